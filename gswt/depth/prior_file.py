"""A user's layers, bounds and priors, from a TOML file or a mapping."""

import difflib
import math
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

from gswt.depth.rules import DENSITY_RELATIONS, VP_RELATIONS, Prior, Rules
from gswt.errors import InputError
from gswt.files import read_bytes
from gswt.io.inputs import is_name

_MOST_LAYERS = 60


class _Key(NamedTuple):
    value_of: Callable[[Any], Any]  # None if it is not allowed
    expected: str


def _number(low: float, high: float) -> Callable[[Any], float | None]:
    def value_of(given: Any) -> float | None:
        is_number = isinstance(given, int | float) and not isinstance(given, bool)
        return float(given) if is_number and low <= given <= high else None

    return value_of


def _pair(first: Callable, second: Callable, rising: bool = False) -> Callable[[Any], Any]:
    def value_of(given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) != 2:
            return None
        pair = first(given[0]), second(given[1])
        return None if None in pair or (rising and pair[0] >= pair[1]) else pair

    return value_of


def _relation(number: Callable, names: Collection[str]) -> Callable[[Any], Any]:
    def value_of(given: Any) -> Any:
        if isinstance(given, str):
            return given.lower() if given.lower() in names else None
        if not isinstance(given, list | tuple):
            return number(given)
        pairs = tuple(map(_pair(_number(0, 8), number), given))
        is_table = pairs and None not in pairs and all(a[0] < b[0] for a, b in pairwise(pairs))
        return pairs if is_table else None

    return value_of


def _switch(given: Any) -> bool | None:
    return given if isinstance(given, bool) else None


_VS, _KM, _PERCENT = _number(0.02, 7.5), _number(1e-5, 2000), _number(0, 100)
_SPREAD = _Key(_PERCENT, "0 to 100 per cent, where 0 fixes it")
_TABLE = "or pairs in order of vs, as in [[0.2, 2.0], [1.5, 2.3]]"
_ANYWHERE = {
    "vs_bounds": _Key(_pair(_VS, _VS, True), "[least, most] in km/s, from 0.02 to 7.5"),
    "vs_spread": _SPREAD,
    "anisotropy_spread": _SPREAD,
    "vp_spread": _SPREAD,
    "thickness_spread": _SPREAD,
    "smooth": _Key(_switch, "true or false"),
    "correlation": _Key(_number(1.1, 100), "a factor in depth, from 1.1 to 100"),
    "vp_vs": _Key(
        _relation(_number(1.4, 30), VP_RELATIONS),
        f"a ratio from 1.4 to 30, one of {', '.join(VP_RELATIONS)}, {_TABLE}",
    ),
    "density": _Key(
        _relation(_number(0.3, 6), DENSITY_RELATIONS),
        f"0.3 to 6 g/cm³, one of {', '.join(DENSITY_RELATIONS)}, {_TABLE}",
    ),
    "q": _Key(lambda q: _number(0, 0)(q) if q == 0 else _number(5, 1e6)(q), "5 or more, or 0"),
}
_IN_UNITS = _ANYWHERE | {
    "vs": _Key(
        lambda vs: _pair(_VS, _VS)(vs if isinstance(vs, list | tuple) else (vs, vs)),
        "0.02 to 7.5 km/s, or two such for the top and the foot",
    ),
}
_THICKNESS_BOUNDS = {"thickness_bounds": _Key(_pair(_KM, _KM, True), "[least, most] in km")}
_IN_LAYERS = _IN_UNITS | _THICKNESS_BOUNDS
_IN_LAYERS |= {
    "name": _Key(
        lambda name: name.lower() if isinstance(name, str) and name.lower() != "water" else None,
        "text in quotes. For water, write water = KM above the first [ ] heading",
    ),
    "thickness": _Key(_KM, "a positive number of km, up to 2000"),
}
_ON_TOP = {
    "water": _Key(_number(0, 12), "its depth, from 0 to 12 km"),
    "moho": _Key(lambda km: 0.0 if km is False else _number(1, 150)(km), "1 to 150 km, or false"),
    "bottom": _Key(_KM, "a positive number of km, up to 2000"),
    "spherical": _Key(_switch, "true or false"),
}
_TABLES = "layer", "crust", "mantle"


