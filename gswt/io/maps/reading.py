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
from gswt.keywords import public, require
from gswt.measurements.plausibility import FASTEST, VELOCITY_RANGE
from gswt.measurements.table import Observable, Source
from gswt.measurements.wave_names import kind_name, wave_letter
from gswt.model.gridded import GriddedMap
from gswt.model.model import Model, gridded_model
from gswt.progress import log

_MAX_CELLS = 100_000_000


@public
def read_map(
    path: FilePath,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    geocentric: bool = False,
    columns: str | Sequence[str] | None = None,
) -> Model:
    """Read a gridded velocity map as a model: to predict through, compare, or use as a reference.

    Parameters
    ----------
    path : file name
        NetCDF, one of Ekström's .pix files, or a table of places and velocities.
    wave : {"R", "L", "Pn", "Sn"}, optional
    period : float, optional
        In seconds. It and `wave` are needed where the file does not state them, and choose among
        its maps where it does.
    kind : {"phase", "group"}, optional
        The default is what the file states, or else phase.
    geocentric : bool
        Whether the latitudes are geocentric. Those of a .pix file always are.
    columns : str or list of str, optional
        The names of a table's columns in order, such as "lon,lat,velocity".

    Returns
    -------
    Model

    Examples
    --------
    >>> import gswt
    >>> import pandas as pd
    >>> table = {"lat": [0, 0, 2, 2], "lon": [0, 2, 0, 2], "velocity": [3.4, 3.6, 3.4, 3.6]}
    >>> pd.DataFrame(table).to_csv("map.csv", index=False)
    >>> model = gswt.read_map("map.csv", wave="R", period=20)
    >>> gswt.evaluate(model, 1, 1)["phase_velocity"].round(2).tolist()
    [3.5]
    """
    return map_model(path, geocentric, columns, wave=wave, period=period, kind=kind)


def map_model(
    path: FilePath,
    geocentric: bool = False,
    columns: ColumnNames = None,
    unstated: Observable | None = None,
    **about: Any,
) -> Model:
    """`about` has any of wave, period and kind. `unstated` serves for what nobody states."""
    wave, period, kind = map(about.get, ("wave", "period", "kind"))
    require("kind", kind, lambda word: word is None or kind_name(word), "phase or group")
    require("period", period, lambda t: t is None or 0 < t < np.inf, "a positive number of seconds")
    asked = {"wave": wave and wave_letter(wave), "period": period, "kind": kind and kind_name(kind)}
    content = _content(path, asked, columns)
    stated = content.stated
    check_remarks(content.remarks, {*stated, "overtone"}, asked)
    for name, given in asked.items():
        held: Any = stated.get(name, given)
        if given and (abs(held / given - 1) > 0.01 if name == "period" else held != given):
            raise InputError(f"{path} is a map of {name} {held}, not {given}. Give the right map.")
        stated[name] = held or (unstated and getattr(unstated, name))
    if missing := " and ".join(f"`{name}`" for name in ("wave", "period") if not stated[name]):
        remedy = f"Give {missing} in `gswt.read_map`."
        raise InputError(f"{path} does not say what it is a map of. {remedy}")
    if stated.get("overtone"):
        raise InputError(f"{path} is a map of an overtone. Give one of the fundamental mode.")
    grid = gridded(content, str(path), geocentric or stated.get("geocentric", False))
    if content.reading:
        log.info(f"Read the map in {path}: {content.reading}.")
    observable = Observable(stated["wave"], float(stated["period"]), stated["kind"] or "phase")
    return gridded_model(grid, observable, Source(Path(path).name, checksum(path)))


def _content(path: FilePath, asked: dict[str, Any], columns: ColumnNames) -> MapContent:
    text = None if is_netcdf(path) else load_text(path)
    if text and not is_pix(text):
        return read_text_map(text, asked, columns)
    if columns is not None:
        raise InputError(f"{path} is a map whose format has its own columns. Leave out `columns`.")
    return read_pix(text, asked) if text else read_netcdf_map(path, asked)


def gridded(content: MapContent, name: str, geocentric: bool) -> GriddedMap:
    known = content.velocity[np.isfinite(content.velocity)]
    if not len(known) or known.min() < VELOCITY_RANGE[0] or known.max() > VELOCITY_RANGE[1]:
        span = f"{known.min():g} to {known.max():g}" if len(known) else "nothing"
        raise InputError(
            f"{name} holds {span}, which are not velocities in km/s. "
            "Write nan where there is no value, state m/s as in velocity(m/s), and convert "
            "per cent."
        )
    if known.max() > FASTEST:
        warn(f"{name} reaches {known.max():g} km/s. If that stands for no value, write nan.")
    return on_grid(content, name, geocentric)


def on_grid(content: MapContent, name: str, geocentric: bool) -> GriddedMap:
    """Whatever the values are."""
    lon = np.round(content.lon.astype(float) % 360, 5) % 360
    turn = np.unique(lon)
    # A regional map starts after its widest gap in longitude, wherever the date line is.
    west = turn[(np.diff(np.r_[turn, turn[0] + 360]).round(4).argmax() + 1) % len(turn)]
    lats, row = np.unique(content.lat.astype(float).round(5), return_inverse=True)
    lons, column = np.unique(np.where(lon < west, lon + 360, lon), return_inverse=True)
    cells = len(lats) * len(lons)
    if min(len(lats), len(lons)) < 2 or cells > min(20 * len(lon), _MAX_CELLS):
        raise InputError(f"{name} is not on a grid of latitude and longitude. Regrid it.")
    velocity = np.full((len(lats), len(lons)), np.nan)
    velocity[row, column] = content.velocity
    if np.nanmax(np.abs(velocity[row, column] / content.velocity - 1)) > 1e-3:
        raise InputError(f"{name} gives different values at one place. Keep one map in the file.")
    background, fabric = content.stated.get("background"), None
    if content.fabric is not None:
        fabric = np.full((2, *velocity.shape), np.nan)
        fabric[:, row, column] = content.fabric
    return GriddedMap(Path(name).name, lats, lons, velocity, geocentric, background, fabric)
