"""Splitting data by earthquake for cross-validation."""

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.table import Paths

FOLDS = 5


def earthquake_folds(paths: Paths) -> np.ndarray:
    """A fold for each path, the same for sources close together, whatever the order of rows.

    An earthquake's mislocation is common to its paths, and catalogues place one earthquake
    slightly differently from row to row; so sources share a fold by cells of up to 1°.
    With too few sources for that, single paths are dealt out.
    """
    cell = min(np.radians(1), np.median(paths.length_km) / RADIUS_KM / 20)
    group = cells(paths.source, cell)
    if group.max() + 1 < 2 * FOLDS:
        group = np.unique(np.stack(paths.columns(), 1), axis=0, return_inverse=True)[1]
    return (np.random.default_rng(0).permutation(group.max() + 1) % FOLDS).astype(np.int8)[group]


def cells(points: np.ndarray, size: float) -> np.ndarray:
    index = np.floor(points / size).astype(np.int64)
    key = (index[:, 0] * 1_000_003 + index[:, 1]) * 1_000_003 + index[:, 2]
    return np.unique(key, return_inverse=True)[1]
