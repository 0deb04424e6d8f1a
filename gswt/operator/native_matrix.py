"""The matrix G for the native kernels. It answers as a `TiledMatrix` does, in NumPy arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from gswt import team
from gswt.bases.carrier import Integrals
from gswt.measurements.table import Paths
from gswt.operator.tiling import packed_arcs, path_keys
from gswt.progress import stage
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
        members = _tile_members(paths)
        packed = packed_arcs(paths, members, integrals.dtype)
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
            "paths": self.n_paths,
            "entries": int(self.entries.sum()),
            "stored_bytes": self.tiles.values.nbytes,
            "rebuilt_slabs": len(self.entries) - len(self.tiles.scales),
        }

    def observations(self, weight: np.ndarray, value: np.ndarray, folds: np.ndarray) -> Any:
        """What `misfit_gradient` takes, from [tile, observable, slot] and each path's folds."""
        members = np.asarray(self.tiles.members)
        cells = (array.reshape(len(members), -1, TILE_PATHS) for array in (weight, value))
        bits = np.append(folds, 0).astype(np.int8).take(members)
        return jax.device_put((bits, *cells), may_alias=True)

    def path_weights(self, observed: Any, mix: np.ndarray) -> np.ndarray:
        """Σ mix[observable] × weight, as `gram` takes it."""
        weights = np.zeros(self.n_paths + 1)  # the last takes the padding
        weights[np.asarray(self.tiles.members)] = mix @ np.asarray(observed[1])
        return weights[:-1]

    def forward(self, x: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """G x as [path, ...], for x[column, term, ...], with products in `dtype`."""
        result = like([self.n_paths, np.prod(x.shape[2:])])
        product = computed(
            "forward", result, *self.tiles.arguments(), dtype(0), np.asarray(x, float)
        )
        return product.reshape(self.n_paths, *x.shape[2:])

    def adjoint(self, y: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Gᵀ y as [column, term, ...], for y[path, ...]. It and the next two sum over a team."""
        result, flat = like([*self.shape, *y.shape[1:]]), np.asarray(y, float)
        flat = flat.reshape(len(y), math.prod(y.shape[1:]))
        product = computed("adjoint", result, *self.tiles.arguments(), dtype(0), flat)
        return team.total(product)

    def gram(self, weight: np.ndarray, dtype: type) -> Any:
        """Gᵀ W G as [column, column, term × term], for a weight on each path."""
        columns, terms = self.shape
        with stage("Normal equations"):
            result = like([columns, columns, terms**2], dtype)
            (gram,) = call("gram", (result,), *self.tiles.arguments(), np.asarray(weight, float))
            return team.total(jax.block_until_ready(gram))

    def gram_diagonal(self, weight: np.ndarray) -> np.ndarray:
        """The diagonal of Gᵀ W G as [column, term]."""
        given = *self.tiles.arguments(), np.asarray(weight, float)
        return team.total(computed("gram_diagonal", like(self.shape), *given))

    def misfit_gradient(
        self, observed: Any, x: np.ndarray, response: Any, held_out: Any, data_factor: Any
    ) -> np.ndarray:
        """One pass over this process's paths, as in `gswt_kernels.tiles.add_misfit_gradient`."""
        given = response, held_out, *observed, np.int32(data_factor), x
        return computed("misfit_gradient", like(x.shape), *self.tiles.arguments(), *given)


def _tile_members(paths: Paths) -> np.ndarray:
    """Path numbers as [tile, slot], similar paths together; -1 pads."""
    if not len(paths):
        return np.full((1, TILE_PATHS), -1, np.int32)
    order, minor = np.argsort(paths.orbit > 1, kind="stable"), np.sum(paths.orbit == 1)
    order = order.astype(np.int32)[tiles.path_order(path_keys(paths).take(order, axis=0), minor)]
    padded = (
        np.pad(part, (0, -len(part) % TILE_PATHS), constant_values=-1)
        for part in np.split(order, [minor])
    )
    return np.concatenate(list(padded)).reshape(-1, TILE_PATHS)
