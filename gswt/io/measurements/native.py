"""A table of measurements with headings, of which the native one, as CSV or HDF5, is one."""

from typing import Any

import numpy as np

from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io import hdf5
from gswt.io.measurements.options import ReadOptions
from gswt.io.points import place_score
from gswt.io.tables.csv_writing import write_csv
from gswt.io.tables.headed_table import SKIPPED, HeadedTable
from gswt.io.tables.heading_rows import HeadingRow, find_headings, find_table
from gswt.io.tables.headings import VALUES, Heading
from gswt.io.tables.loading import WORDS, path_columns
from gswt.io.tables.without_headings import could_be_periods
from gswt.io.text import Text
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import COORDINATES, Measurements
from gswt.measurements.validation import COLUMNS_EXAMPLE

FORMAT, VERSION = "gswt-measurements", 2  # 2 adds overtone, quality, Pn and Sn
HDF5_SUFFIXES = (".h5", ".hdf5")
TABLE_SUFFIXES = (".csv", ".csv.gz", *HDF5_SUFFIXES)
_CHUNK_ROWS = 1 << 17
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


def write_table(data: Measurements, path: FilePath, derived: dict[str, Any] | None = None) -> None:
    """`derived` are further columns of numbers, which readers pass over."""
    if 0 < (missing := int(np.isnan(data.sigma).sum())) < len(data):
        raise InputError(
            f"{missing:,} of {len(data):,} rows have no error, and a table has one on every row "
            "or on none. Write those rows apart, or give them a sigma."
        )
    if not str(path).lower().endswith(HDF5_SUFFIXES):
        return write_csv(data.to_table().assign(**derived or {}), path)
    # A piece in which one of these is all NaN would leave it out.
    given = [n for n in ("sigma", "reference_velocity") if not np.isnan(getattr(data, n)).all()]
    further = {name: getattr(data, name) for name in given} | (derived or {})
    words: dict[str, np.ndarray] = {}
    with hdf5.writing(path, FORMAT, VERSION) as file:
        for start in range(0, max(len(data), 1), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            piece = _piece(data, rows).to_table()
            piece = piece.assign(
                **{n: np.broadcast_to(c, len(data))[rows] for n, c in further.items()}
            )
            for name, column in piece.items():
                if name in WORDS:
                    if name not in words:
                        words[name] = np.array([w.encode() for w in column.cat.categories], "S")
                    values = words[name][column.cat.codes]
                else:
                    values = column.to_numpy()
                if name not in file:
                    file.create_dataset(
                        name, len(data), values.dtype, chunks=len(piece), fletcher32=True
                    )
                file[name][rows] = values


def _piece(data: Measurements, rows: slice) -> Measurements:
    """Unlike `data[rows]`, it keeps all paths and observables, and so copies nothing."""
    columns = (data.path, data.observable, data.time, data.sigma, data.reference_velocity)
    path, observable, time, sigma, reference = (column[rows] for column in columns)
    labels = {name: words[rows] for name, words in data.labels.items()}
    return Measurements(
        data.paths, data.observables, path, observable, time, sigma, reference, labels
    )
