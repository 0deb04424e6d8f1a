"""A model's velocities averaged over its area."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt.earth.reference import in_band
from gswt.io.inputs import (
    ModelLike,
    as_model,
)
from gswt.keywords import public
from gswt.model.fields import local_slowness
from gswt.model.summary import averaging_points, curve_periods, strength_and_roughness


@public
def global_average(
    model: "ModelLike", *, wave: str | None = None, periods: "ArrayLike | None" = None
) -> pd.DataFrame:
    """A model's velocities averaged over its area, beside PREM's.

    Parameters
    ----------
    model : Model or file name
        A model, or a gridded map.
    wave : {"R", "L"}, optional
        Needed if the model has both.
    periods : array_like, optional
        In seconds. The default is 25 across the model's band.

    Returns
    -------
    DataFrame
        For each period, the velocities in km/s, PREM's (NaN outside its band), and the difference
        in per cent. Also the `strength` and `roughness` of δp/p0, and `strength2`, `roughness2`
        and so on of each azimuthal order.

    Notes
    -----
    Ekström (2011), eqs 25-28.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.global_average(model, wave="R", periods=100)["phase_velocity"].round(1).tolist()
    [4.1]
    """
    wave_model = as_model(model, wave=wave, period=periods).part(wave)
    periods = curve_periods(wave_model, periods)
    points = averaging_points(wave_model)
    means = np.array(
        [np.mean(1 / local_slowness(wave_model, points, t[None])[:, 0], axis=0) for t in periods]
    )
    table = {"period": periods}
    curve = wave_model.standard
    for kind, mean in zip(wave_model.kinds, means.T, strict=True):
        standard = np.where(in_band(periods, curve.band), 1 / curve.slowness(periods, kind), np.nan)
        table[f"{kind}_velocity"] = mean
        table[f"prem_{kind}_velocity"] = standard
        table[f"{kind}_percent"] = 100 * (mean / standard - 1)
    return pd.DataFrame(table | strength_and_roughness(wave_model, periods))
