"""Reading measurements: choosing a file's format, and filling in what it does not state."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.io.measurements.detection import FORMATS, Input, parse
from gswt.io.measurements.options import ReadOptions
from gswt.io.stations import needs_stations, placed, read_stations
from gswt.io.tables.headed_table import from_frame
from gswt.io.tables.loading import path_columns
from gswt.io.tables.titles import check_remarks
from gswt.measurements import wave_names
from gswt.measurements.raw_table import constant_words
from gswt.measurements.selection import select
from gswt.measurements.table import (
    Measurements,
    concatenate,
)
from gswt.measurements.validation import from_columns
from gswt.progress import log, tracked


def read(
    *files: Input | Iterable[Input],
    format: str = "auto",
    wave: str | None = None,
    period: float | None = None,
    periods: Sequence[float] | np.ndarray | FilePath | None = (),
    kind: str | None = None,
    overtone: int | None = None,
    columns: str | Sequence[str] | None = None,
    stations: FilePath | pd.DataFrame | None = None,
    sheet: str | None = None,
    geocentric: bool = False,
    skip_bad_rows: bool = False,
    trust_units: bool = False,
) -> Measurements:
    """Measurements from one or more files, folders or DataFrames, or lists of them.

    format: native, baytomo, dsurftomo, etl97, jdsurfg, msnoise, raytomo, raytomo-old, rem3d,
        seislib, surfatt or yao; by default told from each file's content.
    wave, period, kind, overtone: stand in where a file does not state them, and select rows
        where it does.
    periods: the list that a DSurfTomo file indexes, or its .in file; otherwise it selects.
    columns: a heading for each column, in order, in place of the file's own; - skips one.
    stations: a list of stations, for a table that names them and has no coordinates.
    sheet: which of a workbook's sheets to read.
    geocentric: the latitudes are geocentric.
    skip_bad_rows: leave out bad rows, with a warning that counts them, instead of stopping.
    trust_units: accept values that look like a slip, such as radians or frequencies.
    """
    if not (inputs := list(_each_input(files))):
        raise InputError("No file of measurements was given. Name at least one.")
    if format != "auto" and format not in FORMATS:
        raise InputError(f"--format {format}: give auto, {', '.join(sorted(FORMATS))}.")
    if columns is not None and format not in ("auto", "native"):
        raise InputError(f"--format {format} has its own columns. Give --columns or --format.")
    if kind is not None and not wave_names.kind_name(kind):
        raise InputError(f"--kind {kind}: give phase or group.")
    wave = wave and wave_names.wave_letter(wave)
    kind = kind and wave_names.kind_name(kind)
    is_file = isinstance(periods, str | PathLike)
    listed = [] if is_file or periods is None else _checked_periods(periods)
    chosen = listed if period is None else _checked_periods(period)
    only = chosen[0] if len(chosen) == 1 else None
    options = ReadOptions(
        only, periods if isinstance(periods, str | PathLike) else listed, kind, columns
    )
    stand_ins = {"wave": wave, "kind": kind, "period": only, "overtone": overtone}
    known = None if stations is None else read_stations(stations)
    parts: list[Measurements] = []
    readings: dict[tuple[str, str], list[str]] = defaultdict(list)
    labelled: list[Measurements] = []  # those whose period is --period's
    digests, used = set(), set()
    for entry in tracked(inputs, "Reading"):
        table, name, source, is_sheet, remarks = parse(entry, format, options, sheet)
        used |= {name, *["sheet"] * is_sheet, *["stations"] * needs_stations(table)}
        table = placed(table, known) if needs_stations(table) else table
        count = len(next(iter(table.columns.values()), ()))
        if not count and name == "yao" and len(inputs) > 1:
            readings[name, "no picks at all"].append(table.rows.name)
            continue
        if source.sha256 in digests:
            warn(
                f"{table.rows.name} has the same content as an earlier file, so its rows "
                "count twice."
            )
        digests.add(source.sha256)
        readings[name, table.reading].append(table.rows.name)
        check_remarks(remarks, table.columns, stand_ins)
        filled = _constant_columns(stand_ins, count) | table.columns
        part = from_columns(filled, table.rows, geocentric, skip_bad_rows, trust_units)
        parts.append(replace(part, sources=(source,)))
        labelled += parts[-1:] * ("period" not in table.columns)
    _report(readings)
    if not parts:
        raise InputError(
            "None of these files holds a measurement. Check that they are the right ones."
        )
    _warn_of_shared_paths(labelled)
    indexed = "dsurftomo" in used
    for is_idle, message in (
        (sheet and "sheet" not in used, "--sheet is not used: no file is a workbook."),
        (known and "stations" not in used, "--stations is not used: the data have coordinates."),
        (is_file and not indexed, f"--periods {periods} is not used: no file is DSurfTomo's."),
        (period and listed and not indexed, "--periods is not used: --period has chosen one."),
    ):
        if is_idle:
            warn(message)
    return select(
        concatenate(parts), wave, [] if indexed and not period else chosen, kind, overtone
    )


def _each_input(files: Iterable[Any]) -> Iterator[Input]:
    for entry in files:
        if isinstance(entry, str | PathLike) and Path(entry).is_dir():
            inside = [own for own in sorted(Path(entry).iterdir()) if not own.name.startswith(".")]
            if folders := [own.name for own in inside if own.is_dir()]:
                raise InputError(
                    f"{entry} holds folders ({', '.join(folders[:5])}). Name a folder that holds "
                    "only files of measurements, or the files themselves."
                )
            if not inside:
                raise InputError(f"{entry} is an empty folder. Check its name.")
            yield from inside
        elif isinstance(entry, str | PathLike | pd.DataFrame | Mapping):
            yield entry
        elif isinstance(entry, np.ndarray) and (entry.dtype.names or entry.ndim == 2):
            yield pd.DataFrame(entry)
        elif (
            isinstance(entry, Iterable)
            and not isinstance(entry, bytes)
            and not hasattr(entry, "read")
        ):
            yield from _each_input(entry)
        else:
            raise InputError(
                f"gswt.read cannot read a {type(entry).__name__}. Give the name of a file or "
                "folder, or a DataFrame."
            )


def _checked_periods(given: Any) -> list[float]:
    try:
        periods = np.ravel(
            np.array([*given] if isinstance(given, Set | Iterator) else given, float)
        )
    except (TypeError, ValueError):
        periods = np.array([np.nan])
    if not all(0 < value < np.inf for value in periods):
        raise InputError("--period and --periods take positive numbers of seconds.")
    return [float(value) for value in periods]


def _constant_columns(values: dict[str, Any], count: int) -> dict[str, Any]:
    return {
        name: constant_words(own, count)
        if isinstance(own, str)
        else np.broadcast_to(float(own), count)
        for name, own in values.items()
        if own
    }


def _warn_of_shared_paths(parts: list[Measurements]) -> None:
    """Files of the same paths are most often of different periods, which their names give."""
    if len({part.sources[0].sha256 for part in parts}) < 2:
        return
    joined = concatenate(parts)
    pairs = len(np.unique(joined.path * np.int64(len(joined.observables)) + joined.observable))
    if pairs < 0.7 * sum(len(part.paths) for part in parts):
        warn(
            f"{parts[0].sources[0].name} and {len(parts) - 1:,} more share many paths, and all are "
            f"taken for {joined.observables[0]}. If they are of other waves or periods, convert "
            "each with its own --wave and --period."
        )


def _report(readings: dict[tuple[str, str], list[str]]) -> None:
    """One line for all the files that were read alike."""
    for (format, reading), names in readings.items():
        files = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"
        if reading:
            what = "by the headings" if format == "native" else f"in the format {format}"
            log.info(f"Read {files} {what}: {reading}.")


def from_table(
    table: Any, *, geocentric: bool = False, skip_bad_rows: bool = False, trust_units: bool = False
) -> Measurements:
    """Measurements from a DataFrame, or a dict of columns, headed as a file's would be.

    In a dict, a single value stands for a whole column. Keywords are those of `gswt.read`.
    """
    columns, rows, _ = path_columns(from_frame(table))
    return from_columns(columns, rows, geocentric, skip_bad_rows, trust_units)
