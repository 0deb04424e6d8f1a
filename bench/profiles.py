"""Dispersion and kernels of random flat profiles. Usage: profiles.py (gswt | disba) COUNT"""

import json
import sys

import numpy as np

PERIODS = np.geomspace(5, 100, 15)


def profiles(count: int) -> np.ndarray:
    """[(thickness, vp, vs, density), profile, layer]."""
    thickness = np.geomspace(2, 40, 20)
    depth = thickness.cumsum()
    trend = np.where(depth < 35, 3.2 + depth / 50, 4.45 + depth / 2000)
    vs = trend * (1 + 0.01 * np.random.default_rng(0).normal(size=(count, 20)))
    vs[:, -1] = 4.8
    return np.array([thickness + 0 * vs, 1.75 * vs, vs, 0.77 + 0.56 * vs])


def with_gswt(layers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    import gswt

    earth = gswt.Earth.from_layers(*layers)
    found = [gswt.dispersion(earth, PERIODS, wave, kernels=True) for wave in "LR"][-1]
    kernels = found.phase_kernels
    return found.phase_velocity[0], (kernels.vsv + kernels.vsh)[0].sum(axis=-1)


def with_disba(layers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One whole curve for each changed number: quicker than disba's own PhaseSensitivity."""
    from disba import PhaseDispersion

    for own in layers.swapaxes(0, 1)[::-1]:
        for wave, rows in (("love", (0, 2, 3)), ("rayleigh", (0, 1, 2, 3))):
            velocity, kernels = (
                PhaseDispersion(*own.copy())(PERIODS, wave=wave).velocity,
                0 * own[..., None] * PERIODS,
            )
            for row in rows:
                for layer in range(own.shape[1]):
                    changed = own.copy()
                    changed[row, layer] *= 1.005
                    change = PhaseDispersion(*changed)(PERIODS, wave=wave).velocity - velocity
                    kernels[row, layer] = change / (0.005 * own[row, layer])
    return velocity, kernels[2].T


if __name__ == "__main__":
    velocity, kernel = {"gswt": with_gswt, "disba": with_disba}[sys.argv[1]](
        profiles(int(sys.argv[2]))
    )
    print(json.dumps({"velocity": velocity.tolist(), "kernel": kernel.tolist()}))
