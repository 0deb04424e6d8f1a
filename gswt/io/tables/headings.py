"""What one heading means, from its parts.

A heading is cut into words at punctuation, capitals and digits, and words that run together
(evtname, phasevel) are cut at the parts listed here. It is understood only if every part is, so
velocity_model and origin_time are not taken for a velocity or a time.
"""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

from gswt.errors import InputError
from gswt.measurements import units

VALUES = ("velocity", "slowness", "time", "delay", "phase")
PLACES = ("lat", "lon", "colat")
Part = tuple[str, str]  # a role, and what the word says in that role


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
    """Turn a list of words for each meaning into a meaning for each word."""
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


def _table(role: str, meanings: dict[str, str]) -> dict[str, tuple[Part, ...]]:
    return {word: ((role, meaning),) for word, meaning in _by_word(meanings).items()}


_QUANTITIES = {
    "lat": "la lat lats latitude latitudes latitud",
    "lon": "lo lon lons lng long longitude longitudes longitud",
    "colat": "colat colatitude",
    "x": "x",
    "y": "y",
    "period": "per peri period periods prd periode periodo t",
    "frequency": "f freq freqs frequency frequencies",
    "omega": "omega angular",
    "velocity": "v vel vels velo veloc velocity velocities speed wavespeed",
    "slowness": "slowness",
    "time": "time times tt ttime traveltime",
    "delay": "dt delay delays",
    "distance": "dist distance length",
    "name": "id name names nm code label",
    "network": "net network knetwk",
    "pair": "pair",
    "wave": "wave",
    "component": "comp component",
    "kind": "kind",
    "type": "type",
    "orbit": "orb orbit iorb",
    "overtone": "mode branch overtone",
    "quality": "quality class grade",
    "weight": "weight weights wt wgt",
}
_ENDS = {
    "src": "src source ev evt event eq eqk quake earthquake ep epi epicentre epicenter "
    "cmt kev shot from start first",
    "rcv": "rcv recv rec receiver st sta stn stat station kst to end second",
}
_ROLES = {
    "error": "err errs error errors sigma sig std stdev stddev stdv sd stderr deviation "
    "unc uncert uncertainty uncertainties ±",
    "reference": "ref reference",
    "anomaly": "anom anomaly",
    "relative": "rel relative",
}
_FILLERS = (
    "obs observed meas measured measurement avg average mean central centre center value val of "
    "the travel interstation inter path geographic number num no standard dispersion disp picked "
    "epicentral virtual"
)
_PARTS = (
    _table("quantity", _QUANTITIES)
    | _table("end", _ENDS)
    | _table("letter", {letter: letter for letter in "abeijrs"})
    | _table("kind", {"phase": "phase ph pha", "group": "group grp gr"})
    | _table("wave", {"R": "rayleigh rayl ray", "L": "love l"})
    | _table("role", _ROLES)
    | _table("filler", {"": _FILLERS})
)
_SYMBOLS = {
    "phase velocity": "c vph pv pvel",
    "group velocity": "u vg vgr gv gvel ug cg",
    "phase velocity rayleigh": "cr",
    "phase velocity love": "cl",
    "group velocity rayleigh": "ur",
    "group velocity love": "ul",
}
_PARTS |= {
    symbol: tuple(_PARTS[word][0] for word in meaning.split())
    for symbol, meaning in _by_word(_SYMBOLS).items()
}
# Two quantities, in alphabetical order, and the one that they name between them.
_COMPOUNDS = {
    "delay time": "delay",
    "frequency omega": "omega",
    "type wave": "wave",
    "type velocity": "kind",
    "kind velocity": "kind",
    "velocity wave": "velocity",
    "period wave": "period",
    "overtone wave": "overtone",
    "name network": "network",
    "name pair": "pair",
}
_FALSE_FRIENDS = ("lab", "state", "sid", "rid")  # words that parts happen to spell
_LETTER_ENDS = {"a": "src", "i": "src", "e": "src", "b": "rcv", "j": "rcv", "r": "rcv", "s": "s"}

