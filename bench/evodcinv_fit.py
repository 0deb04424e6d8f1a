"""One curve fitted by evodcinv, in its own environment.

Usage: python evodcinv_fit.py CASE.json
"""

import contextlib
import io
import json
import sys
import time
from pathlib import Path

import numpy as np
from evodcinv import Curve, EarthModel, Layer

POPULATION, ITERATIONS, SEEDS = 20, 500, 5
case = json.loads(Path(sys.argv[1]).read_text())
period, velocity, sigma = (np.array(case[name]) for name in ("period", "velocity", "sigma"))
curve = Curve(period, velocity, 0, "rayleigh", "phase", uncertainties=sigma)


def search(seed: int, iterations: int) -> tuple[float, np.ndarray]:
    """The seconds that it takes, and the best misfit after each model."""
    model = EarthModel()
    for thickness, vs in case["bounds"]:
        model.add(Layer(thickness, vs, [0.2, 0.49]))
    options = {"popsize": POPULATION, "maxiter": iterations, "seed": seed}
    model.configure("cpso", "rmse", dc=case["dc"], optimizer_args=options)
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        misfits = model.invert([curve]).misfits
    return time.perf_counter() - start, np.minimum.accumulate(misfits)


search(0, 3)  # compiles
runs = []
for seed in range(SEEDS):
    seconds, best = search(seed, ITERATIONS)
    # A search that never gets there counts for as long as it ran.
    counts = [np.sum(best > misfit) for misfit in (case["misfit"], 1)]
    same, noise = (seconds * min(count + 1, len(best)) / len(best) for count in counts)
    runs.append({"same": same, "noise": noise, "reached": bool(best[-1] <= case["misfit"])})
print(json.dumps({"runs": runs}))
