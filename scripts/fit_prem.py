"""Write gswt/earth/prem_curves.json: a smooth fit to published figures of PREM's dispersion.

Usage: python scripts/fit_prem.py DATA_FOLDER
"""

import json
import sys
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.io import loadmat

BAND = (16.0, 250.0)
DEGREE = 11
Figures = tuple[np.ndarray, np.ndarray, str, float]  # period, velocity, kind, error in km/s


def published(folder: Path) -> dict[str, list[Figures]]:
    exact = np.loadtxt(folder / "prem/prem_reference_c_gdm52.txt")
    gdm52 = {k: v.ravel() for k, v in loadmat(folder / "gdm52/GDM52.mat").items() if k[0] != "_"}
    short = np.loadtxt(folder / "raytomo/PREM.MODEL", skiprows=1)[:3]
    modes = np.loadtxt(folder / "prem/PREM750_LoveWaves_QFile_Output", skiprows=13)
    period = 2 * np.pi / modes[:, 2]
    fundamental = (modes[:, 0] == 0) & (period < 260)
    return {
        "R": [
            (exact[:, 0], exact[:, 2], "phase", 2e-5),
            (1000 / gdm52["f"], gdm52["c0"], "phase", 3e-4),
            (1000 / gdm52["f"], gdm52["U0"], "group", 1e-3),
            (short[:, 0], short[:, 2], "phase", 5e-4),
            (short[:, 0], short[:, 1], "group", 1e-2),
        ],
        "L": [
            (exact[:, 0], exact[:, 1], "phase", 2e-5),
            (period[fundamental], modes[fundamental, 6], "group", 1e-2),
            (short[:, 0], short[:, 4], "phase", 5e-4),
            (short[:, 0], short[:, 3], "group", 1e-2),
        ],
    }


def fit(figures: list[Figures]) -> list[float]:
    phase = [Chebyshev.basis(n, domain=np.log(BAND)) for n in range(DEGREE + 1)]
    series = {"phase": phase, "group": [term - term.deriv() for term in phase]}
    designs = [np.stack([s(np.log(t)) for s in series[kind]], 1) for t, _, kind, _ in figures]
    weight = np.concatenate([v**2 / error for _, v, _, error in figures])
    slowness = np.concatenate([1 / v for _, v, _, _ in figures])
    solution = np.linalg.lstsq(np.vstack(designs) * weight[:, None], slowness * weight)[0]
    for design, (_, velocity, kind, _) in zip(designs, figures, strict=True):
        worst = np.abs(1 / (design @ solution) / velocity - 1).max()
        print(f"{len(velocity):4} {kind} velocities: within {100 * worst:.4f} %")
    return [round(float(value), 12) for value in solution]


if __name__ == "__main__":
    curves = {
        wave: {"band": BAND, "coefficients": fit(figures)}
        for wave, figures in published(Path(sys.argv[1])).items()
    }
    target = Path(__file__).parents[1] / "gswt/earth/prem_curves.json"
    target.write_text(json.dumps(curves, indent=1) + "\n")
