"""Which rows each station, event, route and distance term acts on."""

from typing import Any

import numpy as np

from gswt.measurements.error_model import ErrorModel
from gswt.measurements.selection import rows_by_observable
from gswt.measurements.stations import StationPairs
from gswt.measurements.table import Measurements
from gswt.model.statics import static_names
from gswt.progress import log
from gswt.solvers.elimination import StaticDesign

_DISTANCE_KNOTS = 8
# With fewer rows, a station's error cannot be told from a row's.
_LEAST_SHRUNK = {"station": 3, "route": 1}


def static_design(
    data: Measurements, errors: ErrorModel, stations: StationPairs | None
) -> StaticDesign | None:
    """With every term free. gswt.inversion.shrinkage gives the shrunk ones their priors."""
    if not (types := (*errors.statics, *errors.shrunk_sizes)):
        return None
    from scipy import sparse

    least = errors.least_rows | {type: _LEAST_SHRUNK[type] for type in errors.shrunk_sizes}
    owners = {type: term_owners(data, type, stations) for type in types if type != "distance"}
    entries, conversions, unknowns, width = [], [], [], 0
    named: list[tuple[float, str, str, Any]] = []
    for index, rows in enumerate(rows_by_observable(data)):
        for type in types:
            if type == "distance":
                labels, acting, conversion = _distance_terms(data.paths.length_km[data.path[rows]])
                kept, (row, column) = np.arange(acting.shape[1]), np.nonzero(acting)
                values = acting[row, column]
            else:
                names, codes = owners[type][0], owners[type][1][rows]
                is_kept = np.bincount(codes.ravel()) >= least[type]
                kept, (row, end) = np.flatnonzero(is_kept), np.nonzero(is_kept[codes])
                column, values = (np.cumsum(is_kept) - 1)[codes[row, end]], np.ones(len(row))
                labels, conversion = names[kept], sparse.eye_array(len(kept))
            entries.append((values, rows[row].astype(np.int32), (width + column).astype(np.int32)))
            width += len(kept)
            conversions.append(sparse.coo_array(conversion))
            _, period, kind, _ = data.observables[index]
            named.append((period, kind, type, labels))
            unknowns.append((np.full(len(kept), type), np.full(len(kept), index), kept))
    for type in owners.keys() - errors.shrunk_sizes.keys():
        count = sum(len(labels) for *_, of_type, labels in named if of_type == type)
        log.info(f"{count:,} {type} statics, each with {least[type]} or more rows.")
    if not any(len(labels) for *_, labels in named):
        return None
    of_type, observable, owner = map(np.concatenate, zip(*unknowns, strict=True))
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (row, column)), shape=(len(data), width))
    to_statics = sparse.block_diag(conversions).tocsr()
    free = np.zeros(len(owner))
    return StaticDesign(matrix, to_statics, named, of_type, observable, owner, free)


def term_owners(
    data: Measurements, type: str, stations: StationPairs | None
) -> "tuple[np.ndarray, np.ndarray]":
    """The terms' names, and those that act on each row, as [row, 1 or 2]."""
    if type == "station" and stations:
        return np.array(stations.names(data), object), stations.ends[data.path]
    names = static_names(data, type)
    return np.asarray(names.categories, object), names.codes[:, None]


def _distance_terms(distance: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    """Piecewise linear, and with no overall slope: that is the map's mean slowness."""
    import scipy.linalg

    count = int(np.clip(len(distance) // 100, 2, _DISTANCE_KNOTS))
    knots = np.unique(np.linspace(distance.min(), distance.max(), count).round(3))
    hats = np.stack([np.interp(distance, knots, unit) for unit in np.eye(len(knots))], axis=1)
    level = scipy.linalg.null_space([(distance - distance.mean()) @ hats])
    return [f"{knot:.3f}" for knot in knots], hats @ level, level
