"""Any model in spherical harmonics."""

import numpy as np

from gswt import defaults
from gswt.bases.harmonics import HarmonicFunctions, window_weights
from gswt.errors import InputError
from gswt.io.inputs import (
    ModelLike,
    as_model,
)
from gswt.keywords import public, require
from gswt.model.fields import local_slowness
from gswt.model.model import WaveModel
from gswt.model.spectrum import Expansion

_MAX_DEGREE = 180


@public
def expand(
    model: "ModelLike",
    degree: int = defaults.SPECTRUM_DEGREE,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    window: str | None = None,
) -> Expansion:
    """A global model's isotropic velocity in spherical harmonics.

    Parameters
    ----------
    model : Model or file name
        A model, or a gridded map.
    degree : int
        The highest degree, up to 180.
    wave : {"R", "L"}, optional
        Needed if the model has both.
    period : float, optional
        In seconds. A map needs none.
    kind : {"phase", "group"}, optional
    window : str, optional
        "hamming" or "cosine:N" tapers the degrees, against ringing.

    Returns
    -------
    Expansion

    Notes
    -----
    The windows are those of Tanimoto & Anderson (1985), eqs 6 and 7.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.expand(model, 8, wave="R", period=50).coefficients.shape
    (2, 9, 9)
    """
    wave_model = as_model(model, wave=wave, period=period, kind=kind).part(wave)
    require("degree", degree, lambda n: n in range(_MAX_DEGREE + 1), f"0 to {_MAX_DEGREE}")
    periods, index = np.array([wave_model.one_period(period)]), wave_model.kind_index(kind)
    basis = HarmonicFunctions(degree := int(degree))
    flat = basis.fit(
        lambda points: 1 / local_slowness(wave_model, points, periods)[:, :1, index],
        _rings(wave_model, degree),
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


def _rings(wave_model: WaveModel, degree: int) -> int:
    finest = (
        np.radians(wave_model.reference_map.step)
        if wave_model.reference_map
        else wave_model.basis.spacing
    )
    return int(min(degree + 2 * np.pi / min(finest, wave_model.basis.spacing), 400))
