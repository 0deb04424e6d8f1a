import numpy as np
import pandas as pd
import pytest

import gswt
from gswt.earth.relations import brocher_density, brocher_vp

PERCENT = {"phase": 1, "group": 2, "ellipticity": 5}


@pytest.fixture
def curve_of():
    """The exact curves of flat layers, as in curve_of(thickness, vs, periods, "R group 1")."""

    def table(thickness, vs, periods, *branches, vp=None, earth=None):
        vp = brocher_vp(np.array(vs, float)) if vp is None else np.array(vp)
        earth = earth or gswt.Earth.from_layers(thickness, vp, vs, brocher_density(vp))
        parts = []
        for wave, kind, *overtone in map(str.split, branches or ["R phase"]):
            about = {"wave": wave, "kind": kind, "overtone": int(*overtone or "0")}
            found = gswt.dispersion(earth, periods, wave, overtone=about["overtone"])
            value = np.abs(getattr(found, kind if kind == "ellipticity" else f"{kind}_velocity"))
            numbers = {"period": periods, "velocity": value, "sigma": value * PERCENT[kind] / 100}
            parts.append(pd.DataFrame(about | numbers).dropna())
        return pd.concat(parts, ignore_index=True)

    return table
