"""Profiles drawn from the posterior by randomised optimisation.

Each member is the best fit to the data plus a draw of their errors, with a draw of the prior as
its centre. Members are independent, and exact samples where the curves are linear in the unknowns.
"""

import warnings

import numpy as np

from gswt import lanes
from gswt.depth.fitting import Target, Trial, cost_of, fit
from gswt.depth.parameterization import Parameterization, Predictor, Readings

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_WITH_QUANTILES = "vsv", "vsh", "radial_anisotropy", "moho_depth", "vs30"
_RMS_OVER_MEDIAN = 1.4826  # of a Gaussian's absolute values
_STRAY = 5.0  # standard deviations of χ², by which a member's cost shows a false minimum


def members_of(
    predict: Predictor, best: Trial, target: Target, count: int, seeds: list, at_once: int
) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns [point, member, unknown], and which members are sound."""
    size, data = best.z.shape[1], target.observed.shape[1]
    points = np.arange(len(seeds)).repeat(count)
    draws = np.vstack([np.random.default_rng(s).normal(size=(count, size + data)) for s in seeds])
    z, (cost, converged) = np.empty((len(points), size)), np.empty((2, len(points)))
    for rows in np.array_split(np.arange(len(points)), -(-len(points) // at_once)):
        observed, error, *_ = lanes.picked(target, points[rows])
        observed += draws[rows, size:] * np.where(error < np.inf, error, 0)
        drawn = Target(observed, error, draws[rows, :size], np.ones((len(rows), size)))
        found, converged[rows] = fit(
            predict, points[rows], drawn, 0, lanes.picked(best, points[rows])
        )
        z[rows], cost[rows] = found.z, np.nan_to_num(cost_of(found, drawn), nan=np.inf)
    cost = cost.reshape(-1, count)
    middle = np.median(cost, axis=1, keepdims=True)
    is_usual = cost < middle + _STRAY * np.sqrt(4 * middle + 10)
    return z.reshape(-1, count, size), (converged.reshape(-1, count) > 0) & is_usual


def summarised(
    profiles: Parameterization, z: np.ndarray, sound: np.ndarray, depths: np.ndarray, keep: bool
) -> Readings:
    """Standard deviations, quantiles and the checks; and to `keep`, each member's velocities."""
    points, count = sound.shape
    each = profiles[np.arange(points).repeat(count)].readings(z.reshape(points * count, -1), depths)
    found: Readings = {"ensemble_converged": sound.mean(axis=1)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a depth in water has no values
        for name, values in each.items():
            if name in ("vp", "density"):
                continue
            values = values.reshape(points, count, *values.shape[1:])
            values[~sound] = np.nan
            found[f"{name}_error"] = np.nanstd(values, axis=1, ddof=1)
            if name in _WITH_QUANTILES:
                levels = zip(QUANTILES, _quantiles(values), strict=True)
                found |= {f"{name}_{label}": level for label, level in levels}
            if keep and name in ("vsv", "vsh"):
                found[f"{name}_members"] = values
            if name == "vsv":
                # The halves are independent, so the whole's error is half of their difference.
                one, other = (_quantiles(half) for half in np.array_split(values, 2, axis=1))
                width = found["vsv_q95"] - found["vsv_q05"]
                drift = np.where(width > 1e-9, (one - other) / 2 / width, np.nan)
                # A median, since beside an interface a quantile may jump from layer to layer.
                found["quantile_error"] = _RMS_OVER_MEDIAN * np.nanmedian(abs(drift), axis=(0, 2))
    return found


def _quantiles(values: np.ndarray) -> np.ndarray:
    """Along the second axis, passing over NaN. `np.nanquantile` goes through the cells one by one.

    The k-th of n values has k / (n + 1) of the distribution below it, on average.
    """
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    last, levels = np.maximum(count - 1, 0), []
    for share in QUANTILES.values():
        rank = np.clip(share * (count + 1) - 1, 0, last)
        low, high = (
            np.take_along_axis(ordered, f(rank).astype(int), 1) for f in (np.floor, np.ceil)
        )
        levels.append((low + rank % 1 * (high - low))[:, 0])
    return np.array(levels)
