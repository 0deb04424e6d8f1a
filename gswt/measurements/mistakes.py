"""Common mistakes in a table: a whole column in the wrong unit or place, and fill values.

Whole columns are judged by a sample of rows that is spread over the table.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.earth.reference import prem
from gswt.errors import InputError, warn
from gswt.measurements.plausibility import FASTEST, is_plausible, readings
from gswt.measurements.raw_table import RowChecker
from gswt.measurements.table import COORDINATES
from gswt.measurements.units import FILL_VALUES
from gswt.progress import log
from gswt_kernels.sphere import arc_length

_SAMPLE = 20_000
_MOST_WAVELENGTHS = 1000
_OVERRULE = "If the values are right, give `trust_units=True`."
_SAY_THE_UNIT = "in the heading or with `columns`"
Numbers = Mapping[str, np.ndarray]


def reject_fill_values(numbers: Mapping[str, np.ndarray], rows: RowChecker) -> None:
    for name, values in numbers.items():
        if values.min(initial=0) > -999 and values.max(initial=0) < 9999:  # NaN goes on
            continue
        fill = np.isin(values, FILL_VALUES)
        if name == "time" and "orbit" in numbers:  # a long arc can really take that long
            fill &= (values < 0) | (numbers["orbit"] < 2)
        first = values[fill.argmax()]
        rows.reject(fill, f"{name} is {first:g}, a fill value for missing data. Remove the row.")


def path_lengths(ends: Numbers | Iterable[np.ndarray], orbit: Any = 1) -> np.ndarray:
    """In km, from the columns src_lat, src_lon, rcv_lat and rcv_lon: by name, or in that order."""
    columns = [ends[name] for name in COORDINATES] if isinstance(ends, Mapping) else [*ends]
    return RADIUS_KM * arc_length(points_at(*columns[:2]), points_at(*columns[2:]), orbit)


def sampling_step(count: int) -> int:
    return 1 + count // _SAMPLE


def check_bare_phase(sample: Numbers, name: str) -> None:
    """A column named phase must be no phase velocity."""
    if _could_be_velocity(sample):
        doubt = (
            f"{name}: phase is about {np.median(sample['bare_phase']):.3g}, which may be a "
            "velocity, though a column named phase is an anomaly in radians. Call it "
            f"phase_velocity or phase(rad), {_SAY_THE_UNIT}."
        )
        if len(sample["bare_phase"]) > 2:  # one or two anomalies may well be that large
            raise InputError(doubt)
        warn(doubt)


def wide_units(sample: Numbers) -> list[str]:
    """Those that the values can be in, in a table with a column for each period."""
    return readings(sample["wide"], sample["period"], path_lengths(sample))


def check_wide_units(possible: list[str], name: str) -> None:
    if len(possible) != 1:
        listed = " or in ".join(possible)
        could = f"could be in {listed}" if possible else "are no velocities or times"
        raise InputError(
            f"{name} has a column for each period, and its values {could}. Say what they "
            f"are {_SAY_THE_UNIT}, as in velocity_20s, time_20s or velocity_20s(m/s)."
        )
    quantity = "time" if possible == ["s"] else "velocity"
    log.info(f"{name}: the values can only be {quantity} in {possible[0]}.")


def _could_be_velocity(sample: Numbers) -> bool:
    values, (shortest, longest) = sample["bare_phase"], prem("R").band
    period = np.clip(sample["period"], shortest, longest)
    ratio = values / sample.get("reference_velocity", 1 / prem("R").slowness(period))
    least = np.where((sample["period"] < shortest) & ("reference_velocity" not in sample), 0, 0.6)
    return any(np.mean((ratio > least * k) & (ratio < 1.5 * k)) > 0.9 for k in (1, 1000))


def check_columns(sample: Numbers, name: str, trust_units: bool) -> None:
    """Refuse a table whose columns are in the wrong unit or order."""
    for end in ("src", "rcv"):
        _check_latitudes(sample[f"{end}_lat"], sample[f"{end}_lon"], end, name)
    for column in ("velocity", "reference_velocity"):
        if column in sample and np.mean((sample[column] > 50) & (sample[column] < 15_000)) > 0.5:
            raise InputError(
                f"{name}: {column} is about {np.nanmedian(sample[column]):.4g}, so it seems to be "
                f"in m/s. If so, call it {column}(m/s), {_SAY_THE_UNIT}."
            )
    if trust_units:
        return
    lat = np.concatenate([sample["src_lat"], sample["rcv_lat"]])
    lon = np.concatenate([sample["src_lon"], sample["rcv_lon"]])
    length, period = path_lengths(sample), np.median(sample["period"])
    speed = np.median(sample["velocity"]) if "velocity" in sample else 3.5
    if np.abs(lon).max() <= 2 * np.pi + 1e-4:
        if np.abs(lat).max() <= np.pi / 2 + 1e-4:
            raise InputError(
                f"{name}: every latitude is within ±π/2 and every longitude within ±2π, so they "
                f"seem to be in radians. If so, write lat1(rad) and so on, {_SAY_THE_UNIT}. "
                f"{_OVERRULE}"
            )
        # That part of the Gulf of Guinea has islands, and an array on one is small.
        if lat.min() >= 0 and lat.max() <= np.pi + 1e-4 and np.median(length) < 5 * speed * period:
            raise InputError(
                f"{name}: every latitude is from 0 to π and every longitude within ±2π, so they "
                "seem to be colatitude and longitude in radians. If so, write colat1(rad), "
                f"lon1(rad) and so on, {_SAY_THE_UNIT}. {_OVERRULE}"
            )
    if 0 < period < 1 and np.median(length) > _MOST_WAVELENGTHS * speed * period > 0:
        raise InputError(
            f"{name}: a period of {period:g} s is too short for paths of {np.median(length):,.0f} "
            "km. If the column holds frequency, give its unit, as in frequency(Hz) or "
            f"frequency(mHz), {_SAY_THE_UNIT}. {_OVERRULE}"
        )
    if "velocity" in sample and "sigma" in sample and np.median(sample["sigma"]) > speed > 0:
        raise InputError(
            f"{name}: sigma is larger than velocity, whose unit it is taken to share. Give its "
            f"own, as in sigma(s), sigma(m/s) or sigma(%), {_SAY_THE_UNIT}. {_OVERRULE}"
        )


def check_lengths(sample: Numbers, orbit: np.ndarray, name: str) -> None:
    """A column of distances shows swapped coordinates, and major arcs that are not marked."""
    if not (known := sample.get("distance", np.zeros(1)) > 0).any():
        return

    def agrees(length: np.ndarray) -> np.ndarray:
        # In km, metres or degrees; the slack is for rounding, and for the figure of the Earth.
        stated = [sample["distance"] * unit for unit in (1, 1e-3, RADIUS_KM * np.pi / 180)]
        options = [np.abs(km - length) < 0.02 * length + 0.5 * (km % 1 == 0) for km in stated]
        return max((option[known] for option in options), key=np.sum)

    length = path_lengths(sample, orbit)
    if (share := agrees(length).mean()) > 0.9:
        return
    swapped = [sample[key] for key in ("src_lon", "src_lat", "rcv_lon", "rcv_lat")]
    if agrees(path_lengths(swapped, orbit)).mean() > 0.9:
        cause = "they do if latitude and longitude are swapped. Correct the columns"
    elif (agrees(length) | agrees(2 * np.pi * RADIUS_KM - length)).mean() > 0.9:
        cause = "they are those of major arcs. Add a column orbit, with 2 for those rows"
    else:
        return warn(
            f"{name}: {1 - share:.0%} of the distances are not those between the coordinates, "
            "which gswt goes by. Check the coordinates."
        )
    raise InputError(f"{name}: the distances do not match the coordinates; {cause}. {_OVERRULE}")


def check_times(
    sample: Numbers, value: str, length: np.ndarray, time: np.ndarray, sigma: np.ndarray, name: str
) -> None:
    """Mistakes that leave each row possible, and the table wrong."""
    period = sample["period"]
    if len(set(period)) > 2 and np.mean(np.abs(period / time - 1) < 0.02) > 0.9:
        raise InputError(
            f"{name}: each period equals its travel time, so that column seems to hold times. "
            f"Call it time, {_SAY_THE_UNIT}. {_OVERRULE}"
        )
    if value == "delay" and np.mean(np.abs(sample["delay"] / time - 0.5) < 0.1) > 0.9:
        raise InputError(
            f"{name}: each delay is about as long as the whole travel time, but a delay is the "
            f"excess over a reference. If they are whole times, call them time, "
            f"{_SAY_THE_UNIT}. {_OVERRULE}"
        )
    if value == "velocity" and np.mean(sigma < 2e-5 * time) > 0.9:
        warn(
            f"{name}: the errors are under 0.002 % of the velocities. If they are in another "
            f"unit, give it, as in sigma(km/s), {_SAY_THE_UNIT}."
        )
    if value == "velocity" and np.mean(sigma > 0.25 * time) > 0.5:
        warn(
            f"{name}: most errors are over a quarter of the velocity. If they are in another "
            f"unit, give it, as in sigma(%) or sigma(s), {_SAY_THE_UNIT}."
        )
    velocity = length / time
    doubt = (
        f"{name}: {np.median(velocity):.3g} km/s at {np.median(period):g} s is no usual velocity "
        "for a surface wave. Check the columns and their units."
    )
    if not is_plausible(np.minimum(velocity, FASTEST), period):
        raise InputError(f"{doubt} {_OVERRULE}")
    is_fundamental = not sample.get("overtone", np.zeros(1)).any()
    if is_fundamental and not is_plausible(velocity, period):
        warn(doubt)
    elif is_fundamental and velocity.max() > FASTEST:
        warn(
            f"{name}: some rows have {velocity.max():.4g} km/s, which no fundamental "
            "mode has. If that stands for no value, remove those rows."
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
            f"{', or '.join(causes)}. Correct the headings, or name the columns with `columns`."
        )
