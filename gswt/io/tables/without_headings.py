"""What the formats without headings share: finding their first rows, and doubting them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gswt.errors import InputError
from gswt.io.tables import delimited
from gswt.io.tables.delimited import any_number, is_comment, is_number, leading_numbers, split
from gswt.io.text import MAX_TITLE_LINES, Line, Text
from gswt.measurements.mistakes import path_lengths
from gswt.measurements.raw_table import RawTable
from gswt.measurements.validation import COLUMNS_EXAMPLE

_SAMPLE_ROWS = 200


class RowSample(NamedTuple):
    """The first rows of a table without headings, cut into fields."""

    text: Text
    after: Line | None  # the last title line
    delimiter: str | None
    sample: list[list[str]]

    def width(self) -> int:
        """The usual count of numbers at the start of a row."""
        counts = [leading_numbers(fields) for fields in self.sample]
        return max(counts, key=counts.count)

    def column(self, index: int) -> list[float]:
        usable = [fields[index] for fields in self.sample if leading_numbers(fields) > index]
        return [any_number(field) for field in usable]

    def numbers(self) -> np.ndarray:
        """[column, row] of the rows that have the usual count."""
        width = self.width()
        whole = [fields[:width] for fields in self.sample if leading_numbers(fields) >= width]
        return np.array([[any_number(field) for field in fields] for fields in whole]).T

    def parse(self, names: Sequence[str | None], reading: str, free_text: bool = False) -> RawTable:
        """All of the table's rows, as numbers."""
        layout = delimited.Layout(names, (), self.delimiter, free_text)
        return delimited.parse_table(self.text, layout, self.after)._replace(reading=reading)


def first_rows(text: Text, least: int, title: Line | None = None) -> RowSample | None:
    """From the first line that is mostly numbers. What stands above it is a title."""
    for line in text.lines(MAX_TITLE_LINES, title):
        # Any row with a few numbers counts, so that a damaged first row is not taken for a title.
        fields = re.split(r"[\s,;]+", line.text.replace('"', "").strip(" \t,;"))
        numbers = 0 if is_comment(line) else sum(map(is_number, fields))
        if numbers >= max(2, min(5, len(fields) / 2)):
            lines = delimited.uncommented(text, _SAMPLE_ROWS, title)
            delimiter = delimited.bare_delimiter(lines[len(lines) // 2])
            rows = RowSample(text, title, delimiter, [split(row, delimiter) for row in lines])
            return rows if rows.width() >= least else None
        title = line
    return None


def lengths(coordinates: np.ndarray) -> np.ndarray | None:
    """Of paths in km, from the columns lat lon lat lon; None if those cannot be such."""
    return None if np.mean(np.abs(coordinates[[0, 2]]) > 90) > 0.1 else path_lengths(coordinates)


def could_be_periods(column: np.ndarray, period: float | None) -> bool:
    """Periods repeat from path to path, as velocities and coordinates do not."""
    if period and np.any(np.abs(column - period) <= 0.005 * period):
        return len(column) < 4 or 2 * len(set(column)) <= len(column) or not (column * 10 % 1).any()
    return len(column) >= 4 and 2 * len(set(column)) <= len(column) and all(column > 0)


def doubtful(text: Text, doubt: str, format: str, layout: str) -> InputError:
    return InputError(
        f"{text.name} has no headings, and {doubt}. Name its columns in order, as in "
        f"`columns={COLUMNS_EXAMPLE!r}`; or give `format={format!r}` if they are '{layout}'."
    )
