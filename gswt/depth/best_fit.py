"""The search for each point's best fit, and what is done where none explains the curves."""

from typing import NamedTuple

import numpy as np

from gswt import lanes
from gswt.depth.fitting import Target, Trial, cost_of, fit
from gswt.depth.noise import Noise, added_errors
from gswt.depth.parameterization import Parameterization, Predictor

_WIDENINGS = 2  # the first misfit is that of a profile which followed the wrong weights
_RESTART_SPREAD = 0.7  # of the prior's


class BestFit(NamedTuple):
    trial: Trial
    target: Target  # with the errors that it was fitted to
    converged: np.ndarray
    explained: np.ndarray
    added: np.ndarray  # [point, datum]: further errors, as shares of the values


def most_chi2(count: np.ndarray) -> np.ndarray:
    """For so many data to count as explained. Errors are seldom known to better than √2."""
    return np.maximum(2, 1 + 3 * np.sqrt(2 / count))


def best_fit(predict: Predictor, noise: Noise, profiles: Parameterization) -> BestFit:
    curves, stated = noise.curves, noise.target(profiles.held)
    points, most, first = np.arange(len(curves)), most_chi2(curves.known.sum(axis=1)), None
    # Overtones and H/V have false minima far from the answer, so the fundamental goes first.
    is_later = curves.is_ratio | (curves.column("overtone") > 0)
    if is_later.any() and not is_later.all():
        plain = stated._replace(error=np.where(is_later, np.inf, stated.error))
        first = fit(predict, points, plain, profiles.caution)[0].z
    best, converged = fit(predict, points, stated, profiles.caution, first)

    def fit_again(rows: np.ndarray, target: Target, first: np.ndarray) -> None:
        """The rows of `best` are replaced by what fits `target` better. Rows may repeat."""
        wanted = lanes.picked(target, rows)
        found, settled = fit(predict, rows, wanted, profiles.caution, first)
        cost = np.nan_to_num(cost_of(found, wanted), nan=np.inf)
        so_far = np.nan_to_num(cost_of(best, target), nan=np.inf)[rows] + ~converged[rows]
        for index in (i for i in np.argsort(-cost) if cost[i] <= so_far[i] + 1e-9):
            converged[rows[index]] = settled[index]
            for array, new in zip(best, found, strict=True):
                array[rows[index]] = new[index]

    def same_shape(rows: np.ndarray) -> np.ndarray:
        return rows if lanes.on_host() else np.resize(rows, max(len(rows), len(points)))

    if profiles.restarts and len(rows := points[~(converged & (noise.chi2(best) <= most))]):
        draws = np.random.default_rng(0).normal(size=(profiles.restarts, best.z.shape[1]))
        starts = _RESTART_SPREAD * np.tile(draws * stated.free[0], (len(rows), 1))
        fit_again(rows.repeat(profiles.restarts), stated, starts)
    explained = noise.chi2(best) <= most
    target, added = stated, np.zeros(stated.error.shape)
    # Errors that are too small make a profile both rough and sure of itself, so they are widened.
    if len(rows := points[~explained & np.isfinite(best.predicted).any(axis=1)]):
        rows, size = same_shape(rows), np.where(curves.is_ratio, 1, stated.observed)
        for _ in range(_WIDENINGS):
            own = curves[rows], lanes.picked(stated, rows), best.predicted[rows]
            added[rows] = added_errors(*own)
            target = stated._replace(error=np.hypot(stated.error, added * size))
            converged[rows] = False
            fit_again(rows, target, best.z[rows])
    return BestFit(best, target, converged, explained, added)
