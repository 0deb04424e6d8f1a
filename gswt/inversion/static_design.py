"""Which rows each station, event, route and distance term acts on."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gswt import team
from gswt.measurements.columns import Column, as_column, looked_up
from gswt.measurements.error_model import ErrorModel
from gswt.measurements.rows import Rows
from gswt.measurements.stations import StationPairs
from gswt.model.statics import static_names
from gswt.progress import log
from gswt.solvers.static_terms import Acting, StaticDesign

_DISTANCE_KNOTS = 8
# With fewer rows, a station's error cannot be told from a row's.
_LEAST_SHRUNK = {"station": 3, "route": 1}


class Owners(NamedTuple):
    """The stations, events or routes of all processes."""

    names: np.ndarray
    ends: list[Column]  # those of each row: one, or two for a pair of stations
    counts: np.ndarray  # of rows, as [owner, observable]


# A search makes several designs for the same rows.
_owners: WeakKeyDictionary[Rows, dict[str, Owners]] = WeakKeyDictionary()


def static_design(
    rows: Rows, errors: ErrorModel, stations: StationPairs | None
) -> StaticDesign | None:
    """With every term free. gswt.inversion.shrinkage gives the shrunk ones their priors."""
    if not (types := (*errors.statics, *errors.shrunk_sizes)):
        return None
    from scipy import sparse

    least = errors.least_rows | {type: _LEAST_SHRUNK[type] for type in errors.shrunk_sizes}
    owners = {type: term_owners(rows, type, stations) for type in types if type != "distance"}
    distances = list(_distance_terms(rows)) if "distance" in types else []
    conversions, unknowns = [], []
    named: list[tuple[float, str, str, Any]] = []
    for index, (_, period, kind, _) in enumerate(rows.data.observables):
        for type in types:
            if type == "distance":
                knots, conversion = distances[index]
                labels: Any = [f"{knot:.3f}" for knot in knots]
                kept = np.arange(conversion.shape[1])
            else:
                kept = np.flatnonzero(owners[type].counts[:, index] >= least[type])
                labels, conversion = owners[type].names[kept], sparse.eye_array(len(kept))
            conversions.append(sparse.coo_array(conversion))
            named.append((period, kind, type, labels))
            unknowns.append((np.full(len(kept), type), np.full(len(kept), index), kept))
    for type in sorted(owners.keys() - errors.shrunk_sizes.keys()):
        count = sum(len(labels) for *_, of_type, labels in named if of_type == type)
        log.info(f"{count:,} {type} statics, each with {least[type]} or more rows.")
    if not any(len(labels) for *_, labels in named):
        return None
    of_type, observable, owner = map(np.concatenate, zip(*unknowns, strict=True))

    def numbers(type: str, count: int) -> np.ndarray:
        """The unknown of each [owner, observable]."""
        table = np.full((count, len(rows.counts)), len(owner), np.int32)
        which = np.flatnonzero(of_type == type)
        table[owner[which], observable[which]] = which
        return table

    acting = []
    for type, (names, ends, _) in owners.items():
        table = numbers(type, len(names)).ravel()
        acting += [Acting(type, looked_up(table, _cell(rows, end)), None) for end in ends]
    if distances:
        values = _distance_values(rows, distances)
        tables = zip(numbers("distance", len(values)), values, strict=True)
        acting += [Acting("distance", rows.of_observables(t), as_column(v)) for t, v in tables]
    to_statics, free = sparse.block_diag(conversions).tocsr(), np.zeros(len(owner))
    return StaticDesign(tuple(acting), to_statics, named, of_type, observable, owner, free)


def _cell(rows: Rows, owner: Column) -> Column:
    return owner * len(rows.counts) + rows.observable


def term_owners(rows: Rows, type: str, stations: StationPairs | None) -> Owners:
    known = _owners.setdefault(rows, {})
    if type not in known:
        if type == "station" and stations:
            names = np.array(stations.names(rows.data), object)
            ends = [rows.of_paths(end.astype(np.int32)) for end in stations.ends.T]
        else:
            own = static_names(rows.data, type)
            names = np.array(sorted(set().union(*team.each(list(own.categories)))), object)
            places = np.searchsorted(names, np.asarray(own.categories, object))
            ends = [as_column(places.astype(np.int32)[own.codes])]
        counts = sum(rows.counted(_cell(rows, end), len(names) * len(rows.counts)) for end in ends)
        known[type] = Owners(names, ends, np.reshape(counts, (len(names), -1)))
    return known[type]


def _distances(rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each observable's rows in this process, and their lengths."""
    data = rows.data
    for index in range(len(data.observables)):
        own = np.flatnonzero(data.observable == index)
        yield own, data.paths.length_km[data.path[own]]


def _distance_terms(rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each observable's knots, and the values [knot, unknown] there.

    They are piecewise linear, and have no overall slope: that is the map's mean slowness.
    """
    import scipy.linalg

    for (_, distance), total in zip(_distances(rows), rows.counts, strict=True):
        ends = team.least(distance.min(initial=np.inf)), team.most(distance.max(initial=0))
        knots = np.unique(np.linspace(*ends, np.clip(total // 100, 2, _DISTANCE_KNOTS)).round(3))
        excess = distance - team.mean(distance)
        slopes = [excess @ np.interp(distance, knots, unit) for unit in np.eye(len(knots))]
        yield knots, team.agreed(scipy.linalg.null_space([team.total(slopes)]))


def _distance_values(rows: Rows, terms: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """As [unknown of the row's observable, row]."""
    values = np.zeros((max(level.shape[1] for _, level in terms), len(rows.data)))
    for (own, distance), (knots, level) in zip(_distances(rows), terms, strict=True):
        for unknown, at_knots in enumerate(level.T):
            values[unknown, own] = np.interp(distance, knots, at_knots)
    return values
