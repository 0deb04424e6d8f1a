"""Rows on the devices, each beside its path's tile, where columns are worked out as programs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gswt import runtime, team
from gswt.measurements.columns import OF_PATHS, OF_ROWS, Column, Formulas, as_column, worked_out
from gswt.measurements.table import Measurements
from gswt.operator import passes, programs
from gswt.operator.host_rows import OperatorRows
from gswt.operator.operator import Operator
from gswt.operator.passes import SlabBlock
from gswt.threads import pieces

_FEW_BINS, _COPIES = 4096, 128  # a GPU's threads would queue to add to few bins
_FEW_ROWS = 1 << 16


@dataclass(frozen=True, eq=False)
class _OnDevices:
    """A stored column's values."""

    array: Array
    rows: "DeviceRows"

    ndim = 1

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self.rows.in_table_order(runtime.own_part(self.array))


def _values(inputs: Sequence[Array], is_row: Array, steps: Any, results: Any) -> list[Array]:
    return [jnp.broadcast_to(v, is_row.shape) for v in worked_out(jnp, steps, results, inputs)]


def _filled(
    inputs: Sequence[Array], is_row: Array, fill: Array, dtype: Any, **formulas: Any
) -> Array:
    (values,) = _values(inputs, is_row, **formulas)
    return jnp.where(is_row, values, fill).astype(dtype or values.dtype)


def _binned(inputs: Sequence[Array], is_row: Array, bins: int, **formulas: Any) -> Array:
    index, *columns = _values(inputs, is_row, **formulas)
    copies = _COPIES if bins < _FEW_BINS else 1
    cell = jnp.where(is_row, index, bins), jnp.arange(len(index)) % copies
    values = jnp.stack(columns, axis=-1).astype(float)
    sums = jnp.zeros((bins, copies, len(columns))).at[cell].add(values, mode="drop")
    return programs.total(sums.sum(axis=1).T)


def _picked(inputs: Sequence[Array], is_row: Array, most: int, **formulas: Any) -> Any:
    """Up to `most` rows' values, which of those are real, and whether any device has more."""
    is_kept, *columns = _values(inputs, is_row, **formulas)
    count, rows = jnp.sum(is_kept & is_row), jnp.flatnonzero(is_kept & is_row, size=most)
    overflows = lax.pmax(count, runtime.AXIS) > most
    return [column[rows] for column in columns], jnp.arange(most) < count, overflows[None]


def _predicted(blocks: Sequence[SlabBlock], cell: Array, x: Array) -> list[Array]:
    return list(passes.cells(blocks, x)[cell].T)


def _pulled(blocks: Sequence[SlabBlock], cell: Array, columns: Sequence[Array]) -> Array:
    zero = jnp.zeros((sum(block.n_cells for block in blocks), len(columns)))
    return passes.pulled(blocks, zero.at[cell].add(jnp.stack(columns, axis=-1)))


