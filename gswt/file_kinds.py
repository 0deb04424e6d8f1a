"""What kind of thing an existing file holds, judged by its first bytes."""

import gzip
import re
import zlib
from pathlib import Path

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
MODEL = "a model"
MEASUREMENTS = "gswt's table of measurements"
RESULTS = "a table of results"
GRID = "a NetCDF grid"
XYZ = "rows of lon, lat and a value"
PIX = "a .pix map"
HARMONICS = "harmonic coefficients"
FIGURE = "a figure"
PAGE = "an HTML page"
SEISMOGRAM = "a SAC seismogram"
MODEL96 = "a CPS model96 file"
DECK = "a MINEOS deck"
OTHER = "something else"

# What gswt writes under each suffix, unless the writer says otherwise.
BY_SUFFIX = {
    ".csv": RESULTS,
    ".gz": RESULTS,
    ".nc": GRID,
    ".xyz": XYZ,
    ".pix": PIX,
    ".png": FIGURE,
    ".pdf": FIGURE,
    ".svg": FIGURE,
    ".html": PAGE,
    ".htm": PAGE,
    ".sac": SEISMOGRAM,
    ".mod": MODEL96,
    ".card": DECK,
    ".deck": DECK,
}
_HEAD = 4096
_ENDS = rb"src_lat,src_lon,rcv_lat,rcv_lon,"
_FIELD = rb"((phase|group)_velocity|kernel_isotropic|true_percent|time_correction|vsv)\b"
_NO_ENDS = rb"(?!.*(\b|_)(?i:[a-z]?lat(itude)?|stla|sta(tion)?)(\b|[_\d]))"
_NUMBER = rb"(-?[\d.]+(e[-+]\d+)?|nan)"
# The first that matches the start of the file. Residuals and rejected rows have end points too.
_STARTS = (
    (GRID, rb"CDF[\x01\x02\x05]"),
    (FIGURE, rb"\x89PNG|%PDF|(<\?xml[^>]*>\s*)?<(!DOCTYPE )?svg"),
    (PAGE, rb"(?i)\s*<(!doctype )?html"),
    (RESULTS, _ENDS + rb".*,(predicted_time|reason)\b"),
    (MEASUREMENTS, _ENDS),
    (OTHER, rb"period,phase_velocity(?!,group_velocity,q,|,.*prem)"),  # someone's own curve
    (RESULTS, rb"((lat|lon|period|depth|wave|distance_km),)+" + _FIELD + _NO_ENDS),
    (RESULTS, rb"wave,period,kind,type,|row,wave,period,|trace,reason\b"),
    (RESULTS, rb"(wave,)?(overtone,period|period,overtone)," + _NO_ENDS),
    (PIX, rb"(#.*\n)*#BASIS: *PIX"),
    (HARMONICS, rb"0, 0, \S+, \S+\n"),
    (XYZ, rb"(%b %b %b\n)+[^\n]*\Z" % ((_NUMBER,) * 3)),
    (MODEL96, rb"(?i)MODEL.*\n.*\n *(ISO|TRA|ANI).*\n *KGS"),
    (DECK, rb".*\n\s*[012]\s+\S+\s+1\b.*\n\s*\d+\s+\d+\s+\d+\b.*\n(\s*[-+.\dEe]+\s){6}"),
    (SEISMOGRAM, rb"(?s).{304}([\x06\x07]\0\0\0|\0\0\0[\x06\x07])"),
)
_HDF5_FORMATS = {"gswt-model": MODEL, "gswt-measurements": MEASUREMENTS}


def head(path: Path) -> bytes:
    """Decompressed if need be; nothing if it cannot be read."""
    try:
        with open(path, "rb") as file:
            start = file.read(_HEAD)
        if not start.startswith(b"\x1f\x8b"):
            return start
        with gzip.open(path) as packed:
            return packed.read(_HEAD)
    except (OSError, EOFError, zlib.error):
        return b""


def kind_of_start(start: bytes) -> str:
    start = start.replace(b"\r\n", b"\n") if b"\0" not in start else start
    return next((kind for kind, pattern in _STARTS if re.match(pattern, start)), OTHER)


def kind_of(path: Path) -> str:
    if not (start := head(path)).startswith(HDF5_MAGIC):
        return kind_of_start(start)
    import h5py

    try:
        with h5py.File(path, "r") as file:
            name, is_netcdf = file.attrs.get("format"), "_NCProperties" in file.attrs
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        return OTHER
    name = name.decode(errors="replace") if isinstance(name, bytes) else str(name)
    return _HDF5_FORMATS.get(name, GRID if is_netcdf else OTHER)
