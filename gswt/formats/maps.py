"""Reading gridded maps: `lon lat value` text, tables with headings, .pix and NetCDF."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gswt.errors import InputError
from gswt.files import FilePath, checksum
from gswt.formats.bare_tables import first_rows
from gswt.formats.csv_tables import find_header
from gswt.formats.delimited import Layout, Table, any_number, parse_table
from gswt.formats.grids import at_level, is_netcdf, read_netcdf
from gswt.formats.text import Text, load_text
from gswt.measurements import slips, vocabulary
from gswt.measurements.table import COORDINATES, Channel, Source
from gswt.measurements.validation import VELOCITY_RANGE
from gswt.model.evaluation import checked_places
from gswt.model.gridded import GriddedMap
from gswt.model.model import Model, gridded_model

_MAX_CELLS = 100_000_000


class _Content(NamedTuple):
    lat: np.ndarray  # of each value
    lon: np.ndarray
    velocity: np.ndarray
    stated: dict[str, Any]  # any of wave, period, kind and background
    fabric: np.ndarray | None = None  # [2, value]: 2ζ anisotropy and its fast direction


def read_map(
    path: FilePath,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    geocentric: bool = False,
) -> Model:
    """A gridded velocity map (km/s) as a model: to predict through, compare, or use as a reference.

    `wave`, `period` and `kind` are needed where the file does not state them; the kind is phase
    by default. `geocentric` says that the map's latitudes are geocentric.
    """
    return map_model(path, wave, period, kind, geocentric)


def map_model(
    path: FilePath,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    geocentric: bool = False,
    unstated: Channel | None = None,
) -> Model:
    """`unstated` serves for what neither the file nor the caller says."""
    content = _netcdf(path, kind, period) if is_netcdf(path) else _text(load_text(path), kind)
    stated = content.stated
    wave = wave and vocabulary.wave_letter(wave)
    asked: dict[str, Any] = {"wave": wave, "period": period, "kind": kind}
    for name, given in asked.items():
        own = stated.get(name, given)
        if given and (abs(own / given - 1) > 0.01 if name == "period" else own != given):
            raise InputError(f"{path} is a map of {name} {own}, not {given}. Give the right map.")
        stated[name] = own or (unstated and getattr(unstated, name))
    if missing := [f"--{name}" for name in ("wave", "period") if not stated[name]]:
        raise InputError(f"{path} does not say what it is a map of. Give {' and '.join(missing)}.")
    grid = _gridded(content, str(path), geocentric)
    channel = Channel(stated["wave"], float(stated["period"]), stated["kind"] or "phase")
    return gridded_model(grid, channel, Source(Path(path).name, checksum(path)))


def _value_name(names: list[str], kind: str | None, path: FilePath) -> str:
    wanted = [f"{kind}_velocity"] if kind else ["phase_velocity", "group_velocity"]
    if found := [name for name in (*wanted, "velocity") if name in names]:
        return found[0]
    if len(names) != 1:
        raise InputError(
            f"{path} holds {', '.join(names) or 'no values'}, and gswt cannot tell which is the "
            f"velocity. Name that one {wanted[0]}."
        )
    return names[0]


def _kind_of(name: str) -> dict[str, Any]:
    return {"kind": name[:5]} if name in ("phase_velocity", "group_velocity") else {}


def _netcdf(path: FilePath, kind: str | None, period: float | None) -> _Content:
    grid = read_netcdf(path)
    if "period" in grid.dims:
        grid = at_level(grid, "period", period, path)
    axes = {
        {"x": "lon", "y": "lat"}.get(str(d)) or vocabulary.column_name(str(d)): d
        for d in grid.coords
    }
    if not {"lat", "lon"} <= set(axes):
        raise InputError(f"{path} has no coordinates lat and lon (or y and x). Check the file.")
    planes = [
        str(n) for n, v in grid.items() if set(v.squeeze().dims) == {axes["lat"], axes["lon"]}
    ]
    name = _value_name(planes, kind, path)

    def plane(name: str) -> np.ndarray:
        return grid[name].squeeze().transpose(axes["lat"], axes["lon"]).to_numpy().ravel() * 1.0

    pair = "aniso2_percent", "fast2_deg"
    fabric = np.array([plane(own) for own in pair]) if set(pair) <= set(planes) else None
    lat, lon = np.meshgrid(*(grid[axes[axis]].to_numpy() for axis in ("lat", "lon")), indexing="ij")
    stated = {key: grid.attrs[key] for key in ("wave", "period") if key in grid.attrs}
    return _Content(
        lat.ravel(), lon.ravel(), plane(name).astype(float), stated | _kind_of(name), fabric
    )


def _text(text: Text, kind: str | None) -> _Content:
    keys = dict(
        re.findall(r"(?m)^\s*#\s*(\w+)\s*:(.*)", text.content[:20_000].decode(errors="ignore"))
    )
    keys = {key.upper(): value.strip() for key, value in keys.items()}
    stated: dict[str, Any] = {}
    pixels = keys.get("BASIS", "").upper().startswith("PIX") or ".pix" in text.name.lower()
    if find_header(text, COORDINATES, len(COORDINATES)):
        raise InputError(f"{text.name} holds measurements, and is no map or model. Give one.")
    if not pixels and (header := find_header(text, ("lat", "lon"), 2)):
        names = vocabulary.column_names(header.headings, text.name)
        others = [h for h, n in zip(header.headings, names, strict=True) if n not in ("lat", "lon")]
        value = _value_name([heading.lower() for heading in others if heading], kind, text.name)
        stated = _kind_of(value)
        own = [
            "value" if heading.lower() == value else name if name in ("lat", "lon") else None
            for heading, name in zip(header.headings, names, strict=True)
        ]
        table = parse_table(text, Layout(own, (), header.delimiter), header.line)
    elif rows := first_rows(text, 4 if pixels else 3):
        order = ["lat", "lon", None, "value"] if pixels else ["lon", "lat", "value"]
        table = parse_table(text, Layout(order, (), rows.delimiter, free_text=True), rows.after)
    else:
        raise InputError(
            f"{text.name} is no map: expected rows of 'lon lat velocity', .pix or NetCDF."
        )
    lat, lon, values = _checked(table, pixels)
    if pixels:
        stated = _pix_header(keys, text.name)
        values = stated["background"] * (1 + values / 100)
    return _Content(lat, lon, values, stated)


def _checked(table: Table, pixels: bool) -> list[np.ndarray]:
    columns, rows, _ = table
    rows.reject_unparsed()
    slips.reject_fill_values({"the value": columns["value"]}, rows)
    if not pixels and np.abs(columns["lat"]).max(initial=0) > 90 >= np.abs(columns["lon"]).max():
        raise InputError(f"{rows.name}: latitude and longitude seem swapped. Give lon, lat, value.")
    return [*checked_places(columns["lat"], columns["lon"], rows), columns["value"]]


def _pix_header(keys: dict[str, str], name: str) -> dict[str, Any]:
    numbers = {k: any_number((keys.get(k, "").split() or [""])[0]) for k in ("REFVALUE", "PERIOD")}
    if not numbers["REFVALUE"] > 0 or not keys.get("UNIT", "PERCENT").upper().startswith("PERCENT"):
        raise InputError(f"{name}: a .pix map needs #UNIT:PERCENT and a #REFVALUE in km/s.")
    stated: dict[str, Any] = {"background": numbers["REFVALUE"]}
    if numbers["PERIOD"] > 0:
        stated["period"] = numbers["PERIOD"]
    if what := re.match(r"([LR])([PG])V", keys.get("WHAT", "").upper()):
        stated |= {"wave": what[1], "kind": "phase" if what[2] == "P" else "group"}
    return stated


def _gridded(content: _Content, name: str, geocentric: bool) -> GriddedMap:
    known = content.velocity[np.isfinite(content.velocity)]
    if not len(known) or known.min() < VELOCITY_RANGE[0] or known.max() > VELOCITY_RANGE[1]:
        span = f"{known.min():g} to {known.max():g}" if len(known) else "nothing"
        raise InputError(
            f"{name} holds {span}, which are not velocities in km/s. Convert m/s or per cent first."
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
