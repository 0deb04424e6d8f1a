"""From the columns of a native table to checked measurements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gswt.deferred import pd
from gswt.earth.reference import in_band, prem
from gswt.errors import InputError, warn
from gswt.measurements import mistakes, wave_names
from gswt.measurements.known_paths import KnownPaths
from gswt.measurements.plausibility import VELOCITY_RANGE
from gswt.measurements.raw_table import BadRows, RawTable, RowChecker, as_words, coded_words
from gswt.measurements.table import (
    COORDINATES,
    KINDS,
    LABELS,
    WAVE_NAMES,
    Measurements,
    Observable,
    Paths,
    absent,
)
from gswt.measurements.units import OTHER_ERRORS
from gswt.numbering import distinct_rows

VALUES = ("velocity", "time", "delay", "phase")
NUMERIC = (*COORDINATES, "period", *VALUES, "reference_velocity", "sigma", "orbit", "overtone")
_CHECKS = ("distance", *(f"repeated_{name}" for name in VALUES))
_MAY_HAVE_GAPS = (*OTHER_ERRORS.values(), *_CHECKS)
_POSITIVE = ("period", "velocity", "time", "sigma", "reference_velocity", *OTHER_ERRORS.values())
_SPOKEN = {"wide": "the value", "bare_phase": "phase"}
_AGREEMENT = 0.02  # of a value given twice: more than any two figures of the Earth differ by
MAX_ORBIT = 20
COLUMNS_EXAMPLE = "lat1,lon1,lat2,lon2,period,velocity"
_COINCIDENT = 1e-7  # radians: 0.6 m
_ANTIPODAL = 1e-5  # 64 m; nearer than that, rounding chooses the great circle
_LEAST_SAMPLE = 100


class CheckedRows(NamedTuple):
    """As in `Measurements`."""

    observables: tuple[Observable, ...]
    path: np.ndarray
    observable: np.ndarray
    time: np.ndarray
    sigma: np.ndarray
    reference_velocity: np.ndarray
    labels: "Mapping[str, pd.Categorical]"


@dataclass
class Scope:
    """What the checks know beyond the rows at hand, which may be one piece of a table."""

    paths: KnownPaths
    judges: bool = False  # whether to judge whole columns, and to warn
    trust_units: bool = False
    is_piece: bool = False
    findings: dict[str, Any] = field(default_factory=dict)  # that change how every row is read
    marks: list[np.ndarray] = field(default_factory=list)  # of rows that a finding or count needs

    def finding(self, name: str, here: Any) -> Any:
        """What holds for the table. A piece is believed only until more is known."""
        if not self.is_piece or name not in self.findings:
            self.findings[name] = here
        return self.findings[name]


def checked_measurements(
    table: RawTable, geocentric: bool, skip_bad_rows: bool, trust_units: bool
) -> Measurements:
    if "is_sampled" not in table.columns:
        is_sampled = np.zeros(table.n_rows, bool)
        is_sampled[:: mistakes.sampling_step(table.n_rows)] = True
        table = table.with_columns(is_sampled=is_sampled)
    count, skipped, reasons = table.rows.count(np.ones(table.n_rows, bool)), 0, ""
    while True:
        scope = Scope(KnownPaths(geocentric), True, trust_units)
        try:
            rows = checked_rows(table, scope)
            break
        except BadRows as bad:
            if bad.rows is None or bad.rows.all():
                raise InputError(str(bad)) from None
            if not skip_bad_rows:
                raise InputError(f"{bad} `skip_bad_rows=True` goes on without such rows.") from None
            skipped += table.rows.count(bad.rows)
            reasons += f"\n  {table.rows.count(bad.rows):,} × {bad}"
            table = table.only(~bad.rows)
    if reasons:
        warn(f"{table.rows.name}: skipped {skipped:,} of {count:,} rows.{reasons}")
    return Measurements(scope.paths.picked(slice(None)), *rows)


def checked_rows(table: RawTable, scope: Scope) -> CheckedRows:
    """Raises `BadRows` for those that fail the first check that any row fails."""
    columns, rows, count = table.columns, table.rows, table.n_rows
    rows.reject_unparsed()
    if "period" not in columns and "wave" in columns and _all_head_waves(columns["wave"]):
        columns = {**columns, "period": np.ones(count)}  # a nominal 1 s
    _require_columns(columns, rows.name)
    if not count:
        raise InputError(f"{rows.name} holds no measurements. Check that it is the right file.")
    numbers = _numbers(columns, rows, scope)
    mistakes.reject_fill_values({k: v for k, v in numbers.items() if k not in _CHECKS}, rows)
    some: Any = np.flatnonzero(columns["is_sampled"])
    if len(some) < _LEAST_SAMPLE:  # the others were skipped
        some = slice(None, None, mistakes.sampling_step(count))
    _name_values(numbers, some, rows.name, scope)
    value_name = next(name for name in VALUES if name in numbers)
    sample = {name: values[some] for name, values in numbers.items()}
    is_doubted = scope.judges and not scope.trust_units
    if scope.judges:
        mistakes.check_columns(sample, rows.name, scope.trust_units)
    for name in COORDINATES:
        check_coordinate(numbers[name], name, rows)
    for name in _POSITIVE:
        if name in numbers:
            _check_positive(numbers[name], name, rows)
    wave, orbit = _waves_and_orbits(columns["wave"], numbers.get("orbit"), rows)
    zeros = np.zeros(count, np.int16)
    kind = _kinds(columns["kind"], rows) if "kind" in columns else zeros
    overtone = _overtones(numbers["overtone"], rows) if "overtone" in numbers else zeros
    observables, observable = _observables(wave, numbers["period"], kind, overtone)
    path = scope.paths.numbers([*(numbers[name] for name in COORDINATES), orbit])
    if scope.paths.arc_range[0] < _COINCIDENT or scope.paths.arc_range[1] > np.pi - _ANTIPODAL:
        _check_arcs(scope.paths.minor_arc.values.take(path), rows)
    length = scope.paths.length_km.values.take(path)
    if is_doubted:
        mistakes.check_lengths(sample, orbit[some], rows.name)
    time, seconds_per_unit = _times(value_name, numbers, length, observables, observable, rows)
    for other in [name for name in VALUES if f"repeated_{name}" in numbers]:
        repeat = numbers | {other: numbers[f"repeated_{other}"]}
        if other in ("delay", "phase") and "reference_velocity" not in numbers:
            beyond = np.array([not _in_prem(o) for o in observables])[observable]
            scope.marks.append(beyond)
            if scope.finding(f"{other} is idle", bool(beyond.any())) or beyond.any():
                if scope.judges:
                    warn(f"{rows.name}: {other} is not used, since the table gives {value_name}.")
                continue
        with np.errstate(divide="ignore", invalid="ignore"):
            again = _times(other, repeat, length, observables, observable, rows)[0]
        scope.marks.append(differs := np.abs(again / time - 1) > _AGREEMENT)
        if scope.judges:
            _check_agreement(differs, time, again, f"{value_name} and {other}", rows)
    rows.reject(
        (time * VELOCITY_RANGE[0] > length) | (time * VELOCITY_RANGE[1] < length),
        lambda row: (
            f"{value_name} {numbers[value_name][row]:g} over {length[row]:.5g} km is not a "
            f"surface wave's ({VELOCITY_RANGE[0]:g} to {VELOCITY_RANGE[1]:g} km/s). "
            "Check the units: km/s, seconds and degrees."
        ),
    )
    sigma = numbers["sigma"] * seconds_per_unit if "sigma" in numbers else absent(count)
    for name in set(OTHER_ERRORS.values()) & set(numbers):
        per_radian = numbers["period"] / (2 * np.pi)
        seconds = {"sigma_velocity": time**2 / length, "sigma_radians": per_radian}
        sigma = np.fmax(sigma, numbers[name] * seconds.get(name, 1))
    if is_doubted:
        mistakes.check_times(sample, value_name, length[some], time[some], sigma[some], rows.name)
    reference = numbers.get("reference_velocity", absent(count))
    labels = {name: as_words(columns[name]) for name in LABELS if name in columns}
    return CheckedRows(observables, path, observable, time, sigma, reference, labels)


def _name_values(numbers: dict[str, np.ndarray], some: Any, name: str, scope: Scope) -> None:
    """Settle what a wide table's numbers are, and that a bare phase is no phase velocity."""
    sample = {key: values[some] for key, values in numbers.items()}
    if "bare_phase" in numbers:
        numbers["phase"] = numbers.pop("bare_phase")
        if scope.judges and not scope.trust_units:
            mistakes.check_bare_phase(sample, name)
    if "wide" in numbers:
        possible = scope.finding("units", mistakes.wide_units(sample))
        if scope.judges:
            mistakes.check_wide_units(possible, name)
        quantity = "time" if possible == ["s"] else "velocity"
        numbers[quantity] = numbers.pop("wide")
        for key in {quantity, "sigma"} & set(numbers) if possible == ["m/s"] else ():
            numbers[key] = numbers[key] / 1000


