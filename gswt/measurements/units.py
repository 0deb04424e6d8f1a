"""The units that a heading may state, and the factors that take them to gswt's standard ones."""

import math
import re
import unicodedata
from collections.abc import Mapping

import numpy as np

FILL_VALUES = (-999.0, -999.9, -999.25, -9999.0, -99999.0, -12345.0, 12345.0, 9999.0, 99999.0)
_METRES = ("m", "meter", "meters", "metre", "metres")
_KILOMETRES = ("km", *(f"kilo{word}" for word in _METRES[1:]))
_SECONDS = ("s", "sec", "secs", "second", "seconds")
_DEGREES = ("°", "d", "dd", "deg", "degs", "degree", "degrees", "decimaldegrees", "decdeg")
_RADIANS = ("rad", "rads", "radian", "radians")


def _spelt(*entries: tuple[tuple[str, ...], float]) -> dict[str, float]:
    return {word: factor for words, factor in entries for word in words}


def _ratios(above: Mapping[str, float], below: Mapping[str, float], power: str = "") -> dict:
    """km/s as kmpers, kmps, kms and kms1; g/cm³ as gpercm3 and gcm3."""
    return {
        spelling: top / foot
        for a, top in above.items()
        for b, foot in below.items()
        for spelling in (*(a + per + b + power for per in ("per", "p", "")), a + b + (power or "1"))
    }


def _bearings(positive: str, negative: str) -> dict[str, float]:
    return {
        degrees + side: sign
        for degrees in ("", *_DEGREES)
        for word, sign in ((positive, 1), (negative, -1))
        for side in (word, word[0])
        if degrees + side not in _DEGREES  # degs is not deg S
    }


_LENGTH = _spelt(
    (_KILOMETRES, 1), (_METRES, 1e-3), (("cm",), 1e-5), (("ft", "feet", "foot"), 3.048e-4)
)
_ANGLE = _spelt((_DEGREES, 1), (_RADIANS, 180 / math.pi))
_SECOND = _spelt((_SECONDS, 1))

# The first spelling of each dimension is the standard unit.
UNITS: dict[str, dict[str, float]] = {
    "latitude": {"degrees": 1} | _ANGLE | _bearings("north", "south"),
    "longitude": {"degrees": 1} | _ANGLE | _bearings("east", "west"),
    "angle": {"degrees": 1} | _ANGLE,
    "length": _LENGTH,
    "distance": _LENGTH | {word: 6371 * math.radians(size) for word, size in _ANGLE.items()},
    "time": _spelt(
        (_SECONDS, 1),
        (("ms", "msec", "millisecond", "milliseconds"), 1e-3),
        (("min", "mins", "minute", "minutes"), 60),
    ),
    "frequency": _spelt((("hz", "hertz", "cps", "1pers", "s1"), 1), (("mhz", "millihertz"), 1e-3))
    | _ratios(_spelt((_RADIANS, 0.5 / math.pi)), _SECOND),
    "velocity": {"km/s": 1} | _ratios(_LENGTH, _SECOND),
    "slowness": {"s/km": 1}
    | _ratios(_SECOND | {"ms": 1e-3}, _LENGTH | {"deg": 6371 * math.pi / 180}),
    "phase": {"radians": 1}
    | {word: math.radians(size) for word, size in _ANGLE.items()}
    | _spelt((("cycle", "cycles"), 2 * math.pi)),
    "ratio": _spelt((("%", "percent", "pct", "perc", "pc"), 0.01), (("fraction", "frac"), 1)),
    "density": {"g/cm³": 1}
    | _ratios(_spelt((("g", "gm", "gr"), 1)), {"cc": 1, "cm3": 1})
    | _ratios({"kg": 1e-3, "t": 1, "mg": 1}, {"m": 1}, "3"),  # Mg/m³ is the usual sense of mg
    "number": _spelt((("none", "1", "dimensionless", "unitless", "nondim"), 1)),
}
_DIMENSIONS = {
    "latitude": "lat y",
    "longitude": "lon x",
    "angle": "colat",
    "length": "thickness depth top bottom radius elevation moho",
    "distance": "distance",
    "time": "period time delay",
    "frequency": "frequency omega",
    "velocity": "velocity reference_velocity vp vs vpv vph vsv vsh",
    "slowness": "slowness",
    "phase": "phase",
    "density": "density",
    "number": "eta q_mu q_kappa q_p",
}
DIMENSION = {name: key for key, names in _DIMENSIONS.items() for name in names.split()}
# What an error may be measured in, in the order in which ms is tried: m/s, or milliseconds.
ERROR_DIMENSIONS = ("ratio", "velocity", "time", "phase", "slowness")
# The column for an error in another dimension than its value's, or one that some rows lack.
OTHER_ERRORS = {"velocity": "sigma_velocity", "time": "sigma_seconds", "phase": "sigma_radians"}


def spelling(unit: str) -> str:
    """One spelling for km/s, KM / S, km s⁻¹ and km·s^-1, as far as the tables above need."""
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().replace("/", "per")
    return re.sub(r"[^a-z0-9%°]", "", plain)


def factor(dimension: str, unit: str) -> float | None:
    """The factor from `unit` to the standard one; None if that is no unit of the dimension."""
    return UNITS[dimension].get(spelling(unit))


def standard_unit(dimension: str) -> str:
    return "no unit" if dimension == "number" else next(iter(UNITS[dimension]))


def is_unit(text: str) -> bool:
    return any(factor(dimension, text) for dimension in UNITS)


def keeping_fills(stated: np.ndarray, converted: np.ndarray) -> np.ndarray:
    """The converted values, but with fill values as they were stated, to be recognised later."""
    return np.where(np.isin(stated, FILL_VALUES), stated, converted)
