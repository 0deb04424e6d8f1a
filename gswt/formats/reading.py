"""Reading measurements: choosing a file's format, and filling in what it does not state."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gswt.errors import InputError, warn
from gswt.files import FilePath, checksum, is_hdf5
from gswt.formats import dsurftomo, etl97, native, raytomo, rem3d, seislib
from gswt.formats.delimited import Table
from gswt.formats.text import Text, load_text
from gswt.measurements import vocabulary
from gswt.measurements.rows import constant_words
from gswt.measurements.selection import select
from gswt.measurements.table import Measurements, Source, concatenate
from gswt.measurements.validation import from_columns
from gswt.progress import stage

# In the order in which they are tried: the most distinctive first.
FORMATS: dict[str, Any] = {
    "rem3d": rem3d,
    "etl97": etl97,
    "native": native,
    "dsurftomo": dsurftomo,
    "raytomo": raytomo.WITH_ORBIT,
    "raytomo-old": raytomo.WITHOUT_ORBIT,
    "seislib": seislib,
}


def read(
    *files: FilePath | Iterable[FilePath],
    format: str = "auto",
    wave: str | None = None,
    period: float | None = None,
    periods: Sequence[float] | FilePath = (),
    kind: str | None = None,
    overtone: int | None = None,
    geocentric: bool = False,
    skip_bad_rows: bool = False,
    trust_units: bool = False,
) -> Measurements:
    """Measurements from one or more files, or lists of files, plain or gzipped.

    format: native, etl97, raytomo, raytomo-old, dsurftomo, seislib or rem3d; by default told from
        each file's content.
    wave, period, kind, overtone: stand in where a file does not state them, and select rows
        where it does.
    periods: the list that a DSurfTomo file indexes, or its .in file; otherwise it selects.
    geocentric: the latitudes are geocentric.
    skip_bad_rows: leave out bad rows, with a warning that counts them, instead of stopping.
    trust_units: accept values that look like radians or frequencies.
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
    listed = [] if isinstance(periods, str | PathLike) else [*periods]
    chosen = listed if period is None else [period]
    if not all(0 < value < np.inf for value in listed + chosen):
        raise InputError("--period and --periods take positive numbers of seconds.")
    parts: list[Measurements] = []
    with stage("Reading") as advance:
        for done, path in enumerate(paths, 1):
            (columns, rows, used_periods), digest = _parse(path, format, periods)
            count = len(next(iter(columns.values()), ()))
            words = {"wave": wave, "kind": kind}
            columns = {k: constant_words(v, count) for k, v in words.items() if v} | columns
            numbers = {"period": chosen[0] if len(chosen) == 1 else None, "overtone": overtone}
            columns = {
                k: np.broadcast_to(float(v), count) for k, v in numbers.items() if v
            } | columns
            part = from_columns(columns, rows, geocentric, skip_bad_rows, trust_units)
            if any(digest == other.sources[0].sha256 for other in parts):
                warn(f"{path} has the same content as an earlier file, so its rows count twice.")
            parts.append(replace(part, sources=(Source(Path(path).name, digest),)))
            listed = [] if used_periods else listed
            advance(done / len(paths))
    return select(concatenate(parts), wave, listed if period is None else [period], kind, overtone)


def _parse(path: FilePath, format: str, periods: Any) -> tuple[Table, str]:
    if is_hdf5(path):
        return native.parse_hdf5(path), checksum(path)
    text = load_text(path)
    return FORMATS[_detect(text) if format == "auto" else format].parse(text, periods), text.sha256


def _detect(text: Text) -> str:
    for name, module in FORMATS.items():
        if module.recognises(text):
            return name
    raise InputError(
        f"{text.name} is in no format that gswt knows ({', '.join(sorted(FORMATS))}). A native "
        "table starts with headings such as src_lat,src_lon,rcv_lat,rcv_lon,wave,period,velocity. "
        "If it is in one of them, name it with --format."
    )
