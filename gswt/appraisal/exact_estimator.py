"""An estimator with dense matrices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy import sparse

from gswt.appraisal.estimator import Estimator, flat
from gswt.errors import SolveError
from gswt.solvers.host_statics import HostElimination
from gswt_kernels import blocks
from gswt_kernels.tiles import einsum

_RIDGE = 1e-11  # of the mean diagonal: it lets a semi-definite matrix be factorised
_MANY_CASES, _SOUND_PIVOTS = 1000, 1e-3


@jax.jit
def _factor(matrix: Array, ridge: float) -> Array:
    index = np.arange(len(matrix))
    return blocks.cholesky(matrix.at[index, index].add(ridge * matrix[index, index].mean()))


@jax.jit
def _product(matrix: Array, x: Array) -> Array:
    return einsum("ij,jc->ic", matrix, x)


_solve = jax.jit(blocks.cholesky_solve)


def upper_factor(matrix: np.ndarray, ridge: float = 0.0) -> Array:
    upper = _factor(matrix, ridge)
    if not np.isfinite(np.diagonal(upper)).all():
        raise SolveError("The normal matrix is singular. Appraise a model with more damping.")
    return upper


def solved(upper: Array, b: np.ndarray) -> np.ndarray:
    return np.array(_solve(upper, b))


@dataclass(eq=False)
class Exact(Estimator):
    rank: int | None = None  # of a truncated SVD

    @cached_property
    def gram(self) -> np.ndarray:
        """A."""
        matrix = self.problem.equations.data_matrix()
        if self.problem.equations.elimination:
            matrix -= self._statics[0] @ self._statics[1]
        return matrix

    @cached_property
    def noise_gram(self) -> np.ndarray:
        """N."""
        problem = self.problem
        weight = np.square(problem.weight * problem.weights.sigma)
        if not problem.rows.any(abs(weight - problem.weight) > 1e-9 * problem.weight):
            return self.gram
        matrix = problem.equations.data_matrix(weight)
        if design := problem.statics:
            response, weights = self._statics[1], sparse.diags_array(np.asarray(weight))
            cross = self._pulled(weights @ design.matrix) @ response
            # Shrunk terms are errors too, and what the fit leaves of them reaches the map.
            between = design.matrix.T @ weights @ design.matrix + sparse.diags_array(
                design.precision
            )
            matrix += response.T @ (between @ response) - cross - cross.T
        return matrix

    def _pulled(self, y: Any) -> np.ndarray:
        """Gᵀ y, for a sparse y[row, case]."""
        problem, count = self.problem, y.shape[0]
        places = np.asarray(problem.rows.cell), np.arange(count)
        cells = (
            sparse.csr_array((np.ones(count), places), (problem.equations.n_cells, count)) @ y
        ).tocsc()

        def of_batch(start: int) -> np.ndarray:
            some = cells[:, start : start + self.batch].toarray()
            some = some.reshape(len(problem.data.paths), len(problem.response), -1).swapaxes(1, 2)
            return flat(problem.operator.pulled(some, problem.response))

        return np.hstack(list(map(of_batch, range(0, y.shape[1], self.batch))))

    @cached_property
    def _statics(self) -> tuple[np.ndarray, np.ndarray]:
        """Gᵀ W S, and the statics with which each unknown's times are best explained."""
        problem = self.problem
        assert problem.statics
        coupled = self._pulled(
            sparse.diags_array(np.asarray(problem.weight)) @ problem.statics.matrix
        )
        elimination = HostElimination(problem.statics, problem.rows, problem.weight, problem.folds)
        return coupled, elimination.factors().solve(coupled.T.copy())

    def _penalised(self, matrix: np.ndarray) -> np.ndarray:
        rough, means, along, bend = self._penalty()
        total = sparse.kron(rough, along).toarray()
        if bend.any():
            total += np.kron(np.outer(means, means), bend)
        unused = np.flatnonzero(self.problem.start.basis.unused().repeat(len(along)))
        total[unused, unused] += 1.0
        total += matrix
        return total

    @cached_property
    def _upper(self) -> Array:
        return upper_factor(self._penalised(self.gram))

    @cached_property
    def _truncated(self) -> tuple[np.ndarray, np.ndarray]:
        import scipy.linalg

        size = len(self.gram)
        return scipy.linalg.eigh(self.gram, subset_by_index=(size - (self.rank or 1), size - 1))

    def inverse(self, b: np.ndarray) -> np.ndarray:
        if self.rank:
            values, vectors = self._truncated
            return vectors / values @ (vectors.T @ b)
        return solved(self._upper.astype(self._precision(b)), b)

    def data_times(self, x: np.ndarray) -> np.ndarray:
        dtype = self._precision(x)
        return np.asarray(_product(self.gram.astype(dtype, copy=False), x.astype(dtype)), float)

    def _precision(self, cases: np.ndarray) -> type:
        """Thousands of cases only make widths and error bars, for which three digits will do."""
        if cases.shape[1] < _MANY_CASES or not self.damping.isotropic:
            return np.float64
        pivots = np.diagonal(self._upper) ** 2
        return np.float32 if pivots.min() > _SOUND_PIVOTS * pivots.max() else np.float64

    def _root(self, meaning: str) -> np.ndarray:
        matrix = self.noise_gram if meaning == "noise" else self._penalised(self.noise_gram)
        return np.asarray(upper_factor(matrix, _RIDGE)).T