# A layered Earth has its own words: there vph is a P velocity, and not a phase velocity.
_EARTH_WORDS = {
    "thickness": "thickness thick thk h dz",
    "depth": "depth dep z",
    "top": "top depthtop topdepth ztop depthfrom",
    "bottom": "bottom base depthbottom bottomdepth depthbase basedepth zbottom zbot depthto",
    "radius": "radius r",
    "vp": "vp alpha p pvelocity velocityp pvel velp pspeed compressionalvelocity vpvelocity",
    "vs": "vs beta s svelocity velocitys svel vels sspeed shearvelocity shearspeed vsvelocity",
    "vpv": "vpv alphav",
    "vph": "vph alphah",
    "vsv": "vsv betav",
    "vsh": "vsh betah",
    "eta": "eta",
    "density": "density dens den rho massdensity",
    "q_mu": "qmu qm qs q qshear qbeta",
    "q_kappa": "qkappa qk qka qbulk",
    "q_p": "qp qalpha",
    "elevation": "elevation elev",
    "moho": "moho mohodepth depthmoho",
}
_EARTH = _by_word(_EARTH_WORDS)
_EARTH_FILLERS = ("layer", "wave", "of", "to", "the")
_GREEK = "αβηκμρσω"  # letters that are read as their names
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+(?:[.,p]\d+)?|[%°/±]|[^\W\d_]+")
_BRACKET = re.compile(r"[(\[{]([^)\]}]*)[)\]}]?")
_LONGEST = 80
_SYMBOL_RANK = 10


@dataclass(frozen=True)
class Heading:
    text: str
    quantity: str | None = None  # None if it is not understood
    unit: str = ""  # as stated
    end: str = ""  # src or rcv; or a digit, or s, which the other headings settle
    kind: str = ""
    wave: str = ""
    period: float | None = None  # of a column of a wide table
    is_error: bool = False  # of its quantity, or of any value if that is "sigma"
    rank: int = 0  # of two headings for one column, the lower is the plainer

    @property
    def is_symbol(self) -> bool:
        """T, c or U, which might also stand for something else."""
        return self.rank >= _SYMBOL_RANK

    @property
    def is_bare_phase(self) -> bool:
        """The one word phase, which may mean radians or a phase velocity."""
        return self.quantity == "phase" and self.rank == 1 and not self.unit

    def scale(self, place: str) -> float:
        """The factor to the standard unit."""
        dimension = units.DIMENSION.get(self.quantity or "")
        if not self.unit or not dimension:
            return 1.0
        if (factor := units.factor(dimension, self.unit)) is None:
            raise InputError(
                f"{place}: '{self.text}' is in {self.unit.lower()}, which gswt cannot convert to "
                f"{units.standard_unit(dimension)}. Correct the heading, or convert the column."
            )
        return factor


@lru_cache(maxsize=4096)
def understood(text: str, earth: bool = False) -> Heading:
    """`earth` chooses the words of a layered Earth, not those of waves and places."""
    unknown = Heading(text)
    if len(text) > _LONGEST:
        return unknown
    if not earth and re.fullmatch(r"\d*[.,]?\d+(e[-+]?\d\d?)?", text, re.I):
        period = float(text.replace(",", "."))
        return Heading(text, "wide", period=period, rank=_SYMBOL_RANK + 1) if period else unknown
    plain = unicodedata.normalize("NFKD", text.replace("º", "°").replace("+/-", "±"))
    plain = "".join(c for c in plain if not unicodedata.combining(c)).strip(" \t\"'#")
    plain = re.sub("[Δδ](?=[tT])", "d", plain)
    plain = "".join(
        f" {unicodedata.name(c).split()[-1].lower()} " if c in _GREEK else c for c in plain
    )
    # pandas tells a second lat from the first as lat.1.
    plain = re.sub(r"(?<=[a-zA-Z)])\.\d$", "", plain)
    remarks = [remark.strip() for remark in re.split("[,;]", ",".join(_BRACKET.findall(plain)))]
    words = [word.lower() for word in _WORD.findall(_BRACKET.sub(" ", plain))]
    words = words[:-1] if words[-1:] == ["/"] else words  # c/(km/s)
    stated = []
    for remark in filter(units.spelling, remarks):
        more = [word.lower() for word in _WORD.findall(remark)]
        if not units.is_unit(remark) and _with_unit(words + more, earth):
            words += more
        else:
            stated.append(re.sub(r"^in\s+", "", remark))
    found = _with_unit(words, earth)
    if found is None:
        return unknown
    if stated and found.quantity == "phase" and units.factor("velocity", stated[0]):
        found = replace(found, quantity="velocity", kind="phase")
    unit = ", ".join(dict.fromkeys([*filter(None, [found.unit]), *stated]))
    return replace(found, text=text, unit=unit)


