"""Ekström's pixel maps: rows of `lat lon size per_cent`, and perhaps the cosine and sine of 2ζ.

Latitudes are geocentric, and the per cents are of the velocity that #PVEL0 or #GVEL0 gives
(explain_GDM52_maps.txt, published with GDM52). His maps of the USA have #REFVALUE or #PVELREF.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gswt.earth.ellipsoid import geographic, points_at
from gswt.errors import InputError, warn
from gswt.files import FilePath, replacing
from gswt.io.maps.content import MapContent, checked_points
from gswt.io.tables.delimited import Layout, any_number, parse_table
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import Text, header_keys

if TYPE_CHECKING:
    import xarray

_REFERENCES = {"REFVALUE": None, "PVEL0": "phase", "GVEL0": "group"}
_REFERENCES |= {"PVELREF": "phase", "GVELREF": "group"}
_NAME = re.compile(r"G?([LR])(\d+)_")  # R050_0_GDM52.pix
# Before it wrote #LATITUDES, gswt wrote these keys alone, above geographic latitudes.
_EARLIER_KEYS = ["BASIS", "FORMAT", "WHAT", "UNIT", "REFVALUE", "REFSOURCE", "PERIOD"]
_EARLIER_ROW = re.compile(
    rb"\n#\n( +-?\d+\.\d{4}|-\d+\.\d{4})( +-?\d+\.\d{4}){2} +(-?\d\.\d{6}E|NAN)"
)


def is_pix(text: Text) -> bool:
    keys = header_keys(text)
    is_marked = "BASIS" in keys and keys["BASIS"].text.strip().upper().startswith("PIX")
    has_reference = any(_REFERENCES.get(key) for key in keys)  # #REFVALUE alone is too common
    return is_marked or has_reference or ".pix" in Path(text.name).name.lower()


def read_pix(text: Text, asked: dict[str, Any] | None) -> MapContent:
    """With nothing `asked`, the wave and period in the file's name are left to the caller."""
    keys = {key: line.text.strip(" \t,;") for key, line in header_keys(text).items()}
    stated = _stated(keys, text.name)
    if (rows := first_rows(text, 4)) is None:
        raise InputError(f"{text.name} has no rows of 'lat lon size per_cent'. Check the file.")
    if (width := rows.width()) not in (4, 6):
        warn(f"{text.name}: the columns after the fourth are not used; 2ζ terms would be two.")
    names = ["lat", "lon", None, "velocity", *["cos2", "sin2"] * (width == 6)]
    table = parse_table(text, Layout(names, (), rows.delimiter, free_text=True), rows.after)
    lat, lon, percent = checked_points(table)
    fabric = None
    if width == 6:
        swing = (table.columns["cos2"] + 1j * table.columns["sin2"]) / (1 + percent / 100)
        fabric = np.array([2 * np.abs(swing), np.degrees(np.angle(swing)) % 360 / 2])
    is_earlier = list(keys) == _EARLIER_KEYS and bool(_EARLIER_ROW.search(text.content[:1000]))
    stated["geocentric"] = not is_earlier
    if asked is not None:
        stated = _from_name(text.name, stated, asked) | stated
    reading = (
        f"{'geographic' if is_earlier else 'geocentric'} lat, lon, size, per cent of "
        f"{stated['background']:g} km/s{', and the two 2ζ terms' * (width == 6)}"
    )
    return MapContent(lat, lon, stated["background"] * (1 + percent / 100), stated, fabric, reading)


