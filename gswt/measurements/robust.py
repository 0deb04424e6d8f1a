"""Huber's loss: its weights for reweighted least squares, and the errors that go with it."""

from typing import Any

import numpy as np

from gswt import team
from gswt.measurements.columns import Column, where
from gswt.measurements.rows import Rows
from gswt.measurements.weights import Weights

_THRESHOLD = 1.345  # standard deviations: 95 % as efficient as least squares on Gaussian noise
_MAD_TO_SIGMA = 1.4826


def huber_factors(rows: Rows, weights: Weights, residual: Column) -> Column:
    """What to multiply each row's weight by.

    Each observable's scale comes from its median residual, since stated errors are often too small.
    A row beyond the threshold then pulls no harder than one of median error does at it; without
    that bound, a tiny stated error would let a wrong row rule the fit.
    """
    size = rows.stored(abs(residual) / weights.sigma)
    leverage = np.minimum(1, weights.sigma * rows.of_observables(2 / weights.median_sigma(rows)))
    return rows.stored(np.minimum(1, (_limit(rows, size) * leverage + 1e-12) / (size + 1e-12)))


def _limit(rows: Rows, *sizes: Column) -> Column:
    return rows.of_observables(_THRESHOLD * _MAD_TO_SIGMA * rows.medians(*sizes))


def robust_spread(rows: Rows, *columns: Column) -> np.ndarray:
    """For each observable, the standard deviation of Gaussian noise that would disturb least
    squares as much as these values disturb a fit with Huber's loss. NaN is passed over."""
    sizes = [rows.stored(abs(column)) for column in columns]
    limit, totals = _limit(rows, *sizes), 0
    for size in sizes:
        totals += rows.sums(*_squares(np.minimum(size, limit)), size <= limit)
    squares, count, within = np.asarray(totals)
    with np.errstate(invalid="ignore"):
        return np.sqrt(squares * count) / within


def rms(rows: Rows, column: Column) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.divide(*rows.sums(*_squares(column))))


def _squares(column: Any) -> tuple[Column, Any]:
    is_known = ~np.isnan(column)
    return where(is_known, column * column, 0.0), is_known


def has_heavy_tails(rows: Rows, column: Column) -> bool:
    """Whether Huber's loss would make more of these residuals than least squares does."""
    gains = np.log((rms(rows, column) + 1e-12) / (robust_spread(rows, column) + 1e-12))
    return team.agreed(bool(gains @ rows.counts > 0))
