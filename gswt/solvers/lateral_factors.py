"""Two ways to factorise A + μ R for the preconditioner: whole, or with a local stand-in for A."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gswt import runtime
from gswt.bases.functions import BasisFunctions
from gswt.bases.terms import block_matrix, diagonal, neighbour_blocks
from gswt.errors import SolveError
from gswt.model.model import WaveModel
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import NormalEquations
from gswt_kernels import banded, blocks

# Beyond this many lateral unknowns, a dense factor costs more than the iterations that it saves.
DENSE_UNKNOWNS = 8000
# On a large finite-frequency problem, the kernels of a few periods stand for all.
_MOST_BLOCKS, _MANY_CELLS = 3, 500_000
# Rounding in float32 can spoil a nearly singular matrix; a heavier diagonal mends it.
_DIAGONAL_SHIFTS = (0.0, 1e-6, 1e-4, 1e-2)
# Paths couple distant knots, so A acts on smooth fields more strongly than its diagonal shows.
_LOCAL_STRENGTH = 2.0


@runtime.quick_jit
def dense_factor(
    gram: Array, roughness: blocks.SparseBlocks, ratio: Array, shift: Array
) -> tuple[Array, Array]:
    upper = blocks.shifted_cholesky(gram, roughness, ratio, shift)
    return upper, jnp.isfinite(jnp.diagonal(upper)).all()


@runtime.quick_jit
def dense_solve(total: Array, upper: Array, mixing: Array, r: Array) -> Array:
    return blocks.add_mixed(total, blocks.cholesky_solve(upper, r), mixing)


@runtime.quick_jit
def banded_solve(total: Array, factor: banded.Factor, mixing: Array, r: Array) -> Array:
    return blocks.add_mixed(total, banded.solve(factor, r), mixing)


banded_factor = runtime.quick_jit(banded.factorise, static_argnames="block")


def _first_finite(attempt: Callable[[Array], tuple[Any, Array]]) -> Any:
    for shift in _DIAGONAL_SHIFTS:
        factor, finite = attempt(runtime.replicated(np.float64(shift)))
        if jax.device_get(finite):
            return factor
    raise SolveError(
        "The normal equations could not be factorised. Check that the errors and `damping` "
        "are of a sensible size."
    )


class Dense:
    """A itself, assembled on the device."""

    add_solve = staticmethod(dense_solve)

    def __init__(self, equations: NormalEquations, mix: np.ndarray) -> None:
        self._equations = equations
        most = _MOST_BLOCKS if equations.weight.size > _MANY_CELLS else None
        self._gram = equations.operator.gram(equations.weight, mix, np.float32, most)

    def isotropic_trace(self) -> float:
        return float(np.trace(jax.device_get(self._gram)[:, :, 0]))

    def factorise(self, ratio: float, damping: Damping) -> Array:
        given = runtime.replicated((self._equations.penalty.lateral(damping), np.float64(ratio)))
        return _first_finite(lambda shift: dense_factor(self._gram, *given, shift))


class Local:
    """The basis's overlap matrix, scaled to A's diagonal: as sparse as R, so the sum is banded."""

    add_solve = staticmethod(banded_solve)

    def __init__(self, equations: NormalEquations, mix: np.ndarray) -> None:
        self._equations = equations
        self._diagonal = equations.operator.gram_diagonal(equations.weight, mix)

    def isotropic_trace(self) -> float:
        return float(self._diagonal[:, 0].sum())

    @cached_property
    def _gram(self) -> Any:
        neighbours, mass, _ = self._equations.start.basis.inner_products
        root = np.sqrt(_LOCAL_STRENGTH * self._diagonal / diagonal(neighbours, mass))
        scaled = mass * root[:, None, :, None] * root[neighbours][:, :, None, :]
        return block_matrix(neighbours, scaled, len(root))

    def factorise(self, ratio: float, damping: Damping) -> banded.Factor:
        columns, terms, _ = self._equations.shape
        neighbours, roughness = self._equations.penalty.lateral(damping)
        penalty = block_matrix(neighbours, ratio * roughness, columns)
        matrix = blocks.SparseBlocks(*neighbour_blocks(self._gram + penalty, terms))
        rank, block = band_order(self._equations.start.basis, matrix.neighbours)
        given = runtime.replicated((matrix, rank))
        return _first_finite(lambda shift: banded_factor(*given, shift, block=block))


def band_order(basis: BasisFunctions, neighbours: np.ndarray) -> tuple[np.ndarray, int]:
    """Each column's place in an order that keeps neighbours close, and how close."""
    places = basis.sites()[: basis.size]
    longest = np.linalg.eigh(np.cov(places.T) + np.diag([0, 0, 1e-9]))[1][:, -1]
    rank = np.argsort(np.argsort(places @ longest, kind="stable")).astype(np.int32)
    return rank, max(64, int(np.abs(rank[neighbours] - rank[:, None]).max()))


def _is_dense(start: WaveModel) -> bool:
    return start.basis.size * start.basis.n_terms <= DENSE_UNKNOWNS


def lateral_approximation(equations: NormalEquations, mix: np.ndarray) -> Dense | Local:
    return (Dense if _is_dense(equations.start) else Local)(equations, mix)


def lateral_bytes(start: WaveModel, factors: int) -> float:
    """The memory of that many factors, and of making one."""
    columns, terms = start.basis.size, start.basis.n_terms
    if _is_dense(start):
        return 4.0 * (columns * terms) ** 2 * (factors + 2 + runtime.lanes())
    band = 8 * np.sqrt(columns)  # four rings of knots round the sphere
    return columns * terms**2 * (4.0 * band * (2 * factors + 4) + 8.0 * 70 * 6)
