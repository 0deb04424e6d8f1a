"""DSurfTomo's format: `# lat lon period_index wave type`, then a row `lat lon velocity` for each
receiver. Wave 2 is Rayleigh and 1 Love; type 0 is phase and 1 group; the index counts from 1.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from gswt.errors import InputError
from gswt.formats.bare_tables import first_rows
from gswt.formats.delimited import Layout, Table, any_number, bare_delimiter, parse_table, split
from gswt.formats.text import Text, load_text

_HEADER = re.compile(rb"^[ \t]*#[ \t,;]*([-+.]?\d[^\n]*)", re.MULTILINE)
_LISTS = {"kmaxrc": (2, 0), "kmaxrg": (2, 1), "kmaxlc": (1, 0), "kmaxlg": (1, 1)}


def _numbers(line: str) -> list[float]:
    return [any_number(field) for field in split(line, bare_delimiter(line)) if field]


def recognises(text: Text) -> bool:
    rows = first_rows(text, 3)
    headers = _HEADER.findall(text.content[:20_000])
    return bool(rows and rows.width() == 3 and any(len(_numbers(h.decode())) == 5 for h in headers))


def parse(text: Text, periods: Any) -> Table:
    rows = first_rows(text, 3)
    lines, headers = _headers(text)
    if rows is None or not len(lines):
        raise InputError(f"{text.name} has no block '# lat lon index wave type'. Check --format.")
    period = _periods(headers, lines, periods, text.name)
    layout = Layout(["rcv_lat", "rcv_lon", "velocity"], (), rows.delimiter)
    columns, checker, _ = parse_table(text, layout, rows.after)
    assert checker.numbers is not None
    block = np.searchsorted(lines, checker.numbers) - 1
    if block[0] < 0:
        raise InputError(f"{checker.place(0)}: a row stands above the first block's '#' line.")
    columns |= {"src_lat": headers[block, 0], "src_lon": headers[block, 1], "period": period[block]}
    columns["wave"] = pd.Categorical.from_codes(headers[block, 3].astype(int) - 1, ["L", "R"])
    columns["kind"] = pd.Categorical.from_codes(headers[block, 4].astype(int), ["phase", "group"])
    return Table(columns, checker, used_periods=True)


def _headers(text: Text) -> tuple[np.ndarray, np.ndarray]:
    lines, headers, line, position = [], [], 1, 0
    for match in _HEADER.finditer(text.content):
        line += text.content.count(b"\n", position, match.start())
        position = match.start()
        values = _numbers(match[1].decode())
        whole = len(values) == 5 and np.isfinite(values).all() and values[2].is_integer()
        if not whole or values[2] < 1 or values[3] not in (1, 2) or values[4] not in (0, 1):
            raise InputError(
                f"{text.name}, line {line}: a block starts with '# lat lon period_index wave type',"
                " with an index from 1, wave 1 or 2, and type 0 or 1. Correct the line."
            )
        lines.append(line)
        headers.append(values)
    return np.array(lines), np.array(headers)


def _periods(headers: np.ndarray, lines: np.ndarray, given: Any, name: str) -> np.ndarray:
    if isinstance(given, str | PathLike):
        lists: dict[tuple[int, int], Sequence[float]] = _lists_in(load_text(given))
    elif len(given):
        lists = dict.fromkeys(_LISTS.values(), given)
    else:
        raise InputError(
            f"{name} is in DSurfTomo's format, which numbers its periods (up to "
            f"{headers[:, 2].max():g}). Give them with --periods T1,T2,... or --periods FILE.in."
        )
    periods = np.empty(len(headers))
    for row, (index, wave, kind) in enumerate(headers[:, 2:].astype(int)):
        own = lists.get((wave, kind), ())
        if index > len(own):
            raise InputError(
                f"{name}, line {lines[row]}: period number {index}, but --periods lists "
                f"{len(own)}. Give the whole list; --period selects one from it."
            )
        periods[row] = own[index - 1]
    return periods


def _lists_in(text: Text) -> dict[tuple[int, int], Sequence[float]]:
    """The period lists of a parameter file: each follows a count that is labelled kmaxRc or so."""
    lists: dict[tuple[int, int], Sequence[float]] = {}
    lines = list(text.lines(1000))
    for line, following in pairwise(lines):
        key = next((key for label, key in _LISTS.items() if label in line.text.lower()), None)
        if key and (count := any_number(line.text.split()[0])) > 0:
            lists[key] = _numbers(following.text)[: int(count)]
            if len(lists[key]) < count or not all(period > 0 for period in lists[key]):
                raise InputError(
                    f"{text.name}, line {following.number}: expected {count:g} periods."
                )
    if not lists:
        raise InputError(f"{text.name} lists no periods under kmaxRc or the like. Check --periods.")
    return lists
