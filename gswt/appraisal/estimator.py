"""The linear estimator that made a model: x = H⁻¹ Gᵀ W d, with H = A + Q and A = Gᵀ W G.

Its resolution is H⁻¹ A. Noise of the stated errors Σ gives x the covariance H⁻¹ N H⁻¹, with
N = Gᵀ W Σ W G. If the truth is drawn from the prior Q⁻¹, x less the truth has the covariance
H⁻¹ (N + Q) H⁻¹: the posterior's, which is H⁻¹ where W = Σ⁻¹.

Vectors are [unknown, case], the unknowns running over column, term and frequency function.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy import sparse

from gswt import runtime
from gswt.bases.terms import block_matrix
from gswt.errors import InputError, SolveError
from gswt.inversion.problem import Job
from gswt.progress import stage, tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import Systems
from gswt.solvers.iteration import solve_cg
from gswt.solvers.preconditioner import Preconditioner
from gswt.solvers.truncated_svd import data_matrix
from gswt_kernels import blocks
from gswt_kernels.tiles import einsum

MEANINGS = ("noise", "posterior")
_RIDGE = 1e-11  # of the mean diagonal: it lets a semi-definite matrix be factorised
_TOLERANCE = 2e-4  # of sampled solves, far below their sampling error
_MANY_CASES, _SOUND_PIVOTS = 1000, 1e-3
_CELLS_AT_ONCE = 6e7


@dataclass(eq=False)
class Estimator(ABC):
    job: Job
    damping: Damping
    weight: np.ndarray  # W of each row
    sigma: np.ndarray  # of each row, in seconds
    taper: np.ndarray  # the window's factor on each unknown
    _spreads: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @abstractmethod
    def inverse(self, b: np.ndarray) -> np.ndarray:
        """H⁻¹ b."""

    @abstractmethod
    def data_times(self, x: np.ndarray) -> np.ndarray:
        """A x."""

    @abstractmethod
    def _root(self, meaning: str) -> np.ndarray:
        """Columns whose outer products sum to N, or to N + Q."""

    def estimate(self, b: np.ndarray) -> np.ndarray:
        x = self.inverse(b)
        x *= self.taper[:, None]
        return x

    def resolution_rows(self, functionals: np.ndarray) -> np.ndarray:
        """For each column d, the r with d · estimate = r · truth."""
        return self.data_times(self.inverse(self.taper[:, None] * functionals))

    def spread(self, meaning: str) -> np.ndarray:
        """Columns whose outer products sum to the covariance."""
        if meaning not in MEANINGS:
            raise InputError(f"--errors {meaning}: give noise or posterior.")
        if meaning == "posterior" and not self.damping.isotropic:
            raise InputError(
                "An undamped model has no prior, so no posterior. Give --errors noise."
            )
        if meaning not in self._spreads:
            with stage(f"Errors ({meaning})"):
                self._spreads[meaning] = self.estimate(self._root(meaning))
        return self._spreads[meaning]

    @property
    def batch(self) -> int:
        """How many cases may have a value for every path and observable at once."""
        return int(np.clip(_CELLS_AT_ONCE // self.job.problem.weight.size, 1, 512))

    def pulled(self, rows: Any) -> np.ndarray:
        """Gᵀ y, for y[row, case], dense or sparse."""
        problem, cells = self.job.problem, self._to_cells @ rows
        cells = cells.toarray() if sparse.issparse(cells) else cells
        cells = cells.reshape(*problem.weight.shape, -1).swapaxes(1, 2)
        return flat(problem.forward.pulled(cells, problem.response))

    def right_side(self, delays: np.ndarray) -> np.ndarray:
        """Gᵀ W d for d[row, case], with the best statics taken out of d."""
        if statics := self.job.problem.elimination:
            delays = delays - statics.design.matrix @ statics.fitted(delays)
        return self.pulled(self.weight[:, None] * delays)

    def shaped(self, x: np.ndarray) -> np.ndarray:
        """As [column, term, case, function]."""
        return x.reshape(*self.job.problem.shape, -1).swapaxes(2, 3)

    @cached_property
    def _to_cells(self) -> Any:
        data = self.job.data
        cell = data.path.astype(np.int64) * len(data.observables) + data.observable
        shape = self.job.problem.weight.size, len(data)
        return sparse.csr_array((np.ones(len(data)), (cell, np.arange(len(data)))), shape)

    def _penalty(self) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray]:
        """Q = R ⊗ C + m mᵀ ⊗ B, as R, C, m and B."""
        problem, damping = self.job.problem, self.damping
        neighbours, rough = problem.lateral
        rough = block_matrix(neighbours, rough * damping.term_factors(rough.shape[-1]), len(rough))
        along, bend = problem.coupling.lateral(damping), problem.coupling.curvature
        return rough, damping.isotropic * along, problem.means.ravel(), damping.isotropic * bend


def flat(x: np.ndarray) -> np.ndarray:
    """From [column, term, case, function]."""
    return x.swapaxes(2, 3).reshape(-1, x.shape[2])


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
    """With dense matrices."""

    rank: int | None = None  # of a truncated SVD

    @cached_property
    def gram(self) -> np.ndarray:
        """A."""
        matrix = data_matrix(self.job.problem)
        if self.job.problem.elimination:
            matrix -= self._statics[0] @ self._statics[1]
        return matrix

    @cached_property
    def noise_gram(self) -> np.ndarray:
        """N."""
        problem, weight = self.job.problem, (self.weight * self.sigma) ** 2
        if np.allclose(weight, self.weight, rtol=1e-9, atol=0):
            return self.gram
        matrix = data_matrix(problem, (self._to_cells @ weight).reshape(problem.weight.shape))
        if problem.elimination:
            design, response = problem.elimination.design.matrix, self._statics[1]
            cross = self._coupled(weight) @ response
            own = design.T @ sparse.diags_array(weight) @ design
            matrix += response.T @ (own @ response) - cross - cross.T
        return matrix

    def _coupled(self, weight: np.ndarray) -> np.ndarray:
        """Gᵀ W S, S being the statics' design."""
        design = (sparse.diags_array(weight) @ self.job.problem.elimination.design.matrix).tocsc()
        starts = range(0, design.shape[1], self.batch)
        return np.hstack([self.pulled(design[:, i : i + self.batch]) for i in starts])

    @cached_property
    def _statics(self) -> tuple[np.ndarray, np.ndarray]:
        """Gᵀ W S, and the statics with which each unknown's times are best explained."""
        coupled = self._coupled(self.weight)
        return coupled, self.job.problem.elimination.normal_solver()[1].solve(coupled.T.copy())

    def _penalised(self, matrix: np.ndarray) -> np.ndarray:
        rough, along, means, bend = self._penalty()
        total = sparse.kron(rough, along).toarray()
        if bend.any():
            total += np.kron(np.outer(means, means), bend)
        unused = np.flatnonzero(self.job.problem.start.basis.unused().repeat(len(along)))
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


