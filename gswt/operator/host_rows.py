"""Rows beside their operator, on the host: taking values between rows and the operator's cells."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gswt import team
from gswt.measurements.columns import Column, Formulas, looked_up
from gswt.measurements.folds import Folds
from gswt.measurements.rows import Rows
from gswt.measurements.table import Measurements
from gswt.operator.operator import Operator
from gswt.progress import stage
from gswt.threads import in_pieces, pieces_in_turn
from gswt_kernels.native.tiles import TILE_PATHS

_ALIGNMENT = 64  # bytes: then JAX takes an array without copying it


class OperatorRows(Rows, ABC):
    """A cell is a path at one observable, and may hold several rows."""

    def __init__(self, data: Measurements, operator: Operator) -> None:
        super().__init__(data)
        self.operator, self.n_paths = operator, int(team.total(len(data.paths)))
        self._arranged: tuple[Column, Column, Sequence[Any]] | None = None

    @property
    def cell(self) -> Column:
        """Each row's place in an array [path, observable]."""
        return self.path * np.int64(len(self.data.observables)) + self.observable

    @abstractmethod
    def predicted(self, x: np.ndarray, response: np.ndarray, dtype: type = float) -> list[Column]:
        """The times that each system of x[column, term, system, function] adds."""

    @abstractmethod
    def pulled(self, columns: Sequence[Column], response: np.ndarray) -> np.ndarray:
        """The adjoint of `predicted`."""

    def observed(self, weight: Column, delay: Column, folds: Folds) -> Sequence[Any]:
        """What each block's pass takes. Repeats in a cell become their weighted mean.

        Only the latest is kept, as it takes 16 bytes a cell.
        """
        if not self._arranged or self._arranged[0] is not weight or self._arranged[1] is not delay:
            self.forget()
            with stage("Arranging the data"):
                self._arranged = weight, delay, self._arrange(weight, delay, folds.bits())
        return self._arranged[2]

    def forget(self) -> None:
        self._arranged = None

    @abstractmethod
    def _arrange(self, weight: Column, delay: Column, folds: np.ndarray) -> Sequence[Any]: ...


class HostRows(OperatorRows):
    """For the native kernels."""

    def predicted(self, x: np.ndarray, response: np.ndarray, dtype: type = float) -> list[Column]:
        cells, step = self.operator.cells(x, response, dtype), len(response)
        first = self.path * np.int64(x.shape[2] * step) + self.observable
        return [looked_up(cells.ravel(), first + system * step) for system in range(x.shape[2])]

    def pulled(self, columns: Sequence[Column], response: np.ndarray) -> np.ndarray:
        cells, cell = np.empty((len(self.data.paths), len(columns), len(response))), self._cells
        for own, column in zip(cells.swapaxes(0, 1), columns, strict=True):
            own[:] = np.bincount(cell, np.asarray(column), own.size).reshape(own.shape)
        return self.operator.pulled(cells, response)

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.asarray(self.cell)

    @cached_property
    def _in_tiles(self) -> tuple[Column, list[int]]:
        """Each row's place in all the blocks' [tile, observable, slot]; and each block's size."""
        blocks, count = self.operator.blocks, len(self.data.observables)
        each = count if len(blocks) == 1 else 1
        sizes = [block.matrix.tiles.members.size * each for block in blocks]
        places = np.zeros((len(self.data.paths), len(blocks)), np.min_scalar_type(-sum(sizes) - 1))
        for index, block in enumerate(blocks):
            members = np.asarray(block.matrix.tiles.members)
            tile, slot = np.nonzero(members >= 0)
            path = np.arange(len(places))[block.paths][members[tile, slot]]
            places[path, index] = sum(sizes[:index]) + tile * (each * TILE_PATHS) + slot
        if len(blocks) > 1:
            return looked_up(places.ravel(), self.cell), sizes
        return self.of_paths(places[:, 0]) + self.observable * TILE_PATHS, sizes

    def _arrange(self, weight: Column, delay: Column, folds: np.ndarray) -> Sequence[Any]:
        place, sizes = self._in_tiles
        summed, mean = _aligned_zeros(sum(sizes)), _aligned_zeros(sum(sizes))
        formulas = Formulas.of([place + np.intp(0), weight, weight * delay]).on_host()
        for cells, weights, weighted in pieces_in_turn(formulas.at, len(self.data)):
            np.add.at(summed, cells, weights)
            np.add.at(mean, cells, weighted)

        def divide(some: slice) -> None:
            np.divide(mean[some], summed[some], out=mean[some], where=summed[some] > 0)

        in_pieces(divide, len(mean))
        parts = (np.split(array, np.cumsum(sizes)[:-1]) for array in (summed, mean))
        return [
            block.matrix.observations(*arrays, folds[block.paths])
            for block, *arrays in zip(self.operator.blocks, *parts, strict=True)
        ]


def _aligned_zeros(count: int) -> np.ndarray:
    spare = np.zeros(count + _ALIGNMENT // 8)
    return spare[-spare.ctypes.data % _ALIGNMENT // 8 :][:count]


def rows_beside(operator: Operator, data: Measurements) -> Any:
    """Where the operator's kernels work."""
    if operator.is_native:
        return HostRows(data, operator)
    from gswt.operator.device_rows import DeviceRows

    return DeviceRows(data, operator)
