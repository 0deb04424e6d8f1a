"""SurfATT's table: the headings tt, staname, stla, stlo, evtname, evla, evlo and period.

It fits tt, and sums weight × residual² (src/measadj.f90 of xumi1993/SurfATT-iso), so a weight w is
an error of 1/√w seconds. Its dist and vel are derived. Wave and kind are not stated.
"""

from dataclasses import replace

import numpy as np

from gswt.errors import InputError, warn
from gswt.io.measurements import native
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.headed_table import SKIPPED, HeadedTable
from gswt.io.tables.headings import Heading
from gswt.io.tables.loading import path_columns
from gswt.io.text import Text
from gswt.measurements.raw_table import RawTable, with_faults

_HEADINGS = {"tt", "staname", "stla", "stlo", "evtname", "evla", "evlo", "period"}


def _table(text: Text) -> HeadedTable | None:
    table = native.headed(text, None) if b"evtname" in text.content[: 1 << 16].lower() else None
    return table if table and {own.text.lower() for own in table.headings} >= _HEADINGS else None


def recognises(text: Text, options: ReadOptions) -> bool:
    table = _table(text)
    return bool(table and not any(own.is_error for own in table.headings))


def parse(text: Text, options: ReadOptions) -> RawTable:
    if (table := _table(text)) is None:
        raise InputError(
            f"{text.name} lacks the headings {', '.join(sorted(_HEADINGS))}. Check --format."
        )
    texts = [own.text.lower() for own in table.headings]
    headings = [
        Heading(SKIPPED) if t in ("vel", "weight") else own
        for t, own in zip(texts, table.headings, strict=True)
    ]
    columns, rows, _ = path_columns(replace(table, headings=headings))
    if "weight" not in texts:
        return RawTable(columns, rows, "tt as time")
    weights = table.load({texts.index("weight"): "weight"}, ())
    weight = weights.columns["weight"]
    rows = with_faults(rows, ~(weight >= 0), lambda row: "the weight must be a number, 0 or more.")
    columns["sigma"] = np.where(weight > 0, weight, 1) ** -0.5
    if (unused := weight == 0).any():
        warn(f"{text.name}: {unused.sum():,} rows have a weight of 0, and are left out.")
        columns, rows = {name: own[~unused] for name, own in columns.items()}, rows.only(~unused)
    return RawTable(columns, rows, "tt as time, and 1/√weight as sigma in seconds")
