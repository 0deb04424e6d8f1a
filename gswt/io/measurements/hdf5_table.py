"""A table of measurements in HDF5, which is read a piece at a time."""

import os
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from gswt import team
from gswt.deferred import pd
from gswt.errors import InputError
from gswt.files import FilePath, checksum
from gswt.io import hdf5
from gswt.io.measurements.native import FORMAT, VERSION, of_headed
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.column_choice import of_paths
from gswt.io.tables.headed_table import HeadedTable, from_arrays
from gswt.io.tables.headings import understood
from gswt.io.tables.loading import load_columns
from gswt.measurements.piecewise import TableInPieces
from gswt.measurements.raw_table import RawTable, RowChecker
from gswt.measurements.table import LABELS

PIECE_ROWS = 1 << 19


class Hdf5Table:
    """`head` has the table's columns, and no rows."""

    def __init__(self, path: FilePath, options: ReadOptions, open_files: ExitStack) -> None:
        if options.columns is not None:
            raise InputError(
                f"{path}: the columns of an HDF5 table have no order. Leave out `columns`."
            )
        self._path = path
        with hdf5.noticing_damage(path, "table"):
            file = open_files.enter_context(h5py.File(path, "r"))
            keys = [key for key in file if isinstance(file[key], h5py.Dataset)]
            self._stored = _datasets(file, keys, path)
            self._n_rows = max(map(len, self._stored.values()), default=0)
            self._chunk = max((d.chunks[0] for d in self._stored.values() if d.chunks), default=1)
            units = [hdf5.text_attribute(file[key], "units") for key in keys]
            texts = [f"{k} ({unit})" if unit else k for k, unit in zip(keys, units, strict=True)]
            headed = from_arrays(str(path), texts, self._column, None)
            stated = {"wave", "kind", "period", "overtone"} & set(file.attrs)
            self._constants = {name: hdf5.text_attribute(file, name) for name in sorted(stated)}
            self.head = self._with_constants(of_headed(self._at(headed, range(0)), options))
            self._choice = of_paths(headed)
        pool = open_files.enter_context(ThreadPoolExecutor(1))
        self._summed = None if team.rank() else pool.submit(checksum, path)

    def identity(self) -> str:
        """The same in all processes if their files are. Only copies are read through to tell."""
        status = os.stat(self._path)
        marks = team.each([status.st_size, status.st_mtime_ns, status.st_ino])
        if marks.count(marks[0]) == len(marks):
            return ""
        with team.failing_together(), hdf5.noticing_damage(self._path, "table"):
            summed = self._summed.result() if self._summed else checksum(self._path)
        return summed

    def checksum(self) -> str:
        with team.failing_together(), hdf5.noticing_damage(self._path, "table"):
            summed = self._summed and self._summed.result()
        return team.agreed(summed)

    def in_pieces(self, completed: Callable[[RawTable], RawTable]) -> TableInPieces:
        """`completed` adds to each piece what the file does not state."""
        width = max(len(self._choice.values), 1)  # each value of a wide table makes a row
        step = max(min(PIECE_ROWS // width, -(-self._n_rows // team.size())), 1)
        step -= step % self._chunk if step > self._chunk else 0

        def piece(index: int) -> RawTable:
            rows = range(self._n_rows)[index * step : (index + 1) * step]
            with hdf5.noticing_damage(self._path, "table"):
                choice = replace(self._choice, table=self._at(self._choice.table, rows))
                table = self._with_constants(load_columns(choice))
            return completed(table)

        orders = _label_orders(self.head, completed(self.head))
        return TableInPieces(piece, max(-(-self._n_rows // step), 1), self._n_rows, width, orders)

    def _at(self, table: HeadedTable, rows: range) -> HeadedTable:
        def load(names: Mapping[int, str], words: Collection[str]) -> RawTable:
            some = slice(rows.start, rows.stop)
            columns = {name: self._column(index, some) for index, name in names.items()}
            numbers, is_partial = np.arange(rows.start, rows.stop) + 1, rows.stop < self._n_rows
            checker = RowChecker(str(self._path), numbers, unit="row", is_partial=is_partial)
            return RawTable(columns, checker)

        return replace(table, load=load)

    def _column(self, index: int, rows: slice) -> Any:
        return _decoded(self._stored[index][rows]) if index in self._stored else []

    def _with_constants(self, table: RawTable) -> RawTable:
        for name, value in self._constants.items():
            if name not in table.columns:
                cell = np.array(value, object if isinstance(value, str) else None)
                table.columns[name] = np.broadcast_to(cell, table.n_rows)
        return table


def _datasets(file: h5py.File, keys: list[str], path: FilePath) -> dict[int, h5py.Dataset]:
    """Those whose names mean something, by their place in `keys`."""
    stated = hdf5.text_attribute(file, "format")
    if stated == FORMAT:
        hdf5.require_version(file, path, VERSION)
    elif str(stated).startswith("gswt"):
        raise InputError(f"{path} is a {stated} file, not measurements. Check the file's name.")
    stored = {i: _opened(file, key) for i, key in enumerate(keys) if understood(key).quantity}
    if len({d.shape for d in stored.values()}) > 1 or any(d.ndim != 1 for d in stored.values()):
        shapes = ", ".join(f"{keys[index]} {dataset.shape}" for index, dataset in stored.items())
        raise InputError(f"{path}: columns must be 1-D and of one length, not {shapes}.")
    return stored


def _opened(file: h5py.File, key: str) -> h5py.Dataset:
    """With a cache that holds a chunk, or each piece of a large chunk would unpack all of it."""
    chunk = (file[key].chunks or [0])[0] * max(file[key].dtype.itemsize, 16)
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(1, chunk, 1.0)
    return h5py.Dataset(h5py.h5d.open(file.id, key.encode(), access), readonly=True)


def _decoded(values: np.ndarray) -> Any:
    if values.dtype.kind not in "SO":
        return values
    width = values.dtype.itemsize
    is_fixed = values.dtype.kind == "S"
    if is_fixed and np.array_equal(values[1:].view(np.uint8), values[:-1].view(np.uint8)):
        codes, words = np.zeros(len(values), np.int8), values[:1]
    elif is_fixed and width <= 8:  # short words hash fastest as integers
        size = 1 << (width - 1).bit_length()
        codes, keys = pd.factorize(values.astype(f"S{size}").view(f"u{size}"), size_hint=1024)
        words = keys.view(f"S{size}")
    else:
        codes, words = pd.factorize(values.astype(object))
    listed = pd.Index([word.decode() for word in words.tolist()], object)
    return pd.Categorical.from_codes(codes, listed, validate=False)


def _label_orders(stored: RawTable, completed: RawTable) -> dict[str, Callable[[str], Any]]:
    """Stored words are listed as they appear. Numbers, and names that are put together, sort."""
    orders: dict[str, Callable[[str], Any]] = {}
    for name in set(LABELS) & set(completed.columns):
        if completed.columns[name] is not stored.columns.get(name):
            orders[name] = str
        elif completed.columns[name].dtype.kind in "iuf":
            orders[name] = lambda word: (not word, float(word or 0))
    return orders
