"""Earth-like places for earthquakes and stations."""

import numpy as np

from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt.earth.surface import is_land
from gswt_kernels import sphere

# Rough sketches of seismic belts: (activity per unit length, latitude and longitude in turn).
_BELTS = (
    (10, (-38, 178, -25, -176, -15, -173, -20, 170, -11, 165, -5, 152, -2, 135, 2, 126, 12, 125)),
    (7, (12, 125, 24, 122, 35, 141, 44, 148, 54, 162, 51, 180, 54, -162, 60, -148)),
    (4, (35, 141, 22, 144, 12, 145)),
    (7, (-4, 131, -10, 118, -7, 104, 3, 95, 14, 93, 25, 95)),
    (2, (25, 95, 28, 85, 36, 71, 28, 57, 39, 42, 36, 26, 42, 14, 36, 0, 38, -28)),
    (1, (36, 71, 42, 80, 36, 98, 46, 100, 55, 112)),
    (1.5, (60, -148, 50, -130, 40, -125, 31, -114, 19, -106)),
    (5, (19, -106, 13, -90, 7, -80, -5, -81, -20, -70, -35, -73, -46, -76)),
    (1, (15, -88, 19, -72, 17, -61, 11, -62)),
    (0.6, (80, 120, 83, -5, 71, -10, 53, -34, 38, -28, 24, -45, 8, -38, 0, -17, -35, -16, -54, 0)),
    (2, (-54, 0, -59, -25, -55, -29, -61, -55)),
    (0.6, (-54, 0, -52, 25, -26, 69, -42, 88, -50, 120, -62, 157, -56, -125, -35, -110, 19, -106)),
    (0.6, (-26, 69, 0, 67, 14, 56, 12, 43, -5, 30, -20, 34)),
    (1.5, (-62, 157, -46, 166, -38, 178)),
)
_BELT_WIDTH = np.radians(1.2)
_ISLAND_SHARE = 0.2


def earthquakes(count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    corners = [points_at(np.array(b[::2], float), np.array(b[1::2], float)) for _, b in _BELTS]
    start, end = (np.concatenate([c[part] for c in corners]) for part in (np.s_[:-1], np.s_[1:]))
    activity = np.repeat([rate for rate, _ in _BELTS], [len(c) - 1 for c in corners])
    share = activity * sphere.angle_between(start, end)
    leg = random.choice(len(share), count, p=share / share.sum())
    along = sphere.normalised(start[leg] + random.random((count, 1)) * (end - start)[leg])
    return _rounded(along + _BELT_WIDTH * random.normal(size=(count, 3)))


def stations(count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Mostly on land, more in the north, and some on notional islands."""
    lat, lon = _rounded(random.normal(size=(50 * count, 3)))
    land = is_land(lat, lon)
    share = np.where(land, (1 - _ISLAND_SHARE) / land.sum(), _ISLAND_SHARE / (~land).sum())
    share *= np.where(lat > 0, 1.3, 1)
    chosen = random.choice(len(lat), count, replace=False, p=share / share.sum())
    return lat[chosen], lon[chosen]


def _rounded(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lat, lon = coordinates_of(sphere.normalised(directions))
    return lat.round(3), lon.round(3)