def _with_unit(words: list[str], earth: bool) -> Heading | None:
    """The last words may be a unit, as in vel_km_s and Period in s."""
    read = _of_earth if earth else _of_waves
    if found := read(words):
        return found
    for cut in range(len(words) - 1, 0, -1):
        unit, name = "".join(words[cut:]), words[:cut]
        name = name[:-1] if name[-1] in ("in", "/") else name
        # In c_20s_kms the period has a unit too.
        found = _with_unit(name, earth) if name[-2:-1] and name[-2][0].isdigit() else read(name)
        if found and found.unit in ("", "fraction") and (found := _measured_in(found, unit)):
            return found
    # Or they run into the name: velocitykms, distkm.
    for cut in range(2, len(words[-1]) - 1) if words else ():
        found = read([*words[:-1], words[-1][:cut]])
        if found and (found := _measured_in(found, words[-1][cut:])):
            return found
    return None


def _measured_in(found: Heading, unit: str) -> Heading | None:
    if found.period is not None:  # c_20s, U_0.05Hz
        if units.factor("time", unit) == 1:
            return replace(found, rank=1)
        if hertz := units.factor("frequency", unit):
            return replace(found, period=1 / (found.period * hertz), rank=1)
    if found.quantity == "phase" and units.factor("velocity", unit):
        return replace(found, quantity="velocity", kind="phase", unit=unit)
    dimension = units.DIMENSION.get(found.quantity or "")
    dimensions = units.ERROR_DIMENSIONS if found.is_error else [dimension] if dimension else []
    return replace(found, unit=unit) if any(units.factor(d, unit) for d in dimensions) else None


def _of_earth(words: list[str]) -> Heading | None:
    for kept in (words, [word for word in words if word not in _EARTH_FILLERS]):
        if name := _EARTH.get(joined := "".join(kept).replace("wave", "")):
            return Heading("", name, rank=_SYMBOL_RANK if len(joined) == 1 else 1)
    return None


@lru_cache(maxsize=4096)
def _pieces(word: str, letters: int = 1) -> tuple[str, ...] | None:
    """The fewest known parts that spell a word, of which only `letters` may be single letters."""
    if not word or word in _PARTS:
        return None if len(word) == 1 and not letters else (word,) * bool(word)
    options = [
        (word[:cut], *rest)
        for cut in range(len(word) - 1, 1 - letters, -1)
        if word[:cut] in _PARTS and (rest := _pieces(word[cut:], letters - (cut == 1))) is not None
    ]
    return min(options, key=lambda way: (len(way), -min(map(len, way))), default=None)


