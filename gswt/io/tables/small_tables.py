"""Small tables of numbers, such as the layers of an Earth."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gswt.errors import InputError, warn
from gswt.io.tables.delimited import Layout, parse_table
from gswt.io.tables.headed_table import ColumnNames
from gswt.io.tables.heading_rows import find_table
from gswt.io.tables.headings import Heading
from gswt.io.tables.loading import in_standard_unit
from gswt.io.text import Line, Text
from gswt.measurements import mistakes
from gswt.measurements.raw_table import RowChecker

_MOST_ROWS = 20_000


class EarthColumns(NamedTuple):
    values: dict[str, np.ndarray]  # in km, km/s and g/cm³, where the heading states a unit
    rows: RowChecker
    headings: dict[str, Heading]  # with the unit that each states, if any
    place: str  # of the headings, for messages


def read_columns(
    text: Text, wanted: Collection[str], columns: ColumnNames = None, gaps: Collection[str] = ()
) -> EarthColumns | None:
    """Those of the `wanted` quantities of a layered Earth that the headings or `columns` name.

    None if there are no such headings. Before columns are then taken by position,
    `refuse_unread_headings` must pass. Cells of the quantities in `gaps` may be empty or infinite.
    """

    def score(headings: list[Heading]) -> int:
        count = len({heading.quantity for heading in headings} & set(wanted))
        return count if count >= max(2, len(headings) / 4) else 0

    if (table := find_table(text, score, columns, earth=True)) is None:
        return None
    chosen = {n: table.plainest(found, n) for n in wanted if (found := table.holding(n))}
    if not chosen:
        raise InputError(f"{table.place}: no column is named as one of {', '.join(wanted)}.")
    if unused := table.unused(chosen.values()):
        warn(f"{table.place}: these columns are not used: {', '.join(unused)}.")
    loaded, rows, _ = table.load({index: name for name, index in chosen.items()}, ())
    _check(loaded, rows, gaps)
    headings = {name: table.headings[index] for name, index in chosen.items()}
    values = {n: in_standard_unit(loaded[n], h, table.place, rows) for n, h in headings.items()}
    return EarthColumns(values, rows, headings, table.place)


def number_columns(
    text: Text, layout: Layout, after: Line | None
) -> tuple[dict[str, np.ndarray], RowChecker]:
    columns, rows, _ = parse_table(text, layout, after)
    _check(columns, rows, ())
    return columns, rows


def _check(columns: dict[str, np.ndarray], rows: RowChecker, gaps: Collection[str]) -> None:
    rows.reject_unparsed()
    if not 0 < (count := len(next(iter(columns.values())))) <= _MOST_ROWS:
        raise InputError(f"{rows.name} has {count:,} rows; gswt takes 1 to {_MOST_ROWS:,}.")
    for name in (name for name in columns if name not in gaps):
        rows.reject(~np.isfinite(columns[name]), f"{name} is missing. Fill it in.")
    mistakes.reject_fill_values(
        {n: columns[n] for n in ("vp", "vs", "density") if n in columns}, rows
    )
