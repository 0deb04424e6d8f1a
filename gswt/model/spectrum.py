"""Any model in spherical harmonics: its coefficients, power spectrum and windows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gswt.bases.harmonics import HarmonicBasis
from gswt.errors import InputError
from gswt.model.evaluation import local_slowness
from gswt.model.model import Model, WaveModel

_MAX_DEGREE = 180


@dataclass(frozen=True, eq=False)
class Expansion:
    """Of a velocity in km/s, on the geocentric sphere.

    `coefficients[0 or 1, l, m]` multiply cos mφ and sin mφ. They are 4π-normalised without the
    Condon-Shortley phase, as pyshtools has them by default.
    """

    coefficients: np.ndarray

    @property
    def spectrum(self) -> pd.DataFrame:
        """Each degree's `power` in (km/s)², and its rms as a `percent` of the mean."""
        power = np.sum(self.coefficients**2, axis=(0, 2))
        percent = 100 * np.sqrt(power / power[0])
        return pd.DataFrame({"degree": np.arange(len(power)), "power": power, "percent": percent})


def window_weights(name: str, degree: int) -> np.ndarray:
    """For each degree: Tanimoto & Anderson (1985), eqs 6 and 7."""
    degrees = np.arange(degree + 1)
    if name == "hamming":
        return 0.54 + 0.46 * np.cos(np.pi * degrees / max(degree, 1))
    if match := re.fullmatch(r"cosine(?::([1-9]\d{0,2}))?", name):
        return np.cos(np.pi / 2 * degrees / (degree + int(match[1] or 4)))
    raise InputError(f"--window {name}: give hamming, or cosine:N such as cosine:4.")


def expand(
    model: Model,
    degree: int = 40,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    window: str | None = None,
) -> Expansion:
    """A model's isotropic velocity in harmonics to `degree`, with any window against ringing."""
    part = model.part(wave)
    if degree not in range(_MAX_DEGREE + 1):
        raise InputError(f"--degree {degree}: give 0 to {_MAX_DEGREE}.")
    periods, index = np.array([part.one_period(period)]), part.kind_index(kind)
    basis = HarmonicBasis(degree := int(degree))
    flat = basis.fit(
        lambda points: 1 / local_slowness(part, points, periods)[:, :1, index], _rings(part, degree)
    )[:, 0]
    if np.isnan(flat).any():
        raise InputError(
            "The map does not cover the globe, so it has no harmonics. Give a global one."
        )
    n = basis.degrees
    m = np.arange(basis.size) - n * (n + 1)
    coefficients = np.zeros((2, degree + 1, degree + 1))
    coefficients[(m < 0) * 1, n, abs(m)] = flat * (
        window_weights(window, degree)[n] if window else 1
    )
    return Expansion(coefficients)


def _rings(part: WaveModel, degree: int) -> int:
    finest = np.radians(part.reference_map.step) if part.reference_map else part.basis.spacing
    return int(min(degree + 2 * np.pi / min(finest, part.basis.spacing), 400))
