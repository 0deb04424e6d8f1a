"""SurfATT's table: the headings tt, staname, stla, stlo, evtname, evla, evlo and period.

It fits tt, and sums weight × residual² (src/measadj.f90 of xumi1993/SurfATT-iso), so a weight w is
an error of 1/√w seconds. Its dist and vel are derived. Wave and kind are not stated.
"""

import numpy as np

from gswt.errors import InputError, warn
from gswt.io.measurements.native import path_score
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.headed_table import SKIPPED, HeadedTable
from gswt.io.tables.heading_rows import find_table
from gswt.io.tables.loading import path_columns
from gswt.io.text import Text
from gswt.measurements.raw_table import RawTable

_HEADINGS = {"tt", "staname", "stla", "stlo", "evtname", "evla", "evlo", "period"}


def _table(text: Text) -> HeadedTable | None:
    table = find_table(text, path_score) if b"evtname" in text.content[: 1 << 16].lower() else None
    return table if table and {h.text.lower() for h in table.headings} >= _HEADINGS else None


def recognises(text: Text, options: ReadOptions) -> bool:
    table = _table(text)
    return bool(table and not any(heading.is_error for heading in table.headings))


def parse(text: Text, options: ReadOptions) -> RawTable:
    if (table := _table(text)) is None:
        raise InputError(
            f"{text.name} lacks the headings {', '.join(sorted(_HEADINGS))}. Check `format`."
        )
    texts = [heading.text.lower() for heading in table.headings]
    for index in [index for index, name in enumerate(texts) if name in ("vel", "weight")]:
        table = table.with_heading(index, text=SKIPPED, quantity=None)
    columns, rows, _ = path_columns(table)
    if "weight" not in texts:
        return RawTable(columns, rows, "tt as time")
    weight = table.load({texts.index("weight"): "weight"}, ()).columns["weight"]
    rows = rows.noting(~(weight >= 0), "the weight must be a number, 0 or more.")
    columns["sigma"] = np.where(weight > 0, weight, 1) ** -0.5
    if unused := np.sum(weight == 0):
        warn(f"{text.name}: {unused:,} rows have a weight of 0, and are left out.")
    weighted = RawTable(columns, rows, "tt as time, and 1/√weight as sigma in seconds")
    return weighted.only(weight != 0) if unused else weighted
