"""What splines and nodes share: functions that each live round one knot."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gswt.bases.functions import BasisFunctions
from gswt.bases.neighbours import within
from gswt.bases.terms import block_matrix, neighbour_blocks, rotation_blocks
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt_kernels import sphere

_POINTS_AT_ONCE = 20_000
_GAUSSIAN_REACH = 3.0  # standard deviations
_MOST_PAIRS = 4e7


@dataclass(frozen=True, eq=False)
class LocalFunctions(BasisFunctions):
    """δp(x, ζ) = Σ f_i(x) [u_i + Σ_n (a_in cos nζ_i + b_in sin nζ_i)] (Ekström 2011, eqs 20-21).

    ζ_i is the azimuth ζ carried in parallel from x to knot i.
    """

    knots: np.ndarray  # unit vectors
    spacing: float
    orders: tuple[int, ...] = ()

    @abstractmethod
    def _shapes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The knots whose functions reach each point, and their values: both [point, j]."""

    @property
    def size(self) -> int:
        return len(self.knots)

    @property
    def share(self) -> float:
        share = self.size * np.sqrt(3) / 2 * self.spacing**2 / (4 * np.pi)
        return 1.0 if share > 0.98 else float(share)

    def sites(self) -> np.ndarray:
        return self.knots

    def frames(self) -> Any:
        """[knot, (position, north, east), 3]."""
        return np.stack([self.knots, *sphere.north_east(self.knots)], axis=1)

    def covers(self, points: np.ndarray) -> np.ndarray:
        reach = 2 * np.arcsin(0.75 * self.spacing / 2)
        gaps = within(self.knots, points.reshape(-1, 3), reach)[1]
        return gaps[:, 0].reshape(points.shape[:-1]) < reach

    def local_terms(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        result = np.empty((len(points), *coefficients.shape[1:]))
        step = max(1, _POINTS_AT_ONCE * 16 // max(16, coefficients[0, 0].size))
        for start in range(0, len(points), step):
            batch = result[start : start + step]
            neighbours, factors = self._factors(points[start : start + step])
            batch[:, 0] = np.einsum("pj,pj...->p...", factors[0], coefficients[neighbours, 0])
            for cos, factor in zip(range(1, self.n_terms, 2), factors[1:], strict=True):
                pair = coefficients[:, cos] + 1j * coefficients[:, cos + 1]
                local = np.einsum("pj,pj...->p...", factor, pair[neighbours])
                batch[:, cos], batch[:, cos + 1] = local.real, local.imag
        return result

    def local_blocks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        neighbours, factors = self._factors(points)
        return neighbours, rotation_blocks(factors)

    def _factors(self, points: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        neighbours, shape = self._shapes(points)
        return neighbours, [shape, *(shape * t for t in self.turns(neighbours, points, shape != 0))]

    def turns(
        self, neighbours: np.ndarray, points: np.ndarray, used: np.ndarray
    ) -> list[np.ndarray]:
        """For each order n, exp(i n τ): τ is the azimuth at a point of its neighbours' north."""
        if not self.orders:
            return []
        origins = np.where(used[..., None], self.knots[neighbours], points[:, None])
        north = sphere.north_east(self.knots)[0][neighbours]
        carried = sphere.transport(north, origins, points[:, None])
        turn = np.where(used, sphere.heading(carried, points[:, None]), 1)
        return [turn**order for order in self.orders]

    def gaussian_excess(self, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reach = _GAUSSIAN_REACH * widths.max()
        if widths.min() < 0.4 * self.spacing:
            raise InputError(
                f"`smoothing={widths.min() * RADIUS_KM:g}` km is too narrow for knots "
                f"{self.spacing * RADIUS_KM:.3g} km apart. Give at least 0.4 times their spacing."
            )
        if self.size * min(self.size, 15 * (reach / self.spacing) ** 2) > _MOST_PAIRS:
            raise InputError(
                "`smoothing` spans too many knots. Narrow it, or use a coarser `basis`."
            )
        neighbours, gaps = within(self.knots, self.knots, reach)
        used = gaps < reach
        itself = used & (neighbours == np.arange(self.size)[:, None])
        factors = []
        for width, turn in zip(widths, [1, *self.turns(neighbours, self.knots, used)], strict=True):
            weight = used * np.exp(-0.5 * (gaps / width) ** 2)
            factors.append(itself - turn * weight / weight.sum(axis=1, keepdims=True))
        excess = block_matrix(neighbours, rotation_blocks(factors), self.size)
        excess = excess @ self.design(self.knots)
        return neighbour_blocks(excess.T @ excess * (self.share / self.size), self.n_terms)

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.knots)
