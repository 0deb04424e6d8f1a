"""Reading a gridded map, in any of its formats, as a model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gswt.errors import InputError, warn
from gswt.files import FilePath, checksum
from gswt.io.maps.content import MapContent
from gswt.io.maps.netcdf import is_netcdf, read_netcdf_map
from gswt.io.maps.pix import is_pix, read_pix
from gswt.io.maps.text import read_text_map
from gswt.io.tables.headed_table import ColumnNames
from gswt.io.tables.titles import check_remarks
from gswt.io.text import load_text
from gswt.measurements import wave_names
from gswt.measurements.plausibility import FASTEST, VELOCITY_RANGE
from gswt.measurements.table import Observable, Source
from gswt.model.gridded import GriddedMap
from gswt.model.model import Model, gridded_model
from gswt.progress import log

_MAX_CELLS = 100_000_000


def read_map(
    path: FilePath,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    geocentric: bool = False,
    columns: str | Sequence[str] | None = None,
) -> Model:
    """A gridded velocity map as a model: to predict through, compare, or use as a reference.

    `wave`, `period` and `kind` are needed where the file does not state them, and choose among
    its maps where it does; the kind is phase by default. `geocentric` says that the latitudes are
    geocentric, as those of a .pix file always are. `columns` names a table's columns, in order.
    """
    return map_model(path, wave, period, kind, geocentric, columns=columns)


def map_model(
    path: FilePath,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    geocentric: bool = False,
    unstated: Observable | None = None,
    columns: ColumnNames = None,
) -> Model:
    """`unstated` serves for what neither the file nor the caller says."""
    if kind is not None and not wave_names.kind_name(kind):
        raise InputError(f"--kind {kind}: give phase or group.")
    if period is not None and not 0 < period < np.inf:
        raise InputError(f"--period {period}: give a positive number of seconds.")
    asked: dict[str, Any] = {
        "wave": wave and wave_names.wave_letter(wave),
        "period": period,
        "kind": kind and wave_names.kind_name(kind),
    }
    content = _content(path, asked, columns)
    stated = content.stated
    check_remarks(content.remarks, {*stated, "overtone"}, asked)
    for name, given in asked.items():
        own = stated.get(name, given)
        if given and (abs(own / given - 1) > 0.01 if name == "period" else own != given):
            raise InputError(f"{path} is a map of {name} {own}, not {given}. Give the right map.")
        stated[name] = own or (unstated and getattr(unstated, name))
    if missing := [f"--{name}" for name in ("wave", "period") if not stated[name]]:
        raise InputError(f"{path} does not say what it is a map of. Give {' and '.join(missing)}.")
    if stated.get("overtone"):
        raise InputError(f"{path} is a map of an overtone. Give one of the fundamental mode.")
    grid = _gridded(content, str(path), geocentric or stated.get("geocentric", False))
    if content.reading:
        log.info(f"Read the map in {path}: {content.reading}.")
    observable = Observable(stated["wave"], float(stated["period"]), stated["kind"] or "phase")
    return gridded_model(grid, observable, Source(Path(path).name, checksum(path)))


def _content(path: FilePath, asked: dict[str, Any], columns: ColumnNames) -> MapContent:
    text = None if is_netcdf(path) else load_text(path)
    if text and not is_pix(text):
        return read_text_map(text, asked, columns)
    if columns is not None:
        raise InputError(f"{path} is a map whose format has its own columns. Leave out --columns.")
    return read_pix(text, asked) if text else read_netcdf_map(path, asked)


def _gridded(content: MapContent, name: str, geocentric: bool) -> GriddedMap:
    known = content.velocity[np.isfinite(content.velocity)]
    if not len(known) or known.min() < VELOCITY_RANGE[0] or known.max() > VELOCITY_RANGE[1]:
        span = f"{known.min():g} to {known.max():g}" if len(known) else "nothing"
        raise InputError(
            f"{name} holds {span}, which are not velocities in km/s. "
            "Write nan where there is no value, state m/s as in velocity(m/s), and convert "
            "per cent."
        )
    if known.max() > FASTEST:
        warn(
            f"{name} reaches {known.max():g} km/s. If that stands for no value, write nan instead."
        )
    lon = np.round(content.lon.astype(float) % 360, 5) % 360
    turn = np.unique(lon)
    # A regional map starts after its widest gap in longitude, wherever the date line is.
    west = turn[(np.diff(np.r_[turn, turn[0] + 360]).round(4).argmax() + 1) % len(turn)]
    lats, row = np.unique(content.lat.astype(float).round(5), return_inverse=True)
    lons, column = np.unique(np.where(lon < west, lon + 360, lon), return_inverse=True)
    cells = len(lats) * len(lons)
    if min(len(lats), len(lons)) < 2 or cells > min(20 * len(lon), _MAX_CELLS):
        raise InputError(
            f"{name}: its points are not on a grid of latitude and longitude. Regrid it."
        )
    velocity = np.full((len(lats), len(lons)), np.nan)
    velocity[row, column] = content.velocity
    if np.nanmax(np.abs(velocity[row, column] / content.velocity - 1)) > 1e-3:
        raise InputError(f"{name} gives different values at one place. Keep one map in the file.")
    background, fabric = content.stated.get("background"), None
    if content.fabric is not None:
        fabric = np.full((2, *velocity.shape), np.nan)
        fabric[:, row, column] = content.fabric
    return GriddedMap(Path(name).name, lats, lons, velocity, geocentric, background, fabric)
