"""The native table of measurements, as CSV or HDF5."""

from typing import Any

import h5py
import numpy as np
import pandas as pd

from gswt.errors import InputError
from gswt.files import FilePath
from gswt.formats import hdf5
from gswt.formats.csv_tables import as_written, find_header, write_csv
from gswt.formats.delimited import Layout, Table, parse_table
from gswt.formats.text import Text
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import COORDINATES, LABELS, Measurements, require_rows
from gswt.measurements.validation import NUMERIC, WORDS, native_names

FORMAT, VERSION = "gswt-measurements", 2  # 2 adds overtone, quality, Pn and Sn
HDF5_SUFFIXES = (".h5", ".hdf5")
TABLE_SUFFIXES = (".csv", ".csv.gz", *HDF5_SUFFIXES)


def recognises(text: Text) -> bool:
    return find_header(text, NUMERIC + WORDS, 3) is not None


def parse(text: Text, periods: object) -> Table:
    header = find_header(text, NUMERIC + WORDS, 3)
    if header is None:
        raise InputError(
            f"{text.name} has no row of headings above its numbers. A native table starts with "
            f"one such as {','.join(COORDINATES)},wave,period,velocity."
        )
    names = native_names(header.headings, f"{text.name}, line {header.line.number}")
    columns, rows, _ = parse_table(text, Layout(names, WORDS, header.delimiter), header.line)
    for name in set(LABELS) & set(columns):
        columns[name] = columns[name].map(as_written, na_action="ignore")
    return Table(columns, rows)


def parse_hdf5(path: FilePath) -> Table:
    with hdf5.reading(path, "table") as file:
        stated = hdf5.text_attribute(file, "format")
        if stated == FORMAT:
            hdf5.require_version(file, path, VERSION)
        elif str(stated).startswith("gswt"):
            raise InputError(f"{path} is a {stated} file, not measurements. Check the file's name.")
        headings = [key for key in file if isinstance(file[key], h5py.Dataset)]
        names = native_names(headings, str(path))
        stored = {name: file[key] for key, name in zip(headings, names, strict=True) if name}
        if len({d.shape for d in stored.values()}) > 1 or any(d.ndim != 1 for d in stored.values()):
            shapes = ", ".join(f"{name} {dataset.shape}" for name, dataset in stored.items())
            raise InputError(f"{path}: columns must be 1-D and of one length, not {shapes}.")
        return Table({name: _column(d) for name, d in stored.items()}, RowChecker(str(path)))


def _column(dataset: h5py.Dataset) -> Any:
    values = dataset[()]
    if values.dtype.kind not in "SO":
        return values
    width = values.dtype.itemsize
    if values.dtype.kind == "S" and width <= 8:  # short words hash fastest as integers
        size = 1 << (width - 1).bit_length()
        codes, keys = pd.factorize(values.astype(f"S{size}").view(f"u{size}"), size_hint=1024)
        words = keys.view(f"S{size}")
    else:
        codes, words = pd.factorize(values.astype(object))
    return pd.Categorical.from_codes(codes, [word.decode() for word in words], validate=False)


def write_table(data: Measurements, path: FilePath, derived: dict[str, Any] | None = None) -> None:
    """`derived` are further columns of numbers, which readers pass over."""
    require_rows(data)
    if 0 < (missing := int(np.isnan(data.sigma).sum())) < len(data):
        raise InputError(
            f"{missing:,} of {len(data):,} rows have no error, and a table has one on every row "
            "or on none. Write those rows apart, or give them a sigma."
        )
    table = data.to_table().assign(**derived or {})
    if not str(path).lower().endswith(HDF5_SUFFIXES):
        return write_csv(table, path)
    with hdf5.writing(path, FORMAT, VERSION) as file:
        for name, column in table.items():
            if name in WORDS:
                words = np.array([word.encode() for word in column.cat.categories], "S")
                values = words[column.cat.codes]
            else:
                values = column.to_numpy()
            file.create_dataset(name, data=values, chunks=min(len(data), 1 << 17), fletcher32=True)
