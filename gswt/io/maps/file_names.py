"""What the name of a map's file says of its wave, kind and period."""

import re
from collections.abc import Sequence
from pathlib import Path

from gswt.io.tables.observed_values import any_kind

_NUMBER = r"\d+(?:[.p]\d+)?"
_WITH_UNIT = re.compile(rf"({_NUMBER})[ _-]?(s|secs?|seconds?|hz|mhz)(?![a-z])", re.I)
_HERTZ = {"hz": 1.0, "mhz": 1e-3}
_WAVES = {"R": r"(?i:rayl(eigh)?)|G?R", "L": r"(?i:love)|G?L"}
_LONGEST = 1000  # seconds; a larger number is a year or a count


def _stem(path: Path) -> str:
    return re.sub(r"(\.(?![\d])[A-Za-z]\w{0,6})$", "", path.name.removesuffix(".gz"))


def _words(path: Path) -> list[str]:
    return re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", _stem(path))


def wave_in_name(path: Path) -> str | None:
    found = {w for w, names in _WAVES.items() for n in _words(path) if re.fullmatch(names, n)}
    return found.pop() if len(found) == 1 else None


def kind_in_name(path: Path) -> str | None:
    """Of single letters only U is clear, and gr or ph could be a place."""
    words = [w for w in _words(path) if len(w) > 2 or w.lower() in ("hv", "zh") or w == "U"]
    words += ["group" for word in words if re.fullmatch(r"gro?u?pv(el\w*)?|gvel", word, re.I)]
    found = set(filter(None, map(any_kind, words)))
    return found.pop() if len(found) == 1 else None


def period_in_name(path: Path, others: Sequence[Path]) -> float | None:
    """A number with a unit; or the only number; or the only one that varies among like names."""
    stem = _stem(path)
    if with_unit := {(_value(n), unit.lower()) for n, unit in _WITH_UNIT.findall(stem)}:
        (number, unit), *more = with_unit
        if more or not number or re.search(rf"\d-{_NUMBER}(s|m?hz)", stem, re.I):  # a band
            return None
        return 1 / (number * _HERTZ[unit]) if unit in _HERTZ else number
    if match := re.match(r"G?[LR](\d{3})_", stem):  # R050_0_GDM52
        return float(match[1]) or None
    pattern = re.sub(_NUMBER, "#", stem)
    like = [_stem(other) for other in {path, *others}]
    like = [name for name in like if re.sub(_NUMBER, "#", name) == pattern]
    numbers = list(zip(*(map(_value, re.findall(_NUMBER, name)) for name in like), strict=True))
    places = [i for i, values in enumerate(numbers) if len(numbers) == 1 or len(set(values)) > 1]
    if len(places) != 1 or re.search(r"(?i)(?<![a-z])(f|freq\w*?|mode|v|iter)[_-]?#", pattern):
        return None
    values = sorted(set(numbers[places[0]]))
    is_count = values == list(range(1, len(values) + 1)) and not re.search(r"T_?#", pattern)
    if is_count or values[0] == 0 or values[-1] > _LONGEST:
        return None
    return _value(re.findall(_NUMBER, stem)[places[0]])


def _value(number: str) -> float:
    return float(number.lower().replace("p", "."))
