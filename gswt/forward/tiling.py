"""Cutting paths into tiles of similar ones, and tiles into slabs of a few widths."""

import numpy as np

from gswt_kernels.sphere import Arcs

TILE_PATHS = 128
_WIDTH_STEP = 16
# Compiling for one more width costs about as much as this many matrix entries do.
_COMPILATION_ENTRIES = 3e6


def similarity_order(paths: Arcs) -> np.ndarray:
    """An order in which each run of TILE_PATHS paths is alike, by recursive median splits."""
    # A path and its reverse cross the same knots. The pole matters less on a short path.
    reach = np.where(paths.circles > 0, 1, paths.sin_half)
    pole = paths.pole * np.where(paths.pole[:, 2] < 0, -reach, reach)[:, None]
    place = np.where(paths.closed, 0, np.where(paths.circles > 0, 0.3, 0.7))
    keys = np.vstack([pole.T, place * paths.middle.T, place * paths.sin_half, 4 * place])
    keys = keys.astype(np.float32)
    order = np.arange(keys.shape[1], dtype=np.int32)
    pending = [(0, len(order))]
    while pending:
        start, stop = pending.pop()
        tiles = -(-(stop - start) // TILE_PATHS)
        if tiles > 1:
            members, half = order[start:stop], tiles // 2 * TILE_PATHS
            widest = keys[:, members[:: 1 + len(members) // 128]].var(axis=1).argmax()
            order[start:stop] = members[np.argpartition(keys[widest][members], half)]
            pending += [(start, start + half), (start + half, stop)]
    return order


def slab_widths(needed: np.ndarray, paths_per_slab: int, most: int) -> np.ndarray:
    """Widths for slabs that need `needed` columns, in rising order: few, with little padding."""
    needed = np.minimum(np.maximum(-(-needed // _WIDTH_STEP), 1) * _WIDTH_STEP, most)
    widths, counts = np.unique(needed, return_counts=True)
    below = np.concatenate([[0], np.cumsum(counts)])
    cost: list[float] = [0]
    chosen: list[list[int]] = [[]]
    for top, width in enumerate(widths, 1):
        totals = np.array(cost) + (below[top] - below[:top]) * paths_per_slab * float(width)
        best = int(totals.argmin())
        cost.append(totals[best] + _COMPILATION_ENTRIES)
        chosen.append([*chosen[best], width])
    return np.array(chosen[-1])[np.searchsorted(chosen[-1], needed)]
