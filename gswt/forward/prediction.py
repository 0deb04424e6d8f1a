"""Travel times through a model, and how well they fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.earth.figure import RADIUS_KM
from gswt.errors import InputError
from gswt.forward.background import background_times, static_times
from gswt.forward.blocks import Forward, forward_for
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import Channel, Measurements, Paths, absent, require_rows
from gswt.measurements.validation import MAX_ORBIT, check_end_points
from gswt.measurements.weights import Weights, checked_floor, row_weights
from gswt.model.evaluation import checked_places
from gswt.model.model import Fit, Model, WaveModel
from gswt.model.summary import curve_periods
from gswt.model.theory import warn_of_idle_kernel_options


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
    theory: str | None = None,
    bandwidth: float | None = None,
    fresnel_n: float | None = None,
) -> Prediction:
    """Predict `data`, statics included. Keywords are `invert`'s, and default to the model's."""
    require_rows(data)
    if sigma_floor is None:
        sigma_floor = model.settings.get("sigma_floor", 0.0)
    if path_weights is None:
        path_weights = model.settings.get("path_weights", True)
    sigma_floor = checked_floor(sigma_floor)
    for wave in data.waves:  # refuse before any long work
        model.part(wave).response(tuple(c for c in data.channels if c.wave == wave))
    theories = {w: model.part(w).theory.changed(theory, bandwidth, fresnel_n) for w in data.waves}
    warn_of_idle_kernel_options(theories.values())
    time = np.empty(len(data))
    fits: list[Fit] = []
    for wave in data.waves:
        part, own = replace(model.part(wave), theory=theories[wave]), data.of_wave(wave)
        weights = row_weights(own, sigma_floor, path_weights)
        with runtime.using(device):
            background = background_times(part, own)
            predicted = row_times(part, own, forward_for(part, own, None), background)
        if (
            part.reference_map and not part.coefficients.any()
        ):  # the map is the model, not its start
            background = background_times(replace(part, reference_map=None), own)
        time[data.rows_of_wave(wave)] = predicted
        fits += measure_fits(own, predicted, background, weights)
    return Prediction(time, data.time - time, tuple(fits))


def row_times(
    part: WaveModel, data: Measurements, forward: Forward, background: np.ndarray
) -> np.ndarray:
    cells = forward.cells(part.coefficients, RADIUS_KM * part.response(data.channels)[1])
    return background + cells[data.path, data.channel] + static_times(part, data)


def path_times(part: WaveModel, paths: Paths, channels: tuple[Channel, ...]) -> np.ndarray:
    """The time of every channel on every path, as [path, channel]."""
    path, channel = (own.ravel() for own in np.indices((len(paths), len(channels))))
    nothing = absent(len(path))
    data = Measurements(paths, channels, path, channel, nothing, nothing, nothing)
    times = row_times(part, data, forward_for(part, data, None), background_times(part, data))
    return times.reshape(len(paths), -1)


def reference_times(data: Measurements, background: np.ndarray) -> np.ndarray:
    """Times at the reference that each row states, or else at the model's."""
    stated = data.reference_velocity
    return np.where(np.isnan(stated), background, data.length_km / stated)


def measure_fits(
    data: Measurements, predicted: np.ndarray, background: np.ndarray, weights: Weights
) -> list[Fit]:
    def total(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(data.channel, values, len(data.channels))

    squares = (data.time - predicted) ** 2
    count, effective, misfit = total(None), total(weights.redundancy), total(squares)
    chi2 = total(squares * weights.total)
    signal = total((data.time - reference_times(data, background)) ** 2)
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
            overtone=channel.overtone,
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
    channels = tuple(
        Channel(part.wave, t, kind, part.overtone) for kind in part.kinds for t in periods
    )
    time, length = path_times(replace(part, statics=()), path, channels), path.length_km[0]
    table = {"period": periods, "distance_km": length}
    for kind, own in zip(part.kinds, time.reshape(-1, len(periods)), strict=True):
        table |= {f"{kind}_velocity": length / own, f"{kind}_time": own}
    return pd.DataFrame(table)
