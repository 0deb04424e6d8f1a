"""MSNoise-Tomo's group velocities: rows of `station station period velocity error distance`.

msnoise_tomo/prepare_tomo.py of ThomasLecocq/msnoise-tomo writes errors of 0 and distances in
metres; its sample data have them in km. Coordinates come from a list of stations.
"""

import numpy as np

from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.delimited import (
    Layout,
    any_number,
    is_number,
    row_delimiter,
    split,
    uncommented,
)
from gswt.io.tables.heading_rows import refuse_unread_headings, start_of_rows
from gswt.io.tables.labelled_rows import parse_labelled
from gswt.io.tables.without_headings import doubtful
from gswt.io.text import Line, Text
from gswt.measurements.plausibility import is_plausible
from gswt.measurements.raw_table import RawTable

_NAMES = ("event", "station", "period", "velocity", "sigma", "distance")
_LAYOUT = "station station period velocity error distance"


def _start(text: Text) -> tuple[Line | None, str | None, list[list[str]]]:
    last, first = start_of_rows(text)
    lines = uncommented(text, 100, last) if first else []
    delimiter = row_delimiter(lines)
    rows = [[field for field in split(line, delimiter) if field] for line in lines]
    whole = [row for row in rows if len(row) == 6 and all(map(is_number, row[2:]))]
    return last, delimiter, whole if 2 * len(whole) > len(rows) else []


def recognises(text: Text, options: ReadOptions) -> bool:
    last, _, rows = _start(text)
    if not rows or any(all(is_number(row[end]) for row in rows) for end in (0, 1)):
        return False
    refuse_unread_headings(text, last, len(_NAMES), "sta1,sta2,period,velocity,error,distance")
    period, velocity, error, _ = np.array([[*map(any_number, row[2:])] for row in rows]).T
    if not is_plausible(velocity, period) or np.median(error) > 0.3 * np.median(velocity):
        raise doubtful(text, "its columns are not MSNoise-Tomo's", "msnoise", _LAYOUT)
    return True


def parse(text: Text, options: ReadOptions) -> RawTable:
    last, delimiter, rows = _start(text)
    if not rows:
        raise InputError(f"{text.name} has no rows of '{_LAYOUT}'. Check `format`.")
    table = parse_labelled(text, Layout(_NAMES, _NAMES[:2], delimiter), last)
    if not table.columns["sigma"].any():
        del table.columns["sigma"]
    kind = options.kind or "group"
    return table.with_constants(kind=kind)._replace(reading=f"{_LAYOUT}, of {kind} velocity")
