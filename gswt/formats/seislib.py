"""seislib's table: `lat1 lon1 lat2 lon2 velocity [sigma]` in m/s, with no headings."""

import numpy as np

from gswt.earth.figure import points_at
from gswt.errors import InputError
from gswt.formats.bare_tables import Rows, first_rows
from gswt.formats.delimited import Layout, Table, parse_table
from gswt.formats.text import Text
from gswt.measurements.slips import FILL_VALUES
from gswt.measurements.table import COORDINATES
from gswt_kernels.sphere import angle_between

_ADD_HEADINGS = (
    "Add a row of headings, such as src_lat src_lon rcv_lat rcv_lon velocity (or time, or delay)"
)


def recognises(text: Text) -> bool:
    rows = first_rows(text, 5)
    if rows is None or rows.width() > 6:
        return False
    if _grows_with_distance(rows):
        raise InputError(
            f"{text.name} has no headings, and its fifth column grows with distance as a travel "
            f"time does. {_ADD_HEADINGS}; or give --format seislib if it is a velocity in m/s."
        )
    return True


def _grows_with_distance(rows: Rows) -> bool:
    whole = rows._replace(sample=[row for row in rows.sample if len(row) >= 5])
    columns = [np.array(whole.column(i)) for i in range(5)]
    if len({len(column) for column in columns}) > 1 or len(columns[4]) < 3:
        return False
    distance = angle_between(points_at(*columns[:2]), points_at(*columns[2:4]))
    return bool(
        np.std(distance / (columns[4] + 1e-9)) * np.mean(columns[4]) < 0.5 * np.std(distance)
    )


def parse(text: Text, periods: object) -> Table:
    rows = first_rows(text, 5)
    if rows is None:
        raise InputError(f"{text.name} has no rows of 'lat lon lat lon velocity'. Check --format.")
    if (typical := np.median(rows.column(4))) < 50:
        raise InputError(
            f"{text.name} has no headings, and its fifth column, about {typical:.3g}, is no "
            f"velocity in m/s as seislib's is. {_ADD_HEADINGS}."
        )
    names = [*COORDINATES, "velocity", "sigma"][: min(rows.width(), 6)]
    table = parse_table(text, Layout(names, (), rows.delimiter), rows.after)
    for name in names[4:]:
        values = table.columns[name]
        table.columns[name] = np.where(np.isin(values, FILL_VALUES), values, values / 1000)
    return table
