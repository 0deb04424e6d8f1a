"""GDM52 given back from synthetic data. Usage: python bench/recovery.py

The data come from the published grid by plain sampling, so they owe nothing to gswt's operator.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator
from scipy.io import loadmat

import gswt
from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of
from gswt.measurements.table import Observable
from gswt.operator.path_sampling import path_integrals
from gswt.synthetic.data import empty_survey
from gswt.synthetic.survey import PERIODS, SIZES
from harness import DATA, verdict

published = loadmat(DATA / "gdm52" / "GDM52.mat")
lat, lon = (published[name].ravel().astype(float) for name in ("lat", "lon"))
slowness = CubicSpline(published["f"].ravel(), 1 / published["c_all"], axis=2)
maps = slowness(1000 / PERIODS)
grid = RegularGridInterpolator((lat, np.append(lon, 360)), np.hstack([maps, maps[:, :1]]))


def field(points, directions):
    north, east = coordinates_of(points)
    return grid((np.clip(north, lat[0], lat[-1]), east % 360))


random = np.random.default_rng(0)
data = empty_survey(SIZES["gdm52"], [Observable("R", float(t)) for t in PERIODS], random)
times = RADIUS_KM * path_integrals(data.paths, field, np.radians(1.5))[data.path, data.observable]
model = gswt.invert(replace(data, time=times + data.sigma * random.normal(size=len(data))))
print(f"{len(data):,} Rayleigh data with the paper's errors; automatic damping {model.damping}")
area = np.repeat(np.cos(np.radians(lat)), len(lon))
for period in (40, 100):
    f = 1000 / period
    found = gswt.evaluate(model, lat[:, None], lon, period=period)
    for kind, true, least in (
        ("phase", slowness(f), 0.97),
        ("group", slowness(f) + f * slowness(f, 1), 0.90),
    ):
        c = np.cov(found[f"{kind}_velocity"], 1 / true.ravel(), aweights=area)
        verdict(f"{kind} correlation at {period} s", c[0, 1] / np.sqrt(c[0, 0] * c[1, 1]), least)