def _of_waves(words: list[str]) -> Heading | None:
    roles: dict[str, list[str]] = defaultdict(list)
    spelt: list[str] = []
    # LaT is lat, but err_s is not errs.
    if "".join(words) in _PARTS and words[-1] != "s":
        words = ["".join(words)]
    for word in words:
        if word[0].isdigit():
            roles["number"].append(re.sub("[,p]", ".", word))
            continue
        # In lat1_s and c_20s, the letter is a unit.
        pieces = None if word in _FALSE_FRIENDS else _pieces(word)
        if pieces is None or (roles["number"] and word in ("s", "e")):
            return None
        for piece in pieces:
            spelt += [piece] * (_PARTS[piece][0][0] != "filler")
            for role, meaning in _PARTS[piece]:
                roles[role] += [meaning] * (meaning not in roles[role])
    if any(len(roles[role]) > 1 for role in ("kind", "wave", "letter", "number")):
        return None
    is_symbol = max(map(len, spelt), default=0) < 2 or spelt == ["group"]
    quantity = _quantity(roles, "t" in spelt)
    heading = Heading(
        "",
        quantity,
        kind="".join(roles["kind"]),
        wave="".join(roles["wave"]),
        is_error="error" in roles["role"],
        unit="fraction" * ("relative" in roles["role"]),
        rank=len(spelt) + len(roles["number"]) + _SYMBOL_RANK * is_symbol,
    )
    if quantity is None or (heading.unit and not heading.is_error):
        return None
    if quantity in (*PLACES, "x", "y", "name", "network"):
        return _at_an_end(heading, roles)
    if quantity in (*VALUES, "sigma", "reference_velocity", "wide"):
        return _of_a_value(heading, roles)
    says_more = heading.kind or heading.wave or roles["letter"] or roles["number"] or roles["role"]
    return None if says_more or (roles["end"] and quantity not in ("pair", "distance")) else heading


def _quantity(roles: dict[str, list[str]], is_t: bool) -> str | None:
    named, role = roles["quantity"], set(roles["role"])
    if is_t and (roles["kind"] or "error" in role) and named == ["period"]:
        named = ["time"]  # t_group, sigma_t
    if named == ["frequency"] and len(roles["number"]) == 1 and float(roles["number"][0]):  # f0.1
        named, roles["number"] = [], [str(1 / float(roles["number"][0]))]
    if roles["number"] and {"period"} <= set(named) <= {"period", *VALUES}:  # T20, vel_T20
        named = [name for name in named if name != "period"]
    quantity = named[0] if len(named) == 1 else _COMPOUNDS.get(" ".join(sorted(named)))
    if quantity == "wave" and (roles["wave"] or roles["kind"]):
        named = []
    if not named:
        if "error" in role:
            quantity = "sigma"
        elif roles["kind"] == ["phase"] and not roles["wave"] + roles["letter"] + roles["number"]:
            quantity = "phase"
        elif roles["end"]:
            quantity = "name"
        elif roles["kind"] or roles["wave"] or (roles["letter"] == ["r"] and roles["number"]):
            quantity = "velocity"
        elif roles["number"] and not roles["letter"]:
            quantity = "wide"
    if "anomaly" in role:
        quantity = {"phase": "phase", "time": "delay", "delay": "delay"}.get(quantity or "")
    if "reference" in role or (quantity == "velocity" and roles["number"] == ["0"]):
        return "reference_velocity" if quantity == "velocity" and "error" not in role else None
    return quantity


def _at_an_end(heading: Heading, roles: dict[str, list[str]]) -> Heading | None:
    if heading.kind or heading.wave or roles["role"]:
        return None
    number = "".join(roles["number"]).lstrip("0") or "0" * len(roles["number"])
    if number not in ("", "0", "1", "2"):
        return None
    # The 1 of sta1_lat says more than the sta, and so does the source of source_station.
    marks = [number, *(_LETTER_ENDS[letter] for letter in roles["letter"]), *roles["end"]]
    if len(roles["end"]) > 1:
        marks.insert(1, "src")
    return replace(heading, end=next(filter(None, marks), ""))


def _of_a_value(heading: Heading, roles: dict[str, list[str]]) -> Heading | None:
    if roles["end"] or roles["letter"] not in ([], ["r"]) or (roles["letter"] and heading.wave):
        return None
    if heading.quantity == "phase":
        heading = replace(heading, kind="", rank=1 + 2 * ("anomaly" in roles["role"]))
    period = float(roles["number"][0]) if roles["number"] else None
    if heading.quantity == "reference_velocity":
        return None if period else heading
    if period == 0:
        return None
    return replace(heading, wave="R" if roles["letter"] else heading.wave, period=period)
