"""Every velocity and H/V ratio of a table, one on each row, for an inversion for depth."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError
from gswt.io.tables.column_choice import ColumnChoice, add_errors, of_velocities
from gswt.io.tables.headed_table import HeadedTable
from gswt.io.tables.headings import VALUES, Heading, understood
from gswt.io.tables.loading import load_columns, meanings
from gswt.keywords import require
from gswt.measurements.raw_table import RawTable, RowChecker, as_words
from gswt.measurements.units import OTHER_ERRORS
from gswt.measurements.wave_names import kind_name, wave_letter

ELLIPTICITY = "ellipticity"
RATIO_RANGE = (1e-4, 1e4)
MOST_OVERTONE = 20
_INVERSE = "Z/H"
_RATIO = re.compile(r"(?<![a-z])(ell(?:ip(?:ticity)?)?|h[/_]?[vz]|([vz][/_]?h))(?![a-z])", re.I)
_FLAGS = ("sampled", "found")
_TRUTH = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}


def ratio_heading(text: str) -> Heading | None:
    """For H/V, Z/H or the error of either, which are then loaded as velocities are."""
    if not (match := _RATIO.search(text)):
        return None
    rest = re.sub(r"ratio|[(\[]\s*[)\]]", " ", _RATIO.sub(" ", text), flags=re.I)
    found = understood(f"velocity {rest}".strip())
    if found.quantity != "velocity" or found.kind or (found.unit and not found.is_error):
        return None
    return replace(found, text=text, kind=_INVERSE if match[2] else ELLIPTICITY, rank=1)


def any_kind(word: Any) -> str | None:
    """Phase, group, ellipticity or its reciprocal; None if the word is none of them."""
    ratio = ratio_heading(str(word).strip())
    return ratio.kind if ratio and not ratio.is_error else kind_name(word)


def asked_for(wave: str | None, kind: str | None) -> dict[str, Any]:
    require("kind", kind, lambda k: k is None or any_kind(k), "phase, group or ellipticity")
    if wave is not None and wave_letter(wave) not in ("R", "L"):
        raise InputError(f"`wave={wave!r}`: not a surface wave. Give R (Rayleigh) or L (Love).")
    return {"wave": wave and wave_letter(wave), "kind": kind and any_kind(kind)}


def is_ratio(kind: Any) -> Any:
    return (kind == ELLIPTICITY) | (kind == _INVERSE)


def as_ellipticity(kind: Any, value: np.ndarray, sigma: Any) -> tuple[Any, np.ndarray, Any]:
    """Ratios lose their sign, and Z/H is turned over."""
    value = np.where(is_ratio(kind), np.abs(value), value)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = np.where(kind == _INVERSE, value**-2.0, 1)
        return np.where(is_ratio(kind), ELLIPTICITY, kind), value * scale, sigma * scale


def observed_values(table: HeadedTable, at_places: bool) -> RawTable:
    """The columns velocity, sigma and usable, and any of lat, lon, wave, kind, period, overtone.

    `usable` is False where a column sampled or found says so. An unstated wave or kind is "".
    """
    headings = [replace(h, quantity=None) if _is_flag(h) else h for h in table.headings]
    for index, heading in enumerate(headings):
        if heading.quantity == "type" and all(map(any_kind, table.samples[index] or ["?"])):
            headings[index] = replace(heading, quantity="kind")
    ratios = {i: ratio for i, h in enumerate(headings) if (ratio := ratio_heading(h.text))}
    for index, ratio in list(ratios.items()):
        after = headings[index + 1 : index + 2]
        if after and after[0].quantity == "sigma" and not (after[0].kind or ratio.is_error):
            ratios[index + 1] = after[0]
    flags = {i: h.text.lower() for i, h in enumerate(headings) if _is_flag(h)}
    speeds = [Heading(h.text) if i in ratios else h for i, h in enumerate(headings)]
    values = (*VALUES, "wide", "sigma")
    others = [Heading(h.text) if h.quantity in values else h for h in headings]
    views = speeds, [ratios.get(i, h) for i, h in enumerate(others)]
    choices = [of_velocities(replace(table, headings=view), at_places) for view in views]
    if not (choices := [choice for choice in choices if choice.values]):
        raise InputError(
            f"{table.place}: gswt cannot tell which column holds the values. Name that one "
            "phase_velocity, group_velocity or ellipticity, in the headings or with `columns`."
        )
    parts = [_loaded(choice, flags, is_wide=len(choices) > 1) for choice in choices]
    used = {*flags}.union(*(choice.used for choice in choices))
    unused = table.unused(used)
    said = [part.reading for part in parts] + [f"not used: {', '.join(unused[:10])}"] * bool(unused)
    reading = "; ".join(filter(None, said))
    if len(parts) == 1:
        return parts[0]._replace(reading=reading)
    numbers = np.concatenate([np.asarray(part.rows.numbers) for part in parts])
    if set(parts[0].columns) != set(parts[1].columns):
        raise InputError(f"{table.place}: only some headings give a period. Give it in all.")
    joined = {name: np.concatenate([p.columns[name] for p in parts]) for name in parts[0].columns}
    whole = RawTable(joined, replace(parts[0].rows, numbers=numbers), reading)
    return whole.only(np.argsort(numbers, kind="stable"))


def _is_flag(heading: Heading) -> bool:
    return heading.text.lower() in _FLAGS


def _loaded(choice: ColumnChoice, flags: dict[int, str], is_wide: bool) -> RawTable:
    table, value = choice.table, choice.table.headings[choice.values[0]]
    if is_ratio(value.kind):
        choice.named.pop("kind", None)
    choice.named |= {name: index for index, name in flags.items()}
    words = [*flags.values()]
    choice.table = replace(table, load=lambda names, more: table.load(names, [*more, *words]))
    add_errors(choice)
    found, rows, reading = load_columns(choice)
    rows.reject_unparsed()
    reading = re.sub(f"({ELLIPTICITY}|{_INVERSE}) velocity", r"\1", reading)
    if {OTHER_ERRORS["time"], OTHER_ERRORS["phase"]} & set(found):
        raise InputError(f"{table.place}: give the errors in the values' unit, or in per cent.")
    count = len(found.setdefault("velocity", found.pop("wide", None)))
    found.setdefault("sigma", found.pop(OTHER_ERRORS["velocity"], np.full(count, np.nan)))
    columns: dict[str, Any] = {"usable": np.ones(count, bool)}
    for name, column in found.items():
        if name in words:
            truth = np.array([_TRUTH.get(word.lower()) for word in as_words(column)], object)
            rows.reject(pd.isna(truth), f"{name} must be 1 or 0, or True or False. Correct it.")
            columns["usable"] &= truth.astype(bool)
        elif name not in ("wave", "kind"):
            columns[name] = _floats(column, name, rows)
    columns["wave"], columns["kind"] = (_words(found, n, count, rows) for n in ("wave", "kind"))
    if value.scale(table.place) != 1 or value.quantity == "slowness":
        cause = f"a ratio cannot stand under '{value.text}'. Give H/V a column of its own."
        rows.reject(is_ratio(columns["kind"]), cause)
    if any(table.headings[index].unit for index in choice.errors.values()):
        # An error in per cent of a signed ratio has taken that sign.
        is_signed = is_ratio(columns["kind"]) & (columns["velocity"] < 0)
        columns["sigma"] = np.where(is_signed, np.abs(columns["sigma"]), columns["sigma"])
    result = RawTable(columns, rows, reading)
    return result.only(~np.isnan(columns["velocity"])) if is_wide else result


def _floats(column: Any, name: str, rows: RowChecker) -> np.ndarray:
    cells = pd.Series(column)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    rows.reject(
        np.isnan(values) & cells.notna().to_numpy(),
        lambda row: f"{name} is '{cells.iloc[row]}', not a number. Correct the cell.",
    )
    return values


def _words(found: dict[str, Any], name: str, count: int, rows: RowChecker) -> np.ndarray:
    if name not in found:
        return np.full(count, "", object)
    words = as_words(found[name])
    if name == "wave":
        meant, known = meanings(found[name], name), "R or L"
        meant[(meant != "R") & (meant != "L")] = None
    else:
        meant = np.array([any_kind(word) for word in words.categories], object)[words.codes]
        known = "phase, group or ellipticity"
    rows.reject(pd.isna(meant), lambda row: f"the {name} is '{words[row]}'. Write {known}.")
    return meant


def check_branches(table: RawTable) -> None:
    """Of the columns wave, kind, period and overtone."""
    columns, rows, _ = table
    period, overtone = columns["period"], columns["overtone"]
    rows.reject(
        ~((period > 0) & np.isfinite(period)),
        "the period is missing or not positive. Correct it, or remove the row.",
    )
    rows.reject(
        ~np.isin(overtone, range(MOST_OVERTONE + 1)),
        lambda row: (
            f"the overtone is {overtone[row]:g}. Give 0, the fundamental, to {MOST_OVERTONE}."
        ),
    )
    rows.reject(
        is_ratio(columns["kind"]) & (columns["wave"] == "L"),
        "a Love wave has no ellipticity. Correct the wave, or remove the value.",
    )
