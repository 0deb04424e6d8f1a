"""Columns of a text table, each row with its line number.

The text is parsed in blocks, on several threads, by pandas. A block that pandas refuses is parsed
again line by line, which accepts more spellings and can say exactly what is wrong. A small file of
plain numbers is left to NumPy, which has parsed it before pandas would have loaded.
"""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gswt.deferred import pd
from gswt.io.tables.headed_table import MISSING
from gswt.io.text import Line, Text
from gswt.measurements.raw_table import RawTable, RowChecker
from gswt.threads import usable_cores

OPEN_QUOTE = "a quotation mark is not closed. Close it, or remove it."
_BLOCK_BYTES = 1 << 23
# A spreadsheet's error value also starts with #, and its row must not vanish as a comment.
_COMMENT = re.compile(
    rb"(?m)^[ \t]*#(?!N/A|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL)!|#{3,}[,;\t])[^\n]*"
)
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity|nan)", re.I | re.A)
_BEARING = re.compile(
    r"([NSEW]?)\s*(-?[\d.,]+)\s*(?:[°º]\s*(?:([\d.,]+)\s*['′]\s*(?:([\d.,]+)\s*[\"″])?)?)?\s*([NSEW]?)",
    re.I,
)
_SECONDS_OF_ARC = re.compile(r"'\s*[\d.,]+\"+")
_RULER_WORD = "\x01"


@dataclass(frozen=True)
class Layout:
    names: Sequence[str | None]  # one for each field; None for a field that is not used
    words: Collection[str] = ()  # the names that hold text; the rest hold numbers
    delimiter: str | None = None  # None for runs of spaces or tabs
    free_text: bool = False  # whether anything may follow the named fields
    decimal: str = "."
    percent: Collection[str] = ()  # the names whose numbers may end in %


class _Block(NamedTuple):
    columns: dict[str, Any]
    lines: np.ndarray  # of each row, counting from the block's first as 0
    faults: dict[int, str]
    n_lines: int


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [field.strip() for field in line.split(delimiter)]
    if delimiter is None:
        line = line.strip().replace("\t", " ")
    reader = csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True)
    return [field.strip() for field in next(reader)]


def is_comment(line: Line) -> bool:
    return bool(_COMMENT.match(line.text.encode()))


def uncommented(text: Text, most: int, after: Line | None = None) -> list[str]:
    """Those of the next `most` lines that are not comments."""
    return [line.text for line in text.lines(most, after) if not is_comment(line)]


def to_number(field: str, decimal: str = ".") -> float | None:
    """None unless `field` is a number. Fortran's D exponent is one."""
    if decimal == ",":
        field = field.replace(".", "?").replace(",", ".")
    return float(field.lower().replace("d", "e")) if _NUMBER.fullmatch(field) else None


def to_degrees(field: str, sides: str, decimal: str = ".") -> float | None:
    """From 40.1N, W 10.2 or 40°06′N. `sides` are the positive and the negative one's letters."""
    if not (match := _BEARING.fullmatch(field)):
        return None
    side = (match[1] + match[5]).upper()
    parts = [to_number(part or "0", decimal) for part in match.group(2, 3, 4)]
    if None in parts or side not in ("", *sides) or (side and "-" in field):
        return None
    size = sum(abs(part or 0) / 60**place for place, part in enumerate(parts))
    return -size if side == sides[1] or "-" in field else size


def is_quantity(field: str) -> bool:
    """A number, perhaps with a hemisphere or in per cent."""
    return is_number(field.removesuffix("%").strip()) or bool(_BEARING.fullmatch(field))


def is_number(field: str) -> bool:
    return to_number(field.replace(",", ".")) is not None


def any_number(field: str) -> float:
    """With either decimal mark; NaN if it is no number."""
    number = to_number(field.replace(",", "."))
    return np.nan if number is None else number


def bare_delimiter(line: str) -> str | None:
    """The delimiter of a row that starts with numbers and has no header."""
    counts = {d: leading_numbers(split(line, d)) for d in (None, ";", ",")}
    return max(counts, key=counts.__getitem__)


