"""B-splines in frequency (Ekström 2011, eqs 31-32)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gswt import defaults

_DISTINCT = 1.03  # closer periods than this ratio cannot support a function each


@dataclass(frozen=True, eq=False)
class FrequencyFunctions:
    """Clamped B-splines on `knots` in Hz. A map is the case of degree 0: one constant function."""

    knots: np.ndarray
    degree: int

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    @property
    def band(self) -> tuple[float, float]:
        """Shortest and longest period in seconds."""
        return float(1 / self.knots[-1]), float(1 / self.knots[0])

    def values(self, period: ArrayLike, kind: str = "phase") -> np.ndarray:
        """B for phase slowness, or B + ω dB/dω for group slowness: [..., function]."""
        frequency = 1 / np.asarray(period, float)
        values = self.derivative(frequency, 0)
        if kind == "group":
            values = values + frequency[..., None] * self.derivative(frequency, 1)
        return values

    def derivative(self, frequency: np.ndarray, order: int) -> np.ndarray:
        """By the recurrence of Cox and de Boor. The end pieces go on beyond the knots."""
        if self.degree == 0 or order > self.degree:
            return np.full((*frequency.shape, self.size), float(order == 0))
        knots, at = self.knots, frequency[..., None]
        piece = np.clip(np.searchsorted(knots, at, "right") - 1, self.degree, self.size - 1)
        values = 1.0 * (piece == np.arange(len(knots) - 1))
        for degree in range(1, self.degree + 1):
            widths = knots[degree:] - knots[:-degree]
            values = values / np.where(widths > 0, widths, np.inf)
            left, right = values[..., :-1], values[..., 1:]
            if degree > self.degree - order:
                values = degree * (left - right)
            else:
                values = (at - knots[: -degree - 1]) * left + (knots[degree + 1 :] - at) * right
        return values


def frequency_functions(
    periods: Iterable[float], most: int = defaults.FREQUENCY_FUNCTIONS
) -> FrequencyFunctions:
    """At most `most` functions, and no more than there are periods, denser where they are."""
    frequencies = sorted({1 / period for period in periods})
    low, high = frequencies[0], frequencies[-1]
    distinct = [low]
    for frequency in frequencies:
        if frequency > distinct[-1] * _DISTINCT:
            distinct.append(frequency)
    distinct[-1] = high
    size = min(most, len(distinct))
    degree = min(3, size - 1)
    # Knots averaged from the sites keep the fit well posed (de Boor's rule).
    sites = np.interp(np.linspace(0, len(distinct) - 1, size), range(len(distinct)), distinct)
    interior = [sites[j : j + degree].mean() for j in range(1, size - degree)]
    return FrequencyFunctions(
        np.array([low] * (degree + 1) + interior + [high] * (degree + 1)), degree
    )
