"""The median of a long array."""

import numpy as np

from gswt import team


def median(values: np.ndarray) -> float:
    """As np.median where there is no NaN, but several times faster: NumPy has vector instructions
    for a partition about one place only."""
    if not len(values):
        return np.nan
    half = len(values) // 2
    parted = np.partition(values, half)
    return float(parted[half] if len(values) % 2 else (parted[:half].max() + parted[half]) / 2)


def median_in_team(values: np.ndarray) -> float:
    """Of the positive values of all processes, none of which sees another's."""
    if team.size() == 1:
        return median(values)
    keys = np.sort(values).view(np.int64)  # the bits of positive numbers rise as they do
    count = team.total(len(keys))
    ranks, found = np.array([[(count - 1) // 2], [count // 2]]), np.zeros((2, 1), np.int64)
    for shift in range(56, -1, -7):
        trials = found + (np.arange(128) << shift)
        below = team.total(np.searchsorted(keys, trials))
        found += (np.sum(below <= ranks, axis=1, keepdims=True) - 1) << shift
    return float(found.view(np.float64).mean())
