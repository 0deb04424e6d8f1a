"""How much each measurement counts: its error and the redundancy of its path."""

from typing import NamedTuple

import numpy as np

from gswt.bases.icosahedron import nearest_grid_points
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError, warn
from gswt.keywords import require
from gswt.measurements.selection import observable_groups
from gswt.measurements.table import Measurements, distinct_rows
from gswt.numbering import distinct_keys
from gswt.progress import log

_GRID_DIVISIONS = 12  # the paper's 1442 points
_SHORT_KM, _CELLS_PER_PATH = 3000.0, 14  # about as many as along the paper's own paths
FAR_BELOW = 0.15  # of the median error


class Weights(NamedTuple):
    redundancy: np.ndarray  # w² of each row
    total: np.ndarray  # (w / σ)², in 1/s²

    @property
    def sigma(self) -> np.ndarray:
        return np.sqrt(self.redundancy / self.total)

    def with_sigma(self, sigma: np.ndarray) -> "Weights":
        return Weights(self.redundancy, self.redundancy / sigma**2)


def redundancy_weights(data: Measurements, either_way: bool = False) -> np.ndarray:
    """w = 1 / (1 + log10 N), Ekström (2011) eq. 23.

    N counts the rows of one observable and orbit whose ends share their nearest grid points.
    That grid would put a whole regional survey in one cell, so short paths get cells to suit them.
    With `either_way`, a path and its reverse are the same.
    """
    paths, length, points = data.paths, data.paths.median_km, data.paths.places.points
    if length < _SHORT_KM:
        cubes = np.floor(points * RADIUS_KM * _CELLS_PER_PATH / length) + 0.0
        cell = distinct_rows(list(cubes.T.copy()))[1]
    else:
        cell = nearest_grid_points(_GRID_DIVISIONS, points)
    ends = cell[paths.places.ends]
    start, end = np.sort(ends, axis=0) if either_way else ends
    route = distinct_rows([start, end, paths.orbit])[1].astype(np.int64)
    group = route[data.path] * len(data.observables) + data.observable
    if group.max() > 4 * len(data):
        group = distinct_keys(group)[1]
    return (1 / (1 + np.log10(np.maximum(np.bincount(group), 1))))[group]


def errors(data: Measurements, sigma_floor: float) -> np.ndarray:
    """Each row's error in seconds. The floor also stands in where none was given."""
    missing = np.isnan(data.sigma)
    if sigma_floor or not missing.any():
        return np.fmax(data.sigma, sigma_floor)
    if missing.all():
        log.info("The data give no errors: each counts as 1 s. `sigma_floor` sets another value.")
        return np.ones(len(data))
    raise InputError(
        f"{missing.sum():,} of {len(data):,} rows have no error, so they cannot be weighed against "
        "the rest. Give them a sigma, or `sigma_floor` to stand in for it, or `fit_errors=True`."
    )


def warn_of_tiny_errors(data: Measurements, sigma_floor: float) -> None:
    """A few tiny errors decide the whole fit, and are usually in the wrong unit."""
    for observable, rows in zip(data.observables, observable_groups(data), strict=True):
        values = np.maximum(data.sigma[rows], sigma_floor)
        values = values[~np.isnan(values)]
        if not len(values):
            continue
        median = np.median(values[:: 1 + len(values) // 20_000])
        if tiny := int((values < FAR_BELOW * median).sum()):
            warn(
                f"{observable}: {tiny:,} of {len(values):,} errors are far below the rest (down to "
                f"{values.min():.2g} s; the median is {median:.2g} s), so those rows dominate the "
                f"fit. If that is not meant, give `sigma_floor={0.85 * median:.2g}`."
            )


def checked_floor(sigma_floor: float) -> float:
    require("sigma_floor", sigma_floor, lambda s: 0 <= s < np.inf, "seconds, zero or more")
    return float(sigma_floor)
