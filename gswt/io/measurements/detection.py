"""Telling which format a file of measurements is in, and parsing it."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from gswt.deferred import pd
from gswt.errors import InputError, warn
from gswt.files import FilePath, checksum, is_hdf5, read_bytes
from gswt.io.measurements import (
    baytomo,
    dsurftomo,
    etl97,
    jdsurfg,
    msnoise,
    native,
    raytomo,
    rem3d,
    seislib,
    surfatt,
    yao,
)
from gswt.io.measurements.hdf5_table import Hdf5Table
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables import spreadsheets
from gswt.io.tables.headed_table import from_frame
from gswt.io.tables.heading_rows import refuse_unread_headings
from gswt.io.tables.titles import Remark, remarks_of, warn_of_longitude_first
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import Text, load_text
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import Source
from gswt.measurements.validation import COLUMNS_EXAMPLE

# In the order in which they are tried: the most distinctive first.
_MARKED: dict[str, Any] = {
    "rem3d": rem3d,
    "etl97": etl97,
    "jdsurfg": jdsurfg,
    "dsurftomo": dsurftomo,
    "baytomo": baytomo,
    "surfatt": surfatt,
    "native": native,
    "msnoise": msnoise,
}
# Nothing but the place of each column tells these.
_BY_POSITION: dict[str, Any] = {
    "yao": yao,
    "raytomo": raytomo.WITH_ORBIT,
    "raytomo-old": raytomo.WITHOUT_ORBIT,
    "seislib": seislib,
}
FORMATS = _MARKED | _BY_POSITION
Input: TypeAlias = "FilePath | pd.DataFrame | Mapping[str, Any]"


class ParsedInput(NamedTuple):
    table: RawTable
    format: str
    source: Source
    is_sheet: bool = False
    remarks: Sequence[Remark] = ()
    stored: Hdf5Table | None = None  # it has the rows and the checksum, which the others then lack


def parse(
    entry: Input, format: str, options: ReadOptions, sheet: str | None, open_files: ExitStack
) -> ParsedInput:
    stored = None
    if not isinstance(entry, str | PathLike):
        table = native.of_headed(from_frame(entry, columns=options.columns), options)
        digest = hashlib.sha256()
        for column in table.columns.values():
            digest.update(pd.util.hash_pandas_object(pd.Series(column), index=False).to_numpy())
        source = Source("a table in memory", digest.hexdigest())
    elif is_hdf5(entry):
        stored = Hdf5Table(entry, options, open_files)
        table, source = stored.head, Source(Path(entry).name, "")
    elif not Path(entry).is_fifo() and read_bytes(entry, 4) == spreadsheets.PARQUET_MAGIC:
        frame = spreadsheets.read_parquet(entry, str(entry))
        table = native.of_headed(from_frame(frame, str(entry), options.columns), options)
        source = Source(Path(entry).name, checksum(entry))
    else:
        return _parse_text(load_text(entry, sheet=sheet), format, options)
    if format not in ("auto", "native"):
        warn(f"`format={format!r}` is not used for {table.rows.name}, whose columns have names.")
    return ParsedInput(table, "native", source, stored=stored)


def _parse_text(text: Text, format: str, options: ReadOptions) -> ParsedInput:
    found = "native" if options.columns is not None else format
    found = _detect(text, options) if found == "auto" else found
    headings = native.heading_row(text)
    if headings and format in _BY_POSITION:
        warn(
            f"{text.name}, line {headings.line.number}: these headings are not used, since "
            f"`format={format!r}` takes the columns by their position."
        )
    table = FORMATS[found].parse(text, options)
    remarks = remarks_of(text, table.rows, headings.line.number if headings else 0)
    if format == "auto" and found in _BY_POSITION and found != "yao":
        warn_of_longitude_first(remarks, found)
    source = Source(Path(text.name).name, text.sha256)
    return ParsedInput(table, found, source, text.sheet is not None, remarks)


def _detect(text: Text, options: ReadOptions) -> str:
    for name, module in _MARKED.items():
        if module.recognises(text, options):
            found = native.heading_row(text) if module is native else None
            return (found and not found.delimiter and raytomo.format_under(found.texts)) or name
    if rows := first_rows(text, 2):
        width = sum(map(bool, rows.sample[0]))
        refuse_unread_headings(text, rows.after, width, COLUMNS_EXAMPLE)
    for name, module in _BY_POSITION.items():
        if module.recognises(text, options):
            return name
    raise InputError(
        f"{text.name} has no headings that gswt understands, and is in no format that it knows "
        f"({', '.join(sorted(FORMATS))}). Add a row of headings, or name the columns in order, as "
        f"in `columns={COLUMNS_EXAMPLE!r}`."
    )
