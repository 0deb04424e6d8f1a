"""How much each measurement counts: its error and the redundancy of its path."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gswt import team
from gswt.bases.icosahedron import nearest_grid_points
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError, warn
from gswt.keywords import require
from gswt.measurements.columns import Column, as_column, looked_up
from gswt.measurements.medians import median
from gswt.measurements.rows import Rows
from gswt.measurements.shares import all_places, distinct_in_team
from gswt.numbering import distinct_rows
from gswt.progress import log

_GRID_DIVISIONS = 12  # the paper's 1442 points
_SHORT_KM, _CELLS_PER_PATH = 3000.0, 14  # about as many as along the paper's own paths
FAR_BELOW = 0.15  # of the median error


@dataclass(frozen=True, eq=False)
class Weights:
    redundancy: Column  # w² of each row
    sigma: Column
    _medians: list[np.ndarray] = field(default_factory=list)

    @cached_property
    def total(self) -> Column:
        """(w / σ)², in 1/s²."""
        return self.redundancy / np.square(self.sigma)

    def median_sigma(self, rows: Rows) -> np.ndarray:
        """Of each observable."""
        if not self._medians:
            self._medians.append(rows.medians(self.sigma))
        return self._medians[0]

    def with_sigma(self, sigma: Column) -> "Weights":
        return Weights(self.redundancy, sigma)


def redundancy(rows: Rows, either_way: bool = False) -> Column:
    """The square of w = 1 / (1 + log10 N), Ekström (2011) eq. 23.

    N counts the rows of one observable and orbit whose ends share their nearest grid points.
    That grid would put a whole regional survey in one cell, so short paths get cells to suit them.
    With `either_way`, a path and its reverse are the same.
    """
    paths, count = rows.data.paths, len(rows.counts)
    length, (_, _, points, ends) = paths.median_km, all_places(paths)
    if length < _SHORT_KM:
        cubes = np.floor(points * RADIUS_KM * _CELLS_PER_PATH / length) + 0.0
        cell = distinct_rows(list(cubes.T.copy()))[1]
    else:
        cell = nearest_grid_points(_GRID_DIVISIONS, points)
    ends = team.agreed(cell)[ends]
    start, end = np.sort(ends, axis=0) if either_way else ends
    (routes, *_), route = distinct_in_team([start, end, paths.orbit])
    group = rows.of_paths(route) * np.int64(count) + rows.observable
    counts = rows.counted(group, len(routes) * count)
    narrow = counts.astype(np.min_scalar_type(counts.max()))
    squares = (1 + np.log10(np.maximum(np.arange(counts.max() + 1), 1))) ** -2.0
    return looked_up(squares, np.asarray(looked_up(narrow, group)))


def errors(rows: Rows, sigma_floor: float) -> Column:
    """Each row's error in seconds. The floor also stands in where none was given."""
    sigma = as_column(rows.data.sigma)
    if sigma_floor:
        return as_column(np.fmax(sigma, sigma_floor))
    if not (missing := int(rows.sums(np.isnan(sigma)).sum())):
        return sigma
    if missing == rows.count:
        log.info("The data give no errors: each counts as 1 s. `sigma_floor` sets another value.")
        return as_column(np.fmax(sigma, 1.0))
    raise InputError(
        f"{missing:,} of {rows.count:,} rows have no error, so they cannot be weighed against "
        "the rest. Give them a sigma, or `sigma_floor` to stand in for it, or `fit_errors=True`."
    )


def warn_of_tiny_errors(rows: Rows, sigma_floor: float) -> None:
    """A few tiny errors decide the whole fit, and are usually in the wrong unit."""
    sigma = as_column(np.maximum(as_column(rows.data.sigma), sigma_floor))
    middles = np.array([median(values[~np.isnan(values)]) for (values,) in rows.sample(sigma)])
    found = list(rows.picked(sigma < rows.of_observables(FAR_BELOW * middles), sigma))
    for index in (index for index, (tiny,) in enumerate(found) if len(tiny)):
        (tiny,), middle, count = found[index], middles[index], rows.sums(sigma > 0)[0, index]
        warn(
            f"{rows.data.observables[index]}: {len(tiny):,} of {count:,.0f} errors are far below "
            f"the rest (down to {tiny.min():.2g} s; the median is {middle:.2g} s), so those rows "
            f"dominate the fit. If that is not meant, give `sigma_floor={0.85 * middle:.2g}`."
        )


def checked_floor(sigma_floor: float) -> float:
    require("sigma_floor", sigma_floor, lambda s: 0 <= s < np.inf, "seconds, zero or more")
    return float(sigma_floor)