def row_delimiter(rows: list[str]) -> str | None:
    """The one that leaves most numbers, and of those the fewest fields: labels may hold spaces."""

    def merit(delimiter: str | None) -> tuple[int, int]:
        fields = [field for row in rows for field in split(row, delimiter)]
        return sum(map(is_quantity, fields)), -len(fields)

    present = [mark for mark in (";", "|", ",", "\t") if any(mark in row for row in rows)]
    # Where semicolons part the fields, commas are decimal marks.
    options = present[:1] if present[:1] == [";"] else [None, *present]
    if all(is_number(word) for row in rows for word in row.split()):
        # Only tabs show where a cell is empty.
        has_gaps = len({row.count("\t") for row in rows}) < len({len(row.split()) for row in rows})
        return "\t" if "\t" in present and has_gaps else None
    return max(options, key=merit)


def leading_numbers(fields: Sequence[str]) -> int:
    return next((i for i, field in enumerate(fields) if not is_number(field)), len(fields))


def stated_numbers(line: str) -> list[float]:
    """Those that Fortran would read from the line: any words after them are a remark."""
    line = re.split("[#!]", line)[0].replace(", ", " ")
    fields = [field for field in split(line, bare_delimiter(line)) if field]
    return [any_number(field) for field in fields[: leading_numbers(fields)]]


def parse_table(text: Text, layout: Layout, after: Line | None) -> RawTable:
    """The rows that follow line `after`. Blank lines and lines that start with # hold none.

    Rows that cannot be parsed are noted in the table's `rows`: see `reject_unparsed`.
    """
    layout = replace(layout, decimal=_decimal_mark(text, layout, after))

    def parse_span(span: slice) -> _Block:
        return _parse_block(text.content[span], layout, len(text.content) < _BLOCK_BYTES)

    def joined(name: str) -> Any:
        parts = [block.columns.pop(name) for block in blocks]
        join = pd.api.types.union_categoricals if name in layout.words else np.concatenate
        return join([part for part in parts if len(part)] or parts[:1])

    names = list(filter(None, layout.names))
    with ThreadPoolExecutor(min(8, usable_cores())) as pool:
        blocks = list(pool.map(parse_span, _spans(text.content, after.end if after else 0)))
        columns = dict(zip(names, pool.map(joined, names), strict=True))
    firsts = np.cumsum([after.number + 1 if after else 1, *(block.n_lines for block in blocks)])
    lines = np.concatenate([block.lines + firsts[i] for i, block in enumerate(blocks)])
    faults = {firsts[i] + n: why for i, b in enumerate(blocks) for n, why in b.faults.items()}
    return RawTable(columns, RowChecker(text.name, lines, faults))


def _spans(content: bytes, start: int) -> Iterator[slice]:
    while True:
        end = content.find(b"\n", start + _BLOCK_BYTES) + 1 or len(content)
        yield slice(start, end)
        if (start := end) == len(content):
            return


def _decimal_mark(text: Text, layout: Layout, after: Line | None) -> str:
    marks = [
        "," if "," in field else "."
        for line in text.lines(100, after)
        for name, field in zip(layout.names, split(line.text, layout.delimiter), strict=False)
        if name and name not in layout.words and is_quantity(field) and {",", "."} & set(field)
    ]
    return max(".,", key=marks.count)


def _parse_block(block: bytes, layout: Layout, is_small: bool) -> _Block:
    if b"#" in block:
        end = block.index(b"\n", block.rindex(b"#"))  # comments are mostly at the top
        block = _COMMENT.sub(b"", block[:end]) + block[end:]
    if is_small and (plain := _parse_plain_numbers(block, layout)):
        return plain
    try:
        return _parse_with_pandas(block, layout)
    except (ValueError, TypeError):
        return _parse_by_line(block, layout)


def _parse_plain_numbers(block: bytes, layout: Layout) -> _Block | None:
    """None unless every row is nothing but its numbers, with decimal points."""
    others = block.translate(None, b"0123456789+-.eE \n" + (layout.delimiter or "\t").encode())
    if others or layout.decimal != "." or set(layout.names) & set(layout.words):
        return None
    texts = block.decode().split("\n")[:-1]
    if not (lines := [index for index, text in enumerate(texts) if text]) or block.isspace():
        return None
    try:
        values = np.loadtxt(texts, delimiter=layout.delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(lines), len(layout.names)):
        return None
    columns = {name: values[:, i].copy() for i, name in enumerate(layout.names) if name}
    return _Block(columns, np.array(lines), {}, len(texts))


