"""Dispersion of random flat profiles.

profiles.py (gswt | disba) COUNT      both waves, with kernels
profiles.py (gswt | disba) first      one plain curve
profiles.py race                      plain curves by both, once they are running
"""

import json
import sys
import time

import numpy as np

PERIODS = np.geomspace(5, 100, 15)
CURVE_PERIODS, CURVE_LAYERS = np.geomspace(5, 100, 20), 15


def profiles(count: int, layers: int = 20) -> np.ndarray:
    """[(thickness, vp, vs, density), profile, layer]."""
    thickness = np.geomspace(2, 40, layers)
    depth = thickness.cumsum()
    trend = np.where(depth < 35, 3.2 + depth / 50, 4.45 + depth / 2000)
    vs = trend * (1 + 0.01 * np.random.default_rng(0).normal(size=(count, layers)))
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


def gswt_curve(layers: np.ndarray, wave: str = "rayleigh", kind: str = "phase") -> np.ndarray:
    import gswt

    found = gswt.dispersion(gswt.Earth.from_layers(*layers), CURVE_PERIODS, wave)
    return getattr(found, f"{kind}_velocity")


def disba_curve(layers: np.ndarray, wave: str = "rayleigh", kind: str = "phase") -> np.ndarray:
    from disba import GroupDispersion, PhaseDispersion

    solver = PhaseDispersion if kind == "phase" else GroupDispersion
    return solver(*layers)(CURVE_PERIODS, wave=wave).velocity


def race(wave: str, kind: str) -> dict[str, float]:
    """CPU seconds for each curve, so that threads gain nothing: the best of turns taken in turn."""
    layers = profiles(100, CURVE_LAYERS)
    each = np.ascontiguousarray(layers.swapaxes(0, 1))
    works = {
        "disba": lambda: [disba_curve(own, wave, kind) for own in each],
        "one": lambda: [gswt_curve(own, wave, kind) for own in each],
        "many": lambda: gswt_curve(layers, wave, kind),
    }
    best, found = dict.fromkeys(works, np.inf), {}
    for _ in range(8):
        for name, work in works.items():
            start = time.process_time()
            found[name] = np.array(work())
            best[name] = min(best[name], (time.process_time() - start) / len(each))
    return best | {"apart": max(np.abs(found[n] / found["disba"] - 1).max() for n in works)}


def result(program: str, task: str = "") -> dict:
    if program == "race":
        return {f"{w} {k}": race(w, k) for w in ("rayleigh", "love") for k in ("phase", "group")}
    if task == "first":
        curve = {"gswt": gswt_curve, "disba": disba_curve}[program]
        return {"velocity": curve(profiles(1, CURVE_LAYERS)[:, 0]).tolist()}
    velocity, kernel = {"gswt": with_gswt, "disba": with_disba}[program](profiles(int(task)))
    return {"velocity": velocity.tolist(), "kernel": kernel.tolist()}


if __name__ == "__main__":
    print(json.dumps(result(*sys.argv[1:])))
