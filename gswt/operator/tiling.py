"""Cutting paths into tiles of similar ones, and tiles into slabs of a few widths."""

import numpy as np

from gswt_kernels.sphere import Arcs

TILE_PATHS = 128
_WIDTH_STEP = 16
# Compiling for one more width costs about as much as this many matrix entries do.
_COMPILATION_ENTRIES = 1.2e7


def path_keys(paths: Arcs) -> np.ndarray:
    """[path, key]: paths with similar keys cross the same knots."""
    # A path and its reverse cross the same knots, and the pole matters less on a short path.
    reach = np.where(paths.circles > 0, 1, paths.sin_half)
    pole = paths.pole * np.where(paths.pole[:, 2] < 0, -reach, reach)[:, None]
    # The middle matters little on a long arc, and a tile must not mix minor arcs with those.
    place = np.where(paths.circles > 0, 0.03, 0.5)[:, None]
    along = np.column_stack([paths.middle, np.arcsin(np.minimum(paths.sin_half, 1))])
    return np.hstack([pole, place * along], dtype=np.float32)


def tile_members(paths: Arcs) -> np.ndarray:
    """Path numbers as [tile, slot], similar paths together; -1 pads."""
    keys = path_keys(paths)
    groups = [np.flatnonzero(paths.circles == 0), np.flatnonzero(paths.circles > 0)]
    orders = [_median_splits(keys, group.astype(np.int32)) for group in groups]
    padded = [np.pad(order, (0, -len(order) % TILE_PATHS), constant_values=-1) for order in orders]
    return np.concatenate(padded).reshape(-1, TILE_PATHS)


def _median_splits(keys: np.ndarray, order: np.ndarray) -> np.ndarray:
    pending = [(0, len(order))]
    while pending:
        start, stop = pending.pop()
        tiles = -(-(stop - start) // TILE_PATHS)
        if tiles > 1:
            members, half = order[start:stop], tiles // 2 * TILE_PATHS
            their_keys = keys.take(members, axis=0)
            sample = their_keys[:: 1 + len(their_keys) // 256]
            widest = np.square(sample - sample.mean(axis=0)).sum(axis=0).argmax()
            order[start:stop] = members[np.argpartition(their_keys[:, widest], half)]
            pending += [(start, start + half), (start + half, stop)]
    return order


def slab_widths(needed: np.ndarray, entries_per_column: int, most: int, coarse: bool) -> np.ndarray:
    """Widths for slabs that need `needed` columns, in rising order: few, with little padding."""
    if coarse:  # a fixed ladder, four rungs to a doubling
        needed = 2 ** (np.ceil(4 * np.log2(np.maximum(needed, 64))) / 4)
        return np.minimum(_WIDTH_STEP * np.ceil(needed / _WIDTH_STEP).astype(int), most)
    needed = np.minimum(np.maximum(-(-needed // _WIDTH_STEP), 1) * _WIDTH_STEP, most)
    widths, counts = np.unique(needed, return_counts=True)
    below = np.concatenate([[0], np.cumsum(counts)])
    cost: list[float] = [0]
    chosen: list[list[int]] = [[]]
    for top, width in enumerate(widths, 1):
        totals = np.array(cost) + (below[top] - below[:top]) * entries_per_column * float(width)
        best = int(totals.argmin())
        cost.append(totals[best] + _COMPILATION_ENTRIES)
        chosen.append([*chosen[best], width])
    return np.array(chosen[-1])[np.searchsorted(chosen[-1], needed)]
