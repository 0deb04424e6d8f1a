"""A table of measurements with headings, of which the native one, as CSV or HDF5, is one."""

from typing import Any

import h5py
import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io import hdf5
from gswt.io.measurements.options import ReadOptions
from gswt.io.points import place_score
from gswt.io.tables.csv_writing import write_csv
from gswt.io.tables.headed_table import SKIPPED, HeadedTable, from_arrays
from gswt.io.tables.heading_rows import HeadingRow, find_headings, find_table
from gswt.io.tables.headings import VALUES, Heading, understood
from gswt.io.tables.loading import WORDS, path_columns
from gswt.io.tables.without_headings import could_be_periods
from gswt.io.text import Text
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import COORDINATES, Measurements
from gswt.measurements.validation import COLUMNS_EXAMPLE

FORMAT, VERSION = "gswt-measurements", 2  # 2 adds overtone, quality, Pn and Sn
HDF5_SUFFIXES = (".h5", ".hdf5")
TABLE_SUFFIXES = (".csv", ".csv.gz", *HDF5_SUFFIXES)
_SEISLIB = ["lat", "lon", "lat", "lon", "velocity"]


def path_score(headings: list[Heading]) -> int:
    places = place_score(headings)
    labels = [heading for heading in headings if heading.quantity in ("name", "pair")]
    names = sum(bool(label.end) + 2 * (label.quantity == "pair") for label in labels)
    values = sum(heading.quantity in (*VALUES, "wide") for heading in headings)
    return places + names if places or (names > 1 and values) else 0


def heading_row(text: Text) -> HeadingRow | None:
    return find_headings(text, path_score)


def recognises(text: Text, options: ReadOptions) -> bool:
    return heading_row(text) is not None


def parse(text: Text, options: ReadOptions) -> RawTable:
    if (table := find_table(text, path_score, options.columns)) is None:
        raise InputError(
            f"{text.name} has no row of headings above its numbers. Add one such as "
            f"{','.join(COORDINATES)},wave,period,velocity, or give `columns={COLUMNS_EXAMPLE!r}`."
        )
    return of_headed(_with_seislibs_unit(table), options)


def of_headed(table: HeadedTable, options: ReadOptions) -> RawTable:
    loaded = path_columns(table)
    for index, heading in enumerate(table.headings) if "period" not in loaded.columns else ():
        # `period` must not label rows of several periods as one.
        column = table.numbers(index)
        is_suspect = heading.quantity is None and options.period in column and len(set(column)) > 1
        if is_suspect and heading.text != SKIPPED and could_be_periods(column, None):
            raise InputError(
                f"{table.place}: the column '{heading.text}' may hold periods, which `period` "
                "would overrule. Call it period, or skip it with - in `columns`."
            )
    return loaded


def _with_seislibs_unit(table: HeadedTable) -> HeadedTable:
    """Headings over seislib's columns need not say that its velocities are in m/s."""
    headings = table.headings
    if [h.quantity for h in headings[:5]] != _SEISLIB or headings[4].unit or len(headings) > 6:
        return table
    speeds = table.numbers(4)
    if all(h.is_error for h in headings[5:]) and len(speeds) and 50 < np.median(speeds) < 9000:
        return table.with_heading(4, unit="m/s")
    return table


def parse_hdf5(path: FilePath, options: ReadOptions) -> RawTable:
    if options.columns is not None:
        raise InputError(
            f"{path}: the columns of an HDF5 table have no order. Leave out `columns`."
        )
    with hdf5.reading(path, "table") as file:
        stated = hdf5.text_attribute(file, "format")
        if stated == FORMAT:
            hdf5.require_version(file, path, VERSION)
        elif str(stated).startswith("gswt"):
            raise InputError(f"{path} is a {stated} file, not measurements. Check the file's name.")
        keys = [key for key in file if isinstance(file[key], h5py.Dataset)]
        stored = {key: file[key] for key in keys if understood(key).quantity}
        if len({d.shape for d in stored.values()}) > 1 or any(d.ndim != 1 for d in stored.values()):
            shapes = ", ".join(f"{name} {dataset.shape}" for name, dataset in stored.items())
            raise InputError(f"{path}: columns must be 1-D and of one length, not {shapes}.")

        def column(index: int, rows: slice) -> Any:
            return _column(stored[keys[index]][rows]) if keys[index] in stored else []

        units = [hdf5.text_attribute(file[key], "units") for key in keys]
        texts = [f"{key} ({unit})" if unit else key for key, unit in zip(keys, units, strict=True)]
        table = of_headed(from_arrays(str(path), texts, column, None), options)
        for name in {"wave", "kind", "period", "overtone"} & set(file.attrs) - set(table.columns):
            table.columns[name] = np.full(table.n_rows, hdf5.text_attribute(file, name))
        return table


def _column(values: np.ndarray) -> Any:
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
