"""Laterally uniform dispersion curves that models are perturbations of."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

# Files name their periods loosely (75 for 75.3258), so every band reaches this share further.
PERIOD_SLACK = 0.01


def in_band(period: ArrayLike, band: tuple[float, float]) -> np.ndarray:
    period = np.asarray(period)
    return (period >= band[0] / (1 + PERIOD_SLACK)) & (period <= band[1] * (1 + PERIOD_SLACK))


@dataclass(frozen=True)
class ReferenceCurve:
    """Slowness in s/km as a Chebyshev series in log period over `band` (seconds)."""

    name: str
    band: tuple[float, float]
    coefficients: tuple[float, ...]

    def slowness(self, period: ArrayLike, kind: str = "phase") -> np.ndarray:
        log_period = np.log(period)
        if len(self.coefficients) == 1:
            return np.full(np.shape(log_period), self.coefficients[0])
        series = Chebyshev(self.coefficients, domain=np.log(self.band))
        if kind == "group":  # p + ω dp/dω
            series = series - series.deriv()
        return np.asarray(series(log_period))


@cache
def prem(wave: str, overtone: int = 0) -> ReferenceCurve:
    """The fundamental mode of PREM with its ocean, as scripts/prem_curves.py writes it.

    For anything else, a curve whose band holds no period.
    """
    if overtone or wave not in ("L", "R"):
        return ReferenceCurve("PREM", (np.nan, np.nan), (np.nan,))
    entry = json.loads(files(__package__).joinpath("prem_curves.json").read_text())[wave]
    return ReferenceCurve("PREM", tuple(entry["band"]), tuple(entry["coefficients"]))
