"""A model's velocities averaged over its area."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt.earth.reference import in_band
from gswt.model.fields import local_slowness
from gswt.model.model import Model
from gswt.model.summary import averaging_points, curve_periods, strength_and_roughness


def global_average(
    model: Model, *, wave: str | None = None, periods: ArrayLike | None = None
) -> pd.DataFrame:
    """Area-averaged velocities in km/s at `periods` (s), beside PREM's and as a per cent of them.

    Also the `strength` and `roughness` of δp/p0, and `strength2`, `roughness2`... of each
    azimuthal order (Ekström 2011, eqs 25-28). PREM's columns are NaN outside its band.
    """
    part = model.part(wave)
    periods = curve_periods(part, periods)
    points = averaging_points(part)
    means = np.array(
        [np.mean(1 / local_slowness(part, points, t[None])[:, 0], axis=0) for t in periods]
    )
    table = {"period": periods}
    curve = part.standard
    for kind, mean in zip(part.kinds, means.T, strict=True):
        standard = np.where(in_band(periods, curve.band), 1 / curve.slowness(periods, kind), np.nan)
        table[f"{kind}_velocity"] = mean
        table[f"prem_{kind}_velocity"] = standard
        table[f"{kind}_percent"] = 100 * (mean / standard - 1)
    return pd.DataFrame(table | strength_and_roughness(part, periods))
