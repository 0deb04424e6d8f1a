"""Huber weights, for iteratively reweighted least squares."""

import numpy as np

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
    sigma = weights.sigma
    size = np.abs(residual) / sigma
    factors = np.ones(len(data))
    for index in range(len(data.observables)):
        rows = data.observable == index
        limit = _THRESHOLD * _MAD_TO_SIGMA * np.median(size[rows])
        leverage = np.minimum(1, 2 * sigma[rows] / np.median(sigma[rows]))
        factors[rows] = np.minimum(1, (limit * leverage + 1e-12) / (size[rows] + 1e-12))
    return factors
