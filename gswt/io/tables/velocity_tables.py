"""What maps and curves with headings share: finding one wave, kind and period among several."""

from typing import Any

import numpy as np
import pandas as pd

from gswt.earth.reference import PERIOD_SLACK
from gswt.errors import InputError
from gswt.io.tables.column_choice import of_velocities
from gswt.io.tables.headed_table import HeadedTable
from gswt.io.tables.loading import load_columns, meanings
from gswt.measurements.raw_table import RawTable

_USUAL = {"kind": "phase", "overtone": 0}


def velocity_columns(
    table: HeadedTable, at_places: bool, others: dict[str, int] | None = None
) -> RawTable:
    """With the column velocity, any of lat, lon, wave, kind, period and overtone, and `others`."""
    choice = of_velocities(table, at_places)
    choice.named |= others or {}
    if not choice.values:
        raise InputError(
            f"{table.place}: gswt cannot tell which column is the velocity. Name that one "
            "phase_velocity or group_velocity."
        )
    columns, rows, reading = load_columns(choice)
    rows.reject_unparsed()
    if "wide" in columns:
        columns["velocity"] = columns.pop("wide")
    if unused := choice.table.unused(choice.used):
        reading = "; ".join(filter(None, [reading, f"not used: {', '.join(unused[:10])}"]))
    return RawTable(columns, rows, reading)


def one_branch_of(
    table: RawTable, what: str, asked: dict[str, Any]
) -> tuple[RawTable, dict[str, Any]]:
    """The rows of what is `asked` for, and the wave, kind or period that the table states."""
    stated = {}
    for name in [name for name in (*asked, "overtone") if name in table.columns and table.n_rows]:
        column, rows = table.columns[name], table.rows
        values = meanings(column, name) if name in ("wave", "kind") else np.asarray(column)
        rows.reject(pd.isna(values), f"the {name} is missing or unknown. Correct it.")
        present = sorted(set(values.tolist()))
        wanted = asked.get(name) or (present[0] if len(present) == 1 else _USUAL.get(name))
        if name == "period" and wanted:
            nearest = min(present, key=lambda period: abs(period / wanted - 1))
            wanted = nearest if abs(nearest / wanted - 1) <= max(PERIOD_SLACK, 0.01) else wanted
        if wanted not in present:
            held = ", ".join(
                f"{value:g}" if name == "period" else str(value) for value in present[:20]
            )
            if wanted is None:
                raise InputError(f"{rows.name} holds the {name}s {held}. Choose one with `{name}`.")
            raise InputError(
                f"{rows.name} is a {what} of {name} {held}, not {wanted}. Give the right {what}."
            )
        table, stated[name] = table.only(values == wanted), wanted
    return table, stated
