"""Travel times through a model."""

from dataclasses import replace

import numpy as np

from gswt import runtime
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.table import Measurements, Observable, Paths, absent
from gswt.model.model import WaveModel
from gswt.model.statics import static_times
from gswt.operator.background import background_times
from gswt.operator.operator import Operator, build_operator


def row_times(
    wave_model: WaveModel, data: Measurements, operator: Operator, background: np.ndarray
) -> np.ndarray:
    cells = operator.cells(
        wave_model.coefficients, RADIUS_KM * wave_model.response(data.observables)[1]
    )
    return background + cells[data.path, data.observable] + static_times(wave_model, data)


@runtime.using()
def path_times(
    wave_model: WaveModel, paths: Paths, observables: tuple[Observable, ...]
) -> np.ndarray:
    """The time of every observable on every path, as [path, observable], without statics."""
    path, observable = np.indices((len(paths), len(observables))).reshape(2, -1)
    wave_model, nothing = replace(wave_model, statics=()), absent(len(path))
    data = Measurements(paths, observables, path, observable, nothing, nothing, nothing)
    times = row_times(
        wave_model, data, build_operator(wave_model, data, None), background_times(wave_model, data)
    )
    return times.reshape(len(paths), -1)
