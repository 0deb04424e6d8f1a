"""The words that people use for waves and kinds."""

import re

from gswt.errors import InputError

_WAVES = {"r": "R", "rayleigh": "R", "l": "L", "g": "L", "love": "L", "pn": "Pn", "sn": "Sn"}
_KINDS = dict.fromkeys(("phase", "ph", "p", "c"), "phase")
_KINDS |= dict.fromkeys(("group", "grp", "gr", "g", "u"), "group")
# The components of a seismogram, or of a correlation, that hold one wave alone.
COMPONENTS = {"z": "R", "zz": "R", "r": "R", "rr": "R", "t": "L", "tt": "L"}


def wave_and_orbit(word: str) -> tuple[str, int] | None:
    """('L', 2) for G2, ('R', 0) for Rayleigh: orbit 0 is one that the word does not state."""
    match = re.fullmatch(r"([a-z]+)([1-9]\d?)?(?:[ _-]waves?)?", str(word).strip().lower())
    return (_WAVES[match[1]], int(match[2] or 0)) if match and match[1] in _WAVES else None


def wave_letter(word: str) -> str:
    parsed = wave_and_orbit(word)
    if parsed is None or parsed[1]:
        raise InputError(f"`wave={word!r}`: not a wave. Give R (Rayleigh), L (Love), Pn or Sn.")
    return parsed[0]


def kind_name(word: str) -> str | None:
    return _KINDS.get(re.sub(r"[ _-]?vel(ocity)?$", "", str(word).strip().lower()))
