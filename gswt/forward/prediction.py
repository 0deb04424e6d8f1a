"""Travel times through a model, and how well they fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.earth.figure import RADIUS_KM
from gswt.errors import InputError
from gswt.forward.operator import Operator, ray_operator
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import Channel, Measurements, Paths, require_rows
from gswt.measurements.validation import MAX_ORBIT, check_end_points
from gswt.measurements.weights import Weights, checked_floor, row_weights
from gswt.model.evaluation import checked_places
from gswt.model.model import Fit, Model, WaveModel
from gswt.model.summary import curve_periods

_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's travel times for the rows of some measurements, in seconds."""

    time: np.ndarray
    residual: np.ndarray  # observed minus predicted: positive is slow
    fits: tuple[Fit, ...]


def predict(
    model: Model,
    data: Measurements,
    *,
    sigma_floor: float | None = None,
    path_weights: bool | None = None,
    device: str | None = None,
) -> Prediction:
    """Predict `data`. χ² is weighted as in the model's own inversion unless told otherwise."""
    require_rows(data)
    if sigma_floor is None:
        sigma_floor = model.settings.get("sigma_floor", 0.0)
    if path_weights is None:
        path_weights = model.settings.get("path_weights", True)
    sigma_floor = checked_floor(sigma_floor)
    for wave in data.waves:  # refuse before any long work
        model.part(wave).response(tuple(c for c in data.channels if c.wave == wave))
    time = np.empty(len(data))
    fits: list[Fit] = []
    for wave in data.waves:
        part, own = model.part(wave), data.of_wave(wave)
        weights = row_weights(own, sigma_floor, path_weights)
        with runtime.using(device):
            predicted = row_times(part, own, ray_operator(part.basis, own.paths, None))
        time[data.rows_of_wave(wave)] = predicted
        fits += measure_fits(part, own, predicted, weights)
    return Prediction(time, data.time - time, tuple(fits))


def row_times(part: WaveModel, data: Measurements, operator: Operator) -> np.ndarray:
    reference, response = part.response(data.channels)
    integrals = RADIUS_KM * operator.forward(part.coefficients)
    time = np.empty(len(data))
    for start in range(0, len(data), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        path, channel = data.path[rows], data.channel[rows]
        delay = np.einsum("rm,rm->r", integrals.take(path, axis=0), response.take(channel, axis=0))
        time[rows] = data.paths.length_km[path] * reference[channel] + delay
    return time


def reference_times(part: WaveModel, data: Measurements) -> np.ndarray:
    """Times at the reference that each row states, or else at the model's."""
    slowness = part.response(data.channels)[0][data.channel]
    stated = data.reference_velocity
    return data.length_km * np.where(np.isnan(stated), slowness, 1 / stated)


def measure_fits(
    part: WaveModel, data: Measurements, predicted: np.ndarray, weights: Weights
) -> list[Fit]:
    def total(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(data.channel, values, len(data.channels))

    squares = (data.time - predicted) ** 2
    count, effective, misfit = total(None), total(weights.redundancy), total(squares)
    chi2 = total(squares * weights.total)
    signal = total((data.time - reference_times(part, data)) ** 2)
    return [
        Fit(
            channel.wave,
            channel.period,
            channel.kind,
            n=int(count[k]),
            n_effective=float(effective[k]),
            residual_variance=float(misfit[k] / signal[k]) if signal[k] else None,
            chi2=float(chi2[k] / effective[k]),
            rms=float(np.sqrt(misfit[k] / count[k])),
        )
        for k, channel in enumerate(data.channels)
    ]


@runtime.using()
def path_dispersion(
    model: Model,
    source: tuple[float, float],
    receiver: tuple[float, float],
    *,
    wave: str | None = None,
    periods: ArrayLike | None = None,
    orbit: int = 1,
) -> pd.DataFrame:
    """Dispersion between two places (lat, lon in degrees), anisotropy included.

    Columns: `period` (s), `distance_km`, and for each kind that the model has its path-average
    velocity in km/s and its time in seconds: `phase_velocity`, `phase_time`, `group_velocity`...
    """
    part = model.part(wave)
    periods = curve_periods(part, periods)
    if orbit not in range(1, MAX_ORBIT + 1):
        raise InputError(f"--orbit {orbit}: give a whole number from 1 to {MAX_ORBIT}.")
    rows = RowChecker("the path")
    lat, lon = checked_places([source[0], receiver[0]], [source[1], receiver[1]], rows)
    path = Paths(lat[:1], lon[:1], lat[1:], lon[1:], np.array([orbit]))
    check_end_points(path, np.zeros(1, int), rows)
    integrals = RADIUS_KM * ray_operator(part.basis, path, None).forward(part.coefficients)[0]
    length = path.length_km[0]
    table = {"period": periods, "distance_km": length}
    for kind in part.kinds:
        reference, response = part.response(tuple(Channel(part.wave, t, kind) for t in periods))
        time = length * reference + response @ integrals
        table |= {f"{kind}_velocity": length / time, f"{kind}_time": time}
    return pd.DataFrame(table)
