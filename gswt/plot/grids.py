"""Choosing what to draw from a NetCDF grid that gswt wrote."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gswt import defaults
from gswt.earth.reference import in_band
from gswt.errors import InputError
from gswt.io.maps.netcdf import at_level, read_netcdf
from gswt.keywords import no_effect, refuse_given
from gswt.measurements.wave_names import wave_letter
from gswt.plot.fields import field_maps
from gswt.plot.sections import profile_figure, section_figure


def _read(file: Path) -> Any:
    grid = read_netcdf(file)
    if not {"lat", "lon"} <= set(grid.dims):
        raise InputError(f"{file} has no axes lat and lon. Give a grid that gswt wrote.")
    return grid


def grid_maps(
    file: Path,
    asked: dict[str, Any],
    kind: str | None,
    field: str | None,
    depth: float | None,
    centre: float,
    limit: float | None,
) -> Figure:
    """The maps at one depth, and of the wave, period and overtone that are `asked`."""
    grid, names = _read(file), field.split(",") if field else None
    if "depth" not in grid.dims:
        refuse_given(f"{file} has no depths", "depth")
    else:
        if names and not any("depth" in grid[name].dims for name in names if name in grid):
            no_effect(f"on {field}", "depth")
        grid = at_level(grid, "depth", defaults.SLICE_DEPTH if depth is None else depth, file)
    if "period" in grid.dims:
        period = float(grid["period"][0]) if asked["period"] is None else asked["period"]
        grid = at_level(grid, "period", period, file)
    for name, value in (asked | {"wave": asked["wave"] and wave_letter(asked["wave"])}).items():
        if (stated := grid.attrs.get(name)) is None:
            no_effect(f"on {file}, which states no {name}", name, f"{name}s")
        elif value is not None and not (
            in_band(value, (stated, stated)) if name == "period" else value == stated
        ):
            raise InputError(
                f"`{name}={value!r}`: {file} is of {name} {stated}. Give the right grid."
            )
    return field_maps(grid, _of_kind(grid, names, kind, file) if kind else names, centre, limit)


def _of_kind(grid: Any, names: list[str] | None, kind: str, file: Path) -> list[str] | None:
    others = {"phase": "group_velocity", "group": "phase_velocity"}
    if kind not in others:
        raise InputError(f"`kind={kind!r}`: give phase or group.")
    held = [name for name in grid if name.startswith(f"{kind}_velocity")]
    if any(name.startswith(others[kind]) for name in names or (() if held else grid)):
        raise InputError(f"`kind={kind!r}`: those maps of {file} are of the other kind. Omit it.")
    if not held:
        no_effect(f"on {file}, which holds no {kind} velocity", "kind")
    return names or held or None


def depth_figure(
    file: Path, at: Any, path: Any, field: str | None, depth: float | None, limit: float | None
) -> Figure:
    """The profile at a place, or the section along a path, down to `depth`."""
    if "moho_depth" not in (grid := _read(file)):
        raise InputError("`at` and `path` draw a grid from gswt depth. Leave them out.")
    if at and path:
        raise InputError("Give `at` or `path`, not both.")
    if depth is not None:
        least, most = grid["depth"].to_numpy()[[1, -1]]
        if not least <= depth <= most:
            raise InputError(f"`depth={depth:g}`: the figure may end at {least:g} to {most:g} km.")
        grid = grid.sel(depth=slice(None, depth))
    return profile_figure(grid, at) if at else section_figure(grid, path, field or "vsv", limit)
