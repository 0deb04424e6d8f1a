"""Travel times through a model."""

from dataclasses import replace

import numpy as np

from gswt import runtime
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.columns import Column
from gswt.measurements.table import Measurements, Observable, Paths, absent
from gswt.model.model import WaveModel
from gswt.model.statics import static_times
from gswt.operator.background import background_times
from gswt.operator.host_rows import OperatorRows, rows_beside
from gswt.operator.operator import build_operator


def row_times(wave_model: WaveModel, rows: OperatorRows, background: Column) -> Column:
    response = RADIUS_KM * wave_model.response(rows.data.observables)[1]
    (delay,) = rows.predicted(wave_model.coefficients[:, :, None], response)
    return background + delay + static_times(wave_model, rows.data)


@runtime.using()
def path_times(
    wave_model: WaveModel, paths: Paths, observables: tuple[Observable, ...]
) -> np.ndarray:
    """The time of every observable on every path, as [path, observable], without statics."""
    path, observable = np.indices((len(paths), len(observables))).reshape(2, -1)
    wave_model, nothing = replace(wave_model, statics=()), absent(len(path))
    data = Measurements(paths, observables, path, observable, nothing, nothing, nothing)
    rows = rows_beside(build_operator(wave_model, data, None), data)
    times = row_times(wave_model, rows, background_times(wave_model, rows))
    return np.asarray(times).reshape(len(paths), -1)
