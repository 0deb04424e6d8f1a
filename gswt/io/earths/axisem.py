"""AxiSEM's external models (.bm): keywords, then rows by radius or depth, linear between them.

The keywords are those of its subroutine `read_ext_model`. UNITS is that of radius or depth alone.
The reference period is 1 s, the default of F_REFERENCE in SOLVER/inparam_advanced.TEMPLATE (GitHub
geodynamics/axisem).
"""

from dataclasses import replace

from gswt.errors import InputError, warn
from gswt.io.earths.rows import content_lines, parse_rows, words_of
from gswt.io.earths.stated_earth import FASTEST, StatedEarth, materials, of_depths, of_radii
from gswt.io.text import Line, Text

_KEYWORDS = "NAME", "ANELASTIC", "ANISOTROPIC", "UNITS", "COLUMNS", "OVERRIDE_RADIUS_CHECK"
_NAMES = {"vp": "vpv", "vs": "vsv", "rho": "density", "qka": "q_kappa", "qmu": "q_mu"} | {
    name: name for name in ("radius", "depth", "vpv", "vsv", "vph", "vsh", "eta")
}
_SWITCHED = {"ANELASTIC": ("qka", "qmu"), "ANISOTROPIC": ("vph", "vsh", "eta")}
_PER_KM = {"m": 1000, "km": 1}


def _keyword(line: Line) -> str:
    return words_of(line)[0].upper()


def recognises(text: Text) -> bool:
    found = {_keyword(line) for line in content_lines(text, 200)}
    return len(found & set(_KEYWORDS)) > 1 and bool(found & set(_SWITCHED))


def read(text: Text) -> StatedEarth:
    lines = content_lines(text)
    settings: dict[str, list[str]] = {}
    for line in lines:
        if (keyword := _keyword(line)) in settings:
            raise InputError(f"{text.name}, line {line.number}: {keyword} is given twice.")
        if keyword in _KEYWORDS:
            settings[keyword] = [word.lower() for word in words_of(line)[1:]]
    unit = "".join(settings.get("UNITS", [])[:1])
    if unit not in _PER_KM:
        raise InputError(f"{text.name} needs the line 'UNITS m' or 'UNITS km'. Add it.")
    names = _column_names(text, settings)
    first = next(index for index, line in enumerate(lines) if _keyword(line) in _KEYWORDS)
    body = [line for line in lines[first:] if _keyword(line) not in _KEYWORDS]
    columns, rows = parse_rows(text, body, names)
    # AxiSEM keeps these in SI whatever UNITS says; other writers of the format scale them too.
    for group in (("vpv", "vsv", "vph", "vsh"), ("density",)):
        if unit == "m" or columns[group[0]].max() > FASTEST:
            columns |= {name: columns[name] / 1000 for name in group if name in columns}
    axis, build = ("radius", of_radii) if "radius" in columns else ("depth", of_depths)
    stated = build("an AxiSEM model", columns[axis] / _PER_KM[unit], materials(columns, rows), rows)
    return replace(stated, reference_period=1.0)


def _column_names(text: Text, settings: dict[str, list[str]]) -> list[str | None]:
    """None for a column that AxiSEM would not use."""
    words, needed = settings.get("COLUMNS", []), ["rho", "vpv", "vsv"]
    for keyword, switched in _SWITCHED.items():
        flag = "".join(settings.get(keyword, [])).lstrip(".")[:1]
        if flag not in ("t", "f"):
            raise InputError(f"{text.name} needs the line '{keyword} T' or '{keyword} F'. Add it.")
        needed += switched * (flag == "t")
    needed.append("radius" if "radius" in words else "depth")
    used = [_NAMES[word] for word in needed]
    names = [name if (name := _NAMES.get(word)) in used else None for word in words]
    if missing := [word for word in needed if names.count(_NAMES[word]) != 1]:
        raise InputError(f"{text.name}: COLUMNS must name one {' and one '.join(missing)}.")
    if unused := [word for word, name in zip(words, names, strict=True) if not name]:
        warn(
            f"{text.name}: as in AxiSEM, these columns are not used: {', '.join(unused)}. "
            "Q needs ANELASTIC T, and anisotropy needs ANISOTROPIC T."
        )
    return names
