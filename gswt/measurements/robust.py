"""Huber's loss: its weights for reweighted least squares, and the errors that go with it."""

import numpy as np

from gswt.measurements.medians import median
from gswt.measurements.selection import observable_groups
from gswt.measurements.table import Measurements
from gswt.measurements.weights import Weights

_THRESHOLD = 1.345  # standard deviations: 95 % as efficient as least squares on Gaussian noise
_MAD_TO_SIGMA = 1.4826


def huber_factors(data: Measurements, weights: Weights, residual: np.ndarray) -> np.ndarray:
    """What to multiply each row's weight by.

    Each observable's scale comes from its median residual, since stated errors are often too small.
    A row beyond the threshold then pulls no harder than one of median error does at it; without
    that bound, a tiny stated error would let a wrong row rule the fit.
    """
    factors = np.empty(len(data))
    for rows in observable_groups(data):
        sigma = np.sqrt(weights.redundancy[rows] / weights.total[rows])
        size = np.abs(residual[rows]) / sigma
        leverage = np.minimum(1, sigma * (2 / median(sigma)))
        factors[rows] = np.minimum(1, (_limit(size) * leverage + 1e-12) / (size + 1e-12))
    return factors


def _limit(size: np.ndarray) -> float:
    return _THRESHOLD * _MAD_TO_SIGMA * median(size.ravel())


def robust_spread(values: np.ndarray) -> float:
    """The standard deviation of Gaussian noise that would disturb least squares as much as these
    values disturb a fit with Huber's loss."""
    size = np.abs(values)
    limit = _limit(size)
    return rms(np.minimum(size, limit)) / np.mean(size <= limit)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def has_heavy_tails(data: Measurements, values: np.ndarray) -> bool:
    """Whether Huber's loss would make more of these residuals than least squares does."""
    groups = [values[rows] for rows in observable_groups(data)]
    gains = [np.log((rms(group) + 1e-12) / (robust_spread(group) + 1e-12)) for group in groups]
    return bool(np.average(gains, weights=list(map(len, groups))) > 0)
