"""Splitting data for cross-validation, by earthquake or by station."""

from dataclasses import dataclass

import numpy as np

from gswt import team
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.shares import all_places, distinct_in_team
from gswt.measurements.stations import StationPairs
from gswt.measurements.table import Paths

FOLDS = 5
_REGION = 1 / 8  # of a path's length: about the width of a Fresnel zone, at tens of wavelengths


@dataclass(frozen=True, eq=False)
class Folds:
    """A fold holds out every path of its earthquakes or stations."""

    unit: str  # earthquakes, stations or paths
    members: np.ndarray  # [path, 1 or 2]: each path's earthquake or stations, dealt out in turn

    def holds(self, fold: int) -> np.ndarray:
        """Which paths are held out. Fold -1 holds none."""
        return (self.members % FOLDS == fold).any(axis=1)

    def bits(self) -> np.ndarray:
        """For each path, a bit for each fold that holds it."""
        return np.bitwise_or.reduce(1 << self.members % FOLDS, axis=1).astype(np.int8)

    def held_member(self, fold: int) -> np.ndarray:
        """For each path that the fold holds, the earthquake or station that it is held out for."""
        return np.where(self.members % FOLDS == fold, self.members, -1).max(axis=1)


def split(paths: Paths, stations: StationPairs | None, by_region: bool = False) -> Folds:
    """The same folds whatever the order of rows, and of a pair of stations.

    An earthquake's mislocation is common to its paths, and catalogues place one earthquake
    slightly differently from row to row; so sources share a fold by cells of up to 1°.
    With too few sources for that, single paths are dealt out.

    Neighbouring earthquakes share errors of theory too, which a rough map would be praised for
    predicting. With `by_region` they stay together, if that leaves enough regions.
    """
    if stations:
        return _shuffled("stations", stations.ends)
    if by_region:
        regions = _source_cells(paths, _REGION * paths.median_km / RADIUS_KM)
        if len(sizes := team.counts(regions)) >= 4 * FOLDS:
            # Regions differ greatly, so they are dealt out by size, the largest to the last fold.
            rank = np.argsort(np.argsort(-sizes, kind="stable")).astype(np.int32)
            return Folds("earthquakes", (rank + FOLDS - 1 - 2 * (rank % FOLDS))[regions, None])
    if _count(sources := earthquakes(paths)) >= 2 * FOLDS:
        return _shuffled("earthquakes", sources[:, None])
    columns, path = distinct_in_team(paths.columns())
    order = np.unique(np.stack(columns, 1), axis=0, return_inverse=True)[1]
    return _shuffled("paths", order.ravel()[path, None])


def _count(members: np.ndarray) -> int:
    return int(team.most(members.max(initial=0))) + 1


def _shuffled(unit: str, members: np.ndarray) -> Folds:
    order = np.random.default_rng(0).permutation(_count(members))
    return Folds(unit, order.astype(np.int32)[members])


def earthquakes(paths: Paths) -> np.ndarray:
    return _source_cells(paths, min(np.radians(1), paths.median_km / RADIUS_KM / 20))


def _source_cells(paths: Paths, size: float) -> np.ndarray:
    _, _, points, (source, _) = all_places(paths)
    is_source = team.total(np.bincount(source, minlength=len(points))) > 0
    return cells(points[is_source], size)[np.cumsum(is_source) - 1][source]


def cells(points: np.ndarray, size: float) -> np.ndarray:
    index = np.floor(points / size).astype(np.int64)
    key = (index[:, 0] * 1_000_003 + index[:, 1]) * 1_000_003 + index[:, 2]
    return np.unique(key, return_inverse=True)[1]