def _all_head_waves(column: Any) -> bool:
    words = coded_words(column)[0]
    return len(words) > 0 and all(word.lower() in ("pn", "sn") for word in words)


def _require_columns(columns: Mapping[str, Any], name: str) -> None:
    by_hand = f"name the columns in order, as in `columns={COLUMNS_EXAMPLE!r}`"
    if missing := [key for key in COORDINATES if key not in columns]:
        raise InputError(f"{name} has no column {', '.join(missing)}. Add it, or {by_hand}.")
    if not {*VALUES, "wide", "bare_phase"} & set(columns):
        raise InputError(
            f"{name} needs exactly one of the columns {', '.join(VALUES)}; it has none. Rename "
            f"the column that holds the values, or {by_hand}."
        )
    if missing := [key for key in ("wave", "period") if key not in columns]:
        keywords = " and ".join(f"`{key}`" for key in missing)
        raise InputError(f"{name} has no column {', '.join(missing)}. Give {keywords}.")


def _numbers(columns: Mapping[str, Any], rows: RowChecker, scope: Scope) -> dict[str, np.ndarray]:
    # A reference is needed only to make sense of an anomaly.
    is_anomaly = bool({"delay", "phase", "bare_phase"} & set(columns))
    optional = (*_MAY_HAVE_GAPS, *["reference_velocity"] * (not is_anomaly))
    numbers = {
        name: finite_numbers(column, _SPOKEN.get(name, name), rows, name in optional)
        for name, column in columns.items()
        if name in (*NUMERIC, *_MAY_HAVE_GAPS, *_SPOKEN)
    }
    for name in {"sigma", *OTHER_ERRORS.values()} & set(numbers):
        errors = numbers[name]
        if is_blank := not (errors > 0).all():
            scope.marks += [errors == 0, np.isnan(errors)]
            is_blank = not np.nan_to_num(errors).any()
        is_unknown = is_blank and errors[0] == 0 and rows.count(np.ones(len(errors), bool)) > 1
        if scope.finding(f"{name} is unknown", bool(is_unknown)) and is_blank:
            if scope.judges:
                warn(f"{rows.name}: every error is 0, which is taken to mean that none is known.")
            del numbers[name]
    return numbers


