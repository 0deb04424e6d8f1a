"""DSurfTomo's format: `# lat lon period_index wave type`, then a row `lat lon velocity` for each
receiver (scripts/extractnew.py of HongjianFang/DSurfTomo). Wave 2 is Rayleigh and 1 Love; type 0
is phase and 1 group; the index counts from 1.
"""

import re
from collections.abc import Mapping, Sequence
from os import PathLike

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.delimited import any_number, bare_delimiter, split, stated_numbers
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import Line, Text, load_text
from gswt.measurements.raw_table import RawTable

_HEADER = re.compile(rb"^[ \t]*#[ \t,;]*([-+.]?\d[^\n]*)", re.MULTILINE)
LISTS = {"kmaxrc": (2, 0), "kmaxrg": (2, 1), "kmaxlc": (1, 0), "kmaxlg": (1, 1)}
PeriodLists = Mapping[tuple[int, ...], Sequence[float]]  # by mode, wave and type


def _numbers(line: str) -> list[float]:
    return [any_number(field) for field in split(line, bare_delimiter(line)) if field]


def block_widths(text: Text) -> set[int]:
    """How many numbers the first lines of blocks have, where a row of three follows."""
    widths = set()
    for match in _HEADER.finditer(text.content[:20_000]):
        following = text.content[match.end() : match.end() + 400].decode(errors="ignore").strip()
        if len(_numbers(following.partition("\n")[0])) == 3:
            widths.add(len(_numbers(match[1].decode(errors="ignore"))))
    return widths


def recognises(text: Text, options: ReadOptions) -> bool:
    return 5 in block_widths(text)


def parse(text: Text, options: ReadOptions) -> RawTable:
    periods = options.periods
    if isinstance(periods, str | PathLike):
        return parse_blocks(text, None, _lists_in(load_text(periods)), "`periods`")
    return parse_blocks(text, None, _for_every_wave(periods) if periods else {}, "`periods`")


def _for_every_wave(periods: Sequence[float]) -> PeriodLists:
    return {(0, *wave_and_kind): periods for wave_and_kind in LISTS.values()}


def parse_blocks(text: Text, after: Line | None, lists: PeriodLists, source: str) -> RawTable:
    """Blocks beneath `after` have a mode; `source` names where the `lists` are from."""
    rows = first_rows(text, 3, after)
    lines, headers = _headers(text, has_mode=after is not None)
    if rows is None or not len(lines):
        raise InputError(f"{text.name} has no block '# lat lon index wave type'. Check `format`.")
    period = _periods(headers, lines, lists, text.name, source)
    reading = f"blocks of lat lon velocity, with the periods of {source}"
    columns, checker, _ = rows.parse(["rcv_lat", "rcv_lon", "velocity"], reading)
    assert checker.numbers is not None
    block = np.searchsorted(lines, checker.numbers) - 1
    if block[0] < 0:
        raise InputError(f"{checker.place(0)}: a row stands above the first block's '#' line.")
    lat, lon, mode, _, wave, kind = headers[block].T
    columns |= {"src_lat": lat, "src_lon": lon, "period": period[block]}
    columns |= {"overtone": mode} if after else {}
    columns["wave"] = pd.Categorical.from_codes(wave.astype(int) - 1, ["L", "R"])
    columns["kind"] = pd.Categorical.from_codes(kind.astype(int), ["phase", "group"])
    return RawTable(columns, checker, reading)


def _headers(text: Text, has_mode: bool) -> tuple[np.ndarray, np.ndarray]:
    lines, headers, line, position = [], [], 1, 0
    for match in _HEADER.finditer(text.content):
        line += text.content.count(b"\n", position, match.start())
        position = match.start()
        values = _numbers(match[1].decode())
        values[2:2] = [] if has_mode else [0.0]
        is_whole = len(values) == 6 and all(value.is_integer() for value in values[2:])
        is_known = is_whole and values[3] >= 1 and (values[4], values[5]) in LISTS.values()
        if not is_known or np.isnan(values).any():
            raise InputError(
                f"{text.name}, line {line}: a block starts with '# lat lon {'mode ' * has_mode}"
                "period_index wave type', with an index from 1, wave 1 or 2, and type 0 or 1. "
                "Correct the line."
            )
        lines.append(line)
        headers.append(values)
    return np.array(lines), np.array(headers)


def _periods(
    headers: np.ndarray, lines: np.ndarray, lists: PeriodLists, name: str, source: str
) -> np.ndarray:
    if not lists:
        raise InputError(
            f"{name} is in DSurfTomo's format, which numbers its periods (up to "
            f"{headers[:, 3].max():g}). Give them, as in `periods=[5, 10, 20]`, or name the "
            "program's parameter file, as in `periods='FILE.in'`."
        )
    periods = np.empty(len(headers))
    for row, (mode, index, wave, kind) in enumerate(headers[:, 2:].astype(int)):
        listed = lists.get((mode, wave, kind), ())
        if index > len(listed):
            raise InputError(
                f"{name}, line {lines[row]}: period number {index}, but {source} lists "
                f"{len(listed)}. Give the whole list; `period` selects one from it."
            )
        periods[row] = listed[index - 1]
    return periods


def _lists_in(text: Text) -> PeriodLists:
    """The period lists of a parameter file, or of a file of periods alone.

    Each list follows a count that is labelled kmaxRc or so, and may run over several lines.
    """
    lists: dict[tuple[int, ...], Sequence[float]] = {}
    lines = list(text.lines(1000))
    labels = [next((key for key in LISTS if key in n.text.lower()), None) for n in lines]
    for index, (line, label) in enumerate(zip(lines, labels, strict=True)):
        if label and (count := int(sum(stated_numbers(line.text)[:1]))) > 0:
            periods: list[float] = []
            for following, other in zip(lines[index + 1 :], labels[index + 1 :], strict=True):
                if other or len(periods) >= count:
                    break
                periods += stated_numbers(following.text)
            if len(periods) < count or min(periods) <= 0:
                raise InputError(
                    f"{text.name}, line {line.number}: expected {count} periods beneath it."
                )
            lists[0, *LISTS[label]] = periods[:count]
    plain = [n for line in lines if line.text.lstrip()[0] != "#" for n in _numbers(line.text)]
    if not lists and plain and all(period > 0 for period in plain):
        return _for_every_wave(plain)
    if not lists:
        raise InputError(f"{text.name} lists no periods under kmaxRc or the like. Check `periods`.")
    return lists
