"""Truncated singular value decomposition.

The singular vectors of the weighted operator are the eigenvectors of its normal matrix, which is
assembled in float64; no matrix with a row for each datum is formed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt import team
from gswt.errors import InputError
from gswt.keywords import require
from gswt.model.model import WaveModel
from gswt.progress import stage
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import NormalEquations
from gswt.solvers.solver import SMALLER, Solution, Solver, Watch
from gswt.solvers.systems import Systems

_MOST_UNKNOWNS = 12_000
_SMALLEST = 1e-11  # of the largest eigenvalue: below it is the tiles' rounding
_TABLE_ROWS = 40


@dataclass(frozen=True)
class TruncatedSVD(Solver):
    """Keeps the largest singular values, in place of any damping. Its name is "svd".

    Parameters
    ----------
    rank : int, optional
        How many to keep. By default, the number that best predicts held-out earthquakes.

    Notes
    -----
    Tanimoto & Anderson (1985), section 4. It takes up to 12,000 unknowns.

    Examples
    --------
    >>> import gswt
    >>> gswt.solvers.TruncatedSVD(rank=40)
    TruncatedSVD(rank=40)
    """

    rank: int | None = None

    name = "svd"
    is_damped = False
    refuses = ("regularization", "smoothing", "norm_damping", "robust", "statics", "check")

    def __post_init__(self) -> None:
        require("rank", self.rank, lambda rank: rank is None or rank >= 1, "1 or more")

    def memory(self, start: WaveModel) -> float:
        if (size := start.coefficients.size) > _MOST_UNKNOWNS:
            raise InputError(
                f"`solver='svd'` takes {_MOST_UNKNOWNS:,} unknowns, not {size:,}. Use {SMALLER}."
            )
        return 8.0 * 7 * size**2

    def solve(
        self,
        systems: Systems,
        prepared: Any,
        guess: np.ndarray | None = None,
        watch: Watch | None = None,
    ) -> Solution:
        equations, rank = systems.equations, self.rank
        matrix = equations.data_matrix()
        b = _right_side(equations, -1)
        values, vectors, parts = _spectrum(matrix, b)
        usable = int(team.least(len(values)))
        if rank is None:
            rank = team.agreed(min(_best_rank(equations, matrix, b), usable))
        elif rank > usable:
            raise InputError(f"`rank={rank}`: the data determine only {usable}. Give at most that.")
        x = team.agreed(vectors[:, :rank] @ parts[:rank]).reshape(systems.zero.shape)
        gradient = systems.gradient(x)
        residual = np.linalg.norm(gradient.ravel() @ vectors[:, :rank]) / (np.linalg.norm(b) or 1)
        misfit = equations.chi2(equations.delay, -1)[0] - np.cumsum(values * parts**2)
        sizes = np.sqrt(np.cumsum(parts**2))
        table = [
            {
                "rank": int(p),
                "singular_value": float(np.sqrt(values[p - 1])),
                "solution_norm": float(sizes[p - 1]),
                "residual_norm": float(np.sqrt(max(misfit[p - 1], 0))),
            }
            for p in np.unique(
                [rank, *np.linspace(1, len(values), _TABLE_ROWS).round().astype(int)]
            )
        ]
        record = {"rank": rank, "svd_table": table}
        return Solution(x, 0, team.agreed(np.array([residual])), record)


def _right_side(equations: NormalEquations, held_out: int) -> np.ndarray:
    systems = equations.systems([Damping(0.0, 1.0, 0.0, held_out)])
    return -systems.gradient(systems.zero).ravel()


def _spectrum(matrix: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Usable eigenvalues, largest first; their vectors; and the solution's part along each."""
    import scipy.linalg

    with stage("Decomposing"):
        values, vectors = scipy.linalg.eigh(matrix, driver="evd")
    usable = np.flatnonzero(values > _SMALLEST * values[-1])[::-1]
    return values[usable], vectors[:, usable], b @ vectors[:, usable] / values[usable]


def _best_rank(equations: NormalEquations, matrix: np.ndarray, b: np.ndarray) -> int:
    """That which best predicts a held-out fifth of the earthquakes."""
    equations.held_out_folds()
    fitted = equations.data_matrix(
        equations.weight * equations.rows.of_paths(~equations.folds.holds(0))
    )
    fitted_side = _right_side(equations, 0)
    _, vectors, parts = _spectrum(fitted, fitted_side)
    steps = vectors * parts
    pairs = steps.T @ (matrix - fitted) @ steps
    gain = 2 * np.tril(pairs, -1).sum(axis=1) + np.diag(pairs) - 2 * (b - fitted_side) @ steps
    return int(np.cumsum(gain).argmin()) + 1