class _Driven:
    """Systems with right sides of one's own."""

    def __init__(self, systems: Systems, b: np.ndarray) -> None:
        self.zero, self.times, self._b = systems.zero, systems.times, runtime.replicated(b)

    def gradient(self, x: Array) -> tuple[Array, Any]:
        return (-self._b if x is self.zero else self.times(x) - self._b), None


@dataclass(eq=False)
class Sampled(Estimator):
    """With batches of cases through conjugate gradients, and seeded random draws."""

    samples: int = 64
    seed: int = 0
    max_iterations: int = 500

    @cached_property
    def _preconditioner(self) -> Preconditioner:
        return Preconditioner(self.job.problem)

    @cached_property
    def _systems(self) -> Systems:
        return self.job.problem.systems([self.damping] * min(self.batch, 16))

    def _in_batches(self, work: Any, x: np.ndarray, label: str) -> np.ndarray:
        width, count = len(self._systems.dampings), x.shape[1]
        padded = x[:, np.arange(count + -count % width) % count]  # so that one program serves
        parts = np.hsplit(padded, padded.shape[1] // width)
        done = [flat(jax.device_get(work(self.shaped(part)))) for part in tracked(parts, label)]
        return np.hstack(done)[:, :count]

    def inverse(self, b: np.ndarray) -> np.ndarray:
        precondition = self._preconditioner.for_systems(self._systems)

        def solve(part: np.ndarray) -> Array:
            driven: Any = _Driven(self._systems, part)
            return solve_cg(driven, precondition, _TOLERANCE, self.max_iterations).x

        return self._in_batches(solve, b, "Sampling")

    def data_times(self, x: np.ndarray) -> np.ndarray:
        def times(part: np.ndarray) -> Array:
            return self._systems.data_term(runtime.replicated(part), False)[0]

        return self._in_batches(times, x, "Resolving")

    def _root(self, meaning: str) -> np.ndarray:
        random, sides = np.random.default_rng(self.seed), []
        for start in range(0, self.samples, self.batch):
            noise = random.standard_normal((min(self.batch, self.samples - start), len(self.sigma)))
            sides.append(self.right_side((noise * self.sigma).T))
        root = np.hstack(sides)
        if meaning == "posterior":
            rough, along, means, bend = self._penalty()
            draws = random.standard_normal((len(means) + 1, len(along), self.samples))
            lateral = _sparse_root(rough) @ draws[1:].reshape(len(means), -1)
            prior = _small_root(along) @ lateral.reshape(draws[1:].shape)
            prior += means[:, None, None] * (_small_root(bend) @ draws[0])
            root += prior.reshape(root.shape)
        return root / np.sqrt(self.samples)


def _small_root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def _sparse_root(matrix: Any) -> Any:
    """L with L Lᵀ = matrix, from an LU factorisation that does not pivot."""
    from scipy.sparse.linalg import splu

    shifted = matrix + sparse.diags_array(1e-7 * matrix.diagonal())
    lu = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return (lu.L @ sparse.diags_array(np.sqrt(np.maximum(lu.U.diagonal(), 0)))).tocsr()[lu.perm_r]
