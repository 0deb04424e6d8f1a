"""Path integrals of any field by plain sampling: slow, general, and the oracle for the tiles."""

from collections.abc import Callable

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.table import Paths

_SAMPLES_AT_ONCE = 200_000


def path_integrals(
    paths: Paths, field: Callable[[np.ndarray, np.ndarray], np.ndarray], step: float
) -> np.ndarray:
    """∫ field ds on the unit sphere as [path, ...], by midpoints at most `step` radians apart.

    `field(points, directions)` takes unit vectors [sample, 3] and returns [sample, ...].
    """
    length = paths.length_km / RADIUS_KM
    counts = np.maximum(np.ceil(length / step).astype(int), 4)
    arcs, sources = paths.arcs(), paths.source
    ahead = np.cross(arcs.pole, sources) * arcs.sign[:, None]
    batch = np.cumsum(counts) // _SAMPLES_AT_ONCE
    results = []
    for some in np.split(np.arange(len(paths)), np.flatnonzero(np.diff(batch)) + 1):
        starts = np.cumsum(counts[some]) - counts[some]
        path = np.repeat(some, counts[some])
        spacing = length[some] / counts[some]
        rank = np.arange(len(path)) - np.repeat(starts, counts[some])
        angle = ((rank + 0.5) * np.repeat(spacing, counts[some]))[:, None]
        source, onward, cos, sin = sources[path], ahead[path], np.cos(angle), np.sin(angle)
        values = field(source * cos + onward * sin, onward * cos - source * sin)
        results.append((np.add.reduceat(values, starts).T * spacing).T)
    return np.concatenate(results)