def _in_prem(observable: Observable) -> bool:
    return bool(in_band(observable.period, prem(observable.wave, observable.overtone).band))


def _check_agreement(
    differs: np.ndarray, time: np.ndarray, again: np.ndarray, names: str, rows: RowChecker
) -> None:
    count, others = rows.count(differs), rows.count(~differs)
    if count > others:
        raise InputError(
            f"{rows.place(int(differs.argmax()))}: {names} disagree, as on most rows: they mean "
            f"{time[differs][0]:.5g} and {again[differs][0]:.5g} s. gswt needs exactly one of "
            "them. Check the coordinates, or skip a column with - in `columns`."
        )
    if differs.any():
        warn(
            f"{rows.place(int(differs.argmax()))}: {names} disagree by over {_AGREEMENT:.0%}, on "
            f"{count:,} of {count + others:,} rows in all. The {names.split()[0]} is used."
        )


def finite_numbers(column: Any, name: str, rows: RowChecker, optional: bool = False) -> np.ndarray:
    try:
        values = np.asarray(column, np.float64)
    except (TypeError, ValueError):
        cells = pd.Series(column)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        optional = optional and bool((np.isnan(values) == cells.isna()).all())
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
        (values > limit) | (values < -limit),
        lambda row: (
            f"{name} is {values[row]:g}, a {axis} beyond ±{limit}°. "
            "Correct it, and check the order of the columns."
        ),
    )


def _check_positive(values: np.ndarray, name: str, rows: RowChecker) -> None:
    name = name.split("_")[0] if name.startswith("sigma") else name
    rows.reject(
        values <= 0,
        lambda row: f"{name} is {values[row]:g}, but must be positive. Correct or remove the row.",
    )


def _decode(column: Any, meaning: Callable, expected: str, rows: RowChecker) -> tuple[list, Any]:
    """The meaning of each distinct word, and each row's word."""
    words, codes = coded_words(column)
    meanings = [meaning(word) for word in words]
    if None in meanings:
        rows.reject(
            np.array([entry is None for entry in meanings])[codes],
            lambda row: f"'{words[codes[row]][:40]}' is not {expected}.",
        )
    return meanings, codes.astype(np.intp)


