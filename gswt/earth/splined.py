"""The Earth that MINEOS makes of a deck's cards, as layers in which properties are linear.

Between discontinuities, MINEOS runs cubic splines through the density and the moduli A, C, F, L and
N. Each end takes the slope of the parabola through its three cards, and two cards give a line. Q is
not interpolated: each interval has that of the card at its foot. See `model`, `drspln` and `sprpmn`
in minos_bran.f (GitHub geodynamics/mineos).
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss

from gswt.earth.layered import DENSITY, ETA, Q_MU, VPV, reciprocal

_STRAIGHT = 5e-5  # how far, as a share, a layer's line may be from the spline
_SAME_LOSS = 1e-5  # intervals whose 1/Q differ by less may share a layer
_MOST_PIECES = 32  # of one interval
_POINTS, _WEIGHTS = leggauss(4)

Curve = Callable[[np.ndarray], np.ndarray]


def splined_layers(radius: np.ndarray, cards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From rising radii and cards[card, property]: radii [layer, end] and [layer, end, property].

    Both run from the centre outward. Values are NaN where a spline makes a modulus negative.
    """
    layers = []
    for run in np.split(np.arange(len(radius)), np.flatnonzero(np.diff(radius) == 0) + 1):
        if len(run) > 1:
            layers += list(_layers(radius[run], cards[run]))
    ends, values = zip(*layers, strict=True)
    return np.array(ends), np.array(values)


def _curve(radius: np.ndarray, cards: np.ndarray) -> Curve:
    """Density, the four velocities and eta, at any radii between two discontinuities."""
    from scipy.interpolate import CubicSpline  # slow to load, and only decks need it

    density = cards[:, DENSITY]
    c, a, el, en = density * cards[:, VPV:ETA].T ** 2
    moduli = np.column_stack([density, c, a, el, en, cards[:, ETA] * (a - 2 * el)])
    slopes = np.gradient(moduli, radius, axis=0, edge_order=2 if len(radius) > 2 else 1)
    spline = CubicSpline(radius, moduli, bc_type=((1, slopes[0]), (1, slopes[-1])))

    def properties(at: np.ndarray) -> np.ndarray:
        density, c, a, el, en, f = spline(at).T
        with np.errstate(invalid="ignore", divide="ignore"):
            speeds = np.sqrt(np.array([c, a, el, en]) / density)
            return np.column_stack([density, *speeds, np.where(f == 0, 1, f / (a - 2 * el))])

    return properties


def _line(curve: Curve, knots: np.ndarray) -> tuple[np.ndarray, float]:
    """The ends of the least-squares line, which keeps the curve's mean, and its largest error."""
    halves = np.diff(knots)[:, None] / 2
    inside = (knots[:-1, None] + halves * (1 + _POINTS)).ravel()
    at = np.r_[inside, knots]
    weights = np.r_[(halves * _WEIGHTS).ravel(), 0 * knots] / np.ptp(knots)
    x, values = 2 * (at - knots[0]) / np.ptp(knots) - 1, curve(at)
    rise = values - values[-1]  # so that a constant stays exact
    mean, slope = values[-1] + weights @ rise, 3 * (weights * x) @ rise
    error = np.abs(mean + x[:, None] * slope - values) * reciprocal(np.abs(mean))
    return np.array([mean - slope, mean + slope]), float(error.max())


def _layers(radius: np.ndarray, cards: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Intervals are joined while one line fits them, and cut up where none does."""
    curve, losses, low = _curve(radius, cards), reciprocal(cards[:, Q_MU:]), 0

    def is_one_layer(high: int) -> bool:
        same_q = np.ptp(losses[low:high], axis=0).max() <= _SAME_LOSS
        return same_q and _line(curve, radius[low : high + 1])[1] <= _STRAIGHT

    while low < len(radius) - 1:
        high = low + 1
        while high + 1 < len(radius) and is_one_layer(high + 1):
            high += 1
        knots = radius[low : high + 1]
        q = reciprocal(np.average(losses[low:high], axis=0, weights=np.diff(knots)))
        # A line's error falls as the square of its length.
        count = np.fmin(np.ceil(np.sqrt(_line(curve, knots)[1] / _STRAIGHT)), _MOST_PIECES)
        cuts = np.linspace(knots[0], knots[-1], int(count) + 1)
        for piece in np.array(list(pairwise(cuts))) if count > 1 else [knots]:
            yield piece[[0, -1]], np.hstack([_line(curve, piece)[0], [q, q]])
        low = high
