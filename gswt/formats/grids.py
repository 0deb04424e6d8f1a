"""Grids as files: CF NetCDF, CSV, `lon lat value` text and Ekström's .pix."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gswt.earth.reference import PERIOD_SLACK
from gswt.errors import InputError
from gswt.files import HDF5_MAGIC, FilePath, read_bytes, replacing
from gswt.formats.csv_tables import write_csv

if TYPE_CHECKING:
    import xarray

GRID_SUFFIXES = (".csv", ".nc", ".pix", ".xyz")
POINT_SUFFIXES = (".csv", ".xyz")
_DIGITS = 12


def is_netcdf(path: FilePath) -> bool:
    return read_bytes(path, 8).startswith((b"CDF", HDF5_MAGIC))


def read_netcdf(path: FilePath) -> "xarray.Dataset":
    import xarray

    engine = "scipy" if read_bytes(path, 3) == b"CDF" else "h5netcdf"
    try:
        return xarray.load_dataset(path, engine=engine, decode_timedelta=False)
    except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(f"{path} is not readable NetCDF ({error}). Check the file.") from None


def at_level(grid: "xarray.Dataset", axis: str, value: float | None, path: FilePath) -> Any:
    """The maps at one period, or at one depth between those of the grid."""
    levels = grid[axis].to_numpy()
    if value is None and len(levels) == 1:
        value = levels[0]
    if axis == "depth" and value is not None and levels[0] <= value <= levels[-1]:
        chosen = grid.sel(depth=value) if value in levels else grid.interp(depth=value)
    elif axis != "depth" and value and np.abs(levels / value - 1).min() <= PERIOD_SLACK:
        chosen = grid.sel({axis: value}, method="nearest")
    else:
        held = (
            f"{levels[0]:g} to {levels[-1]:g}"
            if axis == "depth"
            else ", ".join(f"{t:g}" for t in levels)
        )
        raise InputError(f"{path} holds {axis}s {held}. Choose one with --{axis}.")
    level = f"{float(chosen[axis]):g} {grid[axis].attrs.get('units', '')}"
    title = f"{grid.attrs.get('title', '')} at {level}"
    return chosen.assign_attrs({axis: float(chosen[axis]), "title": title})


def write_grid(grid: "xarray.Dataset", path: FilePath, field: str | None = None) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".nc":
        return write_netcdf(grid, path)
    table = grid.to_dataframe().reset_index()
    if suffix == ".pix":
        return _write_pix(table, grid.attrs, path, field)
    write_points(table, path, field)


def write_netcdf(grid: "xarray.Dataset", path: FilePath) -> None:
    # The classic layout, because every NetCDF reader opens it. CF allows no fill value on an axis.
    encoding = {name: {"_FillValue": None} for name in grid.coords}
    grid = grid.copy()
    for variable in grid.data_vars.values():
        if variable.dtype.kind == "f" and np.isfinite(variable).any():
            variable.attrs["actual_range"] = np.array([np.nanmin(variable), np.nanmax(variable)])
    with replacing(path) as draft:
        grid.to_netcdf(draft, engine="scipy", format="NETCDF3_64BIT", encoding=encoding)


def write_points(table: pd.DataFrame, path: FilePath, field: str | None = None) -> None:
    if Path(path).suffix.lower() != ".xyz":
        return write_csv(table, path, _DIGITS)
    with replacing(path) as draft:
        np.savetxt(draft, table[["lon", "lat", _chosen(table, field)]], fmt="%.9g")


def _chosen(table: pd.DataFrame, field: str | None) -> str:
    fields = [name for name in table if name not in ("lat", "lon", "period")]
    if field not in (None, *fields):
        raise InputError(f"--field {field}: the model gives {', '.join(fields)}. Choose one.")
    return field or fields[0]


def _write_pix(table: pd.DataFrame, about: dict, path: FilePath, field: str | None) -> None:
    field = _chosen(table, field)
    if not field.endswith("_velocity"):
        raise InputError(f"A .pix file holds a velocity, not {field}. Write .xyz, .csv or .nc.")
    reference = round(about[f"reference_{field}"], 6)
    header = {
        "BASIS": "PIX",
        "FORMAT": "50",
        "WHAT": f"{about['wave']}{field[0].upper()}V {about['period']:g}",
        "UNIT": "PERCENT",
        "REFVALUE": f"{reference:10.6f}",
        "REFSOURCE": about["reference"].upper(),
        "PERIOD": f"{about['period']:9.4f}",
    }
    table = table.sort_values(["lat", "lon"], ascending=[False, True])
    rows = table[["lat", "lon"]].assign(size=about["step"], dv=100 * (table[field] / reference - 1))
    lines = "".join(f"#{key}:{value}\n" for key, value in header.items()) + "#"
    with replacing(path) as draft:
        np.savetxt(draft, rows, fmt="%9.4f %9.4f %8.4f %13.6E", header=lines, comments="")
