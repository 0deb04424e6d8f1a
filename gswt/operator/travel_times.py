"""Travel times through a model."""

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.table import Measurements, Observable, Paths, absent
from gswt.model.model import WaveModel
from gswt.model.statics import static_times
from gswt.operator.background import background_times
from gswt.operator.operator import Operator, build_operator


def row_times(
    part: WaveModel, data: Measurements, forward: Operator, background: np.ndarray
) -> np.ndarray:
    cells = forward.cells(part.coefficients, RADIUS_KM * part.response(data.observables)[1])
    return background + cells[data.path, data.observable] + static_times(part, data)


def path_times(part: WaveModel, paths: Paths, observables: tuple[Observable, ...]) -> np.ndarray:
    """The time of every observable on every path, as [path, observable]."""
    path, observable = (own.ravel() for own in np.indices((len(paths), len(observables))))
    nothing = absent(len(path))
    data = Measurements(paths, observables, path, observable, nothing, nothing, nothing)
    times = row_times(part, data, build_operator(part, data, None), background_times(part, data))
    return times.reshape(len(paths), -1)
