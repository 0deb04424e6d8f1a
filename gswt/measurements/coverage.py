"""How many paths pass a place, and from how many directions (Ritzwoller 2000, eq. 3.20)."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gswt import team
from gswt.measurements.table import Paths
from gswt.threads import usable_cores
from gswt_kernels import sphere

AZIMUTH_BINS = 10
_PAIRS_AT_ONCE = 1_000_000
_SHARES = 4


def coverage(
    paths: Paths, counts: np.ndarray, points: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """The number of paths within `radius` of each point, each counted `counts` times, and χ.

    χ is 1 where all azimuths are alike covered, 0.1 where there is one, and 0 where there is none.
    """
    arcs = paths.arcs()
    north, east = sphere.north_east(points)
    dtype = np.float32 if radius > 1e-3 else np.float64
    columns, poles = np.ascontiguousarray(points.T, dtype), arcs.pole.astype(dtype)
    step = max(1, _PAIRS_AT_ONCE // len(points))

    def counted(start: int) -> np.ndarray:
        across = poles[start : start + step] @ columns
        near = np.flatnonzero(np.abs(across) < float(np.sin(radius)))
        path, point = near // len(points) + start, near % len(points)
        at = points.take(point, axis=0)
        inward = sphere.dot(at, arcs.middle.take(path, axis=0))
        aside = np.abs(sphere.dot(at, arcs.tangent.take(path, axis=0)))
        cos, sin, sign = arcs.cos_half[path], arcs.sin_half[path], arcs.sign[path]
        by_an_end = inward * cos + aside * sin > np.cos(radius)
        crossed = by_an_end | (sign * (aside * cos - inward * sin) <= 0) | arcs.closed[path]
        path, point = path[crossed], point[crossed]
        pole = arcs.pole.take(path, axis=0)
        northward, eastward = (sphere.dot(pole, axis.take(point, 0)) for axis in (north, east))
        azimuth = np.arctan2(northward, -eastward)
        sector = np.floor(azimuth / np.pi * AZIMUTH_BINS).astype(int) % AZIMUTH_BINS
        return np.bincount(point * AZIMUTH_BINS + sector, counts[path], len(points) * AZIMUTH_BINS)

    def summed(starts: range) -> np.ndarray:
        return sum(map(counted, starts), np.zeros(len(points) * AZIMUTH_BINS))

    starts = range(0, len(paths), step)
    with ThreadPoolExecutor(usable_cores()) as pool:
        histogram = np.sum(list(pool.map(summed, (starts[i::_SHARES] for i in range(_SHARES)))), 0)
    by_point = team.total(histogram).reshape(-1, AZIMUTH_BINS)
    density = by_point.sum(axis=1)
    return density, density / np.maximum(AZIMUTH_BINS * by_point.max(axis=1), 1e-30)
