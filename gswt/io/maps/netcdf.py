"""Grids as NetCDF. The axes and variables of a map are understood as headings are."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gswt.earth.reference import PERIOD_SLACK
from gswt.errors import InputError
from gswt.files import HDF5_MAGIC, FilePath, read_bytes, replacing
from gswt.io.maps.content import FABRIC, MapContent, check_lone_value
from gswt.io.tables.headings import Heading, understood
from gswt.io.tables.loading import in_standard_unit
from gswt.io.tables.titles import Remark
from gswt.measurements import wave_names
from gswt.measurements.raw_table import RowChecker

if TYPE_CHECKING:
    import xarray

_DESCRIPTIONS = ("long_name", "title", "description")
_AXES = {"lat": "lat", "y": "lat", "colat": "lat", "lon": "lon", "x": "lon"}
_AXES |= {"period": "period", "frequency": "period"}


def is_netcdf(path: FilePath) -> bool:
    return read_bytes(path, 8).startswith((b"CDF", HDF5_MAGIC))


def read_netcdf(path: FilePath) -> "xarray.Dataset":
    import xarray

    engine = "scipy" if read_bytes(path, 3) == b"CDF" else "h5netcdf"
    try:
        return xarray.load_dataset(path, engine=engine, decode_timedelta=False)
    except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(f"{path} is not readable NetCDF ({error}). Check the file.") from None


def write_netcdf(grid: "xarray.Dataset", path: FilePath) -> None:
    # The classic layout, because every NetCDF reader opens it. CF allows no fill value on an axis.
    encoding = {name: {"_FillValue": None} for name in grid.coords}
    grid = grid.copy()
    for variable in grid.data_vars.values():
        if variable.dtype.kind == "f" and np.isfinite(variable).any():
            variable.attrs["actual_range"] = np.array([np.nanmin(variable), np.nanmax(variable)])
    with replacing(path) as draft:
        grid.to_netcdf(draft, engine="scipy", format="NETCDF3_64BIT", encoding=encoding)


def at_level(grid: "xarray.Dataset", axis: str, value: float | None, path: FilePath) -> Any:
    """The maps at one of the grid's periods, or at any depth between those of the grid."""
    levels = grid[axis].to_numpy()
    if value is None and len(levels) == 1:
        value = levels[0]
    if axis == "depth":
        if value is None or not levels[0] <= value <= levels[-1]:
            held = f"{levels[0]:g} to {levels[-1]:g}"
            raise InputError(f"{path} holds depths {held}. Choose one with `depth`.")
        chosen = grid.sel(depth=value) if value in levels else grid.interp(depth=value)
    elif value and np.abs(levels / value - 1).min() <= PERIOD_SLACK:
        chosen = grid.sel(period=value, method="nearest")
    else:
        held = ", ".join(f"{period:g}" for period in levels)
        raise InputError(f"{path} holds periods {held}. Choose with `period` in `gswt.read_map`.")
    level = float(chosen[axis])
    title = f"{grid.attrs.get('title', '')} at {level:g} {grid[axis].attrs.get('units', '')}"
    return chosen.assign_attrs({axis: level, "title": title})


def read_netcdf_map(path: FilePath, asked: dict[str, Any]) -> MapContent:
    grid, axes = read_netcdf(path), {}

    def heading(name: Any, quantity: str | None = None) -> Heading:
        named = understood(str(name))
        unit = str(grid[name].attrs.get("units", "")).strip() or named.unit
        return replace(named, quantity=quantity or named.quantity, unit=unit)

    def converted(values: Any, of: Heading) -> np.ndarray:
        return in_standard_unit(np.asarray(values, float), of, str(path), RowChecker(str(path)))

    for name in grid.coords:
        if (axis := _AXES.get(heading(name).quantity or "")) and grid[name].ndim < 2:
            axes[axis] = name
    if not {"lat", "lon"} <= set(axes):
        raise InputError(f"{path} has no coordinates lat and lon (or y and x). Check the file.")
    stated = _stated(grid.attrs, path)
    if name := axes.get("period"):
        periods = converted(grid[name], heading(name))
        grid = grid.assign_coords({name: (grid[name].dims, periods, {"units": "s"})})
        if periods.ndim:
            grid = at_level(grid.rename({name: "period"}), "period", asked["period"], path)
        stated["period"] = float(grid["period" if periods.ndim else name])
    dims = axes["lat"], axes["lon"]
    planes = [str(name) for name in grid if set(grid[name].squeeze().dims) == set(dims)]
    value = _velocity_name(planes, asked, path)
    stated |= {key: word for key in ("wave", "kind") if (word := getattr(understood(value), key))}

    def plane(name: str) -> np.ndarray:
        return grid[name].squeeze().transpose(*dims).to_numpy().ravel() * 1.0

    lat, lon = np.meshgrid(*(converted(grid[n], heading(n)) for n in dims), indexing="ij")
    if np.abs(lat).max() > 90.001 or np.abs(lon).max() > 720:
        raise InputError(f"{path}: {' and '.join(map(str, dims))} are not in degrees. Regrid it.")
    quantity = "slowness" if understood(value).quantity == "slowness" else "velocity"
    velocity = converted(plane(value), heading(value, quantity))
    fabric = np.array([plane(name) for name in FABRIC]) if set(FABRIC) <= set(planes) else None
    reading = f"{value} as the velocity" * (not value.endswith("velocity"))
    said = [holder.attrs.get(key) for holder in (grid[value], grid) for key in _DESCRIPTIONS]
    remarks = [Remark(str(path), text) for text in said if isinstance(text, str)]
    return MapContent(lat.ravel(), lon.ravel(), velocity, stated, fabric, reading, remarks)


def _stated(attributes: dict, path: FilePath) -> dict[str, Any]:
    stated: dict[str, Any] = {"geocentric": attributes.get("latitudes") == "geocentric"}
    if wave := wave_names.wave_and_orbit(attributes.get("wave", "")):
        stated["wave"] = wave[0]
    if kind := wave_names.kind_name(attributes.get("kind", "")):
        stated["kind"] = kind
    if "period" in attributes:
        try:
            stated["period"] = float(str(attributes["period"]).removesuffix("s"))
        except ValueError:
            raise InputError(f"{path}: its attribute period must be a number of seconds.") from None
    return stated


def _velocity_name(names: list[str], asked: dict[str, Any], path: FilePath) -> str:
    headings = map(understood, names)
    velocities = [h for h in headings if h.quantity in ("velocity", "slowness") and not h.is_error]
    for key, usual in (("wave", None), ("kind", "phase"), ("kind", "")):
        wanted = asked.get(key) or usual
        velocities = [h for h in velocities if getattr(h, key) == wanted] or velocities
    velocities = [h for h in velocities if h.rank == min(other.rank for other in velocities)]
    if len(found := [h.text for h in velocities] or names) != 1:
        raise InputError(
            f"{path} holds {', '.join(names) or 'no values by latitude and longitude alone'}, and "
            f"gswt cannot tell which is the velocity. Name it {asked['kind'] or 'phase'}_velocity."
        )
    if not velocities:
        check_lone_value(found[0], str(path))
    return found[0]
