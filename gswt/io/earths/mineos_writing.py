"""An Earth as a MINEOS deck, for `model` in minos_bran.f (GitHub geodynamics/mineos).

The cards keep the fixed columns of older versions, and the spaces between them that newer ones
need. MINEOS runs splines between discontinuities, so a kink is written as a discontinuity too.
"""

from dataclasses import replace

import numpy as np

from gswt.earth import layered
from gswt.earth.layered import DENSITY, ETA, Q_KAPPA, Q_MU, VPH, VPV, VSH, VSV, Earth, stacked
from gswt.earth.prem import prem_at
from gswt.errors import InputError, warn
from gswt.io.earths.cutting import contrast, is_anisotropic, pieces, without_empty_layers
from gswt.io.earths.stated_earth import EARTH_RADII
from gswt.progress import log

_MOST_CARDS = 350  # mk in minos_bran.f, which does not check it
_CARD = "{:7.0f}. {:8.2f} {:8.2f} {:8.2f} {:8.1f} {:8.1f} {:8.2f} {:8.2f} {:8.5f}"
_ORDER = [DENSITY, VPV, VSV, Q_KAPPA, Q_MU, VPH, VSH, ETA]
_TO_SI = np.array([1e3, 1e3, 1e3, 1, 1, 1e3, 1e3, 1])
_HIGHEST_Q = 999_999.9  # that fits its column; any higher is as good as no loss
_SLIGHT_LOSS = 1e-5  # of 1/Q
_SMOOTH_JUMP, _SMOOTH_BEND = 2e-4, 2e-3  # layers that meet so closely share a spline
_SPACING = 5.0, 100.0  # km between cards, at the surface and at depth
_MOST_CHANGE = 0.02  # between cards
_THINNEST_CUT = 0.004  # km
_SLIGHT_SHIFT = 0.01  # of an interface's depth
_PREM_MOHO, _PREM_STEPS, _PREM_CORE = 24.4, (220.0, 400.0, 670.0), 2891.0  # km
_MANTLE_VS = 4.15


def deck_lines(earth: Earth, title: str, name: str) -> list[str]:
    earth = _in_whole_metres(_whole(without_empty_layers(earth), name), name)
    radius, cards = _cards(earth)
    if len(cards) > _MOST_CARDS:
        warn(
            f"{name} has {len(cards)} cards, and MINEOS as distributed holds {_MOST_CARDS}. Raise "
            "mk in its source, or use fewer layers."
        )
    # MINEOS would take a negative Q for the loss itself.
    if (layered.reciprocal(cards[:, Q_KAPPA]) < -_SLIGHT_LOSS).any():
        warn(f"{name}: MINEOS cannot take a negative bulk Q, so those layers have no bulk loss.")
    cards[:, Q_MU:] *= (cards[:, Q_MU:] > 0) & (cards[:, Q_MU:] <= _HIGHEST_Q)
    core = np.flatnonzero(layered.is_core(cards[::-1, VSV])[::-1])
    if (np.diff(core) > 1).any():
        raise InputError(f"{name}: MINEOS allows one fluid core, and this Earth has more. Use .nc.")
    inner, outer = (core[0], core[-1] + 1) if len(core) else (0, 0)
    rows = np.column_stack([1e3 * radius, np.abs(cards[:, _ORDER]) * _TO_SI])
    return [
        title,
        f"{int(is_anisotropic(earth)):4} {earth.reference_period or -1:#12.7g} {1:2}",
        f"{len(cards):6} {inner:4} {outer:4}",
        *(_CARD.format(*row) for row in rows),
    ]


def _whole(earth: Earth, name: str) -> Earth:
    """Flat layers are laid on PREM. So is an Earth whose last row only stands for all beneath."""
    top, last = earth.depth[-2], stacked(earth)[-1]
    is_cut_off = (
        EARTH_RADII[0] <= earth.radius <= EARTH_RADII[1]
        and 0 < top < _PREM_CORE
        and (last[0] == last[1]).all()
        and not layered.is_core(earth.vsv[:, 0]).any()
    )
    if not (layered.is_flat(earth) or is_cut_off):
        return earth
    if last[0, VSV] > _MANTLE_VS:
        foot = next((step for step in _PREM_STEPS if step > top), (top + _PREM_CORE) / 2)
    else:
        foot = max(_PREM_MOHO, 2 * top)
    if foot >= _PREM_CORE:
        raise InputError(f"{name}: layers to {top:g} km are too deep to lie on PREM. Write .mod.")
    values = np.concatenate([stacked(earth), [last]])
    layers = layered.with_layers(earth, np.r_[earth.depth[:-1], foot, earth.depth[-1]], values)
    log.info(
        f"A deck is a whole Earth, so in {name} the half-space ends at {foot:g} km, and PREM lies "
        "beneath it."
    )
    return layered.laid_on(layers, prem_at(earth.reference_period))


def _in_whole_metres(earth: Earth, name: str) -> Earth:
    rounded = replace(earth, depth=earth.depth.round(3), radius=round(earth.radius, 3))
    depth, moved = (e.depth - e.depth[0] for e in (earth, rounded))
    if (shifted := np.abs(moved - depth) > _SLIGHT_SHIFT * depth).any():
        warn(
            f"{name}: a deck's radii are whole metres, which changes the layers of the top "
            f"{1e3 * depth[shifted][-1]:.3g} m. A model96 file (.mod) keeps them."
        )
    return without_empty_layers(rounded)


def _cards(earth: Earth) -> tuple[np.ndarray, np.ndarray]:
    """Radii in km and [card, property], from the centre outward."""
    breaks = np.r_[True, ~_is_smooth(earth)]  # at each layer's top
    ends, layer = pieces(earth, _coarseness, _MOST_CARDS - len(breaks) - int(breaks.sum()))
    ends = ends.round(3)
    values = layered.values_at(earth, ends, layer[:, None])
    # An interval has the Q of the card at its foot.
    values[..., Q_MU:] = layered.values_at(earth, ends.mean(axis=1), layer)[:, None, Q_MU:]
    has_top = breaks[layer] & (np.diff(layer, prepend=-1) > 0)
    shared = np.flatnonzero(~has_top)
    values[shared - 1, 1, :Q_MU] = (values[shared - 1, 1, :Q_MU] + values[shared, 0, :Q_MU]) / 2
    kept = np.column_stack([has_top, np.ones_like(has_top)])
    return np.abs(earth.radius - ends[kept])[::-1], values[kept][::-1]


def _is_smooth(earth: Earth) -> np.ndarray:
    """At each inner interface, whether one spline can follow both layers."""
    values, depth = stacked(earth), earth.depth
    upper = np.arange(len(values) - 1)
    bends = [
        contrast(layered.values_at(earth, depth[far], layer), values[other, end])
        for layer, other, end, far in (
            (upper, upper + 1, 1, upper + 2),
            (upper + 1, upper, 0, upper),
        )
    ]
    jump = contrast(values[:-1, 1], values[1:, 0])
    return (jump < _SMOOTH_JUMP) & (np.maximum(*bends) < _SMOOTH_BEND)


def _coarseness(thickness: np.ndarray, depth: np.ndarray, change: np.ndarray) -> np.ndarray:
    """MINEOS knows eigenfunctions only at the cards, so uniform layers need some too."""
    spaced = thickness / np.clip(depth / 10, *_SPACING)
    return np.maximum(spaced, change / _MOST_CHANGE) * (thickness > _THINNEST_CUT)
