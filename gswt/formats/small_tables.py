"""Small tables of numbers, whose columns are in a set order or in that of their headings."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from gswt.errors import InputError, warn
from gswt.formats.bare_tables import first_rows
from gswt.formats.csv_tables import MAX_TITLE_LINES
from gswt.formats.delimited import Layout, parse_table, split
from gswt.formats.text import Line, Text
from gswt.measurements import slips
from gswt.measurements.rows import RowChecker

_MOST_ROWS = 20_000
Columns = tuple[dict[str, np.ndarray], RowChecker]


def named_columns(
    text: Text,
    spellings: Mapping[str, Sequence[str]],
    needed: int,
    title: Line | None = None,
    others: bool = False,
) -> Columns:
    """The first `needed` names must be there. With `others`, further columns are expected."""
    order = list(spellings)
    known = {own: name for name in order for own in (name.replace("_", ""), *spellings[name])}
    for line in text.lines(MAX_TITLE_LINES, title):
        plain = re.sub(r"\s*[(\[].*?[)\]]", "", line.text.lower()).lstrip(" #")
        words, delimiter = max(
            ((split(plain, d), d) for d in (",", ";", "\t", None)),
            key=lambda own: sum(" " not in word for word in own[0]),
        )
        names = [known.get(re.sub(r"[\W_]|kms?$", "", word)) for word in words]
        if sum(map(bool, names)) < max(2, len(words) / 4):
            continue
        place = f"{text.name}, line {line.number}"
        if missing := [name for name in order[:needed] if names.count(name) != 1]:
            raise InputError(f"{place}: the headings need one {' and one '.join(missing)}.")
        unused = [word for word, name in zip(words, names, strict=True) if word and not name]
        if unused and not others:
            warn(f"{place}: not among {', '.join(order)}, so not used: {', '.join(unused)}.")
        return number_columns(text, Layout(names, (), delimiter), line)
    if (found := first_rows(text, needed, title)) is None:
        raise InputError(f"{text.name}: expected rows of {', '.join(order[:needed])}. Check it.")
    layout = Layout(order[: found.width()], (), found.delimiter, free_text=others)
    return number_columns(text, layout, found.after)


def number_columns(text: Text, layout: Layout, after: Line | None) -> Columns:
    columns, rows, _ = parse_table(text, layout, after)
    rows.reject_unparsed()
    table = np.column_stack(list(columns.values()))
    if not 0 < len(table) <= _MOST_ROWS:
        raise InputError(f"{text.name} has {len(table):,} rows; gswt takes 1 to {_MOST_ROWS:,}.")
    rows.reject(~np.isfinite(table).all(axis=1), lambda row: "a number is missing. Fill it in.")
    slips.reject_fill_values({n: columns[n] for n in ("vp", "vs", "density") if n in columns}, rows)
    return columns, rows
