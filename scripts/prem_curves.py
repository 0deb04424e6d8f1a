"""Write gswt/earth/prem_curves.json, the engine's reference curves, from PREM's own modes."""

import json
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev

import gswt
from gswt.normal_modes.dispersion import packet_velocity

BAND = (16.0, 400.0)
DEGREE = 22


def fit(wave: str) -> list[float]:
    """Slowness as a series in log period."""
    log_periods = Chebyshev.basis(64, domain=np.log(BAND)).roots().real
    found = gswt.dispersion(gswt.read_earth("prem"), np.exp(log_periods), wave)
    series = Chebyshev.fit(log_periods, 1 / found.phase_velocity, DEGREE, domain=np.log(BAND))
    group = packet_velocity(found)
    for kind, own, velocity in (
        ("phase", series, found.phase_velocity),
        ("group", series - series.deriv(), group),
    ):
        print(f"{wave} {kind}: within {100 * np.abs(own(log_periods) * velocity - 1).max():.5f} %")
    return [round(float(value), 12) for value in series.coef]


if __name__ == "__main__":
    curves = {wave: {"band": BAND, "coefficients": fit(wave)} for wave in "LR"}
    target = Path(__file__).parents[1] / "gswt/earth/prem_curves.json"
    target.write_text(json.dumps(curves, indent=1) + "\n")