class DeviceRows(OperatorRows):
    """Every device has the same number of places for rows, and the spare ones are padding."""

    def __init__(self, data: Measurements, operator: Operator) -> None:
        super().__init__(data, operator)
        self._most_paths = max(int(team.most(len(data.paths))), 1)
        self._of_the_data: dict[int, Array | None] = dict.fromkeys(
            map(id, (data.path, data.observable, data.time, data.sigma, data.paths.length_km))
        )
        devices = len(runtime.local_devices())
        device, cell = self._places()
        counts = np.bincount(device, minlength=devices) if devices > 1 else np.array([len(data)])
        self._each = max(int(team.most(counts.max())), 1)
        self._is_row = np.arange(self._each) < counts[:, None]
        self._order = np.argsort(device, kind="stable").astype(np.int32) if devices > 1 else None
        self._is_row_on_devices = runtime.sharded(self._is_row.ravel())
        self.cell_on_devices = self._spread(cell)

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's local device, and its cell there."""
        data, blocks, start = self.data, self.operator.blocks, 0
        each = len(data.observables) if len(blocks) == 1 else 1
        devices = np.zeros((len(data.paths), len(blocks)), np.int8)
        firsts = np.zeros(devices.shape, np.int32)
        for index, block in enumerate(blocks):
            device, slot = np.nonzero((members := block.matrix.members) >= 0)
            path = np.arange(len(firsts))[block.paths][members[device, slot]]
            devices[path, index], firsts[path, index] = device, start + slot * each
            start += members.shape[1] * each
        device, cell = np.empty(len(data), np.int8), np.empty(len(data), np.int32)
        for rows in pieces(len(data)):
            path, observable = data.path[rows], data.observable[rows]
            which, within = (0, observable) if len(blocks) == 1 else (observable, 0)
            device[rows], cell[rows] = devices[path, which], firsts[path, which] + within
        return device, cell

    def _spread(self, values: np.ndarray) -> Array:
        values = values if self._order is None else values[self._order]
        if len(values) == self._is_row.size:
            return runtime.sharded(np.ascontiguousarray(values))
        padded = np.zeros(self._is_row.size, values.dtype)
        padded[self._is_row.ravel()] = values
        return runtime.sharded(padded)

    def in_table_order(self, values: np.ndarray) -> np.ndarray:
        values = values[self._is_row.ravel()]
        if self._order is not None:
            values[self._order] = values.copy()
        return values

    def _input(self, leaf: Column) -> Any:
        """What has been sent to the devices stays there for as long as its column lives."""
        (values,), token = leaf.arguments, self._is_row_on_devices
        if isinstance(values, _OnDevices) and values.rows is self:
            return values.array
        if leaf.operation not in (OF_ROWS, OF_PATHS):
            return np.asarray(values)
        if (placed := self._of_the_data.get(id(values))) is not None:
            return placed
        if not leaf.placed or leaf.placed[0] is not token:
            if leaf.operation == OF_ROWS:
                leaf.placed = token, self._spread(np.asarray(values))
            else:
                padded = np.pad(values, (0, self._most_paths - len(values)))
                leaf.placed = token, runtime.replicated(padded)
        if id(values) in self._of_the_data:
            self._of_the_data[id(values)] = leaf.placed[1]
        return leaf.placed[1]

    def _run(self, function: Any, columns: Sequence[Any], *more: Any, **static: Any) -> Any:
        steps, results, inputs = Formulas.of(columns)
        given = list(map(self._input, inputs)), self._is_row_on_devices, *more
        return programs.run(function, *given, steps=steps, results=results, **static)

    def on_devices(self, column: Column, padding: int = 0, dtype: Any = None) -> Array:
        return self._run(_filled, [column], np.int32(padding), dtype=dtype, split=True)

    def stored(self, column: Column) -> Column:
        return as_column(_OnDevices(self.on_devices(column, dtype=np.float32), self))

    def medians(self, *columns: Any) -> np.ndarray:
        """Each is worked out once, as two programs may round equal values differently."""
        values = (self.on_devices(as_column(column), dtype=np.float64) for column in columns)
        return super().medians(*(as_column(_OnDevices(array, self)) for array in values))

    def binned(self, index: Any, bins: int, *columns: Any) -> np.ndarray:
        return jax.device_get(self._run(_binned, [index, *columns], bins=bins))

    def _own_where(self, condition: Column, columns: Sequence[Any]) -> list[np.ndarray]:
        for most in (min(self._each, _FEW_ROWS + self._each // 8), self._each):
            found = self._run(_picked, [condition, *columns], most=most, split=True)
            values, is_real, overflows = jax.tree.map(runtime.own_part, found)
            if not overflows.any():
                break
        return [column[is_real] for column in values]

    def _own_sample(self, columns: Sequence[Any]) -> list[np.ndarray]:
        if any(isinstance(leaf.arguments[0], _OnDevices) for leaf in Formulas.of(columns).inputs):
            return self._own_where(self._is_sampled, columns)
        return super()._own_sample(columns)  # a sample does not grow with the table

    @cached_property
    def _is_sampled(self) -> Column:
        is_sampled = np.zeros(len(self.data), bool)
        is_sampled[self._sampled] = True
        return as_column(is_sampled)

    def blocks(self, response: np.ndarray, dtype: type = float) -> tuple[SlabBlock, ...]:
        mixings = [(block, *block.mixing(response)) for block in self.operator.blocks]
        return tuple(SlabBlock(b.matrix.on_devices, mix, f.astype(dtype)) for b, mix, f in mixings)

    def predicted(self, x: np.ndarray, response: np.ndarray, dtype: type = float) -> list[Column]:
        """A second precision would only be a second program to compile."""
        given = self.blocks(response), self.cell_on_devices, np.asarray(x, float)
        return [
            as_column(_OnDevices(a, self)) for a in programs.run(_predicted, *given, split=True)
        ]

    def pulled(self, columns: Sequence[Column], response: np.ndarray) -> np.ndarray:
        given = self.blocks(response), self.cell_on_devices, list(map(self.on_devices, columns))
        return jax.device_get(programs.run(_pulled, *given))

    def _arrange(self, weight: Column, delay: Column, folds: np.ndarray) -> Sequence[Any]:
        blocks = self.blocks(np.ones((len(self.data.observables), 1)))
        rows = self.cell_on_devices, self.on_devices(weight), self.on_devices(delay)
        bits = [block.matrix.spread(folds[block.paths]) for block in self.operator.blocks]
        return programs.run(passes.observations, blocks, *rows, bits, split=True)
