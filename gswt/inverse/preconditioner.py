"""A separable approximation of the normal matrix, T ⊗ A + γ C ⊗ R, and its inverse.

A is Gᵀ W G at the channels' mean weights. The eigenvectors of (T, C) split the approximation into
blocks λ_j (A + μ_j R) with μ_j = γ / λ_j, and blocks of similar μ share one Cholesky factor. For a
map the approximation is the normal matrix itself, assembled and factorised in float32.
"""

from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import Array

from gswt import runtime
from gswt.errors import SolveError
from gswt.inverse.penalty import Damping
from gswt.inverse.problem import Problem, Systems
from gswt.progress import stage
from gswt_kernels import blocks

# A factor serves every μ within this ratio of its own, and raises the condition number as much.
_SHARING = 2.5
# Rounding in float32 can spoil a nearly singular matrix; a heavier diagonal mends it.
_DIAGONAL_SHIFTS = (0.0, 1e-6, 1e-4, 1e-2)


@jax.jit
def factorise(
    gram: Array, roughness: blocks.SparseBlocks, ratio: Array, shift: Array
) -> tuple[Array, Array]:
    matrix = blocks.dense_sum(gram, roughness, ratio)
    index = jnp.arange(len(matrix))
    extra = (shift * jnp.diagonal(matrix).mean()).astype(matrix.dtype)
    upper = blocks.cholesky(matrix.at[index, index].add(extra))
    return upper, jnp.isfinite(jnp.diagonal(upper)).all()


@jax.jit
def traces(gram: Array, roughness: blocks.SparseBlocks) -> Array:
    """Of the isotropic parts; a column's first neighbour is itself."""
    return jnp.stack([jnp.trace(gram[:, :, 0]), roughness.blocks[:, 0, 0, 0].sum()])


add_kronecker_solve = jax.jit(blocks.add_kronecker_solve)


class Preconditioner:
    """Keeps A and its latest factors, which later systems of the same problem reuse."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._factors: dict[float, Array] = {}
        self._anisotropy: float | None = None
        # Each channel has an equal share in A, however precise its data are.
        totals = problem.length @ problem.weight
        shares = totals / totals.mean()
        self._path_weight = problem.weight @ (1 / shares) / len(shares)
        self._frequency_gram = problem.response.T * shares @ problem.response

    @cached_property
    def _gram(self) -> Array:
        return self._problem.operator.gram(self._path_weight, np.float32)

    def balanced_damping(self) -> float:
        """The γ at which data and penalty weigh the same at the scale of one knot."""
        data, penalty = jax.device_get(traces(self._gram, self._problem.roughness()))
        in_frequency = np.trace(self._frequency_gram) / np.trace(self._problem.coupling.phase)
        return float(in_frequency * data / penalty)

    def for_systems(self, systems: Systems) -> Callable[[Array], Array]:
        """The approximate inverse. The systems must share their anisotropy factor."""
        modes = [self._modes(damping) for damping in systems.dampings]
        strength, vectors = (np.stack(part) for part in zip(*modes, strict=True))
        ratios = np.array([d.isotropic for d in systems.dampings])[:, None] / strength
        self._cover(ratios, systems.dampings[0])
        own = np.array(list(self._factors))
        nearest = np.abs(np.log(ratios[..., None] / own)).argmin(axis=-1)
        terms = []
        for index, (ratio, upper) in enumerate(self._factors.items()):
            # The square root centres the error of sharing between the A and the R extreme.
            weight = (nearest == index) * np.sqrt(ratio / ratios) / strength
            mixing = np.einsum("smj,sj,snj->smn", vectors, weight, vectors)
            terms.append((upper, runtime.replicated(mixing)))

        def apply(residual: Array) -> Array:
            total = systems.zero
            for upper, mixing in terms:
                total = add_kronecker_solve(total, upper, mixing, residual)
            return total

        return apply

    def _modes(self, damping: Damping) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        # The curvature of the global mean acts on a uniform field as more data would.
        uniform = self._path_weight @ problem.length**2
        gram = self._frequency_gram + damping.isotropic / uniform * problem.coupling.curvature
        strength, vectors = scipy.linalg.eigh(gram, problem.coupling.lateral(damping))
        return np.maximum(strength, 1e-10 * strength[-1]), vectors

    def _cover(self, ratios: np.ndarray, damping: Damping) -> None:
        """Keep or make few factors, so that each of `ratios` has one near it."""
        if damping.anisotropy != self._anisotropy:
            self._factors, self._anisotropy = {}, damping.anisotropy
        wanted = []
        left = np.sort(ratios.ravel())
        while len(left):
            usable = [r for r in self._factors if 1 / _SHARING <= r / left[0] <= _SHARING]
            centre = np.sqrt(left[0] * left[left <= left[0] * _SHARING**2][-1])
            wanted.append(max(usable, default=float(centre)))
            left = left[left > wanted[-1] * _SHARING * (1 + 1e-9)]
        self._factors = {r: upper for r, upper in self._factors.items() if r in wanted}
        missing = [ratio for ratio in wanted if ratio not in self._factors]
        gram, roughness = self._gram, self._problem.roughness(damping)
        with stage("Factorising") as advance:
            for done, ratio in enumerate(missing, 1):
                self._factors[ratio] = _factor(gram, roughness, ratio)
                advance(done / len(missing))


def _factor(gram: Array, roughness: blocks.SparseBlocks, ratio: float) -> Array:
    for shift in _DIAGONAL_SHIFTS:
        numbers = runtime.replicated((np.float64(ratio), np.float64(shift)))
        upper, finite = factorise(gram, roughness, *numbers)
        if jax.device_get(finite):
            return upper
    raise SolveError(
        "The normal equations could not be factorised. Check that the errors and --damping "
        "are of a sensible size."
    )
