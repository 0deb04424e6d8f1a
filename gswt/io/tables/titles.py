"""What the titles and comments of a file say of its wave, kind, period and overtone.

Prose is too loose to act on. It stops a run that would assume otherwise, and it draws a warning
where a keyword says otherwise.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from gswt.errors import InputError, warn
from gswt.io.text import MAX_TITLE_LINES, Text
from gswt.measurements.raw_table import RowChecker

_NUMBER = r"(\d+(?:\.\d+)?)"
_WAVE = "(?:love|rayleigh)"
_PATTERNS = {
    "wave": (r"\b(love|rayleigh)\b", r"\bwave\s*[:=]\s*([lr])\b"),
    "kind": (
        r"\b(phase|group)[ -](?:vel|speed|time|travel|slow|disp|delay)",
        rf"(?:\b(?:kind|type)\s*[:=]|\b{_WAVE}(?:[ -]waves?)?,?|\bwave)\s*(phase|group)\b",
        r"(?:^#?|[,;\t])\s*(phase|group)\s*(?:$|[,;\t])",  # a row of its own over the headings
    ),
    "period": (
        rf"\b(?:period|t)\s*[:=]\s*{_NUMBER}\s*(?:s|sec|seconds)?\s*(?:$|[,;] *[a-z,;])",
        rf"\bat {_NUMBER} ?(?:s|sec|seconds)\b",
    ),
    "overtone": (
        r"\b(first|second|third|1st|2nd|3rd) (?:overtone|higher mode)",
        r"\bovertone\s*[:=]?\s*(\d+)\b",
        r"\b(fundamental)\b",
    ),
}
_ORDINALS = {"fun": 0, "fir": 1, "1st": 1, "sec": 2, "2nd": 2, "thi": 3, "3rd": 3}
_ASSUMED = {"kind": "phase", "overtone": 0}
_REMARK = re.compile(rb"(?m)^[ \t]*#[^\n]*[a-zA-Z][^\n]*")
# A comment among the rows starts a block only if it says nothing else.
_BLOCK_WORDS = {
    *("love", "rayleigh", "l", "r", "wave", "waves", "data", "kind", "type", "phase", "group"),
    *("velocity", "velocities", "times", "period", "t", "at", "s", "sec", "seconds", "overtone"),
    *("fundamental", "higher", "mode", "first", "second", "third", "st", "nd", "rd"),
}
_AXIS = re.compile(r"\b(lat|lon)(?:itude|gitude|\d|\b)")
_MOST_REMARKS = 2000


class Remark(NamedTuple):
    place: str
    text: str
    is_among_rows: bool = False

    def __str__(self) -> str:
        return f"{self.place}: '{self.text.strip(' #,;')[:80]}'"


def remarks_of(text: Text, rows: RowChecker, headings: int = 0) -> list[Remark]:
    """The lines above the rows, but for the line of `headings`, and the comments among them."""
    if rows.numbers is None or not len(rows.numbers):
        return []
    above = [line for line in text.lines(MAX_TITLE_LINES) if line.number < rows.numbers[0]]
    found = [Remark(f"{text.name}, line {n.number}", n.text) for n in above if n.number != headings]
    number, start = (above[-1].number + 1, above[-1].end) if above else (1, 0)
    if text.content.find(b"#", start) >= 0:
        for match in islice(_REMARK.finditer(text.content, start), _MOST_REMARKS):
            number, start = number + text.content.count(b"\n", start, match.start()), match.start()
            words = re.findall(r"[^\W\d_]+", (line := match[0].decode()).lower())
            if number < rows.numbers[-1] and set(words) <= _BLOCK_WORDS:
                found.append(Remark(f"{text.name}, line {number}", line, True))
    return [Remark(f"{text.name}, the sheet's name", text.sheet), *found] if text.sheet else found


def check_remarks(
    remarks: Iterable[Remark], stated: Collection[str], given: Mapping[str, Any]
) -> None:
    """`stated` are what the file's own columns or format settle; `given` are the keywords."""
    remarks = list(remarks)
    for name in [name for name in _PATTERNS if name not in stated]:
        claims = {claim: r for r in remarks[::-1] for claim in _claims(name, r.text)}
        is_given = given.get(name) is not None
        taken = given[name] if is_given else _ASSUMED.get(name)
        if taken is None or not (others := [c for c in claims if not _is_same(c, taken)]):
            continue
        # A comment among the rows that names one wave, say, starts a block of that wave.
        blocks = [r for r in remarks if r.is_among_rows and len(_claims(name, r.text)) == 1]
        if blocks:
            remark = next((r for r in blocks if _claims(name, r.text) & {*others}), blocks[0])
            raise InputError(
                f"{remark} suggests that the {name} changes here, but every row would be given "
                f"{taken}. Add a column {name}, or split the file; or remove that comment."
            )
        said = claims[others[0]]
        if len(others) < len(claims):  # it speaks of both
            continue
        if not is_given:
            raise InputError(
                f"{said} suggests the {name} {others[0]}, but no column says so. Give "
                f"`{name}={others[0]!r}`, or `{name}={taken!r}`; or add a column {name}."
            )
        warn(f"{said} suggests the {name} {others[0]}, but it is taken for {taken}, as given.")


def warn_of_longitude_first(remarks: Iterable[Remark], format: str) -> None:
    axes = [(remark, axis) for remark in remarks for axis in _AXIS.findall(remark.text.lower())]
    if axes and axes[0][1] == "lon":
        warn(
            f"{axes[0][0].place} names a longitude first, but the format {format} has the "
            "latitude first. If the columns are otherwise, name them with `columns`."
        )


def _claims(name: str, text: str) -> set[Any]:
    plain = text.lower().replace("_", " ").strip()
    words = {word for pattern in _PATTERNS[name] for word in re.findall(pattern, plain)}
    if name == "wave":
        return {word[0].upper() for word in words}
    if name == "overtone":
        return {int(word) if word.isdigit() else _ORDINALS[word[:3]] for word in words}
    return {float(word) for word in words} if name == "period" else words


def _is_same(claim: Any, taken: Any) -> bool:
    return bool(abs(claim / taken - 1) < 0.03 if isinstance(claim, float) else claim == taken)
