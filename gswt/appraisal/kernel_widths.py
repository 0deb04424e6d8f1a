"""The cone and the Gaussian that best fit a kernel.

The fits are those of Ritzwoller (2000), 3.2.4, and Levshin et al. (2005), eq. 13.
"""

from typing import Any, NamedTuple

import numpy as np

from gswt import lanes
from gswt_kernels.sphere import Array, namespace

_BINS_PER_SPACING = 12
_TRIALS = 300


class TrialShapes(NamedTuple):
    step: float  # between rings round the target, in radians
    sizes: Array  # the cones' radii
    cones: Array  # [size, ring]
    bells: Array  # Gaussians, whose standard deviations are the sizes over 2.5


def trial_shapes(spacing: float, reach: float) -> TrialShapes:
    step, longest = spacing / _BINS_PER_SPACING, max(reach, spacing)
    radii = (np.arange(int(longest / step) + 1) + 0.5) * step
    sizes = np.geomspace(0.6 * spacing, longest, _TRIALS)
    bells = np.exp(-0.5 * (radii / (sizes[:, None] / 2.5)) ** 2)
    return TrialShapes(step, sizes, np.maximum(1 - radii / sizes[:, None], 0), bells)


def distances(targets: Array, points: Array) -> Array:
    """[target, point] in radians."""
    xp = namespace(targets, points)
    return xp.arccos(xp.clip(targets @ points.T, -1, 1))


@lanes.host_or_device
def _least_cosines(targets: Array, points: Array) -> Array:
    return (targets @ points.T).min(axis=1)


def widest_gap(targets: np.ndarray, points: np.ndarray) -> float:
    cosines = lanes.map_rows(_least_cosines, targets, lambda: (points,), 16.0 * len(points))
    return float(np.arccos(max(cosines.min(), -1)))


def widths(values: Array, gaps: Array, share: float, trials: TrialShapes, reach: Array) -> Array:
    """Cone radius and Gaussian width in radians, and the integral within that radius.

    `values` and `gaps` are [target, point]; each target's cone must end within its `reach`.
    """
    xp, count, rings = namespace(values), len(values), trials.cones.shape[1]
    near: Any = gaps < reach[:, None]
    if xp is np:  # it keeps only the near points, where a program must keep its shapes
        target, point = np.nonzero(near)
        value, gap, near = values[target, point], gaps[target, point], True
    else:
        target, value, gap = xp.arange(count)[:, None], values, gaps
    cell = xp.where(near, target * rings + (gap / trials.step).astype(int), count * rings)

    def binned(weights: Array) -> Array:
        if xp is np:
            return np.bincount(cell, weights, count * rings).reshape(count, -1)
        return xp.zeros(count * rings).at[cell].add(weights, mode="drop").reshape(count, -1)

    def best(heights: Array, used: Array, shapes: Array) -> Array:
        overlap = binned(heights * used) @ shapes.T
        return overlap / xp.sqrt(binned(used) @ shapes.T**2 + 1e-12)

    score = best(value, xp.ones(value.shape), trials.cones)
    cone = trials.sizes[xp.where(trials.sizes <= reach[:, None], score, -np.inf).argmax(axis=1)]
    inside = near & (gap < cone[target])
    if xp is np:
        peak = np.zeros(count)
        np.maximum.at(peak, target[inside], np.abs(value[inside]))
    else:
        peak = xp.abs(value * inside).max(axis=1).astype(float)
    used = inside & (xp.abs(value) > peak[target] / 10)
    sigma = trials.sizes[best(xp.abs(value), used * 1.0, trials.bells).argmax(axis=1)] / 2.5
    return xp.stack([cone, sigma, share * binned(value * inside).sum(axis=1)])


def target_bytes(points: int, trials: TrialShapes) -> float:
    """What a device needs for the `widths` of each target."""
    return 64.0 * points + 48.0 * sum(trials.cones.shape)
