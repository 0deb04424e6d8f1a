"""Layered Earths: MINEOS card decks, and tables of flat layers."""

import re

import numpy as np

from gswt.earth.layered import Earth, faults, laid_on
from gswt.earth.prem import prem_earth
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.formats.delimited import Layout, any_number, is_number
from gswt.formats.small_tables import named_columns, number_columns
from gswt.formats.text import Line, Text, load_text
from gswt.measurements.rows import RowChecker

_STRAIGHT = 3e-5  # knots within this share of a line add nothing
_LAYER_COLUMNS = {
    "thickness": ("thick", "h", "dz"),
    "vp": ("alpha",),
    "vs": ("beta",),
    "density": ("rho",),
    "q_mu": ("qs", "q"),
    "q_kappa": ("qk",),
}
_TYPE_COLUMNS = {
    "elevation": ("elev",),
    "moho": ("mohodepth",),
    "density": ("rho",),
    "vp": (),
    "vs": (),
}
_CARD = "radius", "density", "vpv", "vsv", "q_kappa", "q_mu", "vph", "vsh", "eta"


def read_earth(source: FilePath, *, on_prem: bool = False) -> Earth:
    """From "prem", a MINEOS deck, or a table of thickness, vp, vs, density, and any Qμ and Qκ.

    A table is flat, and its last row is a half-space. With `on_prem` its other rows take the place
    of the top of PREM instead; the last is kept too unless its thickness is 0.
    """
    if str(source).lower() == "prem":
        return prem_earth()
    text = load_text(source)
    if deck := _deck_header(text):
        return _deck(text, *deck)
    columns, rows = named_columns(text, _LAYER_COLUMNS, 4)
    if not on_prem or columns["thickness"][-1] == 0:
        earth = Earth.from_layers(**columns)
    else:
        earth = Earth.from_layers(**{name: np.r_[own, own[-1]] for name, own in columns.items()})
    _check(earth, rows, np.minimum(np.arange(len(earth.vsv)), len(columns["vs"]) - 1))
    if not on_prem:
        return earth
    if not 0 < earth.depth[-2] < 2000:
        raise InputError(
            f"{text.name}: to lie on PREM, the layers must be 0 to 2000 km thick in all."
        )
    return laid_on(earth, prem_earth())


def read_crustal_types(path: FilePath) -> np.ndarray:
    columns = named_columns(load_text(path), _TYPE_COLUMNS, 5)[0]
    return np.column_stack([columns[name] for name in _TYPE_COLUMNS])


def _check(earth: Earth, rows: RowChecker, row_of_layer: np.ndarray) -> None:
    for bad, why in faults(earth):
        if bad.any():
            raise InputError(f"{rows.place(row_of_layer[bad.argmax()])}: {why}.")


def _deck_header(text: Text) -> tuple[list[float], int, Line] | None:
    """A deck's flags, its number of cards, and the line that gives it. The title may be blank."""
    lines = list(text.lines(3))
    fields = [re.split(r"[\s,;]+", line.text.strip(" \t,;")) for line in lines]
    for flags, counts, line in list(zip(fields, fields[1:], lines[1:], strict=False))[::-1]:
        is_flags = flags[0] in ("0", "1") and len(flags) in (3, 4) and all(map(is_number, flags))
        is_counts = len(counts) >= 3 and all(map(str.isdecimal, counts))
        if is_flags and is_counts and int(counts[0]) > int(counts[2]) >= int(counts[1]):
            return list(map(any_number, flags)), int(counts[0]), line
    return None


def _deck(text: Text, flags: list[float], count: int, counts: Line) -> Earth:
    if flags[2] != 1:
        raise InputError(
            f"{text.name} is a deck of polynomials. Give one of cards (its third flag is 1)."
        )
    first = next(text.lines(1, counts), counts).text
    width = len(_CARD) if flags[0] or len(first.split()) >= len(_CARD) else 6
    cards, rows = number_columns(text, Layout(_CARD[:width], (), None), counts)
    radius = cards["radius"] / 1000
    if len(radius) != count:
        raise InputError(
            f"{text.name}, line {counts.number}: it promises {count} cards, but {len(radius)} "
            "follow. Check that the file is whole."
        )
    rows.reject(
        np.diff(radius, prepend=0) < 0, lambda row: "the radius falls. Go from the centre outward."
    )
    if radius[0] > 1 or radius[-1] < 10:
        raise InputError(f"{rows.place(0)}: radii must run from 0 at the centre, in metres.")
    if not flags[0]:
        cards |= {"vph": cards["vpv"], "vsh": cards["vsv"], "eta": np.ones(count)}
    speeds = (cards[name] / 1000 for name in ("density", "vpv", "vph", "vsv", "vsh"))
    values = np.column_stack(
        [*speeds, cards["eta"], cards["q_mu"] * (cards["vsv"] > 0), cards["q_kappa"]]
    )
    pairs = np.array(_straight_runs(radius, values))[::-1, ::-1]
    depth = radius[-1] - np.r_[radius[pairs[:, 0]], 0]
    earth = Earth(depth, *np.moveaxis(values[pairs], -1, 0), radius[-1], max(flags[1], 0.0))  # type: ignore[call-arg]
    _check(earth, rows, pairs[:, 0])
    return earth


def _straight_runs(radius: np.ndarray, values: np.ndarray) -> list[tuple[int, int]]:
    """First and last cards of the layers that stand for the deck, from the centre outward."""

    def is_straight(low: int, high: int) -> bool:
        share = (radius[low:high] - radius[low])[:, None] / (radius[high] - radius[low])
        line = values[low] + share * (values[high] - values[low])
        return bool((np.abs(line - values[low:high]) <= _STRAIGHT * values[low:high]).all())

    runs: list[tuple[int, int]] = []
    for card in np.flatnonzero(np.diff(radius) > 0).tolist():
        if runs and runs[-1][1] == card and is_straight(runs[-1][0], card + 1):
            runs[-1] = runs[-1][0], card + 1
        else:
            runs.append((card, card + 1))
    return runs