def _kinds(column: Any, rows: RowChecker) -> np.ndarray:
    kinds, codes = _decode(column, wave_names.kind_name, "a kind. Write phase or group", rows)
    return np.array([kind == "group" for kind in kinds], np.int8)[codes]


def _waves_and_orbits(
    column: Any, given: np.ndarray | None, rows: RowChecker
) -> tuple[np.ndarray, np.ndarray]:
    expected = "a wave. Write R for Rayleigh or L for Love"
    parsed, codes = _decode(column, wave_names.wave_and_orbit, expected, rows)
    parsed = [entry or ("L", 0) for entry in parsed]  # the words of skipped rows stay listed
    wave = np.array([list(WAVE_NAMES).index(letter) for letter, _ in parsed], np.int8)[codes]
    named = np.array([orbit for _, orbit in parsed], np.int8)[codes]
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


def _overtones(given: np.ndarray, rows: RowChecker) -> np.ndarray:
    rows.reject(
        (given < 0) | (given > 100) | (given != np.floor(given)),
        lambda row: f"overtone is {given[row]:g}. Give 0 for the fundamental mode, or 1 to 100.",
    )
    return given.astype(np.int16)


def _observables(
    wave: np.ndarray, period: np.ndarray, kind: np.ndarray, overtone: np.ndarray
) -> tuple[tuple[Observable, ...], np.ndarray]:
    mode = 8 * overtone + 2 * wave + kind
    starts_run = np.r_[True, (period[1:] != period[:-1]) | (mode[1:] != mode[:-1])]
    if is_sorted := 8 * np.count_nonzero(starts_run) < len(period):  # then one row of a run will do
        starts = np.flatnonzero(starts_run)
        wave, period, kind, overtone, mode = (
            c[starts] for c in (wave, period, kind, overtone, mode)
        )
    examples, codes = distinct_rows([period, mode])
    letters = list(WAVE_NAMES)
    found = [
        Observable(letters[wave[i]], float(period[i]), KINDS[kind[i]], int(overtone[i]))
        for i in examples
    ]
    order = sorted(range(len(found)), key=found.__getitem__)
    observable = np.argsort(order).astype(np.int32)[codes]
    if is_sorted:
        observable = np.repeat(observable, np.diff(starts, append=len(starts_run)))
    return tuple(found[i] for i in order), observable


def check_end_points(paths: Paths, path: np.ndarray, rows: RowChecker) -> None:
    _check_arcs(paths.minor_arc[path], rows)


def _check_arcs(apart: np.ndarray, rows: RowChecker) -> None:
    remedy = "so no one great circle joins them. Correct the coordinates, or leave the path out."
    faults = {"coincide": apart < _COINCIDENT, "are antipodal": apart > np.pi - _ANTIPODAL}
    for fault, bad in faults.items():
        rows.reject(bad, f"source and receiver {fault}, {remedy}")


def _times(
    name: str,
    numbers: Mapping[str, np.ndarray],
    length: np.ndarray,
    observables: tuple[Observable, ...],
    observable: np.ndarray,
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
        is_group = np.array([o.kind == "group" for o in observables])[observable]
        rows.reject(is_group, "a group measurement has no phase. Give its velocity, time or delay.")
        seconds = numbers["period"] / (2 * np.pi)
    if "reference_velocity" in numbers:
        return length / numbers["reference_velocity"] + value * seconds, seconds
    low, high = prem("R").band
    rows.reject(
        np.array([not _in_prem(o) for o in observables])[observable],
        lambda row: (
            f"a {name} needs a reference, and the built-in PREM covers the fundamental modes at "
            f"{low:g} to {high:g} s, not {observables[observable[row]]}. "
            "Add a reference_velocity column."
        ),
    )
    slowness = np.array([prem(o.wave).slowness(o.period, o.kind) for o in observables])
    return length * slowness[observable] + value * seconds, seconds


def checked_places(lat: ArrayLike, lon: ArrayLike, rows: RowChecker) -> list[np.ndarray]:
    places = [finite_numbers(lat, "lat", rows), finite_numbers(lon, "lon", rows)]
    for values, name in zip(places, ("lat", "lon"), strict=True):
        check_coordinate(values, name, rows)
    return places


def checked_place(name: str, place: Any) -> tuple[np.ndarray, np.ndarray]:
    """The keyword `name` as a latitude and a longitude, each in an array of one."""
    if np.shape(place) != (2,):
        raise InputError(f"`{name}={place!r}`: give a latitude and a longitude, as in (32, 90).")
    lat, lon = np.asarray(place)[:, None]
    lat, lon = checked_places(lat, lon, RowChecker(f"`{name}`"))
    return lat, lon
