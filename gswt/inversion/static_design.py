"""Which rows each station, event and distance term acts on."""

import numpy as np

from gswt.measurements.error_model import ErrorModel
from gswt.measurements.table import Measurements
from gswt.model.model import Static
from gswt.model.statics import static_names
from gswt.progress import log
from gswt.solvers.elimination import StaticDesign

_DISTANCE_KNOTS = 8


def static_design(data: Measurements, errors: ErrorModel) -> StaticDesign | None:
    from scipy import sparse

    if not (types := errors.statics):
        return None
    least = errors.least_rows
    names = {type: static_names(data, type) for type in types if type in least}
    matrices, conversions, statics = [], [], []
    for index, observable in enumerate(data.observables):
        rows = np.flatnonzero(data.observable == index)
        for type in types:
            if type == "distance":
                labels, acting, conversion = _distance_terms(data.paths.length_km[data.path[rows]])
            else:
                codes = names[type].codes[rows]
                kept = np.flatnonzero(np.bincount(codes) >= least[type])
                labels, conversion = names[type].categories[kept], sparse.eye_array(len(kept))
                acting = sparse.csc_array((np.ones(len(rows)), (np.arange(len(rows)), codes)))[
                    :, kept
                ]
            acting = sparse.coo_array(acting)
            shape = len(data), acting.shape[1]
            matrices.append(
                sparse.coo_array((acting.data, (rows[acting.row], acting.col)), shape=shape)
            )
            conversions.append(sparse.coo_array(conversion))
            statics += [
                Static(observable.period, observable.kind, type, name, 0.0) for name in labels
            ]
    for type in names:
        count = sum(static.type == type for static in statics)
        log.info(f"{count:,} {type} statics, each with {least[type]} or more rows.")
    if not statics:
        return None
    return StaticDesign(sparse.hstack(matrices).tocsr(), sparse.block_diag(conversions), statics)


def _distance_terms(distance: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Piecewise linear, and with no overall slope: that is the map's mean slowness."""
    import scipy.linalg

    count = int(np.clip(len(distance) // 100, 2, _DISTANCE_KNOTS))
    knots = np.unique(np.linspace(distance.min(), distance.max(), count).round(3))
    hats = np.stack([np.interp(distance, knots, unit) for unit in np.eye(len(knots))], axis=1)
    level = scipy.linalg.null_space([(distance - distance.mean()) @ hats])
    return [f"{knot:.3f}" for knot in knots], hats @ level, level
