"""Telling inter-station data from earthquake data, and finding their stations."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gswt import team
from gswt.bases.neighbours import crowd
from gswt.deferred import pd
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.measurements.shares import all_places, distinct_in_team
from gswt.measurements.table import Measurements, Paths, Places
from gswt.numbering import distinct_rows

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
        found: list[tuple[str, int]] = []
        if column in data.labels:
            labels, station = data.labels[column], self.ends[:, end].astype(np.int32)[data.path]
            rows = distinct_rows([station, labels.codes])[0]
            found += zip(labels[rows].tolist(), station[rows].tolist(), strict=True)
        words = np.full(len(self), "", object)
        for word, index in sorted(pair for pairs in team.each(found) for pair in pairs):
            words[index] = word
        return words


# Several steps of a run ask about the same paths.
_known: WeakKeyDictionary[Paths, dict[bool | None, StationPairs | None]] = WeakKeyDictionary()


def place_name(lat: float, lon: float) -> str:
    return f"{lat:.4f} {lon:.4f}"


def either_way(paths: Paths, stations: StationPairs | None) -> np.ndarray:
    """A number for each path, which a pair of stations shares with its reverse, in any process."""
    if not stations:
        return np.arange(len(paths))
    return distinct_in_team([*np.sort(stations.ends, axis=1).T.copy(), paths.orbit])[1]


def paired_stations(paths: Paths, interstation: bool | None) -> StationPairs | None:
    """None for earthquake data. Unless `interstation` says, the paths tell.

    They join stations if most of them have an end that is both a source and a receiver.
    """
    if interstation is False:
        return None
    known = _known.setdefault(paths, {})
    if interstation not in known:
        known[interstation] = _paired(paths, bool(interstation))
    return known[interstation]


def _paired(paths: Paths, is_stated: bool) -> StationPairs | None:
    lat, lon, points, place = places = all_places(paths)
    near = SAME_PLACE * paths.median_km / RADIUS_KM
    if not is_stated and (len(lat) > team.total(len(paths)) or not _may_be_paired(places, near)):
        return None
    by_place = np.lexsort((lon % 360, lat))
    kept, station = np.unique(
        team.agreed(_first_of_twins(points[by_place], near)), return_inverse=True
    )
    ends = station[by_place.argsort()][place].T
    counts = team.total([np.bincount(end, minlength=len(kept)) for end in ends.T])
    if is_stated or team.mean(np.all(counts, axis=0)[ends].any(axis=1)) > 0.5:
        return StationPairs(lat[by_place[kept]], lon[by_place[kept]], ends)
    return None


def _may_be_paired(places: Places, near: float) -> bool:
    """A quick test that earthquake data fail: most paths have an end close to one of the other
    kind."""
    used = [team.total(np.bincount(end, minlength=len(places.lat))) > 0 for end in places.ends]
    by_source, by_receiver = (crowd(places.points[u], places.points, near) > 0 for u in used)
    return team.mean(by_receiver[places.ends[0]] | by_source[places.ends[1]]) > 0.5


def _first_of_twins(points: np.ndarray, near: float) -> np.ndarray:
    """Twins are each other's nearest, so that a dense line of sensors does not become one."""
    itself = np.arange(len(points))
    if crowd(points, points, near).max() < 2:
        return itself
    from scipy.spatial import cKDTree

    gaps, nearest = cKDTree(points).query(points, k=2)
    other = np.where(nearest[:, 1] == itself, nearest[:, 0], nearest[:, 1]) % len(points)
    return np.where(
        (gaps[:, 1] < near) & (other[other] == itself), np.minimum(itself, other), itself
    )
