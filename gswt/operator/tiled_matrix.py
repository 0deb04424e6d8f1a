"""The matrix G of a set of paths, as tiles for JAX's kernels.

    (G x)[path] = Σ x[column, term] ∫ basis[column, term] ds     on the unit sphere

A slab is a fixed number of tiles of one width: the unit that is compiled, sharded over a process's
devices, and either stored or rebuilt at each use. Each process has its own share of the tiles.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jax import Array, ShapeDtypeStruct

from gswt import lanes, runtime
from gswt.bases.carrier import Integrals
from gswt.measurements.table import Paths
from gswt.operator import programs
from gswt.operator.tiling import TILE_PATHS, slab_widths, tile_members
from gswt.progress import counting
from gswt_kernels import sphere, tiles
from gswt_kernels.tiles import Observations, Tiles

_WORKING_SLABS = 5  # the temporaries of building a slab and multiplying by it, in slabs


@dataclass(frozen=True, eq=False)
class Slab:
    members: np.ndarray  # [tile, slot]: a path's number, or -1 for padding
    arcs: Array  # packed
    knots: Array  # that each tile touches
    columns: Array  # of each tile: its knots, unless the basis is dense
    values: Array | None = None  # None where memory does not allow storing them


@dataclass(frozen=True, eq=False)
class TiledMatrix:
    n_paths: int
    integrals: Integrals
    slabs: tuple[Slab, ...]

    spare_bytes = 0

    @classmethod
    def planned(cls, integrals: Integrals, paths: Paths, coarse: bool = False) -> "TiledMatrix":
        """With no slab stored. `coarse` widths are few, for many matrices to share."""
        integrals = runtime.replicated(integrals)
        return cls(len(paths), integrals, _planned_slabs(integrals, paths, coarse))

    def storing(self, count: int, compact: bool, report: Callable[[float], None]) -> "TiledMatrix":
        """With its first `count` slabs stored."""
        done = itertools.count(1)

        def store(slab: Slab) -> Slab:
            values = self.tiles(slab).values
            report(next(done) / count)
            return replace(slab, values=programs.compacted(values) if compact else values)

        built = lanes.map_in_lanes(store, self.slabs[:count])
        return replace(self, slabs=(*built, *self.slabs[count:]))

    @property
    def entries(self) -> np.ndarray:
        """Of each slab, on one device."""
        return np.array([slab.columns.size for slab in self.slabs]) * self._column_entries

    @property
    def working_bytes(self) -> float:
        widest = max((max(s.knots.size, s.columns.size) for s in self.slabs), default=0)
        return lanes.lanes() * _WORKING_SLABS * 4 * self._column_entries * widest

    @property
    def _column_entries(self) -> float:
        return TILE_PATHS * self.shape[1] / runtime.mesh().size

    @property
    def can_compact(self) -> bool:
        """Float16 has too little range for the integrals of very fine bases."""
        return self.integrals.dtype == np.float32

    @property
    def shape(self) -> tuple[int, int]:
        return self.integrals.n_dense or self.integrals.n_knots, self.integrals.n_terms

    def tiles(self, slab: Slab) -> Tiles:
        if slab.values is not None:
            return Tiles(slab.values, slab.columns)
        build = programs.mapping(programs.build, runtime.mesh(), 2)
        # Waiting keeps rebuilt slabs from piling up in the device's queue.
        values = jax.block_until_ready(build(slab.arcs, slab.knots, self.integrals))
        return Tiles(values, slab.columns)

    def usage(self) -> dict[str, int]:
        """What this process holds."""
        stored = [slab.values.nbytes for slab in self.slabs if slab.values is not None]
        return {
            "paths": sum(int((slab.members >= 0).sum()) for slab in self.slabs),
            "entries": sum(slab.columns.size for slab in self.slabs) * TILE_PATHS * self.shape[1],
            "stored_bytes": sum(stored),
            "rebuilt_slabs": len(self.slabs) - len(stored),
        }

    def spread(self, per_path: np.ndarray) -> list[Array]:
        """An array with a row for each path, laid out as the slabs are; zero in the padding."""
        spread = []
        for slab in self.slabs:
            rows = per_path.take(slab.members, axis=0)
            rows[slab.members < 0] = 0
            spread.append(runtime.sharded(rows))
        return spread

    def observations(
        self, weight: np.ndarray, value: np.ndarray, folds: np.ndarray
    ) -> list[Observations]:
        """What `misfit_gradient` takes, from arrays with a row for each path."""
        spread = map(self.spread, (weight, value, folds))
        return [Observations(*slab) for slab in zip(*spread, strict=True)]

    def forward(self, x: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """G x as [path, ...], for x[column, term, ...]. XLA gains nothing by a lesser `dtype`."""
        program = programs.mapping(tiles.forward, runtime.mesh(), 1)
        result = np.zeros((self.n_paths + 1, *x.shape[2:]))  # the last row takes the padding
        on_device = runtime.replicated(x)

        def fill(slab: Slab) -> None:
            result[slab.members] = jax.device_get(program(self.tiles(slab), on_device))

        lanes.map_in_lanes(fill, self.slabs)
        return runtime.sum_over_processes(result[:-1])

    def adjoint(self, y: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Gᵀ y as [column, term, ...], for y[path, ...]."""
        total = ShapeDtypeStruct((*self.shape, *y.shape[1:]), np.float64)
        return jax.device_get(self._sum(tiles.add_adjoint, total, self.spread(y)))

    def gram(self, weight: np.ndarray, dtype: type) -> Array:
        """Gᵀ W G as [column, column, term × term], for a weight on each path."""
        columns, terms = self.shape
        total = ShapeDtypeStruct((columns, columns, terms**2), dtype)
        with counting("Normal equations", len(self.slabs)) as tick:
            return self._sum(tiles.add_gram, total, self.spread(weight), tick=tick)

    def gram_diagonal(self, weight: np.ndarray) -> np.ndarray:
        """The diagonal of Gᵀ W G as [column, term]."""
        total = ShapeDtypeStruct(self.shape, np.float64)
        return jax.device_get(self._sum(tiles.add_gram_diagonal, total, self.spread(weight)))

    def misfit_gradient(
        self, observed: Sequence[Observations], x: Array, *shared: Array
    ) -> tuple[Array, Array]:
        """One pass of `tiles.add_misfit_gradient` over all paths."""
        totals = tuple(ShapeDtypeStruct(shape, x.dtype) for shape in (x.shape, (2, x.shape[2])))
        return self._sum(tiles.add_misfit_gradient, totals, observed, x, *shared)

    def _sum(
        self, kernel: Any, like: Any, per_slab: Sequence, *shared: Array, tick: Any = None
    ) -> Any:
        program = programs.accumulating(kernel, runtime.mesh(), 3)
        zeros = programs.zeros(runtime.mesh(), like)

        def add_up(share: range) -> Any:
            totals = zeros()
            for index in share:
                totals = program(totals, self.tiles(self.slabs[index]), per_slab[index], *shared)
                if tick:  # a progress bar shows work done, not work queued
                    jax.block_until_ready(totals)
                    tick()
            return jax.block_until_ready(totals)

        return runtime.sum_over_devices(lanes.in_lanes(add_up, len(self.slabs)))


