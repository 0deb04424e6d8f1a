"""The operator G of a set of paths, stored as tiles.

    (G x)[path] = Σ x[column, term] ∫ basis[column, term] ds     on the unit sphere

A slab is a fixed number of tiles of one width: the unit that is compiled, stored and sharded.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from gswt import runtime
from gswt.bases.splines import SplineBasis
from gswt.forward import programs
from gswt.forward.ray import spline_rays
from gswt.forward.tiling import TILE_PATHS, similarity_order, slab_widths
from gswt.measurements.table import Paths
from gswt.progress import stage, tracked
from gswt_kernels import sphere, tiles
from gswt_kernels.tiles import Observations, Tiles


@dataclass(frozen=True, eq=False)
class Slab:
    members: np.ndarray  # [tile, slot]: a path's number, or -1 for padding
    tiles: Tiles


@dataclass(frozen=True, eq=False)
class Operator:
    n_paths: int
    shape: tuple[int, int]  # columns, terms
    slabs: tuple[Slab, ...]

    def spread(self, per_path: np.ndarray) -> list[Array]:
        """An array with a row for each path, laid out as the slabs are; zero in the padding."""
        spread = []
        for slab in self.slabs:
            rows = per_path[slab.members]
            rows[slab.members < 0] = 0
            spread.append(runtime.sharded(rows))
        return spread

    def forward(self, x: np.ndarray) -> np.ndarray:
        """G x as [path, ...], for x[column, term, ...]."""
        program = programs.mapping(tiles.forward, runtime.mesh(), 1)
        result = np.zeros((self.n_paths + 1, *x.shape[2:]))  # the last row takes the padding
        on_device = runtime.replicated(x)
        for slab in self.slabs:
            result[slab.members] = jax.device_get(program(slab.tiles, on_device))
        return result[:-1]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Gᵀ y as [column, term, ...], for y[path, ...]."""
        (total,) = self._zeros([(*self.shape, *y.shape[1:])], np.float64)
        return jax.device_get(self._sum(tiles.add_adjoint, total, self.spread(y)))

    def gram(self, weight: np.ndarray, dtype: type) -> Array:
        """Gᵀ W G as [column, column, term × term], for a weight on each path."""
        columns, terms = self.shape
        (total,) = self._zeros([(columns, columns, terms**2)], dtype)
        weights = tracked(self.spread(weight), "Normal equations")
        return self._sum(tiles.add_gram, total, weights)

    def misfit_gradient(
        self, observed: Sequence[Observations], x: Array, *shared: Array
    ) -> tuple[Array, Array]:
        """One pass of `tiles.add_misfit_gradient` over all paths."""
        totals = self._zeros([x.shape, (2, x.shape[2])], np.float64)
        return self._sum(tiles.add_misfit_gradient, totals, observed, x, *shared)

    def _zeros(self, shapes: list[tuple[int, ...]], dtype: type) -> tuple[Array, ...]:
        return programs.zeros(runtime.mesh(), tuple(shapes), dtype)()

    def _sum(self, kernel: Any, totals: Any, per_slab: Sequence | Iterator, *shared: Array) -> Any:
        program = programs.accumulating(kernel, runtime.mesh(), 3)
        for own, slab in zip(per_slab, self.slabs, strict=True):
            totals = program(totals, slab.tiles, own, *shared)
        return jax.block_until_ready(programs.summing(runtime.mesh())(totals))


def ray_operator(basis: SplineBasis, paths: Paths) -> Operator:
    mesh = runtime.mesh()
    slab_tiles = mesh.size * programs.tiles_per_device(mesh.devices.flat[0].platform)
    rays = runtime.replicated(spline_rays(basis))
    arcs = sphere.arcs(paths.source, paths.receiver, paths.orbit)
    arcs = sphere.Arcs(*(part.astype(np.float32) for part in arcs))

    def arcs_of(members: np.ndarray) -> sphere.Arcs:
        # Padding repeats its tile's first path, so it touches no knot of its own.
        filled = np.where(members < 0, members[:, :1], members)
        return runtime.sharded(sphere.Arcs(*(part[filled] for part in arcs)))

    with stage("Sorting paths into tiles"):
        order = similarity_order(arcs)
        padding = -len(order) % (slab_tiles * TILE_PATHS)
        members = np.pad(order, (0, padding), constant_values=-1).reshape(-1, TILE_PATHS)
        find = programs.mapping(programs.touched, mesh, 1)
        batches = members.reshape(-1, slab_tiles, TILE_PATHS)
        touched = np.concatenate([jax.device_get(find(arcs_of(some), rays)) for some in batches])
        needed = touched.sum(axis=1)
        groups = np.argsort(needed, kind="stable").reshape(-1, slab_tiles)
        widths = slab_widths(needed[groups[:, -1]], slab_tiles * TILE_PATHS, basis.size)
    runtime.require_memory(
        4.0 * widths.sum() * slab_tiles * TILE_PATHS * basis.n_terms,
        "The operator",
        "Use a coarser --basis, or fewer azimuthal terms.",
    )
    build = programs.mapping(programs.build, mesh, 2)
    slabs = []
    for group, width in tracked(list(zip(groups, widths, strict=True)), "Building the operator"):
        # Spare columns go to knots that the tile does not touch, whose integrals are zero.
        chosen = np.sort(np.argsort(~touched[group], axis=1, kind="stable")[:, :width], axis=1)
        columns = runtime.sharded(chosen.astype(np.int32))
        values = jax.block_until_ready(build(arcs_of(members[group]), columns, rays))
        slabs.append(Slab(members[group], Tiles(values, columns)))
    return Operator(len(paths), (basis.size, basis.n_terms), tuple(slabs))