def _parse_with_pandas(block: bytes, layout: Layout) -> _Block:
    width, n_lines = len(layout.names), int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))
    numeric = [i for i, name in enumerate(layout.names) if name and name not in layout.words]
    # A first row of the right width makes pandas refuse any wider one, and keep names like 007.
    fields = ["0" if i in numeric else _RULER_WORD for i in range(width)]
    ruler = (layout.delimiter or " ").join(fields).encode() + b"\n"
    frame = pd.read_csv(
        io.BytesIO(ruler + block),
        sep=layout.delimiter or r"\s+",
        header=None,
        usecols=range(width) if layout.free_text else None,
        dtype={
            i: np.float64 if i in numeric else "category" if name else "S1"
            for i, name in enumerate(layout.names)
        },
        decimal=layout.decimal,
        keep_default_na=False,
        na_values={i: list(MISSING) if i in numeric else [""] for i in range(width)},
        skip_blank_lines=False,
        skipinitialspace=layout.delimiter != "\t" and b" " in block,
        low_memory=False,
    ).iloc[1:]
    if len(frame) != n_lines:
        raise ValueError("a quotation spans lines")
    lines = np.arange(n_lines)
    # pandas pads a short row without a word, so a gap at a row's end needs a closer look.
    last = frame[width - 1]
    gaps = last.isna().to_numpy() if layout.names[-1] else last.to_numpy() == b""
    if gaps.any():
        texts = block.split(b"\n")
        blank = [i for i in np.flatnonzero(gaps) if not texts[i].strip(b' \t,;"')]
        delimiter = (layout.delimiter or "").encode()
        for i in set(np.flatnonzero(gaps)) - set(blank):
            if not delimiter or b'"' in texts[i] or texts[i].count(delimiter) < width - 1:
                raise ValueError("a row may be short")
        lines = np.delete(lines, blank)
        frame = frame.iloc[lines]
    columns = {
        name: frame[i].to_numpy() if i in numeric else _as_words(frame[i].array)
        for i, name in enumerate(layout.names)
        if name
    }
    return _Block(columns, lines, {}, n_lines)


def _as_words(values: "pd.Categorical") -> "pd.Categorical":
    kept = np.asarray(values.categories != _RULER_WORD)
    renumbered = np.r_[np.where(kept, kept.cumsum() - 1, -1), -1].astype(values.codes.dtype)
    words = pd.Index(values.categories[kept], dtype=object)
    return pd.Categorical.from_codes(renumbered.take(values.codes), words, validate=False)


def _number_in(field: str, name: str, layout: Layout) -> float | None:
    if field in MISSING:
        return np.nan
    if name in layout.percent:
        field = field.removesuffix("%").strip()
    number = to_number(field, layout.decimal)
    if number is None and (sides := {"lat": "NS", "lon": "EW"}.get(name.split("_")[-1])):
        return to_degrees(field, sides, layout.decimal)
    return number


def _parse_by_line(block: bytes, layout: Layout) -> _Block:
    width, texts = len(layout.names), block.decode().split("\n")[:-1]
    lists: dict[str, list] = {name: [] for name in layout.names if name}
    lines, faults = [], {}
    for index, line in enumerate(texts):
        if not line.strip(' \t,;"'):
            continue
        lines.append(index)
        fields = split(line, layout.delimiter)
        if _SECONDS_OF_ARC.sub("", line).count('"') % 2 and not layout.free_text:
            faults[index] = OPEN_QUOTE
        elif len(fields) < width or (any(fields[width:]) and not layout.free_text):
            remedy = "Check its separators and decimal marks."
            faults[index] = f"the row has {len(fields)} fields, not {width}. {remedy}"
        for name, field in zip(layout.names, fields + [""] * width, strict=False):
            if name and name in layout.words:
                lists[name].append(field)
            elif name:
                if (number := _number_in(field, name, layout)) is None:
                    mark = "point" if layout.decimal == "." else "comma"
                    remedy = f"Write digits with a decimal {mark}, and nothing else."
                    faults.setdefault(index, f"{name} is '{field[:40]}', not a number. {remedy}")
                lists[name].append(number)
    columns = {
        name: _as_words(pd.Categorical(values)) if name in layout.words else np.array(values, float)
        for name, values in lists.items()
    }
    return _Block(columns, np.array(lines, int), faults, len(texts))
