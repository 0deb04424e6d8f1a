"""Truncated singular value decomposition (Tanimoto & Anderson 1985, section 4).

The singular vectors of the weighted operator are the eigenvectors of its normal matrix, which is
assembled in float64; no matrix with a row for each datum is formed.
"""

from typing import Any

import jax
import numpy as np
import scipy.linalg

from gswt import runtime
from gswt.errors import InputError
from gswt.inversion.tuning import held_out_folds
from gswt.progress import stage
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import Problem, Systems
from gswt.solvers.iteration import Solution

MOST_UNKNOWNS = 12_000
_SMALLEST = 1e-11  # of the largest eigenvalue: below it is the tiles' rounding
_TABLE_ROWS = 40


def data_matrix(problem: Problem, weight: np.ndarray | None = None) -> np.ndarray:
    """The data's part of the normal matrix, dense; with other weights [path, observable] if given."""
    weight = problem.weight if weight is None else weight
    columns, terms, functions = problem.shape
    matrix = np.zeros((columns, terms, functions) * 2)
    for i, j in zip(*np.triu_indices(functions), strict=True):
        if (mix := problem.response[:, i] * problem.response[:, j]).any():
            gram = jax.device_get(problem.forward.gram(weight, mix, np.float64))
            block = gram.reshape(columns, columns, terms, terms).transpose(0, 2, 1, 3)
            matrix[:, :, i, :, :, j] = matrix[:, :, j, :, :, i] = block
    return matrix.reshape(columns * terms * functions, -1)


def _right_side(problem: Problem, held_out: int) -> tuple[np.ndarray, np.ndarray]:
    systems = Systems(problem, [Damping(0, 1, 0, held_out)])
    gradient, chi2 = jax.device_get(systems.gradient(systems.zero))
    return -gradient.ravel(), chi2[:, 0]


def _spectrum(matrix: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Usable eigenvalues, largest first; their vectors; and the solution's part along each."""
    with stage("Decomposing"):
        values, vectors = scipy.linalg.eigh(matrix, driver="evd")
    usable = np.flatnonzero(values > _SMALLEST * values[-1])[::-1]
    return values[usable], vectors[:, usable], b @ vectors[:, usable] / values[usable]


def _best_rank(problem: Problem, matrix: np.ndarray, b: np.ndarray) -> int:
    """That which best predicts a held-out fifth of the earthquakes."""
    held_out_folds(problem)
    fitted = data_matrix(problem, problem.weight * (problem.fold != 0)[:, None])
    own = _right_side(problem, 0)[0]
    _, vectors, parts = _spectrum(fitted, own)
    steps = vectors * parts
    pairs = steps.T @ (matrix - fitted) @ steps
    gain = 2 * np.tril(pairs, -1).sum(axis=1) + np.diag(pairs) - 2 * (b - own) @ steps
    return int(np.cumsum(gain).argmin()) + 1


def solve_svd(problem: Problem, rank: int | None) -> tuple[Solution, dict[str, Any]]:
    matrix = data_matrix(problem)
    b, chi2 = _right_side(problem, -1)
    values, vectors, parts = _spectrum(matrix, b)
    if rank is None:
        rank = min(_best_rank(problem, matrix, b), len(values))
    elif rank > len(values):
        raise InputError(
            f"--rank {rank}: the data determine only {len(values)}. Give at most that."
        )
    x = vectors[:, :rank] @ parts[:rank]
    columns, terms, functions = problem.shape
    on_device = runtime.replicated(x.reshape(columns, terms, 1, functions))
    gradient, final = jax.device_get(Systems(problem, [Damping(0, 1, 0)]).gradient(on_device))
    residual = np.linalg.norm(gradient.ravel() @ vectors[:, :rank]) / (np.linalg.norm(b) or 1)
    misfit = chi2[0] + problem.fold_scatter.sum() - np.cumsum(values * parts**2)
    sizes = np.sqrt(np.cumsum(parts**2))
    table = [
        {
            "rank": int(p),
            "singular_value": float(np.sqrt(values[p - 1])),
            "solution_norm": float(sizes[p - 1]),
            "residual_norm": float(np.sqrt(max(misfit[p - 1], 0))),
        }
        for p in np.unique([rank, *np.linspace(1, len(values), _TABLE_ROWS).round().astype(int)])
    ]
    record = {"damping": 0.0, "solver": "svd", "rank": rank, "svd_table": table}
    return Solution(on_device, 0, np.array([residual]), final), record
