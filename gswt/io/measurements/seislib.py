"""seislib's table: `lat1 lon1 lat2 lon2 velocity [sigma]` in m/s, with no headings."""

import numpy as np

from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.without_headings import could_be_periods, doubtful, first_rows, lengths
from gswt.io.text import Text
from gswt.measurements.plausibility import is_plausible, readings
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import COORDINATES
from gswt.measurements.units import keeping_fills

_LAYOUT = "lat lon lat lon velocity(m/s) [sigma]"
_SLOWEST = 20  # m/s


def recognises(text: Text, options: ReadOptions) -> bool:
    rows = first_rows(text, 5)
    if rows is None or rows.width() > 6:
        return False
    if doubt := _doubt(rows.numbers(), options.period):
        raise doubtful(text, doubt, "seislib", _LAYOUT)
    return True


def _doubt(columns: np.ndarray, period: float | None) -> str | None:
    """Why the rows are not seislib's, or might as well be something else."""
    value, length = columns[4], lengths(columns[:4])
    typical = np.median(value)
    if len(columns) == 6 and could_be_periods(value, period):
        # A path shorter than a third of the wavelength is never measured.
        is_long = length is None or np.median(length / (columns[5] * value + 1e-9)) > 0.3
        if is_long and is_plausible(columns[5], value, length):
            return "its last columns may be a period and a velocity in km/s"
    possible = readings(value, period, length)
    if "s" in possible and (len(value) >= 3 or "m/s" not in possible):
        return "its fifth column grows with distance as a travel time does"
    if "m/s" not in possible:
        return f"its fifth column, about {typical:.3g}, is no velocity in m/s on these paths"
    if len(columns) == 6 and np.median(columns[5]) > 0.5 * typical:
        return "its sixth column is too large to be the error of the fifth"
    return None


def parse(text: Text, options: ReadOptions) -> RawTable:
    if (rows := first_rows(text, 5)) is None:
        raise InputError(f"{text.name} has no rows of '{_LAYOUT}'. Check `format`.")
    if (typical := np.median(rows.column(4))) < _SLOWEST:
        raise InputError(
            f"{text.name}: its fifth column, about {typical:.3g}, is no velocity in m/s as "
            "seislib's is. Leave out `format`, and name the columns with `columns`."
        )
    names = [*COORDINATES, "velocity", "sigma"][: min(rows.width(), 6)]
    table = rows.parse(names, _LAYOUT.replace(" [sigma]", " sigma" * (len(names) == 6)))
    for name in names[4:]:
        table.columns[name] = keeping_fills(table.columns[name], table.columns[name] / 1000)
    return table
