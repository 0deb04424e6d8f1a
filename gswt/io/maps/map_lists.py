"""A list of maps: a table with the columns file, wave, kind, period, overtone and sigma."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gswt.errors import InputError, warn
from gswt.io.tables.column_choice import PERIODS
from gswt.io.tables.heading_rows import find_table
from gswt.io.tables.headings import Heading
from gswt.io.tables.loading import in_standard_unit
from gswt.io.tables.observed_values import asked_for
from gswt.io.text import Text
from gswt.measurements import units
from gswt.measurements.raw_table import as_words

_FILE = re.compile(r"(map[ _]?)?(file([ _]?name)?|path)|map", re.I)
_NAMES = {"wave": ("wave",), "kind": ("kind", "type"), "period": PERIODS, "overtone": ("overtone",)}


def list_score(headings: list[Heading]) -> int:
    named = {heading.quantity for heading in headings}
    has_file = any(_FILE.fullmatch(heading.text) for heading in headings)
    is_data = named & {"velocity", "slowness", "time", "lat", "lon"}
    return 2 * bool(has_file and not is_data and named & {"sigma"}.union(*_NAMES.values()))


def listed_maps(text: Text) -> list[tuple[Path, dict[str, Any]]] | None:
    """Each file, with what the list says of it. None if this is no list."""
    if (table := find_table(text, list_score)) is None:
        return None
    chosen = {n: table.plainest(at, n) for n, of in _NAMES.items() if (at := table.holding(*of))}
    chosen["file"] = next(i for i, h in enumerate(table.headings) if _FILE.fullmatch(h.text))
    if errors := table.holding("sigma", errors=True):
        chosen["sigma"] = table.plainest(errors, "sigma")
        if units.factor("ratio", table.headings[chosen["sigma"]].unit or "%") != 0.01:
            raise InputError(f"{table.place}: a list gives its errors in per cent. Convert them.")
    if unused := table.unused(chosen.values()):
        warn(f"{table.place}: these columns are not used: {', '.join(unused)}.")
    words = [name for name in ("file", "wave", "kind") if name in chosen]
    columns, rows, _ = table.load({index: name for name, index in chosen.items()}, words)
    rows.reject_unparsed()
    if "period" in columns:
        heading = table.headings[chosen["period"]]
        columns["period"] = in_standard_unit(columns["period"], heading, table.place, rows)
    for name in {"period", "sigma"} & set(columns):
        is_bad = (columns[name] <= 0) | np.isinf(columns[name])
        rows.reject(is_bad, f"the {name} must be a positive number. Correct it.")
    columns |= {name: list(as_words(columns[name])) for name in words}
    entries = []
    for row, name in enumerate(columns.pop("file")):
        said = {key: cells[row] for key, cells in columns.items() if cells[row] not in ("", "-")}
        said = {k: c if k in words else float(c) for k, c in said.items() if not pd.isna(c)}
        if not (file := Path(text.name).parent / name).is_file():
            raise InputError(
                f"{rows.place(row)}: there is no file {file}. Name it from the list's own folder."
            )
        try:
            said |= asked_for(said.get("wave"), said.get("kind"))
        except InputError as error:
            raise InputError(f"{rows.place(row)}: {str(error).replace('`', '')}") from None
        entries.append((file, {key: cell for key, cell in said.items() if cell is not None}))
    if not entries:
        raise InputError(f"{text.name} lists no maps. Add a row for each.")
    return entries
