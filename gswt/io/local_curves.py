"""One place's dispersion curves, with their errors: SURF96, a table, or bare rows."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.io.inputs import is_name
from gswt.io.maps.map_lists import list_score
from gswt.io.maps.netcdf import is_netcdf
from gswt.io.maps.pix import is_pix
from gswt.io.measurements.detection import FORMATS
from gswt.io.measurements.options import ReadOptions
from gswt.io.points import place_score
from gswt.io.surf96 import is_surf96, read_surf96
from gswt.io.tables.column_choice import PERIODS
from gswt.io.tables.headed_table import ColumnNames, HeadedTable, from_frame
from gswt.io.tables.heading_rows import find_headings, find_table, refuse_unread_headings
from gswt.io.tables.headings import VALUES, Heading
from gswt.io.tables.observed_values import (
    RATIO_RANGE,
    as_ellipticity,
    asked_for,
    check_branches,
    is_ratio,
    observed_values,
    ratio_heading,
)
from gswt.io.tables.titles import check_remarks, remarks_of
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import Text, load_text
from gswt.measurements import mistakes
from gswt.measurements.plausibility import VELOCITY_RANGE, is_plausible
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import WAVE_NAMES
from gswt.progress import log

_COLUMNS = ["wave", "kind", "period", "velocity", "sigma", "overtone"]
_PATH_FORMATS = "rem3d", "etl97", "jdsurfg", "dsurftomo", "baytomo", "yao"
_BY_HAND = "period,velocity,sigma"
_OTHER_UNITS = (
    "State other units in the headings, or as in `columns='frequency(Hz),velocity(m/s)'`."
)


def holds_curve(path: FilePath, columns: ColumnNames = None) -> bool:
    """As opposed to a map, a list of maps or a model. Measurements on paths are refused."""
    if Path(path).is_dir() or is_netcdf(path) or is_pix(text := load_text(path)):
        return False
    if is_surf96(text):
        return True
    if columns is not None:
        return not _has_many_places(find_table(text, _score, columns))
    if find_headings(text, list_score):
        return False
    if find_headings(text, place_score) or find_headings(text, _score):
        return not _has_many_places(find_table(text, _any_score))
    if any(FORMATS[name].recognises(text, ReadOptions()) for name in _PATH_FORMATS):
        raise _paths_error(text.name)
    if (rows := first_rows(text, 2)) is None or rows.width() < 3:
        return True
    first, second, third, *others = numbers = rows.numbers()
    # In a path's third and fourth columns stands its other end, near the first.
    is_path = len(others) > 1 and np.abs(numbers[:4]).max() <= 360 and np.abs(others[0]).max() > 15
    if is_path and (not is_plausible(third) or np.ptp(np.r_[first, third]) < 2 * np.ptp(third)):
        raise _paths_error(text.name)
    fewer, more = sorted(len(set(axis)) for axis in (first, second))
    if 2 * fewer > len(first):  # the coordinates of a grid repeat
        return True
    # So may periods, but then the velocities do not, and their errors are small.
    has_errors = np.median(third) < 0.2 * np.median(second) and second.max() < VELOCITY_RANGE[1]
    return bool(has_errors and first.min() > 0 and fewer > 1 and 2 * more > len(first))


def _score(headings: list[Heading]) -> int:
    named = {(ratio_heading(heading.text) or heading).quantity for heading in headings}
    return 2 * bool(named & set(PERIODS) and named & set(VALUES))


def _any_score(headings: list[Heading]) -> int:
    return place_score(headings) + _score(headings)


def _paths_error(place: str) -> InputError:
    return InputError(
        f"{place}: these are measurements along paths, not a curve or a map. Make maps of them "
        "with `gswt.invert` first, and give the model."
    )


def _has_many_places(table: HeadedTable | None) -> bool:
    assert table is not None
    ends = {h.end for h in table.headings if h.quantity in ("lat", "colat", "name") and h.end}
    if len(ends) > 1 or len(table.holding("lat", "colat")) > 1 or table.holding("pair"):
        raise _paths_error(table.place)
    axes = table.holding("lat", "colat", "lon", "x", "y")
    if not any(len(set(table.samples[index])) > 1 for index in axes):
        # The first rows of a long table of maps may all be of one place.
        cells = table.load({index: str(index) for index in axes}, ()).columns if axes else {}
        return any(pd.Series(column).nunique() > 1 for column in cells.values())
    return True


def read_local_curve(
    source: Any, wave: str | None = None, kind: str | None = None, columns: ColumnNames = None
) -> pd.DataFrame:
    """The columns wave, kind, period, velocity, sigma and overtone, in s and km/s.

    For the kind ellipticity, velocity is the ratio H/V. A sigma that is not stated is NaN.
    """
    asked = asked_for(wave, kind)
    if is_name(source):
        table = _from_text(load_text(source), asked, columns)
    else:
        table = _headed(from_frame(source, columns=columns))
    table = _chosen(table, asked)
    mistakes.reject_fill_values({n: table.columns[n] for n in ("velocity", "sigma")}, table.rows)
    check_branches(table)
    kinds, value, sigma = as_ellipticity(*(table.columns[n] for n in ("kind", "velocity", "sigma")))
    table = table.with_columns(kind=kinds, velocity=value, sigma=sigma)
    _check_values(table)
    curve = pd.DataFrame({name: table.columns[name] for name in _COLUMNS})
    curve = curve.astype({"wave": str, "kind": str, "overtone": int})
    if repeats := curve.duplicated().sum():
        warn(
            f"{table.rows.name}: {repeats} rows repeat others exactly. Each counts as a "
            "measurement of its own, which shrinks the errors, so remove any that are copies."
        )
    said = "; ".join(filter(None, [_branches(curve), table.reading]))
    log.info(f"Read the curve in {table.rows.name}: {said}.")
    return curve


def _from_text(text: Text, asked: dict[str, Any], columns: ColumnNames) -> RawTable:
    if is_surf96(text):
        if columns is not None:
            raise InputError(f"{text.name} is SURF96, with its own columns. Leave out `columns`.")
        return read_surf96(text)
    headed = find_table(text, _score, columns)
    table = _headed(headed) if headed else _bare(text, is_ratio(asked["kind"]))
    stated = {n for n in ("wave", "kind") if n in table.columns and all(table.columns[n])}
    headings = find_headings(text, _score)
    remarks = remarks_of(text, table.rows, headings.line.number if headings else 0)
    check_remarks(remarks, {*stated, "period", *{"overtone"} & {*table.columns}}, asked)
    return table


def _headed(table: HeadedTable) -> RawTable:
    if _has_many_places(table):
        raise InputError(f"{table.place}: the rows are of several places. Keep those of one.")
    found = observed_values(table, at_places=False)
    if "period" not in found.columns:
        raise InputError(f"{table.place}: no column holds periods. Name it period or frequency.")
    if not (usable := found.columns["usable"]).all():
        warn(
            f"{found.rows.name}: left out {(~usable).sum()} values that the table marks as not "
            "sampled or not found."
        )
    return found.only(usable)


def _bare(text: Text, of_ratios: bool) -> RawTable:
    if (rows := first_rows(text, 2)) is None:
        raise InputError(f"{text.name}: expected rows of period and velocity. Check the file.")
    refuse_unread_headings(text, rows.after, rows.width(), _BY_HAND)
    _, value, *others = rows.numbers()
    is_error = others and np.nanmedian(np.abs(others[0] / np.where(value, value, 1))) < 0.3
    if len(others) > 1 or (others and not is_error):
        raise InputError(
            f"{text.name} has no headings, and its {rows.width()} columns may not be a period, a "
            "value and its error. Add headings, or name the columns in order, as in "
            "`columns='period,phase_velocity,group_velocity'`. If the rows are of paths, use "
            "`gswt.invert` first."
        )
    names = ["period", "velocity", "sigma"][: rows.width()]
    reading = ["period in s", "the ratio" if of_ratios else "velocity in km/s", "its error"]
    table = rows.parse(names, f"no headings, so taken for {', '.join(reading[: len(names)])}")
    table.rows.reject_unparsed()
    period, value = table.columns["period"], table.columns["velocity"]
    is_usable = not of_ratios and len(set(period)) > 2 and np.isfinite(period + value).all()
    if is_usable and value[period.argmax()] < 0.9 * value[period.argmin()]:
        warn(
            f"{text.name} has no headings, and its velocity falls as the first column rises. That "
            "is taken for the period; if it is not, give `columns='frequency,velocity'`."
        )
    return table


def _chosen(table: RawTable, asked: dict[str, Any]) -> RawTable:
    """`asked` states what the table does not, and selects where it does."""
    name = table.rows.name
    if not table.n_rows:
        raise InputError(f"{name} has no usable rows of period and velocity. Check it.")
    table = table.with_constants(wave="", kind="", sigma=np.nan, overtone=0)
    wave, kind = table.columns["wave"], table.columns["kind"]
    if not asked["kind"] and not all(kind):
        said = "; ".join(filter(None, [table.reading, "no kind is stated, so phase"]))
        table = table._replace(reading=said)
    # Beside a column of H/V, a plain velocity is still a velocity.
    is_mixed = is_ratio(asked["kind"]) and is_ratio(kind).any()
    kind = np.where(kind == "", "phase" if is_mixed else asked["kind"] or "phase", kind)
    wave = np.where((wave == "") & is_ratio(kind), "R", wave)
    wave = np.where(wave == "", asked["wave"] or "", wave)
    kept = np.ones(len(wave), bool)
    if asked["kind"]:
        kept &= is_ratio(kind) if is_ratio(asked["kind"]) else kind == asked["kind"]
    if not all(wave[kept]):
        raise InputError(f"{name} does not say which wave it is of. Give `wave='R'` or `wave='L'`.")
    if asked["wave"]:
        kept &= wave == asked["wave"]
    table = table.with_columns(wave=wave, kind=kind)
    if not kept.all():
        others = _branches(pd.DataFrame(table.only(~kept).columns))
        given = " and ".join(f"`{key}={word!r}`" for key, word in asked.items() if word)
        if not kept.any():
            raise InputError(f"{name} holds {others}, and nothing for {given}. Leave that out.")
        log.info(f"Left out of {name}, for {given}: {others}.")
    return table.only(kept)


def _check_values(table: RawTable) -> None:
    columns, rows, _ = table
    value, sigma, of_ratio = columns["velocity"], columns["sigma"], is_ratio(columns["kind"])
    rows.reject(np.isnan(value), "the value is missing. Fill it in, or remove the row.")
    rows.reject(
        of_ratio & ~((value > RATIO_RANGE[0]) & (value < RATIO_RANGE[1])),
        lambda row: f"H/V is {value[row]:g}, which cannot be fitted. Remove the row.",
    )
    rows.reject(
        ~of_ratio & ~((value > VELOCITY_RANGE[0]) & (value < VELOCITY_RANGE[1])),
        lambda row: f"{value[row]:g} is no velocity in km/s. Correct it. {_OTHER_UNITS}",
    )
    rows.reject(
        (sigma <= 0) | np.isinf(sigma),
        lambda row: f"the error is {sigma[row]:g}. Give a positive one, or leave the cell empty.",
    )
    speeds, periods = value[~of_ratio], columns["period"][~of_ratio]
    if len(speeds) and not is_plausible(speeds, periods):
        raise InputError(
            f"{rows.name}: no surface wave has about {np.median(speeds):.3g} km/s at "
            f"{np.median(periods):.3g} s. {_OTHER_UNITS}"
        )
    if (sigma[~of_ratio] > speeds).sum() > np.isfinite(sigma[~of_ratio]).sum() / 2:
        raise InputError(
            f"{rows.name}: the errors are larger than the velocities. State their unit in their "
            "heading, as in sigma(m/s) or sigma(%)."
        )


def _branches(curve: pd.DataFrame) -> str:
    return ", ".join(
        f"{len(rows)} {WAVE_NAMES.get(wave, 'other')}{f' overtone {n:g}' * bool(n)} {kind} at "
        f"{' to '.join(f'{t:.4g}' for t in rows['period'].agg(['min', 'max']).unique())} s"
        for (wave, kind, n), rows in curve.groupby(["wave", "kind", "overtone"], sort=False)
    )
