"""A matrix as the native kernels take it: tiles of 16 paths, each as wide as it needs to be."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..carried import Blended, Combined
from ..fresnel import SplineFresnel
from ..nodes import NodeRays
from ..ray import SplineRays
from .calls import call, computed, like

TILE_PATHS = 16
_THEORIES = SplineRays, SplineFresnel, NodeRays  # in the order of kernels/native/integrals.cpp


class RaggedTiles(NamedTuple):
    integrals: tuple[Array, ...]  # or only the sizes, once every tile is stored
    sizes: np.ndarray  # the counts of tiles, knots, terms, and any dense basis's functions
    members: Array  # [tile, slot]: a path's number, or -1 for padding
    starts: Array  # of each tile in `knots`, and the end of the last
    knots: Array
    scales: Array  # one for each stored tile; those after them are built at each use
    values: Array  # [column, term, path] of each stored tile in turn: float32, or int16 by scale

    def arguments(self) -> tuple[Array, ...]:
        return *self.integrals, *self[2:]


def has_twin(integrals: Any) -> bool:
    return type(_of_knots(integrals)) in _THEORIES


def _of_knots(integrals: Any) -> Any:
    return integrals.splines if type(integrals) in (Blended, Combined) else integrals


def path_order(keys: np.ndarray, apart: int) -> np.ndarray:
    """Similar keys[path, 7] together; the first `apart` paths stay first."""
    return computed("order_paths", like([len(keys)], np.int32), keys, np.int64(apart))


def laid_out(integrals: Any, arcs: np.ndarray, members: np.ndarray) -> RaggedTiles:
    """From packed arcs [tile, field, slot], with no tile stored."""
    given = jax.device_put(_arrays_of(integrals, arcs))
    results = like([len(arcs)], np.int32), like([len(arcs), -(-integrals.n_knots // 8)], np.int8)
    counts, bits = call("touched_knots", results, *given)
    starts = np.concatenate([[0], np.cumsum(np.asarray(counts), dtype=np.int64)])
    (knots,) = call("listed_knots", (like(starts[-1:], np.int32),), bits, starts)
    nothing = np.zeros(0, np.float32)
    sizes = [len(arcs), integrals.n_knots, integrals.n_terms, integrals.n_dense or 0]
    return RaggedTiles(
        given,
        np.array(sizes, np.int64),
        *jax.device_put((members, starts, knots, nothing, nothing)),
    )


def built(tiles: RaggedTiles, count: int, entries: int, dtype: type) -> RaggedTiles:
    """With the first `count` tiles stored, which hold so many entries."""
    results = like([count], np.float32), like([entries], dtype)
    scales, values = jax.block_until_ready(call("build_tiles", results, *tiles.arguments()))
    integrals = (jax.device_put(tiles.sizes),) if count == len(tiles.members) else tiles.integrals
    return tiles._replace(integrals=integrals, scales=scales, values=values)


def _arrays_of(integrals: Any, arcs: np.ndarray) -> tuple[np.ndarray, ...]:
    """In the order in which kernels/native/integrals.cpp takes them."""
    theory, real, knots = _of_knots(integrals), integrals.dtype, integrals.n_knots
    neighbours, blocks, sums_to_one = np.zeros((knots, 0)), np.zeros(0), False
    if isinstance(integrals, Blended):
        neighbours, blocks = np.asarray(integrals.neighbours), np.asarray(integrals.blocks)
        sums_to_one = integrals.sums_to_one
    is_dense = isinstance(integrals, Combined)
    matrices = np.stack(integrals.matrices) if is_dense else np.zeros((0, 0, 0))
    if isinstance(theory, NodeRays):
        own: list[Any] = [theory.planes]
    else:
        # Terms side by side, and a spare slice that a load of four terms may reach into.
        table = np.zeros((theory.table.shape[1] + 1, *theory.table.shape[2:], theory.n_terms), real)
        table[:-1] = np.moveaxis(theory.table, 0, -1)
        own = [table, theory.steps, theory.edge] if isinstance(theory, SplineFresnel) else [table]
    return (
        np.asarray(_THEORIES.index(type(theory)), np.int32),
        *(np.asarray(a, real) for a in (arcs, theory.frames, theory.sin_reach)),
        *(np.asarray(a, np.int32) for a in (theory.orders, neighbours)),
        np.asarray(blocks, real),
        np.asarray(sums_to_one, np.int32),
        *(np.asarray(a, real) for a in (matrices, *own)),
    )
