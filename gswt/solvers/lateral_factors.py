"""Two ways to factorise A + μ R for the preconditioner: whole, or with a local stand-in for A."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import jax
import numpy as np

from gswt import lanes, runtime, team
from gswt.bases.functions import BasisFunctions
from gswt.bases.terms import diagonal
from gswt.errors import SolveError
from gswt.model.model import WaveModel
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import NormalEquations
from gswt.solvers.factor_forms import BandedFactors, DenseFactors, SkylineFactors
from gswt_kernels.blocks import SparseBlocks

# Beyond this many lateral unknowns, a dense factor costs more than the iterations that it saves.
DENSE_UNKNOWNS = 8000
# On a large finite-frequency problem, the kernels of a few periods stand for all.
_MOST_BLOCKS, _MANY_CELLS = 3, 500_000
# Rounding in float32 can spoil a nearly singular matrix; a heavier diagonal mends it.
_DIAGONAL_SHIFTS = (0.0, 1e-6, 1e-4, 1e-2)
# Paths couple distant knots, so A acts on smooth fields more strongly than its diagonal shows.
_LOCAL_STRENGTH = 2.0


class Lateral(ABC):
    """A, or a stand-in for it."""

    _equations: NormalEquations
    factors: Any  # makes factors of this form, and solves with them, by the kernels in use

    @abstractmethod
    def isotropic_trace(self) -> float: ...

    @abstractmethod
    def _sparse_part(self, roughness: SparseBlocks) -> SparseBlocks:
        """What is factorised beside any dense matrix, given μ R."""

    def factorise(self, ratio: float, damping: Damping) -> Any:
        neighbours, roughness = self._equations.penalty.lateral(damping)
        sparse = self._sparse_part(SparseBlocks(neighbours, ratio * roughness))
        for shift in _DIAGONAL_SHIFTS:
            factor, is_finite = self.factors.factorise(sparse, shift)
            if jax.device_get(is_finite):
                return factor
        raise SolveError(
            "The normal equations could not be factorised. Check that the errors and `damping` "
            "are of a sensible size."
        )


class Dense(Lateral):
    """A itself, assembled on the device."""

    def __init__(self, equations: NormalEquations, mix: np.ndarray) -> None:
        self._equations = equations
        most = _MOST_BLOCKS if equations.n_cells > _MANY_CELLS else None
        self._gram = equations.operator.gram(equations.observed, mix, np.float32, most)
        self.factors = (SkylineFactors.full if equations.is_native else DenseFactors)(self._gram)

    def isotropic_trace(self) -> float:
        return float(np.trace(jax.device_get(self._gram)[:, :, 0]))

    def _sparse_part(self, roughness: SparseBlocks) -> SparseBlocks:
        return roughness


class Local(Lateral):
    """The basis's overlap matrix, scaled to A's diagonal: as sparse as R, so the sum is banded."""

    def __init__(self, equations: NormalEquations, mix: np.ndarray) -> None:
        self._equations = equations
        self._diagonal = equations.operator.gram_diagonal(equations.observed, mix)

    def isotropic_trace(self) -> float:
        return float(self._diagonal[:, 0].sum())

    @cached_property
    def factors(self) -> Any:
        neighbours = self._sparse_part(self._equations.penalty.roughness).neighbours
        rank = team.agreed(band_order(self._equations.start.basis))
        kind = SkylineFactors.banded if self._equations.is_native else BandedFactors
        return kind(rank, neighbours, self._equations.shape[1])

    @cached_property
    def _gram(self) -> SparseBlocks:
        neighbours, mass, _ = self._equations.start.basis.inner_products
        root = np.sqrt(_LOCAL_STRENGTH * self._diagonal / diagonal(neighbours, mass))
        return SparseBlocks(
            neighbours, mass * root[:, None, :, None] * root[neighbours][:, :, None]
        )

    def _sparse_part(self, roughness: SparseBlocks) -> SparseBlocks:
        if np.array_equal(roughness.neighbours, self._gram.neighbours):
            return roughness._replace(blocks=roughness.blocks + self._gram.blocks)
        return SparseBlocks(*map(np.hstack, zip(roughness, self._gram, strict=True)))


def band_order(basis: BasisFunctions) -> np.ndarray:
    """Each column's place in an order that keeps neighbours close."""
    places = basis.sites()[: basis.size]
    longest = np.linalg.eigh(np.cov(places.T) + np.diag([0, 0, 1e-9]))[1][:, -1]
    return np.argsort(np.argsort(places @ longest, kind="stable")).astype(np.int32)


def _is_dense(start: WaveModel) -> bool:
    return start.basis.size * start.basis.n_terms <= DENSE_UNKNOWNS


def lateral_approximation(equations: NormalEquations, mix: np.ndarray) -> Lateral:
    return (Dense if _is_dense(equations.start) else Local)(equations, mix)


def lateral_bytes(start: WaveModel, factors: int) -> float:
    """The memory of that many factors, and of making one."""
    columns, terms = start.basis.size, start.basis.n_terms
    if _is_dense(start) and runtime.is_native():  # half a matrix each, and A with its summands
        return 4.0 * (columns * terms) ** 2 * ((factors + SkylineFactors.spare) / 2 + 3)
    if _is_dense(start):
        return 4.0 * (columns * terms) ** 2 * (factors + 4 + lanes.lanes())
    band = 2 * start.basis.overlap * np.sqrt(columns)  # so many rings of knots round the sphere
    return columns * terms**2 * (4.0 * band * (2 * factors + 4) + 8.0 * 70 * 6)
