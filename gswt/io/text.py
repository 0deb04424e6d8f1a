"""The one place where a text file is decompressed and decoded."""

import codecs
import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

from gswt.errors import InputError, warn
from gswt.files import FilePath, read_bytes
from gswt.io.tables import spreadsheets

MAX_TITLE_LINES = 200
MAX_LINE_BYTES = 65_536
MAX_EXPANSION = 200  # tables of numbers shrink by less than 30 times
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


class Line(NamedTuple):
    number: int
    text: str
    start: int  # offsets in the content
    end: int


@dataclass(frozen=True, eq=False)
class Text:
    """A file's content as UTF-8, each line ending in a line feed."""

    name: str
    content: bytes
    sha256: str  # of the file as stored
    sheet: str | None = None  # the name of the workbook's sheet that it was
    searches: dict = field(default_factory=dict, init=False)  # what `find_headings` has found

    def lines(self, most: int, after: Line | None = None) -> Iterator[Line]:
        """Up to `most` lines that are not blank, from the start or following `after`."""
        number, start = (after.number, after.end) if after else (0, 0)
        while most and start < len(self.content):
            end = self.content.index(b"\n", start) + 1
            number += 1
            if (text := self.content[start : end - 1].decode()).strip(' \t,;"'):
                most -= 1
                yield Line(number, text, start, end)
            start = end


def load_text(path: FilePath, long_lines: bool = False, sheet: str | None = None) -> Text:
    stored, name = read_bytes(path), str(path)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(hashlib.sha256, stored)
        cells, sheet = spreadsheets.as_csv(stored, name, sheet, _most_unpacked(stored))
        content = _content(stored if cells is None else cells, name, long_lines)
        return Text(name, content, digest.result().hexdigest(), sheet)


def _most_unpacked(stored: bytes) -> int:
    return MAX_EXPANSION * len(stored) + (1 << 24)


def _content(stored: bytes, name: str, long_lines: bool) -> bytes:
    content = _decoded(_gunzipped(stored, name) if stored[:2] == b"\x1f\x8b" else stored, name)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.endswith(b"\n"):
        content = content.removesuffix(b"\x1a") + b"\n"
    if content.isspace():
        raise InputError(f"{name} is empty. Check that it was written or copied in full.")
    if not long_lines:
        _check_line_lengths(content, name)
    return content


def _gunzipped(stored: bytes, name: str) -> bytes:
    limit = _most_unpacked(stored)
    pieces, size = [], 0
    try:
        with gzip.open(io.BytesIO(stored)) as file:
            while size <= limit and (piece := file.read(1 << 24)):
                pieces.append(piece)
                size += len(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file ({error}). Copy it again.") from None
    if size > limit:
        raise InputError(
            f"{name} unpacks to over {MAX_EXPANSION} times its size, which no table of "
            "measurements does. If it is one, unpack it first."
        )
    return b"".join(pieces)


def _decoded(raw: bytes, name: str) -> bytes:
    encoding = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw:
        zeros = [raw[start:400:2].count(0) / max(1, len(raw[start:400:2])) for start in (0, 1)]
        if max(zeros) < 0.8 or min(zeros) > 0.1:
            archive = "an archive, or a spreadsheet other than .xlsx"
            kind = archive if raw[:2] == b"PK" else "binary or damaged"
            raise InputError(f"{name} is not text: it is {kind}. Save the table as CSV.")
        encoding = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    if encoding is None and raw.isascii():
        return raw
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is damaged {encoding} text. Save it as UTF-8.") from None
        line = raw.count(b"\n", 0, error.start) + 1
        warn(
            f"{name}, line {line}: not UTF-8, so read as Windows-1252. Numbers are unaffected; "
            "if names look wrong, save the file as UTF-8."
        )
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    for fancy, plain in _TYPOGRAPHY.items():
        text = text.replace(fancy, plain)
    return text.encode()


def _check_line_lengths(content: bytes, name: str) -> None:
    start = 0
    while start < len(content):
        end = content.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = content.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: longer than {MAX_LINE_BYTES:,} bytes. "
                "Check that the file has one row a line."
            )
        start = end + 1


def header_keys(text: Text) -> dict[str, Line]:
    """Each line `#KEY:value` by its key, with only the value as its text."""
    found = ((re.match(r"\s*#\s*(\w+)\s*:(.*)", n.text), n) for n in text.lines(MAX_TITLE_LINES))
    return {match[1].upper(): line._replace(text=match[2]) for match, line in found if match}
