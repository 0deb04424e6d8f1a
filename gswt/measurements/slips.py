"""The field's classic slips: mistakes in a whole column, and fill values."""

from collections.abc import Mapping

import numpy as np

from gswt.earth.figure import RADIUS_KM, points_at
from gswt.errors import InputError
from gswt.measurements.rows import RowChecker
from gswt_kernels.sphere import angle_between

FILL_VALUES = (-999.0, -999.9, -999.25, -9999.0, -99999.0, -12345.0, 12345.0, 9999.0, 99999.0)
_SAMPLE = 20_000
_MOST_WAVELENGTHS = 1000
_OVERRULE = "If the values are right, give --trust-units."


def reject_fill_values(numbers: Mapping[str, np.ndarray], rows: RowChecker) -> None:
    for name, values in numbers.items():
        if values.min(initial=0) > -999 and values.max(initial=0) < 9999:
            continue
        fill = np.isin(values, FILL_VALUES)
        if name == "time" and "orbit" in numbers:  # a long arc can really take that long
            fill &= (values < 0) | (numbers["orbit"] < 2)
        rows.reject(
            fill,
            lambda row, name=name, values=values: (  # type: ignore[misc]
                f"{name} is {values[row]:g}, a fill value for missing data. Remove the row."
            ),
        )


def check_columns(numbers: Mapping[str, np.ndarray], name: str, trust_units: bool) -> None:
    """Refuse a table whose columns are in the wrong unit or order."""
    some = {key: values[:: 1 + len(values) // _SAMPLE] for key, values in numbers.items()}
    for end in ("src", "rcv"):
        _check_latitudes(some[f"{end}_lat"], some[f"{end}_lon"], end, name)
    for column in ("velocity", "reference_velocity"):
        if column in some and np.mean((some[column] > 50) & (some[column] < 15_000)) > 0.5:
            raise InputError(
                f"{name}: {column} is about {np.nanmedian(some[column]):.4g}, so it seems to be in "
                "m/s. gswt takes km/s: divide the column, and its errors, by 1000."
            )
    if trust_units:
        return
    lat = np.concatenate([some["src_lat"], some["rcv_lat"]])
    lon = np.concatenate([some["src_lon"], some["rcv_lon"]])
    if np.abs(lat).max() <= np.pi / 2 + 1e-4 and np.abs(lon).max() <= 2 * np.pi + 1e-4:
        raise InputError(
            f"{name}: every latitude is within ±π/2 and every longitude within ±2π, so they seem "
            f"to be in radians. gswt takes degrees. {_OVERRULE}"
        )
    ends = (points_at(some[f"{end}_lat"], some[f"{end}_lon"]) for end in ("src", "rcv"))
    distance, period = np.median(RADIUS_KM * angle_between(*ends)), np.median(some["period"])
    speed = np.median(some["velocity"]) if "velocity" in some else 3.5
    if 0 < period < 1 and distance > _MOST_WAVELENGTHS * speed * period > 0:
        raise InputError(
            f"{name}: a period of {period:g} s over {distance:,.0f} km seems to be a frequency in "
            f"Hz. gswt takes periods in seconds, here {1 / period:.4g}. {_OVERRULE}"
        )
    if "velocity" in some and "sigma" in some and np.median(some["sigma"]) > speed > 0:
        raise InputError(
            f"{name}: sigma is larger than velocity. It must be in the value's unit, km/s, "
            f"not in seconds or m/s. {_OVERRULE}"
        )


def _check_latitudes(lat: np.ndarray, lon: np.ndarray, end: str, name: str) -> None:
    beyond = np.abs(lat) > 90
    # One or two wild values are bad rows; a tenth of the column is a wrong column.
    if beyond.mean() < 0.1 or (beyond.sum() < 3 and not beyond.all()):
        return
    causes = []
    if np.abs(lon).max() <= 90:
        causes.append("latitude and longitude seem to be swapped")
    if lat.min() >= 0 and lat.max() <= 180:
        causes.append("it may be colatitude (latitude is 90° less that)")
    if causes:
        raise InputError(
            f"{name}: {end}_lat reaches {lat[np.abs(lat).argmax()]:g}, beyond ±90°: "
            f"{', or '.join(causes)}. Correct the columns."
        )
