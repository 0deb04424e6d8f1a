"""Telling inter-station data from earthquake data, and finding their stations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.measurements.table import Measurements, Paths, distinct_rows

SAME_PLACE = 1e-3  # of a typical path's length: coordinates are often rounded in two ways


@dataclass(frozen=True, eq=False)
class StationPairs:
    """The places at both ends of the paths, in an order that does not depend on the table's."""

    lat: np.ndarray
    lon: np.ndarray
    ends: np.ndarray  # [path, 2]

    def __len__(self) -> int:
        return len(self.lat)

    @property
    def points(self) -> np.ndarray:
        return points_at(self.lat, self.lon)

    def names(self, data: Measurements) -> list[str]:
        """Each station's label, or else its coordinates."""
        places = np.array(list(map(place_name, self.lat, self.lon)), object)
        of_source, of_receiver = (
            self._labels(data, column, end) for end, column in enumerate(("event", "station"))
        )
        both = (of_source != "") & (of_receiver != "")
        # The column `event` names stations only if it calls them as the column `station` does.
        if 2 * np.sum(both & (of_source == of_receiver)) > both.sum():
            of_receiver = np.where(of_receiver == "", of_source, of_receiver)
        names = np.where(of_receiver == "", places, of_receiver)
        names = np.where(pd.Index(names).duplicated(False), names + " at " + places, names)
        repeat = pd.Series(names).groupby(names).cumcount()
        return [f"{name} ({n + 1})" if n else name for name, n in zip(names, repeat, strict=True)]

    def _labels(self, data: Measurements, column: str, end: int) -> np.ndarray:
        found = np.full(len(self), "", object)
        if column in data.labels:
            labels, station = data.labels[column], self.ends[data.path, end]
            rows = distinct_rows([station, labels.codes])[0]
            words = np.asarray(labels[rows], object)
            for index in np.argsort(words):
                found[station[rows[index]]] = words[index]
        return found


def place_name(lat: float, lon: float) -> str:
    return f"{lat:.4f} {lon:.4f}"


def either_way(paths: Paths, stations: StationPairs | None) -> np.ndarray:
    """A number for each path, which a pair of stations shares with its reverse."""
    if not stations:
        return np.arange(len(paths))
    return distinct_rows([stations.ends.min(axis=1), stations.ends.max(axis=1), paths.orbit])[1]


def paired_stations(paths: Paths, interstation: bool | None) -> StationPairs | None:
    """None for earthquake data. Unless `interstation` says, the paths tell.

    They join stations if most of them have an end that is both a source and a receiver.
    """
    if interstation is False:
        return None
    lat, lon = np.r_[paths.src_lat, paths.rcv_lat], np.r_[paths.src_lon, paths.rcv_lon]
    examples, place = distinct_rows([lat, lon])
    if not interstation and len(examples) > len(paths):
        return None
    by_place = np.lexsort((lon[examples] % 360, lat[examples]))
    lat, lon, place = lat[examples[by_place]], lon[examples[by_place]], by_place.argsort()[place]
    near = SAME_PLACE * np.median(paths.length_km) / RADIUS_KM
    kept, station = np.unique(_first_of_twins(points_at(lat, lon), near), return_inverse=True)
    ends = station[place].reshape(2, -1).T
    is_both = np.isin(np.arange(len(kept)), np.intersect1d(*ends.T))
    if interstation or is_both[ends].any(axis=1).mean() > 0.5:
        return StationPairs(lat[kept], lon[kept], ends)
    return None


def _first_of_twins(points: np.ndarray, near: float) -> np.ndarray:
    """Twins are each other's nearest, so that a dense line of sensors does not become one."""
    from scipy.spatial import cKDTree

    itself = np.arange(len(points))
    gaps, nearest = cKDTree(points).query(points, k=2)
    other = np.where(nearest[:, 1] == itself, nearest[:, 0], nearest[:, 1]) % len(points)
    return np.where(
        (gaps[:, 1] < near) & (other[other] == itself), np.minimum(itself, other), itself
    )
