"""Putting evaluations together: for each wave, over several periods, and with their errors."""

from typing import Any

import pandas as pd

from gswt import defaults
from gswt.errors import InputError
from gswt.evaluation.averages import global_average
from gswt.evaluation.prediction import path_dispersion
from gswt.evaluation.unsampled import warn_of_unsampled_periods
from gswt.evaluation.velocities import along_period, evaluate
from gswt.measurements.validation import checked_place
from gswt.model.fields import estimated_names, put_sampling_last
from gswt.model.model import Model
from gswt.model.summary import curve_periods


def measured_periods(model: Model, wave: str) -> list[float]:
    return sorted({fit.period for fit in model.fits if fit.wave == wave})


def wave_curves(
    model: Model,
    *,
    wave: str | None = None,
    at: tuple[float, float] | None = None,
    path: tuple[float, float, float, float] | None = None,
    orbit: int = defaults.ORBIT,
    periods: list[float] | None = None,
    count: int = 25,
) -> dict[str, pd.DataFrame]:
    """For each wave, the dispersion at a place, along a path, or else on global average."""
    if at and path:
        raise InputError("Give `at` or `path`, not both.")
    if orbit != 1 and not path:
        raise InputError("`orbit` describes a path. Give it with `path`.")
    if at:
        checked_place("at", at)
    tables = {}
    for wave_model in [model.part(wave)] if wave else model.parts:
        wave, listed = wave_model.wave, curve_periods(wave_model, periods or None, count)
        if at:
            tables[wave] = evaluate(model, *at, wave=wave, period=listed).iloc[:, 2:]
            if wave_model.sampling:
                missing = tables[wave]["sampled"].to_numpy() == 0
                warn_of_unsampled_periods(wave_model, "near this place", listed, missing)
        elif path:
            ends = path[:2], path[2:]
            tables[wave] = path_dispersion(model, *ends, wave=wave, periods=listed, orbit=orbit)
        else:
            tables[wave] = global_average(model, wave=wave, periods=listed)
    return tables


def stacked(by_wave: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(by_wave, names=["wave"]).reset_index(level=0)
    put_sampling_last(table)  # a later wave may have more fields than the first
    return table


def joined(by_period: list[Any]) -> Any:
    """Tables or grids as one, with a column or an axis for the period if there are several."""
    if hasattr(by_period[0], "coords"):
        return along_period(by_period) if by_period[1:] else by_period[0]
    return pd.concat(by_period) if by_period[1:] else by_period[0].drop(columns="period")


def add_errors(result: Any, appraisal: Any, meaning: str, period: float | None) -> None:
    """Give each field of a table or grid its standard deviation, as FIELD_MEANING."""
    gridded = hasattr(result, "coords")
    lat, lon = (result[name].to_numpy() for name in ("lat", "lon"))
    table = appraisal.errors(lat[:, None] if gridded else lat, lon, meaning, period=period)
    for name in estimated_names(result):
        error = table[f"{name}_{meaning}"].to_numpy()
        if gridded:
            about = result[name].attrs
            about = about | {"long_name": f"{about['long_name']}: standard deviation, {meaning}"}
            error = result[name].dims, error.reshape(len(lat), -1), about
        result[f"{name}_{meaning}"] = error
    put_sampling_last(result)
