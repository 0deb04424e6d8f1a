"""The median of a long array."""

import numpy as np


def median(values: np.ndarray) -> float:
    """As np.median where there is no NaN, but several times faster: NumPy has vector instructions
    for a partition about one place only."""
    if not len(values):
        return np.nan
    half = len(values) // 2
    parted = np.partition(values, half)
    return float(parted[half] if len(values) % 2 else (parted[:half].max() + parted[half]) / 2)
