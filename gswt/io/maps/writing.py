"""Grids as files: CF NetCDF, CSV, `lon lat value` text and Ekström's .pix."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gswt.earth.reference import PERIOD_SLACK
from gswt.errors import InputError
from gswt.files import HDF5_MAGIC, FilePath, read_bytes, replacing
from gswt.io.maps.pix import write_pix
from gswt.io.tables.csv_writing import write_csv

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
    if suffix == ".pix":
        return write_pix(grid, path, _chosen(list(grid), field))
    write_points(grid.to_dataframe().reset_index(), path, field)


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
        np.savetxt(draft, table[["lon", "lat", _chosen(list(table), field)]], fmt="%.9g")


def _chosen(names: list[Any], field: str | None) -> str:
    fields = [name for name in names if name not in ("lat", "lon", "period")]
    if field not in (None, *fields):
        raise InputError(f"--field {field}: the model gives {', '.join(fields)}. Choose one.")
    return field or fields[0]
