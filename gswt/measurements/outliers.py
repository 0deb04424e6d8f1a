"""Residuals that stand out from those at similar distances (Ritzwoller 2000, 7.2)."""

import numpy as np

from gswt.errors import warn
from gswt.measurements.table import Measurements

_WINDOW_ROWS = 500
_FEWEST_ROWS = 10


def against_distance(
    data: Measurements, residual: np.ndarray, alive: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each residual less the centre of a window that slides in distance, and its expected rms.

    Rows with larger stated errors are allowed larger residuals; tiny errors are not believed.
    """
    centred, spread, length = residual.copy(), np.full(len(data), np.inf), data.length_km
    for index, observable in enumerate(data.observables):
        rows = np.flatnonzero(alive & (data.observable == index))
        if 0 < len(rows) < _FEWEST_ROWS:
            warn(f"{observable}: {len(rows)} rows are too few to tell outliers, so all are kept.")
        if len(rows) < _FEWEST_ROWS:
            continue
        rows = rows[np.argsort(length[rows], kind="stable")]
        sigma = np.nan_to_num(data.sigma[rows], nan=1)
        sigma = np.maximum(sigma, 0.5 * np.median(sigma))
        size = min(len(rows), max(_WINDOW_ROWS, len(rows) // 40))
        count = 1 + 4 * (len(rows) // size - 1) + (len(rows) > size)
        windows = np.linspace(0, len(rows) - size, count).astype(int)[:, None] + np.arange(size)
        middles = np.median(length[rows][windows], axis=1)
        centres = np.median(residual[rows][windows], axis=1)
        centred[rows] -= np.interp(length[rows], middles, centres)
        scaled = np.abs(centred[rows] / sigma)[windows]
        rms = 1.4826 * np.median(scaled, axis=1)
        for _ in range(3):  # the rms of the rows that would be kept
            inside = scaled <= max(threshold, 3) * rms[:, None]
            rms = np.sqrt(np.sum(inside * scaled**2, axis=1) / inside.sum(axis=1))
        spread[rows] = sigma * np.maximum(np.interp(length[rows], middles, rms), 1e-9)
    return centred, spread


def cycle_skips(
    data: Measurements, centred: np.ndarray, spread: np.ndarray, threshold: float
) -> np.ndarray:
    """The whole number of periods that a phase residual is near, or 0."""
    period = data.period
    cycles = np.round(np.nan_to_num(centred) / period)
    near = np.abs(centred - cycles * period) < np.minimum(threshold * spread, period / 3)
    is_phase = np.array([o.kind == "phase" for o in data.observables])[data.observable]
    return np.where(near & is_phase & (np.abs(cycles) < 10), cycles, 0).astype(int)