def _stated(keys: dict[str, str], name: str) -> dict[str, Any]:
    numbers = {key: any_number((value.split() or [""])[0]) for key, value in keys.items()}
    what = re.match(r"([LR])([PG])V", keys.get("WHAT", "").upper())
    given = [key for key in _REFERENCES if numbers.get(key, 0) > 0]
    if not given or not keys.get("UNIT", "PERCENT").upper().startswith("PERCENT"):
        raise InputError(
            f"{name}: a .pix map is in per cent of a velocity in km/s, which a line #PVEL0:, "
            "#GVEL0: or #REFVALUE: must give. Add it."
        )
    stated: dict[str, Any] = {}
    if what:
        stated |= {"wave": what[1], "kind": "phase" if what[2] == "P" else "group"}
    elif "GVEL0" in given and re.match(r"G[LR]", Path(name).name):
        stated["kind"] = "group"
    elif kinds := [_REFERENCES[key] for key in given if _REFERENCES[key]]:
        stated["kind"] = kinds[0]
    given = [key for key in given if _REFERENCES[key] in (None, stated.get("kind"))] or given
    if numbers.get("PERIOD", 0) > 0:
        stated["period"] = numbers["PERIOD"]
    return stated | {"background": numbers[given[0]]}


def _from_name(path: str, stated: dict[str, Any], asked: dict[str, Any]) -> dict[str, Any]:
    """GDM52's files give wave and period in their names alone, and anyone may rename a file."""
    if not (match := _NAME.match(Path(path).name)):
        return {}
    named = {"wave": match[1], "period": float(match[2])}
    for key, value in named.items():
        if key not in stated and (given := asked[key]) not in (None, value):
            hint = f"its name suggests the {key} {value}"
            warn(f"{path}: {hint}, but it is taken for {given}, as given.")
    return {key: value for key, value in named.items() if value and not asked[key]}


def write_pix(grid: "xarray.Dataset", path: FilePath, field: str) -> None:
    if not field.endswith("_velocity"):
        raise InputError(f"A .pix file holds a velocity, not {field}. Write .xyz, .csv or .nc.")
    about = grid.attrs
    reference = round(about[f"reference_{field}"], 6)
    header = {
        "BASIS": "PIX",
        "FORMAT": "50",
        "WHAT": f"{about['wave']}{field[0].upper()}V {about['period']:g}",
        "UNIT": "PERCENT",
        "REFVALUE": f"{reference:10.6f}",
        "REFSOURCE": about["reference"].upper(),
        "PERIOD": f"{about['period']:9.4f}",
        "LATITUDES": "GEOCENTRIC",
    }
    plane = grid[field].squeeze(set(grid[field].dims) - {"lat", "lon"}).sortby(["lat", "lon"])
    lat, velocity = plane["lat"].to_numpy(), plane.transpose("lat", "lon").to_numpy()
    if about.get("latitudes") != "geocentric":
        lat, velocity = _on_geocentric_rows(lat, velocity, about["step"])
    lat, lon = np.meshgrid(lat[::-1], plane["lon"], indexing="ij")
    percent = 100 * (velocity[::-1] / reference - 1)
    rows = np.stack([lat, lon, np.full_like(lat, about["step"]), percent], -1)[np.isfinite(percent)]
    lines = "".join(f"#{key}:{value}\n" for key, value in header.items()) + "#"
    digits = max(4, 2 - int(np.floor(np.log10(about["step"]))))
    with replacing(path) as draft:
        layout = f"%9.{digits}f %9.{digits}f %8.{digits}f %13.6E"
        np.savetxt(draft, rows, fmt=layout, header=lines, comments="")


def _on_geocentric_rows(
    lat: np.ndarray, velocity: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """As many pixels, evenly spaced, over the same ground: up to 0.19° from the same numbers."""
    from scipy.interpolate import CubicSpline

    geocentric = np.degrees(np.arcsin(points_at(lat, 0 * lat)[:, 2]))
    rows = lat + step * np.round(np.mean(geocentric - lat) / step)
    wanted, result = geographic(rows), np.full_like(velocity, np.nan)
    nearest = np.abs(wanted[:, None] - lat).argmin(axis=1)
    for column, meridian in enumerate(velocity.T):
        if (known := np.isfinite(meridian)).sum() > 1:
            smooth = CubicSpline(lat[known], meridian[known])(wanted)
            result[:, column] = np.where(known[nearest], smooth, np.nan)
        else:
            result[:, column] = meridian[nearest]
    return rows, result
