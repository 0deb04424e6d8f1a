"""TauP's .nd and .tvel files: depth, vp, vs and density, then perhaps Qp and Qs.

As in obspy/taup/velocity_model.py, values are linear between rows, a .tvel file starts with two
lines of text, and a .nd file names discontinuities on lines of their own. Neither states a
reference period; these are models of body waves, so it is taken as 1 s.
"""

import re
from dataclasses import replace
from pathlib import PurePath

from gswt.errors import InputError
from gswt.io.earths.rows import content_lines, numbers_of, parse_rows, usual_width
from gswt.io.earths.stated_earth import StatedEarth, materials, of_depths
from gswt.io.tables.heading_rows import find_headings
from gswt.io.tables.headings import Heading, understood
from gswt.io.text import Line, Text

_ROW = "depth", "vp", "vs", "density", "q_p", "q_mu"
_NAME = re.compile(r'"?[A-Za-z][\w.-]*"?')
_KNOWN_NAME = re.compile(r'"?(?:mantle|moho|(?:outer|inner)[-_ ]core|cmb|ic?oc?b|icb)"?', re.I)
_MOST_TITLE_LINES = 10


def _is_name(line: Line) -> bool:
    return bool(_NAME.fullmatch(line.text) or _KNOWN_NAME.fullmatch(line.text))


def _parts(text: Text) -> tuple[list[Line], list[Line]]:
    """The title, and what follows it."""
    lines = content_lines(text)
    first = 0
    while first < min(len(lines), _MOST_TITLE_LINES) and len(numbers_of(lines[first])) < 2:
        first += 1
    return lines[:first], lines[first:]


def recognises(text: Text) -> bool:
    """By a named discontinuity; or by a first row at the surface, and TauP's titles or suffix."""
    title, lines = _parts(text)
    if len(lines) < 2 or _is_headed_otherwise(text):
        return False
    if any(_KNOWN_NAME.fullmatch(line.text) for line in lines):
        return True
    has_titles = len(title) == 2 and all(
        re.search(rf"\b{wave}\b", line.text) for wave, line in zip("PS", title, strict=True)
    )
    has_suffix = {".nd", ".tvel"} & set(PurePath(text.name.lower()).suffixes[-2:])
    first, last = (next(iter(numbers_of(line)), 1.0) for line in (lines[0], lines[-1]))
    # A table by thickness ends with 0.
    return bool(last > 0 and (has_suffix or (has_titles and first == 0)))


def _is_headed_otherwise(text: Text) -> bool:
    def score(headings: list[Heading]) -> int:
        known = sum(heading.quantity is not None for heading in headings)
        return known if known >= max(3, len(headings) - 1) else 0

    found = find_headings(text, score, earth=True)
    headings = [understood(field, earth=True) for field in found.texts] if found else []
    return any(
        heading.quantity not in (None, name) or heading.scale(text.name) != 1
        for heading, name in zip(headings, _ROW, strict=False)
    )


def read(text: Text) -> StatedEarth:
    if _is_headed_otherwise(text):
        raise InputError(
            f"{text.name}: its headings are not TauP's depth, vp, vs and density in km, km/s and "
            "g/cm³. Leave out `format`, and it is read as it is headed."
        )
    lines = [line for line in _parts(text)[1] if not _is_name(line)]
    width = usual_width(lines)
    if width not in (4, 6):
        raise InputError(
            f"{text.name}: its rows have {width} numbers. Modes need depth, vp, vs and density, "
            "and then both Qp and Qs or neither."
        )
    columns, rows = parse_rows(text, lines, _ROW[:width])
    stated = of_depths("a TauP model", columns["depth"], materials(columns, rows), rows)
    return replace(stated, reference_period=1.0)
