"""What the formats without headings share: finding their first rows."""

import re
from typing import NamedTuple

from gswt.formats.csv_tables import MAX_TITLE_LINES
from gswt.formats.delimited import (
    any_number,
    bare_delimiter,
    is_comment,
    is_number,
    leading_numbers,
    split,
)
from gswt.formats.text import Line, Text

_SAMPLE_ROWS = 200


class Rows(NamedTuple):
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


def first_rows(text: Text, least: int, title: Line | None = None) -> Rows | None:
    """From the first line that is mostly numbers. What stands above it is a title."""
    for line in text.lines(MAX_TITLE_LINES, title):
        # Any row with a few numbers counts, so that a damaged first row is not taken for a title.
        fields = re.split(r"[\s,;]+", line.text.replace('"', "").strip())
        numbers = 0 if is_comment(line) else sum(map(is_number, fields))
        if numbers >= max(2, min(5, len(fields) / 2)):
            lines = [row.text for row in text.lines(_SAMPLE_ROWS, title) if not is_comment(row)]
            delimiter = bare_delimiter(lines[len(lines) // 2])
            rows = Rows(title, delimiter, [split(row, delimiter) for row in lines])
            return rows if rows.width() >= least else None
        title = line
    return None
