"""From the columns of a native table to checked measurements."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gswt.earth.figure import geographic
from gswt.earth.reference import in_band, prem
from gswt.errors import InputError, warn
from gswt.measurements import vocabulary
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import (
    COORDINATES,
    KINDS,
    LABELS,
    WAVE_NAMES,
    Channel,
    Measurements,
    Paths,
    absent,
    distinct_rows,
)
from gswt_kernels import sphere

VALUES = ("velocity", "time", "delay", "phase")
NUMERIC = (*COORDINATES, "period", *VALUES, "reference_velocity", "sigma", "orbit")
WORDS = ("wave", "kind", *LABELS)
# What gswt itself writes beside the native columns.
DERIVED = ("distance_km", "predicted_time", "residual")

MAX_ORBIT = 20
VELOCITY_RANGE = (0.01, 15.0)
_COINCIDENT = 1e-7  # radians: 0.6 m
_ANTIPODAL = 1e-5  # 64 m; nearer than that, rounding chooses the great circle

Columns = Mapping[str, Any]


def from_table(table: Any, *, geocentric: bool = False) -> Measurements:
    """Measurements from a DataFrame, or a dict of columns, laid out as the native table.

    In a dict, a single value stands for a whole column. `geocentric` says that the latitudes
    are geocentric already.
    """
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"The table has no columns of one length ({error}).") from None
    names = native_names([str(heading) for heading in frame.columns], "the table")
    columns = {name: frame.iloc[:, i].array.copy() for i, name in enumerate(names) if name}
    return from_columns(columns, RowChecker("the table"), geocentric=geocentric)


def native_names(headings: list[str], place: str) -> list[str | None]:
    """The native name of each heading, with a warning for those that go unused."""
    names = [n if n in NUMERIC + WORDS else None for n in vocabulary.column_names(headings, place)]
    unused = [h for h, n in zip(headings, names, strict=True) if not n and h not in ("", *DERIVED)]
    if unused:
        warn(f"{place}: not native columns, so not used: {', '.join(unused[:10])}.")
    return names


def from_columns(columns: Columns, rows: RowChecker, *, geocentric: bool) -> Measurements:
    value_name = _value_column(columns, rows.name)
    count = len(columns[value_name])
    if not count:
        raise InputError(f"{rows.name} holds no measurements. Check that it is the right file.")
    numbers = {
        # A reference is needed only to make sense of an anomaly.
        name: finite_numbers(
            columns[name], name, rows, name == "reference_velocity" and value_name in VALUES[:2]
        )
        for name in NUMERIC
        if name in columns
    }
    for name in COORDINATES:
        check_coordinate(numbers[name], name, rows)
    for name in ("period", "velocity", "time", "sigma", "reference_velocity"):
        if name in numbers:
            _check_positive(numbers[name], name, rows)
    wave, orbit = _waves_and_orbits(columns["wave"], numbers.get("orbit"), rows)
    kind = _kinds(columns["kind"], rows) if "kind" in columns else np.zeros(count, np.int8)
    channels, channel = _channels(wave, numbers["period"], kind)
    paths, path = _paths(numbers, orbit, geocentric, rows)
    length = paths.length_km[path]
    time, seconds_per_unit = _times(value_name, numbers, length, channels, channel, rows)
    rows.reject(
        (time * VELOCITY_RANGE[0] > length) | (time * VELOCITY_RANGE[1] < length),
        lambda row: (
            f"{value_name} {numbers[value_name][row]:g} over {length[row]:.5g} km is not a "
            f"surface wave's ({VELOCITY_RANGE[0]:g} to {VELOCITY_RANGE[1]:g} km/s). "
            "Check the units: km/s, seconds and degrees."
        ),
    )
    return Measurements(
        paths,
        channels,
        path,
        channel,
        time,
        sigma=numbers["sigma"] * seconds_per_unit if "sigma" in numbers else absent(count),
        reference_velocity=numbers.get("reference_velocity", absent(count)),
        labels={name: _words(columns[name]) for name in LABELS if name in columns},
    )


def _value_column(columns: Columns, name: str) -> str:
    if missing := [c for c in (*COORDINATES, "wave", "period") if c not in columns]:
        flags = " and ".join(f"--{column}" for column in missing if column not in COORDINATES)
        remedy = f", or give {flags}" if flags and missing[0] not in COORDINATES else ""
        raise InputError(f"{name} has no column {', '.join(missing)}. Add it{remedy}.")
    values = [column for column in VALUES if column in columns]
    if len(values) != 1:
        raise InputError(
            f"{name} needs exactly one of the columns {', '.join(VALUES)}; "
            f"it has {' and '.join(values) or 'none'}."
        )
    return values[0]


def finite_numbers(column: Any, name: str, rows: RowChecker, optional: bool = False) -> np.ndarray:
    try:
        values = np.asarray(column, np.float64)
    except (TypeError, ValueError):
        values = np.asarray(pd.to_numeric(column, errors="coerce"), np.float64)
        optional = False
    rows.reject(
        np.isinf(values) if optional else ~np.isfinite(values),
        lambda row: (
            f"{name} is {'infinite' if np.isinf(values[row]) else 'missing or NaN'}. "
            "Give a number, or remove the row."
        ),
    )
    return values


def check_coordinate(values: np.ndarray, name: str, rows: RowChecker) -> None:
    axis, limit = ("latitude", 90) if name.endswith("lat") else ("longitude", 720)
    rows.reject(
        np.abs(values) > limit,
        lambda row: (
            f"{name} is {values[row]:g}, a {axis} beyond ±{limit}°. "
            "Correct it, and check the order of the columns."
        ),
    )


def _check_positive(values: np.ndarray, name: str, rows: RowChecker) -> None:
    rows.reject(
        values <= 0,
        lambda row: f"{name} is {values[row]:g}, but must be positive. Correct or remove the row.",
    )


def _words(column: Any) -> pd.Categorical:
    """Trimmed text, with the empty string for what is missing."""
    raw = pd.Categorical(column)
    codes, words = pd.factorize(pd.Index([*(str(word).strip() for word in raw.categories), ""]))
    return pd.Categorical.from_codes(codes.astype(np.int32)[raw.codes], words, validate=False)


def _decode(column: Any, meaning: Callable, expected: str, rows: RowChecker) -> tuple[list, Any]:
    """The meaning of each distinct word, and each row's word."""
    words = _words(column)
    meanings = [meaning(word) for word in words.categories]
    rows.reject(
        np.array([entry is None for entry in meanings])[words.codes],
        lambda row: f"'{words[row][:40]}' is not {expected}.",
    )
    return meanings, words.codes


