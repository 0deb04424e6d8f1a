"""Which unit vectors lie near others, found by sorting them into cubes.

A small run would spend longer loading SciPy's k-d tree than using it.
"""

import numpy as np

_BITS = 21  # of a cube's number, for each axis
_PAIRS_AT_ONCE = 50_000  # few enough for the cache


def within(others: np.ndarray, points: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The `others` within `reach` radians of each point, nearest first, and their distances.

    Short lists are padded with their first entry, or else with 0, at distance `reach`.
    """
    counts, found, squares = _close_pairs(others, points, 2 * np.sin(min(reach, 3.1) / 2))
    filled = np.arange(counts.max(initial=1)) < counts[:, None]
    keys = np.full(filled.shape, np.inf)
    keys[filled] = squares
    order = (keys.argsort(axis=1) + (np.cumsum(counts) - counts)[:, None])[filled]
    neighbours, gaps = np.zeros(filled.shape, np.int32), np.full(filled.shape, float(reach))
    neighbours[filled], gaps[filled] = found[order], 2 * np.arcsin(np.sqrt(squares[order]) / 2)
    return np.where(filled, neighbours, neighbours[:, :1]), gaps


def nearest(others: np.ndarray, points: np.ndarray, reach: float) -> np.ndarray:
    """The nearest of `others` to each point, given that there is one within `reach` radians."""
    return within(others, points, reach)[0][:, 0]


def crowd(others: np.ndarray, points: np.ndarray, reach: float) -> np.ndarray:
    """At least as many as there are `others` within `reach` of each point. It lists no pairs."""
    return _runs(others, points, reach)[2].sum(axis=1)


def _close_pairs(others: np.ndarray, points: np.ndarray, chord: float) -> list[np.ndarray]:
    """How many others each point has; and, point by point, those and their squared chords."""
    order, starts, lengths = _runs(others, points, chord)
    axes, totals, parts = others[order].T.copy(), lengths.sum(axis=1), []
    cuts = np.flatnonzero(np.diff(np.cumsum(totals) // _PAIRS_AT_ONCE)) + 1
    for some in np.split(np.arange(len(points)), cuts):
        length, total = lengths[some].ravel(), totals[some]
        tried = np.repeat(starts[some].ravel() + length - np.cumsum(length), length)
        tried += np.arange(len(tried))
        squares = np.zeros(len(tried))
        for axis, own in zip(axes, points[some].T, strict=True):
            squares += (axis.take(tried) - own.repeat(total)) ** 2
        close = np.flatnonzero(squares < chord**2)
        counts = np.diff(np.searchsorted(close, np.cumsum(total)), prepend=0)
        parts.append((counts, order.take(tried.take(close)), squares.take(close)))
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


def _runs(others: np.ndarray, points: np.ndarray, width: float) -> tuple[np.ndarray, ...]:
    """An order of `others` in which the 27 cubes round a point are 9 runs; and the runs' starts
    and lengths, as [point, run]."""
    width, strides = max(width, 2.0 ** (3 - _BITS)), 1 << _BITS * np.arange(3)
    cubes, own = (np.floor(p / width).astype(np.int64) @ strides for p in (others, points))
    order, steps = np.argsort(cubes, kind="stable"), np.arange(-1, 2)
    own, which = np.unique(own, return_inverse=True)
    middles = np.add.outer(steps * strides[2], steps * strides[1]).reshape(9, 1) + own
    starts, ends = (np.searchsorted(cubes[order], middles + step).T for step in (-1, 2))
    return order, starts[which], (ends - starts)[which]
