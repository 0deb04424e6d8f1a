"""How often the intervals of gswt depth hold the truth, for truths drawn from the prior.

depth_coverage.py [TRUTHS MEMBERS]
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gswt.depth.choosing import smooth_profiles
from gswt.depth.local_curves import LocalCurves
from gswt.depth.rules import Prior
from gswt.depth.solving import solve_profiles
from gswt.measurements.table import Observable


class Scale(NamedTuple):
    periods: tuple[float, float]
    velocities: tuple[float, float]  # of the curve that sets the prior
    branches: tuple[str, ...]
    percent: float


SCALES = {
    "basin": Scale((0.2, 3), (0.45, 1.6), ("R phase",), 2.0),
    "crust": Scale((4, 40), (2.9, 3.9), ("R phase", "R group", "L phase"), 1.0),
    "mantle": Scale((20, 200), (3.6, 4.6), ("R phase", "L phase"), 0.5),
}


def by_disba(profiles, z: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """NaN where there is no mode."""
    from disba import DispersionError, PhaseDispersion

    found = np.full((len(z), len(periods)), np.nan)
    for row, own in zip(found, z, strict=True):
        earth = profiles.earth(own[None])
        layers = np.diff(earth.depth), earth.vpv[:, 0], earth.vsv[:, 0], earth.density[:, 0]
        try:
            velocity = PhaseDispersion(*layers, dc=2e-4)(periods).velocity
        except DispersionError:
            continue
        if len(velocity) == len(periods) and velocity.max() < layers[2][-1]:
            row[:] = velocity
    return found


def coverage(name: str, truths: int, members: int, seed: int = 0) -> dict[str, float]:
    """The share of true vsv, at all depths, within the ensemble's and the linearised 90 %."""
    scale, random = SCALES[name], np.random.default_rng(seed)
    periods = np.geomspace(*scale.periods, 12)
    observables = tuple(
        Observable(wave, period, kind)
        for wave, kind in map(str.split, scale.branches)
        for period in periods
    )
    usual = np.tile(np.geomspace(*scale.velocities, 12), (1, len(scale.branches)))
    curves = LocalCurves(observables, usual, usual * scale.percent / 100)
    one = smooth_profiles(curves, np.full((1, 3), np.nan), 0, None, False, Prior())
    z = random.normal(size=(truths, one.size))
    if name == "basin":
        true = by_disba(one, z, periods)
    else:
        true = one.predictor(curves)(np.zeros(truths, int), z, truths)[0]
    exists = np.isfinite(true).all(axis=1)
    z, true = z[exists], true[exists]
    errors = true * scale.percent / 100
    curves = replace(curves, values=true + errors * random.normal(size=true.shape), errors=errors)
    profiles, depths = one[np.zeros(len(z), int)], one.depths(None, 60)
    truth = profiles.readings(z, depths)["vsv"]
    drawn = solve_profiles(profiles, curves, depths, members, seed).fields
    linear = solve_profiles(profiles, curves, depths).fields
    inside = (drawn["vsv_q05"] <= truth) & (truth <= drawn["vsv_q95"])
    return {
        "truths": len(z),
        "ensemble": inside.mean(),
        "where constrained": inside[drawn["constrained"] == 1].mean(),
        "linearised": np.mean(np.abs(linear["vsv"] - truth) < 1.645 * linear["vsv_error"]),
        "fits converged": drawn["converged"].mean(),
        "explained": drawn["explained"].mean(),
        "members converged": drawn["ensemble_converged"].mean(),
    }


if __name__ == "__main__":
    truths, members = map(int, sys.argv[1:] or (300, 100))
    for name in SCALES:
        print(name, ", ".join(f"{k} {v:.3g}" for k, v in coverage(name, truths, members).items()))
