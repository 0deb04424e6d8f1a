"""One process's share of a table: all the rows of some of its paths."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gswt import team
from gswt.earth.ellipsoid import points_at
from gswt.measurements.table import Measurements, Paths, Places
from gswt.numbering import distinct_rows, hashed

_all_places: WeakKeyDictionary[Paths, Places] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Share(Measurements):
    """It lists the observables of the whole table, though it may have no row of one, or none."""

    row: np.ndarray = field(kw_only=True)  # rising numbers, which order the rows of all shares

    def __getitem__(self, rows: Any) -> "Share":
        """All processes must pick together."""
        is_used = np.zeros(len(self.observables), bool)
        is_used[self.observable[rows]] = True
        return replace(self._picked(rows, team.most(is_used)), row=self.row[rows])


def owners(
    src_lat: np.ndarray, src_lon: np.ndarray, rcv_lat: np.ndarray, rcv_lon: np.ndarray
) -> np.ndarray:
    """The process that holds each path, and its reverse. The arguments are in degrees."""

    def of_end(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        # The offset keeps numbers of few decimals away from where the rounding turns.
        steps = (np.floor(np.nan_to_num(a * 1e3 + 0.31831)) for a in (lat, lon % 360))
        return hashed([step + 0.0 for step in steps])

    both = of_end(src_lat, src_lon) + of_end(rcv_lat, rcv_lon)
    return ((hashed([both]) >> np.uint64(32)) % np.uint64(team.size())).astype(np.int32)


def share_of(data: Measurements) -> Measurements:
    """This process's share of a table that all of them hold. One process keeps the whole."""
    if team.size() == 1 or isinstance(data, Share):
        return data
    team.require_same([len(data), *(source.sha256 for source in data.sources)], "The table")
    rows = np.flatnonzero((owners(*data.paths.columns()[:4]) == team.rank())[data.path])
    own = data._picked(rows, np.ones(len(data.observables), bool))
    row = rows.astype(np.min_scalar_type(len(data)))
    return Share(**{f.name: getattr(own, f.name) for f in fields(own)}, row=row)


def row_numbers(data: Measurements) -> np.ndarray:
    return data.row if isinstance(data, Share) else np.arange(len(data))


def in_table_order(data: Measurements, values: np.ndarray) -> np.ndarray:
    """The values of every process's rows."""
    if not isinstance(data, Share):
        return values
    return team.joined(values)[np.argsort(team.joined(data.row))]


def first_rows(data: Measurements) -> np.ndarray:
    """Numbers that order the paths of all shares as those of the whole table are."""
    if not isinstance(data, Share):
        return np.arange(len(data.paths))
    first = np.full(len(data.paths), np.iinfo(data.row.dtype).max, data.row.dtype)
    np.minimum.at(first, data.path, data.row)
    return first.astype(np.int64)


def distinct_in_team(columns: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """The combinations of values that any process has, and each row's place among them."""
    examples, codes = distinct_rows(columns)
    if team.size() == 1:
        return [column[examples] for column in columns], codes
    parts = team.each([column[examples] for column in columns])
    listed = list(map(np.concatenate, zip(*parts, strict=True)))
    examples, places = distinct_rows(listed)
    before = sum(len(part[0]) for part in parts[: team.rank()])
    return [column[examples] for column in listed], places[before + codes]


def all_places(paths: Paths) -> Places:
    """The ends of the paths of all processes. Its `ends` are those of this one's paths."""
    if team.size() == 1:
        return paths.places
    if paths not in _all_places:
        (lat, lon), place = distinct_in_team(paths.places[:2])
        _all_places[paths] = Places(
            lat, lon, team.agreed(points_at(lat, lon)), place[paths.places.ends]
        )
    return _all_places[paths]


def distinct_ends(data: Measurements) -> np.ndarray:
    """Each source once and then each receiver once, in the order of the whole table."""
    if team.size() == 1:
        return np.vstack(data.paths.distinct_ends())
    places, rows, found = all_places(data.paths), first_rows(data), []
    for end in places.ends:
        first = np.full(len(places.lat), np.inf)
        np.minimum.at(first, end, rows.astype(float))
        first = team.least(first)
        found.append(places.points[np.argsort(first)[: np.isfinite(first).sum()]])
    return np.vstack(found)


def some_paths(paths: Paths, most: int) -> Paths:
    """Evenly spaced ones of all processes, and about that many."""
    step = 1 + team.total(len(paths)) // most
    return Paths(*(team.joined(column[::step]) for column in paths.columns()))
