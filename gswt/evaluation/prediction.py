"""Travel times through a model, and how well they fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.errors import InputError
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import Measurements, Observable, Paths, require_rows
from gswt.measurements.validation import MAX_ORBIT, check_end_points, checked_places
from gswt.measurements.weights import checked_floor, row_weights
from gswt.model.misfit import measure_fits
from gswt.model.model import Fit, Model
from gswt.model.summary import curve_periods
from gswt.operator.background import background_times
from gswt.operator.operator import build_operator
from gswt.operator.travel_times import path_times, row_times
from gswt.theories.theory import warn_of_idle_kernel_options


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
        model.part(wave).response(tuple(c for c in data.observables if c.wave == wave))
    theories = {w: model.part(w).theory.changed(theory, bandwidth, fresnel_n) for w in data.waves}
    warn_of_idle_kernel_options(theories.values())
    time = np.empty(len(data))
    fits: list[Fit] = []
    for wave in data.waves:
        part, own = replace(model.part(wave), theory=theories[wave]), data.of_wave(wave)
        weights = row_weights(own, sigma_floor, path_weights)
        with runtime.using(device):
            background = background_times(part, own)
            predicted = row_times(part, own, build_operator(part, own, None), background)
        if (
            part.reference_map and not part.coefficients.any()
        ):  # the map is the model, not its start
            background = background_times(replace(part, reference_map=None), own)
        time[data.rows_of_wave(wave)] = predicted
        fits += measure_fits(own, predicted, background, weights)
    return Prediction(time, data.time - time, tuple(fits))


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
    observables = tuple(
        Observable(part.wave, t, kind, part.overtone) for kind in part.kinds for t in periods
    )
    time, length = path_times(replace(part, statics=()), path, observables), path.length_km[0]
    table = {"period": periods, "distance_km": length}
    for kind, own in zip(part.kinds, time.reshape(-1, len(periods)), strict=True):
        table |= {f"{kind}_velocity": length / own, f"{kind}_time": own}
    return pd.DataFrame(table)