class _Reading(NamedTuple):
    name: str
    lines: list[str]

    def refuse(self, table: str, index: int, key: str, why: str) -> NoReturn:
        starts = [
            n for n, line in enumerate(self.lines) if re.match(rf"\s*\[+\s*{table}\s*]", line)
        ]
        first = starts[index] if table and index < len(starts) else 0
        sought = rf"[\s\[]*{re.escape(key)}\b"
        found = (n for n in range(first, len(self.lines)) if re.match(sought, self.lines[n]))
        line = f", line {next(found, first) + 1}" if self.lines else ""
        which = f"layer {index + 1}: " if table == "layer" else f"{table}: " * bool(table)
        raise InputError(f"{self.name}{line}: {which}{why}")

    def values(self, given: Any, keys: dict[str, _Key], table: str = "", index: int = 0) -> dict:
        if not isinstance(given, Mapping):
            self.refuse("", 0, table, "write each layer under [[layer]], and [crust] or [mantle].")
        values = {}
        for key, value in given.items():
            if key not in keys:
                known = [*keys, *_TABLES * (not table)]
                nearest = difflib.get_close_matches(str(key), known, 1, 0.7)
                remedy = f"Did you mean {nearest[0]}?" if nearest else f"Use {', '.join(known)}."
                if table and key in _ON_TOP:
                    remedy = "Put it above the first [ ] heading."
                self.refuse(table, index, str(key), f"there is no key '{key}' here. {remedy}")
            values[key] = keys[key].value_of(value.tolist() if hasattr(value, "tolist") else value)
            if values[key] is None:
                self.refuse(table, index, key, f"{key} is {value!r}. Give {keys[key].expected}.")
        return values

    def rules(self, given: Any, keys: dict, common: Rules, table: str, index: int = 0) -> Rules:
        rules = Rules(**self.values(given, keys, table, index))
        both = rules.over(common)
        for key, values, bounds in (
            ("vs", both.vs, both.vs_bounds),
            ("thickness", both.thickness and [both.thickness], both.thickness_bounds),
        ):
            if values and bounds and not bounds[0] <= min(values) <= max(values) <= bounds[1]:
                self.refuse(table, index, key, f"{key} is outside {key}_bounds. Change one.")
        return _centred(rules)


def _centred(rules: Rules) -> Rules:
    """A thickness with only bounds starts midway, and has them two spreads away."""
    if rules.thickness or not rules.thickness_bounds:
        return rules
    low, high = rules.thickness_bounds
    middle = Rules(thickness=math.sqrt(low * high), thickness_spread=25 * math.log(high / low))
    return rules.over(middle)


def read_prior(source: Any) -> Prior:
    if source is None:
        return Prior()
    if is_name(source):
        try:
            text = read_bytes(source).decode("utf-8-sig")
            given = tomllib.loads(text)
        except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
            raise InputError(
                f"{source} is not TOML in UTF-8: {error}. Write lines such as vp_vs = 1.8."
            ) from None
        reading = _Reading(str(source), text.splitlines())
    elif isinstance(source, Mapping):
        given, reading = dict(source), _Reading("`prior`", [])
    else:
        raise InputError(f"`prior` takes a file's name or a dict, not a {type(source).__name__}.")
    layers, crust, mantle = (given.pop(name, {}) for name in _TABLES)
    top = reading.values(given, _ANYWHERE | _ON_TOP)
    common = Rules(**{key: top.pop(key) for key in _ANYWHERE if key in top})
    layers = layers if isinstance(layers, list | tuple) else [layers] * bool(layers)
    if len(layers) > _MOST_LAYERS:
        reading.refuse("", 0, "layer", f"there are over {_MOST_LAYERS} layers. Make some smooth.")
    own = [reading.rules(layer, _IN_LAYERS, common, "layer", i) for i, layer in enumerate(layers)]
    for index, layer in enumerate(own[:-1]):
        if layer.thickness is None:
            reading.refuse("layer", index, "layer", "give a thickness. Only the last may lack one.")
    if own and own[-1].thickness is None and (crust or mantle or top.get("moho")):
        why = "it has no thickness, so nothing lies beneath it. Drop moho, [crust] and [mantle]."
        reading.refuse("layer", len(own) - 1, "layer", why)
    above = top.get("water", 0) + sum(layer.thickness or 0 for layer in own)
    for key in ("moho", "bottom"):
        if top.get(key) and top[key] <= above:
            why = f"{key} is within the water and the layers, which end at {above:g} km. Deepen it."
            reading.refuse("", 0, key, why)
    return Prior(
        common,
        tuple(own),
        reading.rules(crust, _IN_UNITS | _THICKNESS_BOUNDS, common, "crust"),
        reading.rules(mantle, _IN_UNITS, common, "mantle"),
        **top,
    )
