"""The matrix G of a set of paths, as tiles for JAX's kernels.

    (G x)[path] = Σ x[column, term] ∫ basis[column, term] ds     on the unit sphere

A slab is some tiles of one width: the unit that is split over the devices, and either stored or
rebuilt at each use. A matrix has few slabs, since a GPU launches kernels for each. In a team, every
process lays out its own paths in slabs of the same shapes, so that one program serves them all.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import jax
import numpy as np
from jax import Array

from gswt import lanes, runtime, team
from gswt.bases.carrier import Integrals
from gswt.measurements.table import Paths
from gswt.operator import passes, programs
from gswt.operator.passes import Slabs, Unbuilt
from gswt.operator.tiling import TILE_PATHS, packed_arcs, slab_size, slab_widths, tile_members
from gswt.progress import stage
from gswt_kernels.tiles import Observations, Tiles


@dataclass(frozen=True, eq=False)
class Slab:
    members: np.ndarray  # [tile, slot] in this process: a path's number, or -1 for padding
    plan: Unbuilt
    values: Array | None = None  # None where memory does not allow storing them


@dataclass(frozen=True, eq=False)
class TiledMatrix:
    n_paths: int
    integrals: Integrals
    slabs: tuple[Slab, ...]

    spare_bytes = 0

    @classmethod
    def planned(cls, integrals: Integrals, paths: Paths, coarse: bool = False) -> "TiledMatrix":
        """With no slab stored. `coarse` shapes are few, for many matrices to share."""
        integrals = runtime.replicated(integrals)
        return cls(len(paths), integrals, _planned_slabs(integrals, paths, coarse))

    def storing(self, count: int, compact: bool, report: Callable[[float], None]) -> "TiledMatrix":
        """With its first `count` slabs stored."""
        done = itertools.count(1)

        def store(slab: Slab) -> Slab:
            values = self.tiles(slab, np.float16 if compact else np.float32).values
            report(next(done) / count)
            return replace(slab, values=values)

        built = lanes.map_in_lanes(store, self.slabs[:count])
        return replace(self, slabs=(*built, *self.slabs[count:]))

    @property
    def entries(self) -> np.ndarray:
        """Of each slab, on one device."""
        columns = np.array([slab.plan.columns.size for slab in self.slabs]) // runtime.mesh().size
        return columns * TILE_PATHS * self.shape[1]

    @property
    def working_bytes(self) -> float:
        each = max(passes.building_bytes(slab.plan, self.shape[1]) for slab in self.slabs)
        return max(runtime.in_large_steps() * programs.WORKING_BYTES, 2 * lanes.lanes() * each)

    @property
    def can_compact(self) -> bool:
        """Float16 has too little range for the integrals of very fine bases."""
        return self.integrals.dtype == np.float32

    @property
    def shape(self) -> tuple[int, int]:
        return self.integrals.n_dense or self.integrals.n_knots, self.integrals.n_terms

    def tiles(self, slab: Slab, dtype: type = np.float32) -> Tiles:
        if slab.values is not None:
            return Tiles(slab.values, slab.plan.columns)
        count = len(slab.members) // len(runtime.local_devices())
        each = passes.building_bytes(slab.plan, self.shape[1])
        steps = {"group": passes.group_size(count, each, runtime.in_large_steps()), "dtype": dtype}
        values = programs.run(passes.build, slab.plan, self.integrals, split=True, **steps)
        return Tiles(jax.block_until_ready(values), slab.plan.columns)

    @cached_property
    def on_devices(self) -> Slabs:
        each = tuple(slab.plan if slab.values is None else self.tiles(slab) for slab in self.slabs)
        integrals = self.integrals if self.slabs[-1].values is None else None
        return Slabs(each, integrals, self.shape, runtime.in_large_steps())

    @property
    def members(self) -> np.ndarray:
        """[local device, slot]: a path's number, or -1 for padding."""
        devices = len(runtime.local_devices())
        return np.hstack([slab.members.reshape(devices, -1) for slab in self.slabs])

    def usage(self) -> dict[str, int]:
        """What this process holds."""
        stored = [slab.values.nbytes for slab in self.slabs if slab.values is not None]
        return {
            "paths": self.n_paths,
            "entries": int(self.entries.sum()) * len(runtime.local_devices()),
            "stored_bytes": sum(stored) // team.size(),
            "rebuilt_slabs": len(self.slabs) - len(stored),
        }

    def spread(self, per_path: Any) -> Array:
        """An array with a row for each path, as [slot, ...] on the devices; zero in the padding."""
        if isinstance(per_path, jax.Array):
            return per_path
        padded = np.concatenate([per_path, np.zeros((1, *per_path.shape[1:]), per_path.dtype)])
        return runtime.sharded(padded.take(self.members.ravel(), axis=0))

    def path_weights(self, observed: Sequence[Observations], mix: np.ndarray) -> Array:
        """Σ mix[observable] × weight, as `gram` takes it."""
        return programs.run(passes.slot_weights, observed, mix, split=True)

    def forward(self, x: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """G x as [path, ...], for x[column, term, ...]. XLA gains nothing by a lesser `dtype`."""
        result = np.zeros((self.n_paths + 1, *x.shape[2:]))  # the last row takes the padding
        slots = programs.run(passes.forward, self.on_devices, np.asarray(x, float), split=True)
        result[self.members.ravel()] = runtime.own_part(slots)
        return result[:-1]

    def adjoint(self, y: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Gᵀ y as [column, term, ...], for y[path, ...]. It and the next two sum over a team."""
        slots = self.spread(np.asarray(y, float))
        return jax.device_get(programs.run(passes.adjoint, self.on_devices, slots))

    def gram(self, weight: Any, dtype: type) -> Array:
        """Gᵀ W G as [column, column, term × term], for a weight on each path."""
        given = passes.gram, self.on_devices, self.spread(weight)

        def of_lane(slabs: range) -> Array:
            return jax.block_until_ready(programs.run(*given, dtype=dtype, which=slabs))

        with stage("Normal equations"):
            return reduce(add, lanes.in_lanes(of_lane, len(self.slabs)))

    def gram_diagonal(self, weight: Any) -> np.ndarray:
        """The diagonal of Gᵀ W G as [column, term]."""
        slots = self.spread(weight)
        return jax.device_get(programs.run(passes.gram_diagonal, self.on_devices, slots))


def _padded(members: np.ndarray, multiple: int) -> np.ndarray:
    """With empty tiles, as many in all as any process has, and a multiple of that number."""
    count = max(team.most(len(members)), 1)
    return np.pad(
        members, ((0, count + -count % multiple - len(members)), (0, 0)), constant_values=-1
    )


def _touched_knots(integrals: Integrals, packed: np.ndarray, batch: int, group: int) -> np.ndarray:
    """As packed bits [tile, knot]."""

    def of_batch(arcs: np.ndarray) -> np.ndarray:
        found = programs.run(
            passes.touched, runtime.sharded(arcs), integrals, split=True, group=group
        )
        return np.packbits(runtime.own_part(found), axis=1)

    return np.concatenate(lanes.map_in_lanes(of_batch, np.split(packed, len(packed) // batch)))


def _planned_slabs(integrals: Integrals, paths: Paths, coarse: bool) -> tuple[Slab, ...]:
    devices, is_large = len(runtime.local_devices()), runtime.in_large_steps()
    batch = 128 if is_large else 16
    group = passes.group_size(batch, 32 * TILE_PATHS * integrals.n_knots, is_large)
    members = _padded(tile_members(paths), batch * devices)
    packed = packed_arcs(paths, members, integrals.dtype)
    touched = _touched_knots(integrals, packed, batch * devices, group)
    count = max(int(team.most(np.sum(members[:, 0] >= 0))), 1)
    needed = np.bitwise_count(touched[:count]).sum(axis=1, dtype=int)
    tile_bytes = 4 * TILE_PATHS * integrals.n_terms * (integrals.n_dense or team.mean(needed))
    per_slab = devices * slab_size(-(-count // devices), tile_bytes, coarse)
    # Empty copies of the narrowest tile fill up the first slab.
    by_need = np.pad(np.argsort(needed, kind="stable"), (spare := -count % per_slab, 0), "edge")
    widest = team.most(needed[by_need[per_slab - 1 :: per_slab]])
    entries = per_slab // devices * TILE_PATHS * integrals.n_terms
    widths = slab_widths(widest, entries, integrals.n_knots, coarse)
    # Within one width, similar tiles follow each other again, and share what is in the cache.
    groups = np.lexsort((by_need, np.repeat(widths, per_slab))).reshape(-1, per_slab)
    slabs = []
    for places, width in zip(groups, widths, strict=True):
        tiles = by_need[places]
        # Spare columns go to knots that the tile does not touch, whose integrals are zero.
        is_touched = np.unpackbits(touched[tiles], axis=1, count=integrals.n_knots)
        knots = np.sort(np.argsort(1 - is_touched, axis=1, kind="stable")[:, :width], axis=1)
        arcs, knots = runtime.sharded((packed[tiles], knots.astype(np.int32)))
        if dense := integrals.n_dense:
            every = runtime.sharded(np.tile(np.arange(dense, dtype=np.int32), (per_slab, 1)))
        own = np.where(places[:, None] < spare, -1, members[tiles])
        slabs.append(Slab(own, Unbuilt(arcs, knots, every if dense else knots)))
    return tuple(slabs)
