"""Many fields at many points: evaluation, quadrature, interpolation and result grids."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.spatial import cKDTree

from gswt.bases.functions import BasisFunctions
from gswt.bases.regions import enclosing_cap
from gswt.bases.terms import block_matrix
from gswt.earth.ellipsoid import points_at
from gswt.measurements.table import WAVE_NAMES
from gswt.model.grids import cell_centres, cf_grid, default_step, footprint
from gswt.model.model import WaveModel
from gswt_kernels import sphere

_POINTS_AT_ONCE = 96
_DENSE_MASS = 8000
Field = tuple[np.ndarray, str, str]  # values, a description, and units


def terms_at(
    basis: BasisFunctions, fields: np.ndarray, points: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some points' numbers, and fields[column × term, ...] there as [point, term, ...].

    Neighbouring points share their few columns, which makes each step one dense product.
    """
    order = cKDTree(points).indices
    for some in np.array_split(order, 1 + len(points) // _POINTS_AT_ONCE):
        design = basis.design(points[some])
        used = np.unique(design.indices)
        own = fields[used].reshape(len(used), fields[0].size)
        values = design[:, used].toarray().astype(own.dtype) @ own
        yield some, values.reshape(len(some), basis.n_terms, *fields.shape[1:])


def quadrature(basis: BasisFunctions) -> tuple[np.ndarray, float]:
    """Equal-area points over all that the basis reaches, and each one's share of the sphere."""
    count = int(np.clip(14 * basis.size, 6000, 40_000))
    if not basis.is_regional:
        return sphere.even_points(count), 1 / count
    centre, radius = enclosing_cap(basis.sites())
    radius = min(np.pi, radius + 2 * basis.spacing)
    share = np.sin(radius / 2) ** 2
    count = int(min(count * share / basis.share, 60_000))
    return sphere.cap_points(centre, radius, count), share / count


def mass_matrix(basis: BasisFunctions) -> Any:
    """The sphere's mean of products of basis functions, sparse."""
    neighbours, mass, _ = basis.inner_products
    matrix = block_matrix(neighbours, mass, basis.size)
    return matrix + sparse.diags_array(1e-8 * matrix.diagonal())


def projector(basis: BasisFunctions) -> Callable[[np.ndarray], np.ndarray]:
    """From a function's mean products with the basis [column × term, case] to its coefficients."""
    from scipy.sparse.linalg import splu

    matrix = mass_matrix(basis).tocsr()
    order = (np.arange(matrix.shape[0]) % basis.n_terms + 1) // 2
    solvers = []
    for rank in range(1 + len(basis.orders)):
        rows = np.flatnonzero(order == rank)
        own = matrix[rows][:, rows]
        if len(rows) > _DENSE_MASS:
            solvers.append((rows, splu(own.tocsc()).solve))
        else:
            factor = scipy.linalg.cho_factor(own.toarray(), check_finite=False)
            solvers.append((rows, partial(scipy.linalg.cho_solve, factor, check_finite=False)))

    def project(moments: np.ndarray) -> np.ndarray:
        result = np.empty_like(moments)
        for rows, solve in solvers:
            result[rows] = solve(moments[rows])
        return result

    return project


def interpolated(values: np.ndarray, known: np.ndarray, points: np.ndarray) -> np.ndarray:
    """By Franke and Little's weights on the nearest few: continuous, and within their range."""
    gaps, near = cKDTree(known).query(points, k=range(1, min(7, len(known)) + 1))
    weight = (1 / (gaps + 1e-12) - 1 / (1.0001 * gaps[:, -1:] + 1e-9)) ** 2
    return np.sum(weight * values[near], axis=1) / weight.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a result, of which only those that the model covers get values."""

    part: WaveModel
    step: float
    lat: np.ndarray
    lon: np.ndarray

    @classmethod
    def over(cls, part: WaveModel, step: float | None, usual: float = 2.0) -> "Grid":
        step = default_step(part, usual) if step is None else step
        return cls(part, step, *cell_centres(step, footprint(part)))

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        points = points_at(self.lat[:, None], self.lon).reshape(-1, 3)
        return points, self.part.basis.covers(points)

    @property
    def points(self) -> np.ndarray:
        return self._cells[0][self._cells[1]]

    @property
    def areas(self) -> np.ndarray:
        """Of the points' cells, relative to one another."""
        return np.hypot(*self.points[:, :2].T)

    def filled(self, fields: Mapping[str, Field], about: dict[str, Any], level: str = "") -> Any:
        """The dataset of values [point], or [point, level]."""
        variables = {}
        for name, (values, description, units) in fields.items():
            full = np.full((*values.shape[1:], len(self.lat), len(self.lon)), np.nan)
            full[..., self._cells[1].reshape(len(self.lat), -1)] = values.T
            axes = (level, "lat", "lon")[-full.ndim :]
            variables[name] = axes, full, {"long_name": description, "units": units}
        return cf_grid(variables, self.lat, self.lon, self.step, about)

    def dataset(self, fields: Mapping[str, Field], title: str, period: float, **about: Any) -> Any:
        wave = self.part.wave
        title = f"{title}: {WAVE_NAMES[wave]} waves at {period:.4g} s"
        return self.filled(fields, {"title": title, "wave": wave, "period": period, **about})
