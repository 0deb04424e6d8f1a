"""The rows of numbers in a program's model file, among its keywords and comments."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswt.errors import InputError
from gswt.io.tables.delimited import (
    Layout,
    any_number,
    bare_delimiter,
    is_comment,
    leading_numbers,
    split,
)
from gswt.io.tables.small_tables import number_columns
from gswt.io.text import Line, Text
from gswt.measurements.raw_table import RowChecker

Quantities = dict[str, np.ndarray]  # a file's columns, by name
# Other functions take a file's name too, so a message says which one has the keyword.
COLUMNS_KEYWORD = "`columns` in `gswt.read_earth`"
_MOST_LINES = 40_000  # twice the rows that a model may have
_REMARK = re.compile(r"(?:(?<=\s)#(?![A-Z/]+[A!?]|#)|(?<!\S)!|//|/\*).*")


def content_lines(text: Text, most: int = _MOST_LINES, after: Line | None = None) -> list[Line]:
    """Lines that hold more than a comment, less their comments and empty last fields."""
    lines = (line for line in text.lines(most, after) if not is_comment(line))
    cut = (line._replace(text=_REMARK.sub("", line.text).strip().rstrip(",; \t")) for line in lines)
    return [line for line in cut if line.text]


def words_of(line: Line) -> list[str]:
    return re.split(r"[\s,;]+", line.text.replace('"', " ").strip(" \t,;"))


def numbers_of(line: Line) -> list[float]:
    """Those that the line starts with."""
    fields = split(line.text, bare_delimiter(line.text))
    return [any_number(field) for field in fields[: leading_numbers(fields)]]


def usual_width(lines: Sequence[Line]) -> int:
    widths = [len(numbers_of(line)) for line in lines[:50]]
    return max(widths, key=widths.count, default=0)


def parse_rows(
    text: Text, lines: Sequence[Line], names: Sequence[str | None], free_text: bool = False
) -> tuple[Quantities, RowChecker]:
    """Those lines, each of which must hold a number for every name."""
    if not lines:
        raise InputError(f"{text.name} has no rows of numbers. Check that the file is whole.")
    kept = [""] * lines[-1].number
    for line in lines:
        kept[line.number - 1] = line.text
    alone = replace(text, content="\n".join([*kept, ""]).encode())
    layout = Layout(names, (), bare_delimiter(lines[len(lines) // 2].text), free_text)
    return number_columns(alone, layout, None)
