"""The input of Barmin, Levshin & Ritzwoller's (2001) program, RayTomo.

Rows are `id lat lon lat lon velocity weight orbit`, then free text; an older form has no orbit, and
the shortest no weight. Squared residuals are multiplied by the weight squared (src/swt_sph.f of
NoiseCIEI/RayTomo), so a weight w is an error of 1/w seconds. Wave, period and kind are not stated.
"""

from dataclasses import dataclass

import numpy as np

from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.headings import understood
from gswt.io.tables.without_headings import (
    RowSample,
    could_be_periods,
    doubtful,
    first_rows,
    lengths,
)
from gswt.io.text import Text
from gswt.measurements.plausibility import is_plausible, readings
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import COORDINATES

_COLUMNS = ("id", *COORDINATES, "velocity", "weight", "orbit")
_LARGEST_ERROR = 0.1  # km/s; a weight under this might be one


@dataclass(frozen=True)
class RayTomo:
    has_orbit: bool

    def recognises(self, text: Text, options: ReadOptions) -> bool:
        rows = first_rows(text, 6)
        if rows is None or not all(value.is_integer() for value in rows.column(0)):
            return False
        columns = rows.numbers()
        has_ids = len(set(columns[0])) == len(columns[0]) > 1
        if len(columns) == 6 and not (has_ids and is_plausible(columns[5])):
            return False
        has_orbit = _has_orbit(rows)
        if doubt := _doubt(columns, options.period, has_orbit):
            name = "raytomo" if has_orbit else "raytomo-old"
            raise doubtful(text, doubt, name, _layout(min(len(columns), 7 + has_orbit)))
        return has_orbit == self.has_orbit

    def parse(self, text: Text, options: ReadOptions) -> RawTable:
        if (rows := first_rows(text, 8 if self.has_orbit else 6)) is None:
            layout = _layout(7 + self.has_orbit)
            raise InputError(f"{text.name} has no rows of '{layout}'. Check `format`.")
        width = min(rows.width(), 7 + self.has_orbit)
        names = [None, *_COLUMNS[1:width]]
        columns, checker, reading = rows.parse(names, _layout(width), free_text=True)
        if (weight := columns.pop("weight", None)) is not None:
            why = "the weight must be positive. Correct or remove the row."
            checker = checker.noting(~(weight > 0), why)
            columns["sigma_seconds"] = 1 / np.where(weight > 0, weight, np.nan)
        return RawTable(columns, checker, reading)


def format_under(headings: list[str]) -> str | None:
    """Headings that only repeat RayTomo's columns leave it RayTomo's, weights and all."""
    named = list(map(understood, headings))
    quantities = [heading.quantity for heading in named]
    is_plain = not any(heading.unit or heading.wave or heading.kind == "group" for heading in named)
    expected = ["lat", "lon", "lat", "lon", "velocity", "weight"]
    if not is_plain or quantities[0] not in (None, "name") or quantities[1:7] != expected:
        return None
    has_orbit = quantities[7:8] == ["orbit"]
    return None if any(quantities[7 + has_orbit :]) else "raytomo" if has_orbit else "raytomo-old"


def _layout(width: int) -> str:
    return " ".join(name.split("_")[-1] for name in _COLUMNS[:width])


def _doubt(columns: np.ndarray, period: float | None, has_orbit: bool) -> str | None:
    """Why the rows are not RayTomo's, or might as well be something else."""
    ids, velocity, length = columns[0], columns[5], lengths(columns[1:5])
    if "km/s" not in readings(velocity, period, None if has_orbit else length):
        return f"its sixth column, about {np.median(velocity):.3g}, is no velocity in km/s"
    if could_be_periods(ids, period) and (period in ids or not has_orbit) and ids.min() > 1:
        return "its first column may be a period or a latitude, and not a path's number"
    if len(columns) == 6:
        is_rival = lengths(columns[:4]) is not None and period and (columns[4] == period).all()
        return "its fifth column may be the period" if is_rival else None
    seventh = columns[6]
    could_be_velocity = is_plausible(seventh, velocity) and (seventh % 0.5).any()
    if could_be_periods(velocity, period) and could_be_velocity:
        return "its sixth and seventh columns may be a period and a velocity"
    if not has_orbit and 0 < np.median(seventh) <= _LARGEST_ERROR:
        return "its seventh column may be an error in km/s, and not a weight"
    if not has_orbit and length is not None and np.allclose(seventh, length, rtol=0.02, atol=0.5):
        return "its seventh column is the distance, and not a weight"
    return None


def _has_orbit(rows: RowSample) -> bool:
    eighth = rows.column(7)
    if len(eighth) < len(rows.sample) / 2:
        return False
    if np.isin(eighth, (1, 2)).mean() > 0.9:
        return True
    raise InputError(
        f"{rows.text.name} looks like RayTomo data, but its eighth column is not always 1 or 2. "
        "Give `format='raytomo'` if that column is the orbit, or `format='raytomo-old'` if it is "
        "not; or name the columns with `columns`."
    )


WITH_ORBIT, WITHOUT_ORBIT = RayTomo(True), RayTomo(False)
