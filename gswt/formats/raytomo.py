"""The input of Barmin, Levshin & Ritzwoller's (2001) program, RayTomo.

Rows are `id lat lon lat lon velocity weight orbit`, then free text; an older form has no orbit.
A weight w becomes an error of 1/w seconds. Wave, period and kind are not in the file.
"""

from dataclasses import dataclass

import numpy as np

from gswt.errors import InputError
from gswt.formats.bare_tables import Rows, first_rows
from gswt.formats.delimited import Layout, Table, parse_table
from gswt.formats.text import Text
from gswt.measurements.table import COORDINATES


@dataclass(frozen=True)
class Form:
    has_orbit: bool

    def recognises(self, text: Text) -> bool:
        rows = first_rows(text, 7)
        if rows is None or not all(value.is_integer() for value in rows.column(0)):
            return False
        return _has_orbit(rows, text.name) == self.has_orbit

    def parse(self, text: Text, periods: object) -> Table:
        names = [None, *COORDINATES, "velocity", "weight", *["orbit"] * self.has_orbit]
        if (rows := first_rows(text, len(names))) is None:
            raise InputError(
                f"{text.name} has no rows of 'id lat lon lat lon velocity weight"
                f"{' orbit' * self.has_orbit}'. Check --format."
            )
        table = parse_table(text, Layout(names, (), rows.delimiter, free_text=True), rows.after)
        weight = table.columns.pop("weight")
        lines = table.rows.numbers
        assert lines is not None
        why = "the weight must be positive. Correct or remove the row."
        table.rows.faults = {**dict.fromkeys(lines[weight <= 0], why), **table.rows.faults}
        table.columns["sigma_seconds"] = 1 / np.where(weight > 0, weight, np.nan)
        return table


def _has_orbit(rows: Rows, name: str) -> bool:
    eighth = rows.column(7)
    if len(eighth) < len(rows.sample) / 2:
        return False
    if np.isin(eighth, (1, 2)).mean() > 0.9:
        return True
    raise InputError(
        f"{name} looks like RayTomo data, but its eighth column is not always 1 or 2. Give "
        "--format raytomo if that column is the orbit, or --format raytomo-old if it is not."
    )


WITH_ORBIT, WITHOUT_ORBIT = Form(True), Form(False)
