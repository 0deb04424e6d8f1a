"""Spherical splines with azimuthal terms (Ekström 2011, eqs 16-21)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts1

from gswt.bases.terms import rotation_blocks
from gswt_kernels import sphere, spline_tables

_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """δp(x, ζ) = Σ f_i(x) [u_i + Σ_n (a_in cos nζ_i + b_in sin nζ_i)].

    ζ_i is the azimuth ζ carried in parallel from x to knot i. Coefficients are [knot, term, ...],
    the terms being u, then a and b for each of `orders`.
    """

    knots: np.ndarray  # unit vectors
    spacing: float  # radians; a spline reaches twice as far
    orders: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return len(self.knots)

    @property
    def n_terms(self) -> int:
        return 1 + 2 * len(self.orders)

    def describe(self) -> str:
        return f"{self.size} spherical splines {np.degrees(self.spacing):.3g}° apart"

    def local_terms(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Isotropic, cos nζ and sin nζ parts at `points`, ζ from north: [point, term, ...]."""
        result = np.empty((len(points), *coefficients.shape[1:]))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            result[some] = self._local_terms(coefficients, points[some])
        return result

    def local_blocks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`local_terms` as a sparse matrix: knots [point, j] and blocks [point, j, term, term]."""
        neighbours, gaps, turn = self._near(points, 2 * self.spacing)
        shape = spline_tables.profile(gaps / self.spacing)
        return neighbours, rotation_blocks([shape * turn**n for n in (0, *self.orders)])

    def means(self) -> np.ndarray:
        """The mean of each isotropic function over the sphere."""
        return np.full(self.size, spline_tables.spline_mean(self.spacing))

    @cached_property
    def inner_products(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Neighbour lists, and the blocks that give squared strength and roughness (eqs 25-28).

        Blocks are [knot, neighbour, term, term]. Both integrals depend on a pair of knots only
        through their distance and the turn between their frames.
        """
        reach = 4 * self.spacing
        neighbours, gaps, turn = self._near(self.knots, reach)
        nodes = reach * (1 + chebpts1(40)) / 2
        mass: list[np.ndarray] = []
        stiffness: list[np.ndarray] = []
        for order in (0, *self.orders):
            tables = spline_tables.pair_tables(self.spacing, order, nodes)
            for values, table in zip((mass, stiffness), tables, strict=True):
                curve = Chebyshev.fit(nodes, table, len(nodes) - 1, domain=(0, reach))
                values.append(np.where(gaps < reach, curve(gaps), 0) * turn**order)
        return neighbours, rotation_blocks(mass), rotation_blocks(stiffness)

    def _local_terms(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        neighbours, gaps, turn = self._near(points, 2 * self.spacing)
        shape = spline_tables.profile(gaps / self.spacing)
        terms = [np.einsum("pj,pj...->p...", shape, coefficients[neighbours, 0])]
        for rank, order in enumerate(self.orders):
            pair = coefficients[:, 2 * rank + 1] + 1j * coefficients[:, 2 * rank + 2]
            local = np.einsum("pj,pj...->p...", shape * turn**order, pair[neighbours])
            terms += [local.real, local.imag]
        return np.stack(terms, axis=1)

    def _near(self, points: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Knots within `reach` of each point, their distances, and exp(i azimuth) of their north.

        Short lists are padded with the nearest knot, at distance `reach`.
        """
        chord = 2 * np.sin(reach / 2)
        most = max(1, self._tree.query_ball_point(points, chord, return_length=True).max())
        chords, neighbours = self._tree.query(points, k=range(1, most + 1))
        beyond = chords >= chord
        neighbours = np.where(beyond, neighbours[:, :1], neighbours).astype(np.int32)
        gaps = np.where(beyond, reach, 2 * np.arcsin(np.minimum(chords, chord) / 2))
        if not self.orders:
            return neighbours, gaps, np.ones(gaps.shape, complex)
        north = sphere.north_east(self.knots)[0][neighbours]
        here = points[:, None]
        carried = sphere.transport(north, self.knots[neighbours], here)
        return neighbours, gaps, sphere.heading(carried, here)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.knots)
