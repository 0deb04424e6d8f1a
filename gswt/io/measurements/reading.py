"""Reading measurements: choosing a file's format, and filling in what it does not state."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gswt import defaults, team
from gswt.deferred import is_frame, pd
from gswt.errors import InputError, warn
from gswt.files import FilePath, is_hdf5
from gswt.io.measurements.detection import FORMATS, Input, parse
from gswt.io.measurements.options import ReadOptions
from gswt.io.stations import Stations, needs_stations, placed, read_stations
from gswt.io.tables.headed_table import from_frame
from gswt.io.tables.loading import path_columns
from gswt.io.tables.titles import check_remarks
from gswt.keywords import pointing_to, public, require
from gswt.measurements import wave_names
from gswt.measurements.joining import JoinedTable, Selection
from gswt.measurements.piecewise import add_in_pieces
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import Measurements
from gswt.measurements.validation import checked_measurements
from gswt.progress import log, tracked


@public
def read(
    *files: "Input | np.ndarray | Iterable[Input]",
    format: str = defaults.FORMAT,
    wave: str | None = None,
    period: float | None = None,
    periods: "ArrayLike | Iterable[float] | FilePath | None" = (),
    kind: str | None = None,
    overtone: int | None = None,
    columns: str | Sequence[str] | None = None,
    stations: "FilePath | pd.DataFrame | None" = None,
    sheet: str | None = None,
    geocentric: bool = False,
    skip_bad_rows: bool = False,
    trust_units: bool = False,
) -> Measurements:
    """Read and check dispersion measurements, from files of any known format or from tables.

    Parameters
    ----------
    *files : file name, folder or table, or a list of them
        Their rows are joined. A table is a DataFrame, a dict of columns or an array.
    format : str
        "native" for any table with headings; or "baytomo", "dsurftomo", "etl97", "jdsurfg",
        "msnoise", "raytomo", "raytomo-old", "rem3d", "seislib", "surfatt" or "yao". With "auto",
        each file's content tells.
    wave, period, kind, overtone : optional
        "R" or "L"; seconds; "phase" or "group"; and 0 for the fundamental mode. Each stands in
        where a file does not state it, and selects rows where it does.
    periods : array_like or file name, optional
        The periods to select, in seconds. For a DSurfTomo file, the list that it indexes, or the
        parameter file that holds the list.
    columns : str or list of str, optional
        A heading for each column, in order, in place of the file's. "-" skips a column.
    stations : file name or DataFrame, optional
        The stations' places, for data that give only their names: a table, StationXML or
        SPECFEM's STATIONS.
    sheet : str, optional
        The sheet to read from an Excel workbook.
    geocentric : bool
        Whether the latitudes are geocentric, and not geographic.
    skip_bad_rows : bool
        Leave out bad rows, with a warning that counts them, instead of stopping.
    trust_units : bool
        Accept values that look like a mistake, such as coordinates in radians.

    Returns
    -------
    Measurements

    Examples
    --------
    >>> import gswt
    >>> with open("paths.csv", "w") as file:
    ...     print("lat1,lon1,lat2,lon2,period,velocity", "0,10,0,100,50,4.0", sep="\\n", file=file)
    >>> gswt.read("paths.csv", wave="R").time.round().tolist()
    [2502.0]
    """
    with team.failing_together():
        inputs = list(_each_input(files))
    team.require_same(len(inputs), "The number of files")
    if not inputs:
        raise InputError("No file of measurements was given. Name at least one.")
    formats = ["auto", *sorted(FORMATS)]
    require("format", format, formats.__contains__, ", ".join(formats))
    if columns is not None and format not in ("auto", "native"):
        raise InputError(f"`format={format!r}` has its own columns. Give `columns` or `format`.")
    require("kind", kind, lambda word: word is None or wave_names.kind_name(word), "phase or group")
    wave = wave and wave_names.wave_letter(wave)
    kind = kind and wave_names.kind_name(kind)
    period_file = periods if isinstance(periods, str | PathLike) else None
    listed = _seconds("periods", periods) if period_file is None else []
    chosen = listed if period is None else _seconds("period", period)
    only = chosen[0] if len(chosen) == 1 else None
    options = ReadOptions(only, listed if period_file is None else period_file, kind, columns)
    stand_ins = {"wave": wave, "kind": kind, "period": only, "overtone": overtone}
    with team.failing_together():
        known = None if stations is None else read_stations(stations)
        # A DSurfTomo file further on would give `periods` another meaning.
        is_settled = period or (listed and all(map(_is_hdf5_file, inputs)))
    early = Selection(wave, chosen if is_settled else [], kind, overtone)
    completed = partial(_completed, stations=known, stand_ins=stand_ins)
    checks = geocentric, skip_bad_rows, trust_units
    joined = JoinedTable()
    readings: dict[tuple[str, str], list[str]] = defaultdict(list)
    labelled: list[int] = []  # the parts whose period is the keyword's
    digests, used = set(), set()
    for entry in tracked(inputs, "Reading"):
        with ExitStack() as open_files:
            with team.failing_together():
                parsed = parse(entry, format, options, sheet, open_files)
            table, found, source, is_sheet, remarks, stored = parsed
            name = table.rows.name
            team.require_same(stored.identity() if stored else source.sha256, name)
            used |= {found, *["sheet"] * is_sheet, *["stations"] * needs_stations(table)}
            filled = completed(table)
            if not table.n_rows and found == "yao" and len(inputs) > 1:
                readings[found, "no picks at all"].append(name)
                continue
            readings[found, table.reading].append(name)
            check_remarks(remarks, table.columns, stand_ins)
            is_labelled = "period" not in table.columns and len(inputs) > 1
            labelled += [len(joined.parts)] * is_labelled
            selection = Selection() if is_labelled else early  # those are compared in full
            if stored:
                add_in_pieces(joined, selection, stored.in_pieces(completed), *checks)
                source = source._replace(sha256=stored.checksum())
            else:
                with team.failing_together():
                    part = checked_measurements(filled, *checks)
                joined.add_whole(part, selection)
        joined.sources.append(source)
        if source.sha256 in digests:
            warn(f"{name} has the same content as an earlier file, so its rows count twice.")
        digests.add(source.sha256)
    _report(readings)
    if not joined.parts:
        raise InputError(
            "None of these files holds a measurement. Check that they are the right ones."
        )
    joined.unite()
    _warn_of_shared_paths(joined, labelled)
    indexed = "dsurftomo" in used
    for is_idle, message in (
        (sheet and "sheet" not in used, "`sheet` is not used: no file is a workbook."),
        (known and "stations" not in used, "`stations` is not used: the data have coordinates."),
        (
            period_file and not indexed,
            "`periods` is not used: no file is DSurfTomo's.",
        ),
        (period and listed and not indexed, "`periods` is not used: `period` has chosen one."),
    ):
        if is_idle:
            warn(message)
    wanted = [] if indexed and not period else chosen
    return joined.selected(Selection(wave, wanted, kind, overtone))


def _completed(table: RawTable, stations: Stations | None, stand_ins: dict[str, Any]) -> RawTable:
    table = placed(table, stations) if needs_stations(table) else table
    return table.with_constants(**{key: value for key, value in stand_ins.items() if value})


def _is_hdf5_file(entry: Input) -> bool:
    return isinstance(entry, str | PathLike) and is_hdf5(entry)


def _each_input(files: Iterable[Any]) -> Iterator[Input]:
    for entry in files:
        is_content = isinstance(entry, bytes) or hasattr(entry, "read")  # an open file, say
        if isinstance(entry, str | PathLike) and Path(entry).is_dir():
            inside = [
                file for file in sorted(Path(entry).iterdir()) if not file.name.startswith(".")
            ]
            if folders := [file.name for file in inside if file.is_dir()]:
                raise InputError(
                    f"{entry} holds folders ({', '.join(folders[:5])}). Name a folder that holds "
                    "only files of measurements, or the files themselves."
                )
            if not inside:
                raise InputError(f"{entry} is an empty folder. Check its name.")
            yield from inside
        elif isinstance(entry, str | PathLike | Mapping) or is_frame(entry):
            yield entry
        elif isinstance(entry, np.ndarray) and (entry.dtype.names or entry.ndim == 2):
            yield pd.DataFrame(entry)
        elif isinstance(entry, Iterable) and not is_content:
            yield from _each_input(entry)
        else:
            raise InputError(
                f"`gswt.read` cannot read a {type(entry).__name__}. Give the name of a file or "
                "folder, or a DataFrame."
            )


def _seconds(keyword: str, given: Any) -> list[float]:
    given = [*given] if isinstance(given, Set | Iterator) else [] if given is None else given
    expected = "positive numbers of seconds"
    require(keyword, given, lambda t: all(0 < float(x) < np.inf for x in np.ravel(t)), expected)
    return [*map(float, np.ravel(given))]


def _warn_of_shared_paths(joined: JoinedTable, parts: list[int]) -> None:
    """Files of the same paths are most often of different periods, which their names give."""
    sources = [joined.sources[index] for index in parts]
    if len({source.sha256 for source in sources}) < 2:
        return
    paths, pairs, first = joined.overlap(parts)
    if pairs < 0.7 * paths:
        warn(
            f"{sources[0].name} and {len(parts) - 1:,} more share many paths, and all are "
            f"taken for {first}. If they are of other waves or periods, take "
            "each through `gswt.read` with its own `wave` and `period`."
        )


def _report(readings: dict[tuple[str, str], list[str]]) -> None:
    """One line for all the files that were read alike."""
    for (format, reading), names in readings.items():
        files = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"
        if reading:
            what = "by the headings" if format == "native" else f"in the format {format}"
            log.info(f"Read {files} {what}: {reading}.")


@public
def from_table(
    table: "pd.DataFrame | Mapping[str, Any]",
    *,
    geocentric: bool = False,
    skip_bad_rows: bool = False,
    trust_units: bool = False,
) -> Measurements:
    """Check measurements that are already in memory.

    Parameters
    ----------
    table : DataFrame or dict of columns
        Headed as a file's columns would be. In a dict, one value stands for a whole column.
    geocentric, skip_bad_rows, trust_units : bool
        As in `gswt.read`.

    Returns
    -------
    Measurements

    Examples
    --------
    >>> import gswt
    >>> ends = {"src_lat": 0, "src_lon": 10, "rcv_lat": 0, "rcv_lon": [55, 100]}
    >>> data = gswt.from_table(ends | {"wave": "R", "period": 50, "velocity": 4.0})
    >>> data.time.round().tolist()
    [1251.0, 2502.0]
    """
    with pointing_to("gswt.read", "geocentric", "skip_bad_rows", "trust_units"):
        raw = path_columns(from_frame(table))
        return checked_measurements(raw, geocentric, skip_bad_rows, trust_units)
