"""Phase delays in the format of Ekström, Tromp & Larson (1997).

A first line gives wave, period and reference phase velocity. Rows hold the source, the station,
the delay and its error. Both are in seconds, though the files' own comment says dc_c0.
"""

import numpy as np

from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables import delimited
from gswt.io.tables.delimited import Layout, any_number, is_number, parse_table, split
from gswt.io.text import Line, Text
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import COORDINATES
from gswt.measurements.wave_names import wave_and_orbit

_TITLE_LINES = 20
_READING = "lat lon lat lon delay error, in seconds"


def _header(text: Text) -> tuple[Line, list[str]] | None:
    """The line that gives the wave, period and reference velocity, and those three."""
    for line in text.lines(_TITLE_LINES):
        for delimiter in (None, ";", ","):
            fields = [field for field in split(line.text, delimiter) if field]
            if len(fields) == 3 and wave_and_orbit(fields[0]) and all(map(is_number, fields[1:])):
                return line, fields
            if len(fields) >= 6 and all(map(is_number, fields)):
                return None
    return None


def recognises(text: Text, options: ReadOptions) -> bool:
    return _header(text) is not None


def parse(text: Text, options: ReadOptions) -> RawTable:
    if (header := _header(text)) is None:
        raise InputError(
            f"{text.name} does not start as an etl97 file does, with the wave, period and "
            "reference velocity, as in 'R 75.3258 4.01077'. Add that line, or change `format`."
        )
    line, (wave, *numbers) = header
    period, velocity = map(any_number, numbers)
    if not (0 < period < np.inf and 0 < velocity < np.inf):
        raise InputError(
            f"{text.name}, line {line.number}: the period and the reference velocity must "
            "be positive numbers. Correct the line."
        )
    first = next((row.text for row in text.lines(5, line) if "#" not in row.text), "")
    layout = Layout((*COORDINATES, "delay", "sigma"), delimiter=delimited.bare_delimiter(first))
    table = parse_table(text, layout, line)._replace(reading=_READING)
    return table.with_constants(wave=wave, period=period, reference_velocity=velocity)
