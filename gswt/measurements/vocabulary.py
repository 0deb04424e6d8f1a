"""The words that people use for columns, waves and kinds."""

import re

from gswt.errors import InputError

_SOURCE = ("src", "source", "ev", "evt", "event", "eq", "ep", "epi")
_RECEIVER = ("rcv", "rec", "receiver", "st", "sta", "stn", "station")
_LAT, _LON = ("la", "lat", "latitude"), ("lo", "lon", "long", "longitude")
_DEGREES = ("deg", "degree", "degrees", "°", "°n", "°e")
_SECONDS = ("s", "sec", "seconds")
_SPEED = ("km/s", "kms", "km/sec")
_RADIANS = ("rad", "radians")


def _ends(ends: tuple[str, ...], axes: tuple[str, ...], digit: str) -> list[str]:
    return [name for axis in axes for end in (*ends, digit) for name in (end + axis, axis + end)]


# Column: (other spellings, without punctuation; the units that its heading may state).
_COLUMNS = {
    "src_lat": (_ends(_SOURCE, _LAT, "1"), _DEGREES),
    "src_lon": (_ends(_SOURCE, _LON, "1"), _DEGREES),
    "rcv_lat": (_ends(_RECEIVER, _LAT, "2"), _DEGREES),
    "rcv_lon": (_ends(_RECEIVER, _LON, "2"), _DEGREES),
    "lat": (["latitude"], _DEGREES),
    "lon": (["long", "longitude"], _DEGREES),
    "wave": (["wavetype"], ()),
    "period": (["per", "peri", "periods"], _SECONDS),
    "velocity": (["vel", "velocitykms"], _SPEED),
    "time": (["traveltime", "ttime"], _SECONDS),
    "delay": (["dt", "delaytime"], _SECONDS),
    "phase": (["phaseanomaly"], _RADIANS),
    "reference_velocity": (["refvelocity", "refvel", "cref", "c0"], _SPEED),
    "sigma": (["error", "err", "std", "stddev", "uncertainty"], _SECONDS + _SPEED + _RADIANS),
    "kind": ([], ()),
    "orbit": (["iorb", "orb"], ()),
    "overtone": (["mode", "branch"], ()),
    "quality": (["class", "qualityclass", "grade"], ()),
    "event": (["eventid", "evid", "eventname", "cmtname"], ()),
    "station": (["sta", "stat", "stationname", "stationcode", "kstnm"], ()),
}
_SPELLINGS = {
    spelling: name
    for name, (others, _) in _COLUMNS.items()
    for spelling in (name.replace("_", ""), *others)
}
_FREQUENCY = "period", "frequency, but gswt takes a period in seconds"
_SLIPS = {"frequency": _FREQUENCY, "freq": _FREQUENCY} | {
    name: (column, "colatitude, but gswt takes latitude")
    for column, ends, digit in (("src_lat", _SOURCE, "1"), ("rcv_lat", _RECEIVER, "2"))
    for name in _ends(ends, ("colat", "colatitude"), digit)
}
_WAVES = {"r": "R", "rayleigh": "R", "l": "L", "g": "L", "love": "L", "pn": "Pn", "sn": "Sn"}
_KINDS = {"phase": "phase", "c": "phase", "group": "group", "u": "group"}


def _name_and_unit(heading: str) -> tuple[str, str]:
    name, _, unit = heading.lower().replace("[", "(").partition("(")
    return re.sub(r"[\W_]", "", name), unit.strip(" )]\"'")


def column_name(heading: str) -> str | None:
    """The native column that a heading means, if any."""
    return _SPELLINGS.get(_name_and_unit(heading)[0])


def column_names(headings: list[str], place: str) -> list[str | None]:
    """Native names for a row of headings. Repeats and foreign units are refused."""
    names = [column_name(heading) for heading in headings]
    for index, (name, heading) in enumerate(zip(names, headings, strict=True)):
        if name is None:
            if (slip := _SLIPS.get(_name_and_unit(heading)[0])) and slip[0] not in names:
                raise InputError(f"{place}: the column '{heading}' holds {slip[1]}. Convert it.")
            continue
        if name in names[:index]:
            first = headings[names.index(name)]
            raise InputError(f"{place}: '{first}' and '{heading}' both mean {name}. Keep one.")
        unit, units = _name_and_unit(heading)[1], _COLUMNS[name][1]
        if name == "sigma":
            values = [v for v in ("velocity", "time", "delay", "phase") if v in names]
            units = _COLUMNS[values[0]][1] if values else units
        if unit and units and unit not in units:
            raise InputError(
                f"{place}: '{heading}' is in {unit}, but gswt takes {name} in {units[0]}. "
                "Convert the column."
            )
    return names


def wave_and_orbit(word: str) -> tuple[str, int] | None:
    """('L', 2) for G2, ('R', 0) for Rayleigh: orbit 0 is one that the word does not state."""
    match = re.fullmatch(r"([a-z]+)([1-9]\d?)?", str(word).strip().lower())
    return (_WAVES[match[1]], int(match[2] or 0)) if match and match[1] in _WAVES else None


def wave_letter(word: str) -> str:
    parsed = wave_and_orbit(word)
    if parsed is None or parsed[1]:
        raise InputError(f"--wave {word}: not a wave. Give R (Rayleigh), L (Love), Pn or Sn.")
    return parsed[0]


def kind_name(word: str) -> str | None:
    return _KINDS.get(str(word).strip().lower())
