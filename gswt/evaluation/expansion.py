"""Any model in spherical harmonics."""

import numpy as np

from gswt.bases.harmonics import HarmonicFunctions, window_weights
from gswt.errors import InputError
from gswt.model.fields import local_slowness
from gswt.model.model import Model, WaveModel
from gswt.model.spectrum import Expansion

_MAX_DEGREE = 180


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
    basis = HarmonicFunctions(degree := int(degree))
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
