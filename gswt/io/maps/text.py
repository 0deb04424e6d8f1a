"""A map as a table: with headings, or as rows of `lon lat velocity`."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from gswt.errors import InputError, warn
from gswt.io.maps.content import FABRIC, MapContent, check_lone_value, checked_points
from gswt.io.points import place_score
from gswt.io.tables.column_choice import of_places, of_velocities
from gswt.io.tables.delimited import Layout, parse_table
from gswt.io.tables.headed_table import SKIPPED, ColumnNames, HeadedTable
from gswt.io.tables.heading_rows import find_headings, find_table, refuse_unread_headings
from gswt.io.tables.headings import Heading, understood
from gswt.io.tables.titles import remarks_of
from gswt.io.tables.velocity_tables import one_branch_of, velocity_columns
from gswt.io.tables.without_headings import RowSample, could_be_periods, first_rows
from gswt.io.text import Text
from gswt.measurements.plausibility import is_plausible, readings
from gswt.measurements.raw_table import RowChecker

_BY_HAND = "lon,lat,velocity"


def read_text_map(text: Text, asked: dict[str, Any], columns: ColumnNames) -> MapContent:
    table = find_table(text, place_score, columns)
    content, rows = _headed(table, asked) if table else bare_map(text, asked["period"])
    headings = find_headings(text, place_score)
    return content._replace(remarks=remarks_of(text, rows, headings.line.number if headings else 0))


def _headed(table: HeadedTable, asked: dict[str, Any]) -> tuple[MapContent, RowChecker]:
    if sum(h.quantity in ("lat", "colat") and not h.is_error for h in table.headings) > 1:
        raise InputError(f"{table.place}: this is no map or model: it holds measurements.")
    if len(of_places(table, with_axes=True)) < 2:
        raise InputError(f"{table.place}: a map needs the columns lat and lon. Name them.")
    texts = [heading.text for heading in table.headings]
    others = {name: texts.index(name) for name in FABRIC} if set(FABRIC) <= set(texts) else {}
    every_map = velocity_columns(with_a_value(table), True, others)
    found, stated = one_branch_of(every_map, "map", asked)
    lat, lon, velocity = checked_points(found)
    # Such a table's anisotropy is that of its phase velocity.
    has_fabric = others and stated.get("kind") != "group"
    fabric = np.array([found.columns[name] for name in FABRIC]) if has_fabric else None
    return MapContent(lat, lon, velocity, stated, fabric, found.reading), found.rows


def with_a_value(table: HeadedTable) -> HeadedTable:
    """The one column that is nothing else holds the velocity, whatever it is called."""
    headings = list(table.headings)
    unknown = [i for i, h in enumerate(headings) if not h.quantity and h.text not in ("", SKIPPED)]
    if of_velocities(table, at_places=True).values or len(unknown) != 1:
        return table
    text = headings[unknown[0]].text
    check_lone_value(text, table.place)
    unit = re.search(r"[(\[].*|(?<=_)k?m_?/?s$", text)
    stated = understood(f"velocity {unit[0] if unit else ''}").unit
    headings[unknown[0]] = Heading(text, "velocity", stated)
    return replace(table, headings=headings)


def bare_map(
    text: Text, period: float | None, of_ratios: bool = False
) -> tuple[MapContent, RowChecker]:
    if (rows := first_rows(text, 3)) is None:
        raise InputError(f"{text.name} is no map. Give rows of lon lat velocity, .pix or NetCDF.")
    refuse_unread_headings(text, rows.after, rows.width(), _BY_HAND)
    _refuse_other_values(text, rows, period)
    layout = Layout(["lon", "lat", "velocity"], (), rows.delimiter, free_text=True)
    table = parse_table(text, layout, rows.after)
    table.rows.reject_unparsed()
    columns, order = table.columns, "lon lat"
    first_is_wide, second_is_wide = (np.mean(np.abs(columns[n]) > 90) for n in ("lon", "lat"))
    if second_is_wide > 0.02 and not first_is_wide:
        columns["lat"], columns["lon"], order = columns["lon"], columns["lat"], "lat lon"
    lat, lon, velocity = checked_points(table)
    if len(units := ["no unit"] if of_ratios else readings(velocity, period, None)) != 1:
        raise InputError(
            f"{text.name} has no headings, and its third column, about "
            f"{np.median(np.nan_to_num(velocity)):.3g}, is no velocity in km/s or m/s. "
            f"Convert per cent to km/s; or {_naming(_BY_HAND)}."
        )
    if not first_is_wide and not second_is_wide:
        warn(
            f"{text.name} has no headings, and is taken for lon lat velocity, though lat lon is "
            f"possible too. Add a row of headings, or {_naming(_BY_HAND)}."
        )
    reading = f"{order} velocity, in {units[0]}"
    reading += f"; not used: the {rows.width() - 3} columns after those" * (rows.width() > 3)
    velocity = velocity / (1000 if units == ["m/s"] else 1)
    return MapContent(lat, lon, velocity, {}, reading=reading), table.rows


def _naming(example: str) -> str:
    return f"name the columns in order, such as `columns={example!r}` in `gswt.read_map`"


def _refuse_other_values(text: Text, rows: RowSample, period: float | None) -> None:
    """The third column may be a period, a depth or a pixel's size, with the velocity after it."""
    _, _, third, *others = rows.numbers()
    rivals = [column for column in others if is_plausible(column) or is_plausible(column / 1000)]
    is_level = could_be_periods(third, period) and not (np.round(third * 1000) % 5).any()
    if is_level and any(len(set(column)) >= len(set(third)) for column in rivals or others):
        raise InputError(
            f"{text.name} has no headings, and its third column may be a period, a depth or a "
            f"size, not the velocity. Add headings, or {_naming('lon,lat,period,velocity')}."
        )
