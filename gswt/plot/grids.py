"""Choosing what to draw from a NetCDF grid that gswt wrote."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gswt import defaults
from gswt.earth.reference import in_band
from gswt.errors import InputError
from gswt.io.emc import from_emc
from gswt.io.maps.netcdf import at_level, read_netcdf
from gswt.keywords import no_effect, refuse_given
from gswt.measurements.wave_names import wave_letter
from gswt.plot.fields import field_maps
from gswt.plot.profiles import constrained_part, profile_figure
from gswt.plot.sections import cell_at, section_figure


def holds_profile(file: Path) -> bool:
    """Whether it is one place's result from gswt depth."""
    return _is_profile(read_netcdf(file))


def _is_profile(result: Any) -> bool:
    return "misfit" in result and "vsv" in result and result["vsv"].dims == ("depth",)


def _read(file: Path) -> Any:
    grid = from_emc(read_netcdf(file))
    if not ({"lat", "lon"} <= set(grid.dims) or _is_profile(grid)):
        raise InputError(f"{file} has no axes lat and lon. Give a grid that gswt wrote.")
    if {"vsv", "misfit"} <= set(grid):  # a file for the EMC leaves out what is empty
        absent = {"moho_depth", "moho_depth_error"} - set(grid)
        return grid.assign(dict.fromkeys(absent, grid["misfit"] * float("nan")))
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
        grid = grid.drop_dims("datum", errors="ignore")
        grid = at_level(grid, "depth", _usual_depth(grid) if depth is None else depth, file)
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


def _usual_depth(grid: Any) -> float:
    """A shallow model is cut a third of the way down."""
    depths = constrained_part(grid)["depth"].to_numpy()
    is_deep = (
        depths[-1] >= 2 * defaults.SLICE_DEPTH or grid.attrs.get("parameterization") != "smooth"
    )
    return defaults.SLICE_DEPTH if is_deep else float(depths[len(depths) // 3])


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
    if not {"vsv", "misfit"} <= set(grid := _read(file)):
        raise InputError("`at` and `path` draw a grid from gswt depth. Leave them out.")
    if at and path:
        raise InputError("Give `at` or `path`, not both.")
    if _is_profile(grid) and (at or path):
        raise InputError(f"{file} holds one profile. Leave out `at` and `path`.")
    grid = cell_at(grid, at) if at else grid
    if depth is None:
        grid = constrained_part(grid)
    else:
        least, most = grid["depth"].to_numpy()[[1, -1]]
        if not least <= depth <= most:
            raise InputError(f"`depth={depth:g}`: the figure may end at {least:g} to {most:g} km.")
        grid = grid.sel(depth=slice(None, depth))
    return section_figure(grid, path, field or "vsv", limit) if path else profile_figure(grid)
