"""Phase delays in the format of Ekström, Tromp & Larson (1997).

A first line gives wave, period and reference phase velocity. Rows hold the source, the station,
the delay and its error. Both are in seconds, though the files' own comment says dc_c0.
"""

from typing import NamedTuple

import numpy as np

from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.delimited import (
    Layout,
    any_number,
    bare_delimiter,
    is_number,
    parse_table,
    split,
)
from gswt.io.text import Line, Text
from gswt.measurements.raw_table import RawTable, constant_words
from gswt.measurements.table import COORDINATES
from gswt.measurements.wave_names import wave_and_orbit

_TITLE_LINES = 20


class _Header(NamedTuple):
    line: Line
    wave: str
    period: float
    reference_velocity: float


def _header(text: Text) -> _Header | None:
    for line in text.lines(_TITLE_LINES):
        for delimiter in (None, ";", ","):
            fields = [field for field in split(line.text, delimiter) if field]
            if len(fields) == 3 and wave_and_orbit(fields[0]) and all(map(is_number, fields[1:])):
                return _Header(line, fields[0], *map(any_number, fields[1:]))
            if len(fields) >= 6 and all(map(is_number, fields)):
                return None
    return None


def recognises(text: Text, options: ReadOptions) -> bool:
    return _header(text) is not None


def parse(text: Text, options: ReadOptions) -> RawTable:
    header = _header(text)
    if header is None:
        raise InputError(
            f"{text.name} does not start as an etl97 file does, with the wave, period and "
            "reference velocity, as in 'R 75.3258 4.01077'. Add that line, or change --format."
        )
    if not (0 < header.period < np.inf and 0 < header.reference_velocity < np.inf):
        raise InputError(
            f"{text.name}, line {header.line.number}: the period and the reference velocity must "
            "be positive numbers. Correct the line."
        )
    first = next((row.text for row in text.lines(5, header.line) if "#" not in row.text), "")
    layout = Layout((*COORDINATES, "delay", "sigma"), delimiter=bare_delimiter(first))
    columns, rows, _ = parse_table(text, layout, header.line)
    count = len(columns["delay"])
    columns["wave"] = constant_words(header.wave, count)
    columns["period"] = np.broadcast_to(header.period, count)
    columns["reference_velocity"] = np.broadcast_to(header.reference_velocity, count)
    return RawTable(columns, rows, "lat lon lat lon delay error, in seconds")
