"""The operator of a set of measurements.

Under ray theory all periods share one matrix. A finite-frequency kernel changes with period,
so there each observable has its own, on the paths that it was measured on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from gswt import team
from gswt.bases.carrier import Integrals
from gswt.bases.functions import BasisFunctions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.selection import measured_paths
from gswt.measurements.table import Measurements, Paths
from gswt.memory import free_memory
from gswt.model.model import WaveModel
from gswt.operator.native_matrix import NativeMatrix
from gswt.operator.storage import Matrix, planned, stored
from gswt.progress import stage

_FINEST_IN_FLOAT32 = 0.01  # radians; below it, rounding of unit vectors would show


@dataclass(frozen=True, eq=False)
class Block:
    matrix: Matrix
    paths: Any  # which of the data's paths it has: a slice or indices
    observables: slice

    def mixing(self, response: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """Its observables' response; for one observable of many, as [function, 1] times [1, 1]."""
        rows = response[self.observables]
        return (rows.T, np.ones((1, 1))) if len(rows) < len(response) else (None, rows)

    def path_weights(self, observed: Any, mix: np.ndarray) -> Any:
        return self.matrix.path_weights(observed, mix[self.observables])


@dataclass(frozen=True, eq=False)
class Operator:
    blocks: tuple[Block, ...]
    n_paths: int  # of this process

    @property
    def is_native(self) -> bool:
        return isinstance(self.blocks[0].matrix, NativeMatrix)

    def cells(self, x: np.ndarray, response: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Σ_m response[observable, m] G x[:, :, ..., m] as [path, ..., observable]."""

        def of_block(block: Block) -> np.ndarray:
            mix, rows = block.mixing(response)
            return _mixed(block.matrix.forward(x if mix is None else _mixed(x, mix), dtype), rows.T)

        if len(self.blocks) == 1:
            return of_block(self.blocks[0])
        result = np.zeros((self.n_paths, *x.shape[2:-1], len(response)))
        for block in self.blocks:
            result[block.paths, ..., block.observables] = of_block(block)
        return result

    def pulled(
        self, cells: np.ndarray, response: np.ndarray, dtype: type = np.float64
    ) -> np.ndarray:
        """The adjoint of `cells`."""
        total: Any = 0
        for block in self.blocks:
            mix, rows = block.mixing(response)
            y = _mixed(cells[block.paths, ..., block.observables], rows)
            part = block.matrix.adjoint(y, dtype)
            total = total + (part if mix is None else _mixed(part, mix.T))
        return total

    def gram(
        self, observed: Sequence[Any], mix: np.ndarray, dtype: type, most: int | None = None
    ) -> Any:
        """Σ_k mix[k] G_kᵀ W_k G_k as [column, column, term × term], with the weights `observed`.

        With `most`, that many blocks spread over the band stand for them all.
        """
        blocks, total = list(zip(self.blocks, observed, strict=True)), None
        if most and len(blocks) > most:
            mix = mix * len(blocks) / most
            blocks = [blocks[int((i + 0.5) * len(blocks) / most)] for i in range(most)]
        for block, own in blocks:
            if mix[block.observables].any() or (total is None and block is blocks[-1][0]):
                gram = block.matrix.gram(block.path_weights(own, mix), dtype)
                total = gram if total is None else total + gram
        return total

    def gram_diagonal(self, observed: Sequence[Any], mix: np.ndarray) -> np.ndarray:
        pairs = zip(self.blocks, observed, strict=True)
        return np.sum(
            [b.matrix.gram_diagonal(b.path_weights(own, mix)) for b, own in pairs], axis=0
        )

    def usage(self) -> dict[str, int]:
        each = [block.matrix.usage() for block in self.blocks]
        return {name: sum(usage[name] for usage in each) for name in each[0]}


def _mixed(array: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """array @ matrix as one product; NumPy would make one for each leading index."""
    return (array.reshape(-1, len(matrix)) @ matrix).reshape(*array.shape[:-1], matrix.shape[1])


def build_operator(
    wave_model: WaveModel, data: Measurements, reserve: float | None = 0
) -> Operator:
    """Stores as many tiles as leave `reserve` bytes of each device free.

    With None it stores none, which suits an operator that is used once.
    """
    basis, theory = wave_model.basis, wave_model.theory
    with stage("Sorting paths into tiles"):
        each = theory.integrals(
            basis, map(wave_model.wavelength, data.observables), longest_arc(data.paths)
        )
        shares: list[tuple[Any, slice]] = [(slice(None), slice(None))]
        if len(each) > 1:
            each_has = enumerate(measured_paths(data))
            shares = [(np.flatnonzero(has), slice(i, i + 1)) for i, has in each_has]
        # Each table is let go as soon as its matrix has a copy.
        each, many = list(each), len(each) > 1
        matrices = [
            planned(in_working_precision(each.pop(0), basis), data.paths[paths], many)
            for paths, _ in shares
        ]
    if reserve is not None:
        matrices = stored(matrices, free_memory() - reserve, theory.finite_frequency)
    blocks = (Block(matrix, *share) for matrix, share in zip(matrices, shares, strict=True))
    return Operator(tuple(blocks), len(data.paths))


def longest_arc(paths: Paths) -> float:
    """With a margin, so that an end point may move."""
    return float(min(np.pi, 1.25 * team.most(paths.length_km.max(initial=0)) / RADIUS_KM))


def in_working_precision(integrals: Integrals, basis: BasisFunctions) -> Integrals:
    return in_precision(integrals, np.float32 if basis.spacing > _FINEST_IN_FLOAT32 else np.float64)


def in_precision(integrals: Integrals, dtype: type) -> Integrals:
    arrays = jax.tree.map(np.asarray, integrals)
    return jax.tree.map(lambda a: a.astype(dtype, copy=False) if a.dtype.kind == "f" else a, arrays)
