"""MINEOS's card decks, as `model` in minos_bran.f reads them (GitHub geodynamics/mineos).

A title; ifanis, tref and ifdeck; the number of cards, and those that top the inner and the outer
core; then the cards, in SI units from the centre outward. Words may follow the flags
and the counts.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gswt.earth.layered import ETA, VSV, material_faults
from gswt.earth.splined import splined_layers
from gswt.errors import InputError, warn
from gswt.io.earths.rows import Quantities, content_lines, numbers_of, parse_rows, usual_width
from gswt.io.earths.stated_earth import StatedEarth, materials, of_radii
from gswt.io.text import Line, Text
from gswt.measurements.raw_table import RowChecker

_CARD = "radius", "density", "vpv", "vsv", "q_kappa", "q_mu", "vph", "vsh", "eta"
_FIELD_ENDS = 0, 8, 17, 26, 35, 44, 53, 62, 71, 80  # of the cards' fixed format
_SAME_RADIUS = 1e-7  # of the surface's
_SWING = 0.02  # how far a spline may pass beyond its cards before it draws a warning
_MOST_TITLE_LINES = 8


def _header(text: Text) -> tuple[list[float], int, Line] | None:
    """The flags, the number of cards, and the line that gives it. The title may be blank."""
    for first, second in pairwise(content_lines(text, _MOST_TITLE_LINES + 2)):
        flags, counts = numbers_of(first), numbers_of(second)
        if len(flags) not in (3, 4) or len(counts) < 3:
            continue
        is_flags = flags[0] in (0, 1, 2) and flags[2] in (0, 1)
        is_counts = all(count >= 0 and count.is_integer() for count in counts[:3])
        # A deck of polynomials counts regions, and then gives the radius in km.
        is_polynomial = flags[2] == 0 and len(counts) == 4 and counts[3] > 100
        is_ordered = counts[2] >= counts[1] and (counts[0] > counts[2] or is_polynomial)
        if is_flags and is_counts and is_ordered:
            return flags, int(counts[0]), second
    return None


def recognises(text: Text) -> bool:
    return _header(text) is not None


def read(text: Text) -> StatedEarth:
    if not (header := _header(text)):
        raise InputError(
            f"{text.name} lacks a MINEOS deck's header: a title; ifanis, tref and ifdeck; then "
            "three counts of cards. Check the format."
        )
    (anisotropic, period, is_cards, *_), count, counts = header
    if not is_cards:
        raise InputError(
            f"{text.name} is a deck of polynomials. Give one of cards (its third flag is 1)."
        )
    columns, rows = _cards(text, counts, bool(anisotropic))
    radius = columns["radius"]
    if len(radius) != count:
        raise InputError(
            f"{text.name}, line {counts.number}: it promises {count} cards, but {len(radius)} "
            "follow. Check that the file is whole."
        )
    if radius[0] > 1 or radius[-1] < 10:
        raise InputError(f"{rows.place(0)}: radii must run from 0 at the centre, in metres.")
    radius[0] = 0
    for card in np.flatnonzero(np.abs(np.diff(radius)) < _SAME_RADIUS * radius[-1]):
        radius[card + 1] = radius[card]
    rows.reject(np.diff(radius, prepend=0) < 0, "the radius falls. Go from the centre outward.")
    cards = materials(columns, rows)
    rows.reject(
        np.r_[False, np.diff(cards[:, VSV] == 0) & (np.diff(radius) > 0)],
        "a fluid meets a solid here, so this card needs the radius of the one before.",
    )
    straight = of_radii("a MINEOS deck", radius, cards, rows)
    return replace(_splined(straight, radius, cards), reference_period=max(period, 0.0))


def _cards(text: Text, after: Line, anisotropic: bool) -> tuple[Quantities, RowChecker]:
    lines = content_lines(text, after=after)
    while lines and not any(map(str.isdigit, lines[-1].text[:9])):  # MINEOS reads no further
        lines.pop()
    usual = usual_width(lines)
    width = len(_CARD) if anisotropic or usual >= len(_CARD) else 6
    cards = [_separated(line, width) for line in lines]
    columns, rows = parse_rows(text, cards, _CARD[:width], free_text=usual == len(_CARD))
    if not anisotropic and width == len(_CARD):
        vph, vsh, _ = (columns.pop(name) for name in _CARD[6:])
        if ((vph > 0) & ((vph != columns["vpv"]) | (vsh != columns["vsv"]))).any():
            warn(
                f"{text.name}: its first flag is 0, so as in MINEOS vph, vsh and eta are not used."
            )
    unitless = "q_kappa", "q_mu", "eta"
    return {name: v if name in unitless else v / 1000 for name, v in columns.items()}, rows


def _separated(card: Line, width: int) -> Line:
    """In the fixed format, a wide number touches the one before it."""
    if len(card.text.split()) >= width or len(numbers_of(card)) >= width:
        return card
    aligned = card.text.rjust(_FIELD_ENDS[width])
    fields = [aligned[start:end] for start, end in pairwise(_FIELD_ENDS[: width + 1])]
    spaced = card._replace(text=" ".join(fields))
    fits = len(aligned) == _FIELD_ENDS[width] and all(field.count(".") == 1 for field in fields)
    return spaced if fits else card


def _splined(straight: StatedEarth, radius: np.ndarray, cards: np.ndarray) -> StatedEarth:
    ends, values = (array[::-1, ::-1] for array in splined_layers(radius, cards))
    # The cards at or just beyond each layer's ends.
    low = np.searchsorted(radius, ends[:, 1], "right") - 1
    high = np.searchsorted(radius, ends[:, 0], "left")
    remedy = "If the model jumps near there, give two cards the same radius."
    for bad in material_faults(values).values():
        if bad.any():
            warn(
                f"{straight.rows.place(low[bad.any(axis=1).argmax()])}: MINEOS's cubic spline "
                "through the cards would swing to values that no rock has, so the deck is taken "
                f"as linear between its cards. {remedy}"
            )
            return straight
    around = np.stack([cards[low, None, :ETA], cards[high, None, :ETA]])
    beyond = np.abs(values[..., :ETA] - values[..., :ETA].clip(around.min(0), around.max(0)))
    swing = (beyond / np.maximum(around.max(0), 1e-9)).max(axis=(1, 2))
    if swing.max() > _SWING:
        warn(
            f"{straight.rows.place(low[swing.argmax()])}: the cubic spline through the cards, "
            f"which is MINEOS's, swings {swing.max():.0%} beyond them. {remedy}"
        )
    return replace(straight, depth=radius[-1] - np.r_[ends[:, 0], 0], values=values, row=low)
