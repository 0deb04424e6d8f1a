"""Rows whose labels a plain parse would lose: those that start with #, or run over lines."""

import re
from dataclasses import replace

from gswt.errors import warn
from gswt.io.tables.delimited import OPEN_QUOTE, Layout, is_number, is_quantity, parse_table, split
from gswt.io.text import Line, Text
from gswt.measurements.raw_table import RawTable

# Control characters stand in while the rows are parsed.
_NEWLINE, _HASH = "\x02", "\x03"
_HASHED = re.compile(rb"(?m)^[ \t]*(#)[^\s#][^\n]*")
_QUOTED = re.compile(rb'(?m)(?:^|(?<=[,;\t| ]))"((?:[^"]|""){1,1000})"(?=[,;\t| \n])')
_SPREADSHEET_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def parse_labelled(text: Text, layout: Layout, after: Line | None) -> RawTable:
    start = after.end if after else 0
    if layout.names[0] is None or layout.names[0] in layout.words:
        text = _with_hashes_kept(text, layout, after)
    table = parse_table(text, layout, after)
    if OPEN_QUOTE in table.rows.faults.values():
        joined = _with_lines_joined(text.content[start:], layout)
        table = parse_table(replace(text, content=text.content[:start] + joined), layout, after)
    for name in set(layout.words) & set(table.columns):
        table.columns[name] = table.columns[name].map(_as_written, na_action="ignore")
    return table


def kept_as_text(word: object) -> object:
    """With an apostrophe before it, if a spreadsheet would run it as a formula."""
    risky = isinstance(word, str) and word.lstrip("'").startswith(_SPREADSHEET_FORMULA)
    return f"'{word}" if risky else word


def _as_written(word: str) -> str:
    word = word.replace(_NEWLINE, "\n").replace(_HASH, "#")
    return word[1:] if word[:1] == "'" and kept_as_text(word) != word else word


def _with_hashes_kept(text: Text, layout: Layout, after: Line | None) -> Text:
    """#7 at the start of a whole row is a label, unless the column holds plain numbers."""
    start = after.end if after else 0
    if text.content.find(b"#", start) < 0:
        return text
    numeric = [i for i, name in enumerate(layout.names) if name and name not in layout.words]

    def is_row(line: bytes) -> bool:
        fields = split(line.decode(), layout.delimiter)
        whole = len(fields) >= len(layout.names) and not any(fields[len(layout.names) :])
        return whole and 2 * sum(is_quantity(fields[i]) for i in numeric) > len(numeric)

    starts = [match.start(1) for match in _HASHED.finditer(text.content, start) if is_row(match[0])]
    if not starts:
        return text
    firsts = [split(line.text, layout.delimiter)[0] for line in text.lines(200, after)]
    plain = [first for first in firsts if not first.startswith("#")]
    line = text.content.count(b"\n", 0, starts[0]) + 1
    rows = f"{text.name}, line {line}: {len(starts):,} whole row{'s' * (len(starts) > 1)}"
    if layout.names[0] is None and plain and all(map(is_number, plain)):
        warn(f"{rows} after a # taken for comments. Remove the # from any that holds data.")
        return text
    warn(f"{rows} read with a label that starts with #. A comment has a space after its #.")
    content = bytearray(text.content)
    for position in starts:
        content[position] = ord(_HASH)
    return replace(text, content=bytes(content))


def _with_lines_joined(content: bytes, layout: Layout) -> bytes:
    """Blank lines follow a row that was joined, so that later rows keep their numbers."""

    def join(match: re.Match[bytes]) -> bytes:
        # Two stray quotation marks must not swallow the rows between them.
        fields = len(match[1].split(layout.delimiter.encode() if layout.delimiter else None))
        is_label = fields < max(len(layout.names) - 1, 2)
        return match[0].replace(b"\n", _NEWLINE.encode()) if is_label else match[0]

    lines = _QUOTED.sub(join, content).split(b"\n")
    return b"\n".join(line + b"\n" * line.count(_NEWLINE.encode()) for line in lines)