def _kinds(column: Any, rows: RowChecker) -> np.ndarray:
    kinds, codes = _decode(column, vocabulary.kind_name, "a kind. Write phase or group", rows)
    return np.array([kind == "group" for kind in kinds], np.int8)[codes]


def _waves_and_orbits(
    column: Any, given: np.ndarray | None, rows: RowChecker
) -> tuple[np.ndarray, np.ndarray]:
    expected = "a wave. Write R for Rayleigh or L for Love"
    parsed, codes = _decode(column, vocabulary.wave_and_orbit, expected, rows)
    wave = np.array([bool(entry) and entry[0] == "R" for entry in parsed], np.int8)[codes]
    named = np.array([entry[1] if entry else 0 for entry in parsed], np.int8)[codes]
    orbit = np.maximum(named, 1) if given is None else given
    rows.reject(
        (orbit < 1) | (orbit > MAX_ORBIT) | (orbit != np.floor(orbit)),
        lambda row: (
            f"orbit is {orbit[row]:g}. Give 1 for the minor arc, 2 for the major arc, "
            f"and so on up to {MAX_ORBIT}."
        ),
    )
    rows.reject(
        (named > 0) & (named != orbit),
        lambda row: f"the wave names orbit {named[row]}, but orbit is {orbit[row]:g}. Correct one.",
    )
    return wave, orbit.astype(np.int8)


def _channels(
    wave: np.ndarray, period: np.ndarray, kind: np.ndarray
) -> tuple[tuple[Channel, ...], np.ndarray]:
    examples, codes = distinct_rows([period, 2 * wave + kind])
    letters = list(WAVE_NAMES)
    found = [Channel(letters[wave[i]], float(period[i]), KINDS[kind[i]]) for i in examples]
    order = sorted(range(len(found)), key=found.__getitem__)
    return tuple(found[i] for i in order), np.argsort(order).astype(np.int32)[codes]


def _paths(
    numbers: Mapping[str, np.ndarray], orbit: np.ndarray, geocentric: bool, rows: RowChecker
) -> tuple[Paths, np.ndarray]:
    examples, path = distinct_rows([*(numbers[name] for name in COORDINATES), orbit])
    src_lat, src_lon, rcv_lat, rcv_lon = (numbers[name][examples] for name in COORDINATES)
    if geocentric:
        src_lat, rcv_lat = geographic(src_lat), geographic(rcv_lat)
    paths = Paths(src_lat, wrapped(src_lon), rcv_lat, wrapped(rcv_lon), orbit[examples])
    check_end_points(paths, path, rows)
    return paths, path


def wrapped(lon: np.ndarray) -> np.ndarray:
    """Longitudes in [-180, 180). Rounding makes 350.1 and -9.9 the same number."""
    return np.where((lon < -180) | (lon >= 180), np.round((lon + 180) % 360 - 180, 10), lon)


def check_end_points(paths: Paths, path: np.ndarray, rows: RowChecker) -> None:
    apart = sphere.angle_between(paths.source, paths.receiver)
    remedy = "so no one great circle joins them. Correct the coordinates, or leave the path out."
    rows.reject((apart < _COINCIDENT)[path], lambda row: f"source and receiver coincide, {remedy}")
    rows.reject(
        (apart > np.pi - _ANTIPODAL)[path],
        lambda row: f"source and receiver are antipodal, {remedy}",
    )


def _times(
    name: str,
    numbers: Mapping[str, np.ndarray],
    length: np.ndarray,
    channels: tuple[Channel, ...],
    channel: np.ndarray,
    rows: RowChecker,
) -> tuple[np.ndarray, Any]:
    """Travel times, and the seconds in one unit of the value, which convert its error."""
    value = numbers[name]
    if name == "time":
        return value, 1.0
    if name == "velocity":
        return length / value, length / value**2
    seconds: Any = 1.0
    if name == "phase":
        rows.reject(
            np.array([c.kind == "group" for c in channels])[channel],
            lambda row: "a group measurement has no phase. Give its velocity, time or delay.",
        )
        seconds = numbers["period"] / (2 * np.pi)
    if "reference_velocity" in numbers:
        return length / numbers["reference_velocity"] + value * seconds, seconds
    low, high = prem("R").band
    rows.reject(
        np.array([not in_band(c.period, prem(c.wave).band) for c in channels])[channel],
        lambda row: (
            f"a {name} needs a reference, and the built-in PREM covers {low:g} to {high:g} s, "
            f"not {channels[channel[row]].period:g} s. Add a reference_velocity column."
        ),
    )
    slowness = np.array([prem(c.wave).slowness(c.period, c.kind) for c in channels])
    return length * slowness[channel] + value * seconds, seconds
