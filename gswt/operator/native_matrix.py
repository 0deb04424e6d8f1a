"""The matrix G for the native kernels. It answers as a `TiledMatrix` does, in NumPy arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.bases.carrier import Integrals
from gswt.measurements.table import Paths
from gswt.operator.tiling import path_keys
from gswt.progress import stage
from gswt_kernels import sphere
from gswt_kernels.native import tiles
from gswt_kernels.native.calls import call, computed, like
from gswt_kernels.native.tiles import TILE_PATHS, RaggedTiles


@dataclass(frozen=True, eq=False)
class NativeMatrix:
    n_paths: int
    shape: tuple[int, int]  # columns and terms
    tiles: RaggedTiles
    entries: np.ndarray  # of each tile

    working_bytes = 0
    can_compact = True

    @classmethod
    def planned(cls, integrals: Integrals, paths: Paths) -> "NativeMatrix":
        """With no tile stored."""
        # Shared out before sorting, which processors of two kinds might do differently.
        own = np.array_split(np.arange(len(paths), dtype=np.int32), jax.process_count())
        arcs = sphere.arcs(paths.source, paths.receiver, paths.orbit)
        members = _tile_members(arcs, own[jax.process_index()])
        # Padding repeats its tile's first path, so it touches no knot of its own.
        filled = np.where(members < 0, members[:, :1], members)
        packed = sphere.packed(arcs).astype(integrals.dtype).take(filled, axis=0).swapaxes(1, 2)
        laid_out, dense = tiles.laid_out(integrals, packed, members), integrals.n_dense
        widths = np.full(len(members), dense) if dense else np.diff(np.asarray(laid_out.starts))
        shape = dense or integrals.n_knots, integrals.n_terms
        return cls(len(paths), shape, laid_out, widths * shape[1] * TILE_PATHS)

    def storing(self, count: int, compact: bool, report: Callable[[float], None]) -> "NativeMatrix":
        """With its first `count` tiles stored."""
        if not count:
            return self
        entries, dtype = self.entries[:count].sum(), np.int16 if compact else np.float32
        built = tiles.built(self.tiles, count, entries, dtype)
        report(1)
        return replace(self, tiles=built)

    @property
    def spare_bytes(self) -> int:
        """What is let go once every tile is stored."""
        return sum(array.nbytes for array in self.tiles.integrals)

    def usage(self) -> dict[str, int]:
        """What this process holds."""
        return {
            "paths": int((np.asarray(self.tiles.members) >= 0).sum()),
            "entries": int(self.entries.sum()),
            "stored_bytes": self.tiles.values.nbytes,
            "rebuilt_slabs": len(self.entries) - len(self.tiles.scales),
        }

    def observations(self, weight: np.ndarray, value: np.ndarray, folds: np.ndarray) -> Any:
        """What `misfit_gradient` takes, from arrays with a row for each path."""
        members = self.tiles.members
        result = like([len(members), weight.shape[1], TILE_PATHS])
        ordered = (call("in_tile_order", (result,), members, rows)[0] for rows in (weight, value))
        return jax.device_put(folds.astype(np.int8).take(np.asarray(members))), *ordered

    def forward(self, x: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """G x as [path, ...], for x[column, term, ...], with products in `dtype`."""
        result = like([self.n_paths, np.prod(x.shape[2:])])
        product = computed(
            "forward", result, *self.tiles.arguments(), dtype(0), np.asarray(x, float)
        )
        return runtime.sum_over_processes(product.reshape(self.n_paths, *x.shape[2:]))

    def adjoint(self, y: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Gᵀ y as [column, term, ...], for y[path, ...]."""
        result, flat = like([*self.shape, *y.shape[1:]]), np.asarray(y, float).reshape(len(y), -1)
        product = computed("adjoint", result, *self.tiles.arguments(), dtype(0), flat)
        return runtime.sum_over_processes(product)

    def gram(self, weight: np.ndarray, dtype: type) -> Any:
        """Gᵀ W G as [column, column, term × term], for a weight on each path."""
        columns, terms = self.shape
        with stage("Normal equations"):
            result = like([columns, columns, terms**2], dtype)
            (gram,) = call("gram", (result,), *self.tiles.arguments(), np.asarray(weight, float))
            return runtime.sum_over_processes(jax.block_until_ready(gram))

    def gram_diagonal(self, weight: np.ndarray) -> np.ndarray:
        """The diagonal of Gᵀ W G as [column, term]."""
        given = *self.tiles.arguments(), np.asarray(weight, float)
        return runtime.sum_over_processes(computed("gram_diagonal", like(self.shape), *given))

    def misfit_gradient(
        self, observed: Any, x: np.ndarray, response: Any, held_out: Any, data_factor: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """One pass, as `gswt_kernels.tiles.add_misfit_gradient` makes it."""
        results = like(x.shape), like([2, x.shape[2]])
        given = response, held_out, *observed, np.int32(data_factor), x
        gradient, chi2 = map(
            np.asarray, call("misfit_gradient", results, *self.tiles.arguments(), *given)
        )
        return runtime.sum_over_processes(gradient), runtime.sum_over_processes(chi2)


def _tile_members(arcs: sphere.Arcs, paths: np.ndarray) -> np.ndarray:
    """Path numbers as [tile, slot], similar paths together; -1 pads."""
    is_minor = arcs.circles[paths] == 0
    paths, minor = np.concatenate([paths[is_minor], paths[~is_minor]]), is_minor.sum()
    order = paths[tiles.path_order(path_keys(arcs).take(paths, axis=0), minor)]
    padded = (
        np.pad(part, (0, -len(part) % TILE_PATHS), constant_values=-1)
        for part in np.split(order, [minor])
    )
    return np.concatenate(list(padded)).reshape(-1, TILE_PATHS)
