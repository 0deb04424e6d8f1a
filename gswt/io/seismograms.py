"""Reading seismograms through obspy."""

import io
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeAlias

from gswt.errors import InputError
from gswt.files import FilePath
from gswt.progress import tracked

FileNames: TypeAlias = FilePath | Iterable[FilePath]
Rejection = tuple[str, str]  # a trace, and why it gave no measurement
# obspy's guess would also try formats that run code from the file, such as Python's pickles.
_UNSAFE_FORMATS = ("PICKLE", "CSS", "NNSA_KB_CORE", "Q")


class Unusable(Exception):
    """Why one trace cannot be measured. It is listed, and the rest go on.

    The reason goes into a table, so it must suit both Python and the command line as it stands.
    """


def import_obspy() -> Any:
    try:
        import obspy
    except ImportError as error:
        if error.name != "obspy":
            raise InputError(
                f"obspy is installed but cannot be imported ({error}). "
                "Run: pip install --upgrade obspy"
            ) from None
        raise InputError(
            "Reading seismograms needs obspy, which is not installed. Run: pip install obspy "
            "(or, in gswt's folder, pip install '.[waveforms]')."
        ) from None
    return obspy


def listed(given: FileNames | None) -> list[FilePath]:
    if isinstance(given, str | os.PathLike | None):
        return [given] if given else []
    return list(given)


def stream_or_names(given: Any) -> Any:
    """An obspy Stream, or else a list of files and folders."""
    obspy = import_obspy()
    return obspy.Stream(given) if isinstance(given, obspy.Trace | obspy.Stream) else listed(given)


def read_channels(given: Any, rejected: list[Rejection]) -> Iterator[tuple[str, list[Any]]]:
    """The name of each channel's record of each event, and its traces: several, if it has gaps."""
    if not isinstance(given := stream_or_names(given), list):
        yield from _by_channel(given.copy())
        return
    for file in tracked(_files_in(given), "Reading"):
        try:
            channels = _by_channel(_read(file))
        except Unusable as why:
            rejected.append((str(file), str(why)))
            continue
        for name, traces in channels:
            yield (f"{file} {name}" if len(channels) > 1 else str(file)), traces


def _by_channel(stream: Any) -> list[tuple[str, list[Any]]]:
    groups = defaultdict(list)
    for trace in stream:
        event = (str(trace.stats.get("sac", {}).get(key)) for key in ("evla", "evlo", "kevnm"))
        groups[trace.id, *event].append(trace)
    return [(key[0], traces) for key, traces in groups.items()]


def _files_in(names: list[FilePath]) -> list[Path]:
    files = []
    for path in map(Path, names):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check the name.")
        inside = (f for f in path.rglob("*") if f.is_file() and not f.name.startswith("."))
        files += sorted(inside) if path.is_dir() else [path]
    if not files:
        raise InputError("There are no seismograms there. Name their files, or a folder of them.")
    return list(dict.fromkeys(files))


@cache
def _recognisers() -> dict[str, EntryPoint]:
    """Each format's test of a file, in obspy's order but with SAC first."""
    from obspy.core.util.base import ENTRY_POINTS

    tests = {entry.group: entry for entry in entry_points(name="isFormat")}
    names = sorted(ENTRY_POINTS["waveform"], key=lambda name: name != "SAC")
    return {n: tests[f"obspy.plugin.waveform.{n}"] for n in names if n not in _UNSAFE_FORMATS}


def _read(file: Path) -> Any:
    obspy = import_obspy()
    for name, test in _recognisers().items():
        recognises = test.load()  # a failure here is no fault of the file's
        try:
            if recognises(str(file)):
                return obspy.read(io.BytesIO(file.read_bytes()), name, check_compression=False)
        except Exception as error:  # its readers raise all kinds
            cause = str(error).strip() or type(error).__name__
            raise Unusable(f"damaged: {cause.splitlines()[0][:100]}") from None
    raise Unusable("not a seismogram in a format that obspy reads")
