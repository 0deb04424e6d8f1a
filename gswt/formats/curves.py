"""A guiding phase-velocity curve: rows of period and velocity, under any title."""

import numpy as np

from gswt.errors import InputError
from gswt.files import FilePath
from gswt.formats.csv_tables import MAX_TITLE_LINES
from gswt.formats.delimited import Layout, bare_delimiter, leading_numbers, parse_table, split
from gswt.formats.text import load_text
from gswt.measurements.validation import VELOCITY_RANGE


def read_curve(path: FilePath) -> tuple[np.ndarray, np.ndarray]:
    """The first two columns, as AFTAN's _PHP files and the tables of gswt modes have them."""
    text, title = load_text(path), None
    for line in text.lines(MAX_TITLE_LINES):
        delimiter = bare_delimiter(line.text)
        fields = split(line.text, delimiter)
        # AFTAN's title starts with three whole numbers, and goes on with names.
        if leading_numbers(fields) >= 2 and not (len(fields) > 3 and "".join(fields[:3]).isdigit()):
            break
        title = line
    else:
        raise InputError(f"{path} has no rows of period and phase velocity. Check the file.")
    layout = Layout(["period", "velocity"], (), delimiter, free_text=True)
    columns, rows, _ = parse_table(text, layout, title)
    rows.reject_unparsed()
    period, velocity = columns.values()
    rows.reject(
        ~((period > 0) & (velocity > VELOCITY_RANGE[0]) & (velocity < VELOCITY_RANGE[1])),
        lambda row: "expected a period in seconds, then a phase velocity in km/s.",
    )
    return period, velocity
