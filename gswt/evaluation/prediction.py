"""Travel times through a model, and how well they fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.evaluation.unsampled import warn_of_unsampled_curve, warn_of_unsampled_rows
from gswt.io.inputs import (
    DataLike,
    ModelLike,
    as_measurements,
    as_model,
)
from gswt.keywords import pointing_to, public, require
from gswt.measurements.error_law import ErrorLaw
from gswt.measurements.error_model import ErrorModel
from gswt.measurements.raw_table import RowChecker
from gswt.measurements.rows import Rows
from gswt.measurements.shares import in_table_order, share_of
from gswt.measurements.table import Measurements, Observable, Paths
from gswt.measurements.validation import MAX_ORBIT, check_end_points, checked_place
from gswt.model.misfit import measure_fits
from gswt.model.model import Fit, WaveModel
from gswt.model.summary import curve_periods
from gswt.operator.background import background_times
from gswt.operator.host_rows import rows_beside
from gswt.operator.operator import build_operator
from gswt.operator.travel_times import path_times, row_times
from gswt.overview import Overviewed
from gswt.theories.theory import Theory


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Overviewed):
    """A model's travel times for some measurements, from `gswt.predict`.

    Attributes
    ----------
    time, residual : ndarray
        Each row's predicted time in seconds, and its observed time less that: positive is slow.
    fits : tuple of Fit
        How well each wave, period and kind is predicted.
    """

    time: np.ndarray
    residual: np.ndarray
    fits: tuple[Fit, ...]

    def _overview(self) -> tuple[str, pd.DataFrame]:
        rms = np.sqrt(np.mean(self.residual**2))
        return f"{len(self.time):,} times, rms residual {rms:.3g} s", pd.DataFrame(self.fits)


@public
def predict(
    model: "ModelLike",
    data: "DataLike",
    *,
    sigma_floor: float | None = None,
    path_weights: bool | None = None,
    device: str | None = None,
    theory: "Theory | str | None" = None,
    bandwidth: float | None = None,
    fresnel_n: float | None = None,
) -> Prediction:
    """The travel times that a model predicts for some data, statics included, and their fit.

    Parameters
    ----------
    model : Model or file name
        A model, or a gridded map.
    data : Measurements, file name or table
    theory, bandwidth, fresnel_n, sigma_floor, path_weights, device : optional
        As in `gswt.invert`. By default they are as the model was made.

    Returns
    -------
    Prediction

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> round(gswt.predict(model, data).fits[-1].chi2)
    1
    """
    data = as_measurements(data)
    model = as_model(model, data)
    given = {"sigma_floor": sigma_floor, "path_weights": path_weights}
    as_made = {name: model.settings[name] for name in given if name in model.settings}
    errors = ErrorModel.of(as_made | {k: v for k, v in given.items() if v is not None})
    with pointing_to("gswt.read"):
        model = replace(model, parts=tuple(map(model.part, data.waves)))
    for wave_model in model.parts:  # refuse before any long work
        wave_model.response(tuple(o for o in data.observables if o.wave == wave_model.wave))
    fits: list[Fit] = []
    with runtime.using(device), runtime.together():
        share = share_of(data)
        time = np.empty(len(share))
        for wave_model in model.under(theory, bandwidth, fresnel_n).parts:
            law = wave_model.errors if sigma_floor is None else None
            own, of_wave = _predicted(wave_model, share.of_wave(wave_model.wave), errors, law)
            time[share.rows_of_wave(wave_model.wave)] = own
            fits += of_wave
        time = time if share is data else in_table_order(share, time)
    return Prediction(time, data.time - time, tuple(fits))


def _predicted(
    wave_model: WaveModel, data: Measurements, errors: ErrorModel, law: ErrorLaw | None
) -> tuple[np.ndarray, list[Fit]]:
    warn_of_unsampled_rows(wave_model, data)
    errors = replace(
        errors, interstation=wave_model.solve.get("interstation"), fit_errors=bool(law)
    )
    weights = errors.weights(Rows(data), law)
    rows = rows_beside(build_operator(wave_model, data, None), data)
    predicted = row_times(wave_model, rows, background := background_times(wave_model, rows))
    if wave_model.is_gridded:  # the map is the model, not its start
        background = background_times(replace(wave_model, reference_map=None), rows)
    return np.asarray(predicted), measure_fits(rows, predicted, background, weights)


@public
def path_dispersion(
    model: "ModelLike",
    source: "ArrayLike",
    receiver: "ArrayLike",
    *,
    wave: str | None = None,
    periods: "ArrayLike | None" = None,
    orbit: int = defaults.ORBIT,
) -> pd.DataFrame:
    """The dispersion curve between two places, anisotropy included.

    Parameters
    ----------
    model : Model or file name
        A model, or a gridded map.
    source, receiver : (lat, lon)
        In geographic degrees.
    wave : {"R", "L"}, optional
        Needed if the model has both.
    periods : array_like, optional
        In seconds. The default is 25 across the model's band.
    orbit : int
        1 is the minor arc, 2 the major arc, and so on.

    Returns
    -------
    DataFrame
        `period`, `distance_km`, and for each kind the path's mean velocity in km/s and its time in
        seconds: `phase_velocity`, `phase_time`, `group_velocity` and `group_time`.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> curve = gswt.path_dispersion(model, (0, 0), (0, 90), wave="R", periods=50)
    >>> curve["distance_km"].round().tolist()
    [10008.0]
    """
    wave_model = as_model(model, wave=wave, period=periods).part(wave)
    periods = curve_periods(wave_model, periods)
    require("orbit", orbit, lambda n: n in range(1, MAX_ORBIT + 1), f"1 to {MAX_ORBIT}")
    ends = *checked_place("source", source), *checked_place("receiver", receiver)
    path = Paths(*ends, np.array([orbit]))
    check_end_points(path, np.zeros(1, int), RowChecker("the path"))
    warn_of_unsampled_curve(wave_model, path, periods)
    observables = tuple(
        Observable(wave_model.wave, t, kind, wave_model.overtone)
        for kind in wave_model.kinds
        for t in periods
    )
    time, length = path_times(wave_model, path, observables), path.length_km[0]
    table = {"period": periods, "distance_km": length}
    for kind, seconds in zip(wave_model.kinds, time.reshape(-1, len(periods)), strict=True):
        table |= {f"{kind}_velocity": length / seconds, f"{kind}_time": seconds}
    return pd.DataFrame(table)
