"""Comparing measurements on nearly the same path."""

import numpy as np
import pandas as pd

from gswt.measurements.folds import cells
from gswt.measurements.table import Measurements
from gswt.numbering import distinct_rows

_FEWEST_PAIRS = 10


def summary_rays(data: Measurements, size: float) -> np.ndarray:
    """For each row, a number that rows of one observable share if their ends share cells."""
    paths = data.paths
    ends = np.sort(cells(np.vstack([paths.source, paths.receiver]), size).reshape(2, -1), axis=0)
    route = distinct_rows([ends[0], ends[1], paths.orbit])[1]
    return distinct_rows([route[data.path], data.observable])[1]


def inconsistent(
    ray: np.ndarray, residual: np.ndarray, spread: np.ndarray, threshold: float
) -> np.ndarray:
    """Rows far from the rest of their summary ray; of a pair, the one farther from the model."""
    usable = (ray >= 0) & np.isfinite(spread)
    group, weight = np.where(usable, ray + 1, 0), np.where(usable, 1 / spread**2, 0)
    residual = np.where(usable, residual, 0)
    count = np.bincount(group)[group]
    others = np.maximum(np.bincount(group, weight)[group] - weight, 1e-300)
    mean = (np.bincount(group, weight * residual)[group] - weight * residual) / others
    far = np.abs(residual - mean) > threshold * np.sqrt(spread**2 + 1 / others)
    return usable & (count > 1) & far & ((count > 2) | (np.abs(residual) >= np.abs(mean)))


def merged(
    ray: np.ndarray, residual: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What moves each row to its summary ray's mean residual, and all rows but each ray's first."""
    weight = np.where(np.isfinite(spread), 1 / spread**2, 1)
    residual = np.nan_to_num(residual)
    total = np.maximum(np.bincount(ray + 1, weight), 1e-300)
    mean = np.bincount(ray + 1, weight * residual) / total
    return mean[ray + 1] - residual, pd.Series(ray).duplicated().to_numpy()


def pairwise_errors(
    data: Measurements, residual: np.ndarray, alive: np.ndarray, radius: float
) -> tuple[pd.DataFrame, np.ndarray]:
    """σ² = ½ mean (r₁ - r₂)² over each row and its nearest like it: the table, and each row's σ."""
    from scipy.spatial import cKDTree

    quality = np.asarray(data.labels.get("quality", np.full(len(data), "")))
    ends = np.column_stack([data.paths.source, data.paths.receiver, data.paths.orbit])
    frame = pd.DataFrame({"observable": data.observable, "quality": quality})[alive]
    estimated, table = np.full(len(data), np.nan), []
    for (index, name), group in frame.groupby(["observable", "quality"]):
        rows = group.index.to_numpy()
        places = ends[data.path[rows]]
        gaps, nearest = cKDTree(places).query(places, k=2, distance_upper_bound=radius * np.sqrt(2))
        itself = np.arange(len(rows))
        partner = np.where(nearest[:, 1] == itself, nearest[:, 0], nearest[:, 1])
        pairs = np.unique(np.sort(np.stack([itself, partner], 1)[np.isfinite(gaps[:, 1])]), axis=0)
        if len(pairs) >= _FEWEST_PAIRS:
            estimated[rows] = np.sqrt(np.mean(np.diff(residual[rows][pairs]) ** 2) / 2)
        about = {"quality": name or None, "n": len(rows), "pairs": len(pairs)}
        table.append(data.observables[index]._asdict() | about | {"sigma": estimated[rows[0]]})
    return pd.DataFrame(table), estimated
