"""Cutting paths into tiles of similar ones, and tiles into slabs of a few widths."""

import numpy as np

from gswt.measurements.table import Paths
from gswt.threads import in_pieces
from gswt_kernels import sphere
from gswt_kernels.sphere import Arcs

TILE_PATHS = 128
_WIDTH_STEP = 16
# Compiling for one more width costs about as much as this many matrix entries do.
_COMPILATION_ENTRIES = 1.2e7
# An iteration launches some ten kernels for each slab, and more slabs pad their tiles less.
_USUAL_SLABS, _SLABS_OF_MANY, _MOST_SLABS = 8, 3, 64
_FEW_TILES, _LARGE_BYTES = 64, 1e9  # of a slab on one device


def path_keys(paths: Paths) -> np.ndarray:
    """[path, key]: paths with similar keys cross the same knots."""
    keys, _ = np.empty((len(paths), 7), np.float32), paths.places
    in_pieces(lambda some: np.copyto(keys[some], _keys(paths.arcs(some))), len(paths))
    return keys


def _keys(paths: Arcs) -> np.ndarray:
    # A path and its reverse cross the same knots, and the pole matters less on a short path.
    reach = np.where(paths.circles > 0, 1, paths.sin_half)
    pole = paths.pole * np.where(paths.pole[:, 2] < 0, -reach, reach)[:, None]
    # The middle matters little on a long arc, and a tile must not mix minor arcs with those.
    place = np.where(paths.circles > 0, 0.03, 0.5)[:, None]
    along = np.column_stack([paths.middle, np.arcsin(np.minimum(paths.sin_half, 1))])
    return np.hstack([pole, place * along], dtype=np.float32)


def tile_members(paths: Paths) -> np.ndarray:
    """Path numbers as [tile, slot], similar paths together; -1 pads."""
    keys = path_keys(paths)
    groups = [np.flatnonzero(paths.orbit == 1), np.flatnonzero(paths.orbit > 1)]
    orders = [_median_splits(keys, group.astype(np.int32)) for group in groups]
    padded = [np.pad(order, (0, -len(order) % TILE_PATHS), constant_values=-1) for order in orders]
    return np.concatenate(padded).reshape(-1, TILE_PATHS)


def packed_arcs(paths: Paths, members: np.ndarray, dtype: type) -> np.ndarray:
    """As [tile, field, slot]. Padding repeats its tile's first path, so touches no more knots."""
    if not len(paths):
        paths = Paths(np.zeros(1), np.zeros(1), np.zeros(1), np.ones(1), np.ones(1, np.int8))
    filled, width = np.where(members < 0, members[:, :1], members).ravel(), members.shape[1]
    packed: np.ndarray = np.empty((len(members), len(sphere.packed(paths.arcs(0))), width), dtype)

    def pack(some: slice) -> None:
        tiles = sphere.packed(paths.arcs(filled[some])).reshape(-1, width, packed.shape[1])
        packed[some.start // width : some.stop // width] = tiles.swapaxes(1, 2)

    in_pieces(pack, len(filled))
    return packed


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


def slab_size(tiles: int, tile_bytes: float, coarse: bool) -> int:
    """The tiles of a slab on one device. It has many divisors, so as to be taken in equal steps."""
    slabs = min(-(-tiles // _FEW_TILES), _SLABS_OF_MANY if coarse else _USUAL_SLABS)
    slabs = int(np.clip(np.ceil(tiles * tile_bytes / _LARGE_BYTES), slabs, _MOST_SLABS))
    size = -(-tiles // slabs)
    unit = max(4, 1 << max(size.bit_length() - (3 if coarse else 5), 0))
    return size + -size % unit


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
