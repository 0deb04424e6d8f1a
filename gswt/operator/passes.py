"""What one device does with its tiles, as parts of a program for `programs.run`.

A cell is a slot of a tile at one observable. A device numbers its cells block by block.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gswt.operator.programs import STEP_BYTES, total
from gswt.operator.tiling import TILE_PATHS
from gswt_kernels import tiles
from gswt_kernels.sphere import unpacked
from gswt_kernels.tiles import Observations, Tiles, einsum

BUILDING_BYTES = 160  # of temporaries, for each knot, term and path of a tile


class Unbuilt(NamedTuple):
    """Tiles that memory does not allow storing."""

    arcs: Array  # packed
    knots: Array  # that each tile touches
    columns: Array  # of each tile: its knots, unless the basis is dense


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Slabs:
    """A matrix."""

    each: tuple[Tiles | Unbuilt, ...]
    integrals: Any  # None if all are stored
    shape: tuple[int, int] = field(metadata={"static": True})
    in_large_steps: bool = field(metadata={"static": True})

    @property
    def slots(self) -> list[int]:
        return [len(slab.columns) * TILE_PATHS for slab in self.each]

    def steps(self, slab: Any, cases: int, dtype: Any, squared: bool = False) -> dict[str, Any]:
        """A kernel's keywords, for so many numbers a path, or for the products of two entries."""
        rows, size = slab.columns.shape[1] * self.shape[1], np.dtype(dtype).itemsize
        is_built = isinstance(slab, Tiles)
        copies = 3 * squared + (not is_built or slab.values.dtype != dtype)
        each = size * (copies * rows * TILE_PATHS + 4 * cases * (rows + TILE_PATHS))
        each += 3 * size * rows**2 * (squared and rows < np.prod(self.shape))
        each += 0 if is_built else building_bytes(slab, self.shape[1])
        group = group_size(len(slab.columns), each, self.in_large_steps)
        return {"group": group, "build": None if is_built else partial(built, self.integrals)}

    def in_turn(self, done: Any, waiting: Any) -> Any:
        """Or XLA may start on all the slabs at once, and need all their temporaries."""
        return lax.optimization_barrier((done, waiting)) if self.in_large_steps else (done, waiting)

    def summed(self, add: Callable, so_far: Array, *of_slabs: Sequence) -> Array:
        for given in zip(self.each, *of_slabs, strict=True):
            so_far, given = self.in_turn(so_far, given)
            so_far = add(so_far, *given)
        return so_far

    def split(self, slots: Array) -> list[Array]:
        """[slot, ...] as each slab's [tile, path, ...]."""
        parts = jnp.split(slots, np.cumsum(self.slots)[:-1])
        return [part.reshape(-1, TILE_PATHS, *part.shape[1:]) for part in parts]


class SlabBlock(NamedTuple):
    """An `operator.Block`, with the two arrays of its `mixing`."""

    slabs: Slabs
    mix: Any
    response: Any  # in the precision of the products

    def narrowed(self, x: Array) -> Array:
        x = x if self.mix is None else jnp.sum(x * self.mix[:, 0], axis=-1, keepdims=True)
        return x.astype(self.response.dtype)

    def widened(self, x: Array) -> Array:
        return x if self.mix is None else x * self.mix[:, 0]

    @property
    def n_cells(self) -> int:
        return sum(self.slabs.slots) * len(self.response)


def building_bytes(slab: Any, terms: int) -> int:
    """For one tile."""
    return TILE_PATHS * terms * (BUILDING_BYTES * slab.knots.shape[1] + 24 * slab.columns.shape[1])


