"""Emanuel Kästle's travel times: rows of `lat lon lat lon`, then a time for each period.

A comment `# Periods:` lists them. nan stands where there is no time, and one more column is the
error in seconds (run_rjtransdim2d.py of ekaestle/baytomo2d). The first line may name the wave.
"""

import re

import numpy as np

from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.points import place_score
from gswt.io.tables.delimited import any_number
from gswt.io.tables.heading_rows import HeadingRow, find_headings, table_under
from gswt.io.tables.headings import understood
from gswt.io.tables.loading import path_columns
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import MAX_TITLE_LINES, Line, Text
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import COORDINATES

_PERIODS = re.compile(r"\s*#\s*periods\s*:([\s\d.,;eE+-]+)", re.I)


def _periods(text: Text) -> tuple[Line, list[float]] | None:
    for line in text.lines(MAX_TITLE_LINES):
        if match := _PERIODS.fullmatch(line.text):
            fields = re.findall(r"[^\s;]+", match[1].replace(", ", " ").strip(" ,"))
            return line, [*map(any_number, fields)]
    return None


def recognises(text: Text, options: ReadOptions) -> bool:
    if not (listed := _periods(text)) or not (rows := first_rows(text, 5)):
        return False
    # Any table may have such a comment, and then its own headings count.
    found = find_headings(text, place_score)
    named = [understood(heading).quantity for heading in found.texts] if found else []
    is_other = set(named[4:]) - {"time", "sigma", None} or named[:4] not in ([], ["lat", "lon"] * 2)
    return not is_other and rows.width() - len(listed[1]) in (4, 5)


def parse(text: Text, options: ReadOptions) -> RawTable:
    listed, rows = _periods(text), first_rows(text, 5)
    if not listed or not rows:
        raise InputError(f"{text.name} has no line '# Periods:' above its rows. Check `format`.")
    line, periods = listed
    spare = rows.width() - 4 - len(periods)
    if spare not in (0, 1) or not all(period > 0 for period in periods):
        raise InputError(
            f"{text.name}, line {line.number}: it must list a period for each column of times, "
            f"and the rows have {rows.width() - 4} numbers after their coordinates. Correct it."
        )
    numbers = rows.numbers()
    if spare and np.nanmedian(numbers[-1]) > 0.3 * np.nanmedian(numbers[4:-1]):
        raise InputError(
            f"{text.name} has one column more than it has periods, but its last is too large to "
            "be an error. Name the columns in order, as in "
            "`columns='lat1,lon1,lat2,lon2,-,time_10s'`."
        )
    texts = [*COORDINATES, *(f"time_{period:.9f}s" for period in periods), *["sigma"] * spare]
    found = HeadingRow(line, texts, rows.delimiter, True, rows.after or line)
    table = path_columns(table_under(text, found))
    waves = set(re.findall(r"rayleigh|love", next(text.lines(1)).text.lower()))
    if len(waves) == 1:
        table = table.with_constants(wave=waves.pop())
    listing = ", ".join(f"{period:g}" for period in periods)
    return table._replace(reading=f"lat lon lat lon, times at {listing} s{', sigma' * spare}")
