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
    parse_table,
    split,
)
from gswt.io.text import Line, Text
from gswt.measurements import mistakes
from gswt.measurements.raw_table import RowChecker

MOST_ROWS = 20_000
Columns = dict[str, np.ndarray]
_REMARK = re.compile(r"(?:(?<=\s)#(?![A-Z/]+[A!?]|#)|(?<!\S)!|//|/\*).*")


def content_lines(text: Text, most: int = 2 * MOST_ROWS, after: Line | None = None) -> list[Line]:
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
) -> tuple[Columns, RowChecker]:
    """Those lines, each of which must hold a number for every name."""
    if not 0 < len(lines) <= MOST_ROWS:
        raise InputError(f"{text.name} has {len(lines):,} rows; gswt takes 1 to {MOST_ROWS:,}.")
    kept = [""] * lines[-1].number
    for line in lines:
        kept[line.number - 1] = line.text
    alone = replace(text, content="\n".join([*kept, ""]).encode())
    layout = Layout(names, (), bare_delimiter(lines[len(lines) // 2].text), free_text)
    table = parse_table(alone, layout, None)
    columns, rows = table.columns, table.rows
    rows.reject_unparsed()
    for name, values in columns.items():
        missing = f"{name} is missing. Fill it in."
        rows.reject(~np.isfinite(values), lambda row, missing=missing: missing)  # type: ignore[misc]
    mistakes.reject_fill_values(
        {n: columns[n] for n in ("vp", "vs", "density") if n in columns}, rows
    )
    return columns, rows
