"""A table of places at which to evaluate a model."""

from typing import Any

import numpy as np

from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.io.tables.column_choice import PERIODS, of_places
from gswt.io.tables.headed_table import ColumnNames, HeadedTable
from gswt.io.tables.heading_rows import find_table
from gswt.io.tables.headings import PLACES, Heading
from gswt.io.tables.loading import in_standard_unit
from gswt.io.text import load_text
from gswt.measurements.validation import checked_places
from gswt.progress import log


def place_score(headings: list[Heading]) -> int:
    named = [heading.quantity for heading in headings if heading.quantity in (*PLACES, "x", "y")]
    return len(named) if len(set(named)) > 1 else 0


def read_points(path: FilePath, columns: ColumnNames = None) -> list[np.ndarray]:
    """Latitudes and longitudes from a table whose headings name them."""
    table = find_table(load_text(path), place_score, columns)
    if table is None or len(of_places(table)) < 2:
        raise InputError(f"{path} has no row of headings with lat and lon. Add one: lat,lon")
    if idle := ", ".join(table.headings[i].text for i in table.holding(*PERIODS, "wave", "kind")):
        warn(f"{table.place}: {idle} is not used. `wave` and `period` hold for all points.")
    elif unused := table.unused(of_places(table).values()):
        log.info(f"Only the places in {path} are used, not {', '.join(unused[:10])}.")
    found = places_of(table, {})
    if not len(found["lat"]):
        raise InputError(f"{path} holds no points. Add a row for each.")
    return [found["lat"], found["lon"]]


def places_of(table: HeadedTable, labels: dict[str, int]) -> dict[str, Any]:
    """The checked columns lat and lon, in degrees, and those of `labels`."""
    named = of_places(table)
    columns, rows, _ = table.load({i: name for name, i in (named | labels).items()}, labels)
    rows.reject_unparsed()
    lat, lon = (
        in_standard_unit(columns[axis], table.headings[named[axis]], table.place, rows)
        for axis in ("lat", "lon")
    )
    columns["lat"], columns["lon"] = checked_places(lat, lon, rows)
    return columns
