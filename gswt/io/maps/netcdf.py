"""Grids as NetCDF. The axes and variables of a map are understood as headings are."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gswt.earth.reference import PERIOD_SLACK
from gswt.errors import InputError
from gswt.files import HDF5_MAGIC, FilePath, read_bytes, replacing
from gswt.io.maps.content import FABRIC, MapContent, check_lone_value
from gswt.io.tables.headings import Heading, understood
from gswt.io.tables.loading import in_standard_unit
from gswt.io.tables.observed_values import is_ratio, ratio_heading
from gswt.io.tables.titles import Remark
from gswt.measurements import units, wave_names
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
    grid, dims = _with_axes(path)
    if "period" in grid.dims:
        grid = at_level(grid, "period", asked["period"], path)
    return _map_of(grid, dims, _velocity_name(_planes(grid, dims), asked, path), path)


def read_netcdf_maps(path: FilePath, of_ratios: bool) -> Iterator[MapContent]:
    """Of every period, wave and kind, with their errors, and NaN where they are not sampled."""
    whole, dims = _with_axes(path)
    by_period = "period" in whole.dims
    for grid in (
        [whole.isel(period=i) for i in range(whole.sizes["period"])] if by_period else [whole]
    ):
        names = _planes(grid, dims)
        headings = [ratio_heading(name) or understood(name) for name in names]
        values = [h for h in headings if h.quantity in ("velocity", "slowness") and not h.is_error]
        errors = [h for h in headings if h.is_error and h.quantity in ("velocity", "sigma")]
        if not values:
            others = [h.text for h in headings if h not in errors and h.text != "sampled"]
            is_lone = of_ratios and len(others) == 1
            values = [
                Heading(others[0] if is_lone else _velocity_name(others, {"kind": None}, path))
            ]
        for value in values:
            meant = value.wave, value.kind, value.period
            if any((h.wave, h.kind, h.period) == meant and h.rank < value.rank for h in values):
                continue
            content = _map_of(grid, dims, value.text, path, is_ratio(value.kind) or of_ratios)
            said = dict(zip(("wave", "kind", "period"), meant, strict=True))
            content.stated.update({key: word for key, word in said.items() if word})
            if "sampled" in names:
                content.velocity[_plane(grid, dims, "sampled") == 0] = np.nan
            own = [h for h in errors if (h.wave, h.kind, h.period) == meant]
            own = own or [h for h in errors if len(values) == 1 and not (h.wave or h.kind)]
            if len(own) == 1 and value.quantity != "slowness":
                unit = _heading(grid, own[0].text).unit or _heading(grid, value.text).unit
                sigma = _plane(grid, dims, own[0].text)
                if share := units.factor("ratio", unit):
                    sigma *= share * np.abs(content.velocity)
                elif not (is_ratio(value.kind) or of_ratios):
                    sigma = _converted(sigma, Heading(own[0].text, "velocity", unit), path)
                content = content._replace(sigma=sigma)
            yield content


def _heading(grid: "xarray.Dataset", name: Any, quantity: str | None = None) -> Heading:
    named = understood(str(name))
    unit = str(grid[name].attrs.get("units", "")).strip() or named.unit
    return replace(named, quantity=quantity or named.quantity, unit=unit)


def _converted(values: Any, of: Heading, path: FilePath) -> np.ndarray:
    return in_standard_unit(np.asarray(values, float), of, str(path), RowChecker(str(path)))


def _with_axes(path: FilePath) -> tuple["xarray.Dataset", tuple]:
    """The grid, with any periods as `period` in seconds, and the names of its lat and lon."""
    grid, axes = read_netcdf(path), {}
    for name in grid.coords:
        if (axis := _AXES.get(_heading(grid, name).quantity or "")) and grid[name].ndim < 2:
            axes[axis] = name
    if not {"lat", "lon"} <= set(axes):
        raise InputError(f"{path} has no coordinates lat and lon (or y and x). Check the file.")
    if name := axes.get("period"):
        periods = _converted(grid[name], _heading(grid, name), path)
        grid = grid.assign_coords({name: (grid[name].dims, periods, {"units": "s"})})
        grid = grid.rename({name: "period"})
    return grid, (axes["lat"], axes["lon"])


def _planes(grid: "xarray.Dataset", dims: tuple) -> list[str]:
    return [str(name) for name in grid if set(grid[name].squeeze().dims) == set(dims)]


def _plane(grid: "xarray.Dataset", dims: tuple, name: str) -> np.ndarray:
    return grid[name].squeeze().transpose(*dims).to_numpy().ravel() * 1.0


def _map_of(
    grid: "xarray.Dataset", dims: tuple, value: str, path: FilePath, of_ratios: bool = False
) -> MapContent:
    stated = _stated(grid.attrs, path)
    if "period" in grid.coords:
        stated["period"] = grid["period"].item()
    stated |= {key: word for key in ("wave", "kind") if (word := getattr(understood(value), key))}
    axes = (_converted(grid[name], _heading(grid, name), path) for name in dims)
    lat, lon = np.meshgrid(*axes, indexing="ij")
    if np.abs(lat).max() > 90.001 or np.abs(lon).max() > 720:
        raise InputError(f"{path}: {' and '.join(map(str, dims))} are not in degrees. Regrid it.")
    quantity = "slowness" if understood(value).quantity == "slowness" else "velocity"
    velocity = _plane(grid, dims, value)
    if not of_ratios:
        velocity = _converted(velocity, _heading(grid, value, quantity), path)
    has_fabric = set(FABRIC) <= set(_planes(grid, dims))
    fabric = np.array([_plane(grid, dims, name) for name in FABRIC]) if has_fabric else None
    reading = f"{value} as the velocity" * (not value.endswith("velocity") and not of_ratios)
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
