"""Tables with a row of headings: finding that row, and writing such tables."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gswt.errors import InputError
from gswt.files import FilePath, replacing
from gswt.formats.delimited import Layout, is_comment, is_number, parse_table, split
from gswt.formats.text import Line, Text, load_text
from gswt.measurements import vocabulary
from gswt.model.evaluation import checked_places

MAX_TITLE_LINES = 200
# A spreadsheet would run text that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Header(NamedTuple):
    line: Line
    delimiter: str | None
    headings: list[str]


def find_header(text: Text, wanted: Collection[str], least: int) -> Header | None:
    """The line above the first row of numbers that names most of `wanted`, at least `least`."""
    best, most = None, least
    for line in text.lines(MAX_TITLE_LINES):
        commented = is_comment(line)
        for delimiter in (",", ";", "\t", "|", None):
            fields = split(line.text.lstrip(" ").lstrip("#"), delimiter)
            numbers = sum(map(is_number, fields))
            if not commented and numbers >= max(least, len(fields) / 2):
                return best
            count = len({vocabulary.column_name(field) for field in fields} & set(wanted))
            if count > most or (count == most and (best is None or best.line != line)):
                best, most = Header(line, delimiter, fields), count
    return best


def read_points(path: FilePath) -> list[np.ndarray]:
    """Latitudes and longitudes from a table with the columns lat and lon."""
    text = load_text(path)
    header = find_header(text, ("lat", "lon"), 2)
    if header is None:
        raise InputError(f"{path} has no row of headings with lat and lon. Add one: lat,lon")
    names = vocabulary.column_names(header.headings, f"{path}, line {header.line.number}")
    layout = Layout([n if n in ("lat", "lon") else None for n in names], (), header.delimiter)
    columns, rows, _ = parse_table(text, layout, header.line)
    rows.reject_unparsed()
    if not len(columns["lat"]):
        raise InputError(f"{path} holds no points. Add a row for each.")
    return checked_places(columns["lat"], columns["lon"], rows)


def write_csv(table: pd.DataFrame, path: FilePath, digits: int | None = None) -> None:
    """Numbers keep every digit unless `digits` is given. A name ending in .gz is compressed."""
    words = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.assign(**{name: table[name].map(_kept_as_text) for name in words})
    with replacing(path) as draft:
        table.to_csv(draft, index=False, float_format=digits and f"%.{digits}g")


def _kept_as_text(word: Any) -> Any:
    risky = isinstance(word, str) and word.lstrip("'").startswith(_FORMULA_STARTS)
    return "'" + word if risky else word


def as_written(word: str) -> str:
    """Undo the apostrophe that keeps a word from being run as a formula."""
    return word[1:] if word[:1] == "'" and word.lstrip("'").startswith(_FORMULA_STARTS) else word