def _planned_slabs(integrals: Integrals, paths: Paths, coarse: bool) -> tuple[Slab, ...]:
    mesh = runtime.mesh()
    per_slab = mesh.size * programs.tiles_per_device(mesh.devices.flat[0].platform)
    arcs = sphere.arcs(paths.source, paths.receiver, paths.orbit)
    members = tile_members(arcs)[jax.process_index() :: jax.process_count()]
    if not len(members):
        return ()
    members = np.pad(members, ((0, -len(members) % per_slab), (0, 0)), constant_values=-1)
    # Padding repeats its tile's first path, so it touches no knot of its own.
    filled = np.where(members < 0, members[:, :1], members)
    packed = sphere.packed(arcs).astype(integrals.dtype).take(filled, axis=0).swapaxes(1, 2)
    find = programs.mapping(programs.touched, mesh, 1)
    batches = np.split(packed, len(packed) // per_slab)
    found = lanes.map_in_lanes(
        lambda b: jax.device_get(find(runtime.sharded(b), integrals)), batches
    )
    touched = np.concatenate(found)
    needed = touched.sum(axis=1)
    by_need = np.argsort(needed, kind="stable")
    widest = needed[by_need[per_slab - 1 :: per_slab]]
    widths = slab_widths(
        widest, per_slab * TILE_PATHS * integrals.n_terms, integrals.n_knots, coarse
    )
    # Within one width, similar tiles follow each other again, and share what is in the cache.
    groups = by_need[np.lexsort((by_need, np.repeat(widths, per_slab)))].reshape(-1, per_slab)
    slabs = []
    for group, width in zip(groups, widths, strict=True):
        # Spare columns go to knots that the tile does not touch, whose integrals are zero.
        knots = np.sort(np.argsort(~touched[group], axis=1, kind="stable")[:, :width], axis=1)
        on_device, columns = runtime.sharded((packed[group], knots.astype(np.int32)))
        if dense := integrals.n_dense:
            every = runtime.sharded(np.tile(np.arange(dense, dtype=np.int32), (per_slab, 1)))
        slabs.append(Slab(members[group], on_device, columns, every if dense else columns))
    return tuple(slabs)
