"""Reading measurements: choosing a file's format, and filling in what it does not state."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from gswt.errors import InputError, warn
from gswt.files import FilePath, checksum, is_hdf5
from gswt.formats import etl97, native
from gswt.formats.delimited import Table
from gswt.formats.text import Text, load_text
from gswt.measurements import vocabulary
from gswt.measurements.rows import constant_words
from gswt.measurements.selection import select
from gswt.measurements.table import Measurements, Source, concatenate
from gswt.measurements.validation import from_columns
from gswt.progress import stage

# In the order in which they are tried: the most distinctive first.
FORMATS = {"etl97": etl97, "native": native}


def read(
    *files: FilePath | Iterable[FilePath],
    format: str = "auto",
    wave: str | None = None,
    period: float | None = None,
    periods: Sequence[float] = (),
    kind: str | None = None,
    geocentric: bool = False,
) -> Measurements:
    """Measurements from one or more files, or lists of files.

    `format` is "native" or "etl97", and is told from the content by default. `wave` ("R" or "L"),
    `period` (s) and `kind` ("phase" or "group") stand in where a file does not state them, and
    select rows where it does, as `periods` does. `geocentric` says that latitudes are geocentric.
    """
    paths: list[FilePath] = []
    for entry in files:
        paths += [entry] if isinstance(entry, str | PathLike) else entry
    if not paths:
        raise InputError("No file of measurements was given. Name at least one.")
    if format != "auto" and format not in FORMATS:
        raise InputError(f"--format {format}: give auto, {', '.join(sorted(FORMATS))}.")
    if kind is not None and not vocabulary.kind_name(kind):
        raise InputError(f"--kind {kind}: give phase or group.")
    wave = wave and vocabulary.wave_letter(wave)
    kind = kind and vocabulary.kind_name(kind)
    periods = [*periods] if period is None else [period, *periods]
    if not all(0 < value < np.inf for value in periods):
        raise InputError("--period and --periods take positive numbers of seconds.")
    parts: list[Measurements] = []
    with stage("Reading") as advance:
        for done, path in enumerate(paths, 1):
            (columns, rows), digest = _parse(path, format)
            count = len(next(iter(columns.values()), ()))
            stand_ins = {"wave": wave, "kind": kind}
            columns = {k: constant_words(v, count) for k, v in stand_ins.items() if v} | columns
            if len(periods) == 1:
                columns.setdefault("period", np.broadcast_to(float(periods[0]), count))
            part = from_columns(columns, rows, geocentric=geocentric)
            if any(digest == other.sources[0].sha256 for other in parts):
                warn(f"{path} has the same content as an earlier file, so its rows count twice.")
            parts.append(replace(part, sources=(Source(Path(path).name, digest),)))
            advance(done / len(paths))
    return select(concatenate(parts), wave, periods, kind)


def _parse(path: FilePath, format: str) -> tuple[Table, str]:
    if is_hdf5(path):
        return native.parse_hdf5(path), checksum(path)
    text = load_text(path)
    return FORMATS[_detect(text) if format == "auto" else format].parse(text), text.sha256


def _detect(text: Text) -> str:
    for name, module in FORMATS.items():
        if module.recognises(text):
            return name
    raise InputError(
        f"{text.name} is in no format that gswt knows ({', '.join(sorted(FORMATS))}). A native "
        "table starts with headings such as src_lat,src_lon,rcv_lat,rcv_lon,wave,period,velocity."
    )
