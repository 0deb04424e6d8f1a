"""Cutting a line into headings, which may hold spaces, brackets and units."""

import re
from collections.abc import Iterator
from functools import cache

from gswt.io.tables.delimited import split
from gswt.io.tables.headings import understood
from gswt.measurements import units

_DELIMITERS = (",", ";", "\t", "|")
_LEAD = re.compile(r"^ *(?:[#%!*]+|//)? *(?:(?:columns?|fields?|format|header)s? *[:=])?", re.I)
_WORD = re.compile(r'"[^"]*"|(?:[^\s(\[]|[(\[][^)\]]*[)\]]?)+')
_PROSE = {"a", "an", "and", "are", "at", "by", "for", "from", "in", "is", "of", "on", "the", "with"}
_MOST_WORDS = 60


def is_prose(fields: list[str]) -> bool:
    return any(field in _PROSE for field in fields)


def trimmed(fields: list[str]) -> list[str]:
    return fields[: max((index + 1 for index, field in enumerate(fields) if field), default=0)]


def splits(line: str) -> Iterator[tuple[list[str], str | None]]:
    """The ways in which a line might be a row of headings."""
    plain = _LEAD.sub("", line, count=1)
    for delimiter in _DELIMITERS:
        if delimiter in plain:
            yield split(plain, delimiter), delimiter
            if '"' not in plain and re.search(rf"[(\[][^)\]]*{re.escape(delimiter)}", plain):
                outside = rf"{re.escape(delimiter)}(?![^(\[]*[)\]])"
                yield [field.strip() for field in re.split(outside, plain)], delimiter
    words: list[str] = []
    for word in (quoted.strip('"') for quoted in _WORD.findall(plain)):
        is_ratio = re.fullmatch(r"\w+/\w+", word) and units.is_unit(word)  # km/s
        if words and (word[:1] in ("(", "[", "%") or is_ratio):
            words[-1] += f" {word}"
        else:
            words.append(word)
    yield words, None
    if "  " in plain.strip():
        yield re.split(r"\s{2,}", plain.strip()), None


def regrouped(words: list[str], width: int, earth: bool) -> list[str] | None:
    """Headings of several words each, if only one way of joining them leaves most understood."""
    if not 0 < width < len(words) <= _MOST_WORDS:
        return None

    @cache
    def best(start: int, left: int) -> tuple[int, list[tuple[str, ...]]]:
        if not left or start == len(words):
            return 0, [()] * (not left and start == len(words))
        options: dict[int, list[tuple[str, ...]]] = {}
        for end in range(start + 1, min(start + 5, len(words)) + 1):
            heading = understood(" ".join(words[start:end]), earth)
            merit, rests = best(end, left - 1)
            is_past_unit = any(word.endswith((")", "]")) for word in words[start : end - 1])
            if rests and not is_past_unit and (heading.quantity or end == start + 1):
                size = end - start  # even sizes keep Source Lat apart from Source Lon
                merit += 100 * (2 * size + 1) * bool(heading.quantity) - size**2
                options.setdefault(merit, []).extend((heading.text, *rest) for rest in rests[:2])
        return max(options.items(), default=(0, []))

    ways = best(0, width)[1]
    return list(ways[0]) if len(ways) == 1 else None
