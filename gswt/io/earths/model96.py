"""The model96 files of Computer Programs in Seismology.

The layout is that of its subroutine `getmod`. As in its eigenfunction programs (sregn96, slegn96
and tregn96), a Q of 1 or less is 1/Q, a reference frequency of 0 is 1 Hz, Q causes dispersion about
that frequency, and ETAP and ETAS have no effect.
"""

import re
from dataclasses import replace

import numpy as np

from gswt.earth.layered import Q_MU, p_loss, reciprocal, redispersed
from gswt.errors import InputError, warn
from gswt.io.earths.rows import Quantities, content_lines, numbers_of, parse_rows, usual_width
from gswt.io.earths.stated_earth import StatedEarth, materials, of_layers
from gswt.io.text import Line, Text
from gswt.measurements.raw_table import RowChecker

_ROW = "thickness", "vpv", "vsv", "density", "q_p", "q_mu", "ETAP", "ETAS", "FREFP", "FREFS"
_SECOND_ROW = "vph", "vsh", "vpf"
# Lines 3 to 7. CPS goes by their first three letters.
_HEADER = (
    ("ISOTROPIC", "TRANSVERSE ISOTROPIC"),
    ("KGS",),
    ("FLAT EARTH", "SPHERICAL EARTH"),
    ("1-D",),
    ("CONSTANT VELOCITY",),
)
_MOST_LINES = 20  # within which the header is looked for
_FREE_LINES = 5  # lines 8 to 11, and the headings


def _key(line: Line) -> str:
    return line.text.strip(' \t"')[:3].upper()


def _header(text: Text) -> list[Line]:
    """Lines 3 to 7, found by what they say, since the title above them may be blank."""

    def known(header: list[Line]) -> int:
        pairs = zip(header, _HEADER, strict=True)
        return sum(_key(line) in [word[:3] for word in words] for line, words in pairs)

    lines, count = list(text.lines(_MOST_LINES)), len(_HEADER)
    windows = [lines[first : first + count] for first in range(len(lines) - count + 1)]
    return max((window for window in windows if known(window) >= 2), key=known, default=[])


def recognises(text: Text) -> bool:
    """One with a damaged header too, whose rows must not pass for a table of flat layers."""
    starts = [line.text.strip(' \t"').upper() for line in text.lines(_MOST_LINES)]
    has_shape = any(start.startswith(_HEADER[2]) for start in starts)
    return bool(_header(text)) or (has_shape and any(s.startswith("MODEL.") for s in starts))


def read(text: Text) -> StatedEarth:
    if not (header := _header(text)):
        raise InputError(
            f"{text.name} lacks model96's header: MODEL, a title, ISOTROPIC, KGS, FLAT EARTH, 1-D "
            "and CONSTANT VELOCITY, each on its own line. Check the format."
        )
    for line, words in zip(header, _HEADER, strict=True):
        if _key(line) not in [word[:3] for word in words]:
            raise InputError(
                f"{text.name}, line {line.number}: gswt cannot read a model96 file that says "
                f"'{line.text.strip()[:40]}' here. Give one that says {' or '.join(words)}."
            )
    columns, rows = _rows(text, header[-1], _key(header[0]) == "TRA")
    for name in {"q_p", "q_mu"} & set(columns):
        columns[name] = np.where(columns[name] > 1, columns[name], reciprocal(columns[name]))
    values, period = _at_one_frequency(materials(columns, rows), columns)
    if any(np.any(columns.get(name, 0)) for name in ("ETAP", "ETAS")):
        warn(
            f"{text.name}: ETAP and ETAS are not used, so Q is the same at every frequency, as it "
            "is in CPS's own dispersion programs."
        )
    thickness = columns["thickness"]
    above = thickness < 0
    rows.reject(
        above & (np.cumsum(thickness > 0) > 0),
        "only the first layers, above sea level, may have a negative thickness.",
    )
    stated = of_layers("a CPS model96 file", abs(thickness), values, rows, thickness[above].sum())
    return replace(stated, spherical=_key(header[2]) == "SPH", reference_period=period)


def _rows(text: Text, after: Line, anisotropic: bool) -> tuple[Quantities, RowChecker]:
    lines, due = content_lines(text, after=after), after.number + _FREE_LINES + 1 + anisotropic
    # Any number starts the rows where they are due, so that a damaged first row is not passed over.
    is_row = [len(numbers_of(line)) >= (4 if line.number < due else 1) for line in lines]
    headed = [bool(re.match(r"\W*(?:H|VPH)(?![A-Z])", line.text.upper())) for line in lines]
    first = is_row.index(True) if any(is_row) else len(lines)
    if any(headed[:first]):
        first = max(index for index in range(first) if headed[index]) + 1
    for line in lines[:first]:
        if re.search(r"\((?:M|M/S|FT|KG/M\S*)\)", line.text.upper()):
            raise InputError(
                f"{text.name}, line {line.number}: these units contradict KGS. Give km, km/s and "
                "g/cm³."
            )
    lines = lines[first:]
    if lines and lines[0].number < due:
        warn(
            f"{text.name}, line {lines[0].number}: the header is short. This row is read as a "
            f"layer, though CPS reads none above line {due}."
        )
    main = lines[::2] if anisotropic else lines
    width = usual_width(main)
    names = _ROW[:width] if width in (4, 6, 8) else _ROW
    columns, rows = parse_rows(text, main, names, free_text=names == _ROW and width == len(_ROW))
    if not anisotropic:
        return columns, rows
    second = parse_rows(text, lines[1::2] or lines, _SECOND_ROW)[0]
    if len(lines) % 2:
        raise InputError(f"{rows.place(len(main) - 1)}: a line of VPH, VSH and VPF must follow.")
    # VPF is √(F/ρ), and eta is F / (A - 2L).
    eta = second["vpf"] ** 2 * reciprocal(second["vph"] ** 2 - 2 * columns["vsv"] ** 2)
    return columns | second | {"eta": eta}, rows


def _at_one_frequency(values: np.ndarray, columns: Quantities) -> tuple[np.ndarray, float]:
    """Each velocity has its own reference frequency. An Earth has one: the first that matters."""
    frequencies = (columns.get(name, np.ones(len(values))) for name in ("FREFP", "FREFS"))
    of_p, of_s = (np.where(frequency > 0, frequency, 1.0) for frequency in frequencies)
    common = np.r_[of_s[values[:, Q_MU] > 0], of_p[p_loss(values) > 0], 1.0][0]
    return redispersed(values, common / of_p, common / of_s), 1 / common