def group_size(count: int, each: float, in_large_steps: bool) -> int:
    """Tiles to work on at once: one suits a CPU's cache, and many fill a GPU."""
    most = int(np.clip(STEP_BYTES // each, 1, count)) if in_large_steps else 1
    return next(size for size in range(most, 0, -1) if count % size == 0)


def touched(arcs: Array, integrals: Any, *, group: int) -> Array:
    return _each(lambda tile: integrals.touched(unpacked(tile)), arcs, group)


def build(slab: Unbuilt, integrals: Any, *, group: int, dtype: Any = np.float32) -> Array:
    def one(tile: tuple[Array, Array]) -> Array:
        return integrals.values(unpacked(tile[0]), tile[1]).astype(jnp.float32).astype(dtype)

    return _each(one, (slab.arcs, slab.knots), group)


def built(integrals: Any, slab: Unbuilt) -> Tiles:
    return Tiles(build(slab, integrals, group=len(slab.columns)), slab.columns)


def _each(function: Callable, stack: Any, group: int) -> Array:
    return lax.map(function, stack, batch_size=group if group > 1 else None)


def forward(slabs: Slabs, x: Array) -> Array:
    """G x as [slot, ...]."""
    parts: list[Array] = []
    for slab in slabs.each:
        parts, slab = slabs.in_turn(parts, slab)
        parts.append(tiles.forward(slab, x, **slabs.steps(slab, x[0, 0].size, x.dtype)))
    return jnp.concatenate([part.reshape(-1, *x.shape[2:]) for part in parts])


def _own_adjoint(slabs: Slabs, y: Array) -> Array:
    def add(summed: Array, slab: Any, y: Array) -> Array:
        return tiles.add_adjoint(summed, slab, y, **slabs.steps(slab, y[0, 0].size, y.dtype))

    return slabs.summed(add, jnp.zeros((*slabs.shape, *y.shape[1:])), slabs.split(y))


def adjoint(slabs: Slabs, y: Array) -> Array:
    """Gᵀ y over all devices, for y[slot, ...]."""
    return total(_own_adjoint(slabs, y))


def slot_weights(observed: Sequence[Observations], mix: Array) -> Array:
    return jnp.concatenate([jnp.sum(each.weight * mix, axis=-1).ravel() for each in observed])


def gram(slabs: Slabs, weight: Array, *, dtype: Any, which: range) -> Array:
    """Of those slabs."""

    def add(summed: Array, slab: Any, weight: Array) -> Array:
        return tiles.add_gram(summed, slab, weight, **slabs.steps(slab, 1, dtype, squared=True))

    (columns, terms), weights = slabs.shape, slabs.split(weight)
    some = replace(slabs, each=tuple(slabs.each[index] for index in which))
    zero = jnp.zeros((columns, columns, terms**2), dtype)
    return total(some.summed(add, zero, [weights[index] for index in which]))


def gram_diagonal(slabs: Slabs, weight: Array) -> Array:
    def add(summed: Array, slab: Any, weight: Array) -> Array:
        return tiles.add_gram_diagonal(summed, slab, weight, **slabs.steps(slab, 1, np.float64))

    return total(slabs.summed(add, jnp.zeros(slabs.shape), slabs.split(weight)))


def cells(blocks: Sequence[SlabBlock], x: Array) -> Array:
    """The times of x[column, term, system, function], as [cell, system]."""

    def of_block(block: SlabBlock) -> Array:
        times = einsum("psm,km->pks", forward(block.slabs, block.narrowed(x)), block.response)
        return times.reshape(-1, x.shape[2]).astype(float)

    return jnp.concatenate(list(map(of_block, blocks)))


def _of_blocks(blocks: Sequence[SlabBlock], cells: Array) -> list[Array]:
    """[cell, ...] as each block's [slot, observable, ...]."""
    parts = jnp.split(cells, np.cumsum([block.n_cells for block in blocks])[:-1])
    pairs = zip(blocks, parts, strict=True)
    return [part.reshape(-1, len(block.response), *cells.shape[1:]) for block, part in pairs]


def pulled(blocks: Sequence[SlabBlock], cells: Array) -> Array:
    """The adjoint of `cells`, over all devices."""

    def of_block(block: SlabBlock, cells: Array) -> Array:
        y = einsum("pks,km->psm", cells.astype(block.response.dtype), block.response)
        return block.widened(_own_adjoint(block.slabs, y))

    return total(sum(map(of_block, blocks, _of_blocks(blocks, cells))))


def observations(
    blocks: Sequence[SlabBlock], cell: Array, weight: Array, delay: Array, folds: Sequence[Array]
) -> list[list[Observations]]:
    """Of each slab of each block, from rows. Repeats in a cell become their weighted mean."""
    zero = jnp.zeros(sum(block.n_cells for block in blocks))
    summed, weighted = zero.at[cell].add(weight), zero.at[cell].add(weight * delay)
    mean = weighted / jnp.where(summed > 0, summed, 1)
    each = zip(blocks, _of_blocks(blocks, summed), _of_blocks(blocks, mean), folds, strict=True)
    return [list(map(Observations, *map(block.slabs.split, arrays))) for block, *arrays in each]


def misfit_gradient(
    blocks: Sequence[SlabBlock],
    observed: Sequence[Sequence[Observations]],
    held_out: Array,
    data_factor: Array | None,
    x: Array,
) -> Array:
    """`tiles.add_misfit_gradient` over all devices."""

    def of_block(block: SlabBlock, observed: Sequence[Observations]) -> Array:
        narrowed, response = block.narrowed(x), block.response
        given = narrowed, response, held_out, data_factor

        def add(summed: Array, slab: Any, observed: Observations) -> Array:
            steps = block.slabs.steps(slab, x.shape[2] * max(response.shape), response.dtype)
            return tiles.add_misfit_gradient(summed, slab, observed, *given, **steps)

        return block.widened(block.slabs.summed(add, jnp.zeros(narrowed.shape), observed))

    return total(sum(map(of_block, blocks, observed)))
