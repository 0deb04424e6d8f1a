"""Maps of the fields of any grid that gswt writes."""

from typing import Any

import numpy as np
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gswt.earth.ellipsoid import points_at
from gswt.errors import InputError
from gswt.keywords import no_effect
from gswt.model.gridded import GriddedMap
from gswt.model.sampling import SAMPLING_FIELDS
from gswt.plot.maps import shade
from gswt.plot.style import new_figure, plain
from gswt.plot.unsampled import LEGEND, cover_map
from gswt.plot.views import View, view_of

_MOST_PANELS = 6
# What a figure shows unless it is told: the first of each group that the grid has.
_USUAL = (
    ("phase_velocity", "group_velocity"),
    ("pseudo_path_density", "path_density"),
    ("cone_radius_km",),
    ("amplitude_bias_percent", "antipodal_bias"),
    ("phase_velocity_noise", "group_velocity_noise"),
    ("phase_velocity_posterior", "group_velocity_posterior"),
)
_DEPTH = "vsv", "vsv_error", "radial_anisotropy", "moho_depth", "crust_vs", "vs30", "misfit"
_DOUBTS = {"resolved": "poorly resolved", "converged": "not converged"}
_DOUBTS |= {"explained": "curves not explained", "constrained": "not constrained"}
_UNITS = {"km s-1": "km/s", "m s-1": "m/s", "percent": "%", "km-2": "per km²", "degree": "°"}
_SIGNED = ("kernel_", "true_", "recovered_", "correction", "amplitude_bias", "shift", "radial")
_SPEEDS = ("phase_velocity", "group_velocity", "vsv", "vsh", "crust_vs", "sediment_vs", "vs30")
VEIL = ListedColormap([(0.72, 0.72, 0.72, 0.85)])


def grid_view(grid: Any, centre: float) -> View:
    lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    if np.ptp(lat) > 150 and np.ptp(lon) > 300:
        return view_of(None, centre)
    filled = [
        v.notnull().any(set(v.dims) - {"lat", "lon"}) for v in grid.values() if "lat" in v.dims
    ]
    row, column = np.nonzero(np.any([mask.transpose("lat", "lon") for mask in filled], axis=0))
    return view_of(points_at(lat[row], lon[column]), centre)


def sampled(field: Any, points: np.ndarray, smooth: bool = True) -> np.ndarray:
    """A field [lat, lon] at `points`; NaN off it."""
    lat, lon = field["lat"].to_numpy(), field["lon"].to_numpy()
    if min(len(lat), len(lon)) < 2:
        raise InputError("The grid is a single row or column, so it makes no map. Use a finer one.")
    surface = GriddedMap("", lat, lon, field.transpose("lat", "lon").to_numpy().astype(float))
    nearest = surface.velocity_at(points, "nearest")
    if not smooth:
        return nearest
    linear = surface.velocity_at(points)
    return np.where(np.isnan(linear), nearest, linear)


def unsampled_at(grid: Any, points: np.ndarray) -> np.ndarray:
    """Whether the grid says that no path passes near the cell of each point."""
    if "sampled" not in grid:
        return np.zeros(points.shape[:-1], bool)
    return sampled(grid["sampled"], points, smooth=False) == 0


def label_of(field: Any) -> str:
    name, units = field.attrs.get("long_name", str(field.name)), field.attrs.get("units", "1")
    label = name[:1].upper() + name[1:].replace("-zeta", "ζ")
    return plain(label if units == "1" else f"{label} ({_UNITS.get(units, units)})")


def colours(name: str, values: np.ndarray, limit: float | None = None) -> dict[str, Any]:
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.percentile(known, [0.5, 99.5])
    if name.startswith("fast") and name.endswith("_deg"):
        return {"cmap": cm.romaO, "vmin": 0, "vmax": 360 / int(name[4]), "extend": "neither"}
    if name in _SPEEDS:
        low, high = about_the_mean(known, limit) if limit else (low, high)
        return {"cmap": cm.roma, "vmin": low, "vmax": high}
    if any(word in name for word in _SIGNED) and name != "kernel_integral":
        limit = limit or (np.abs(known).max() if "kernel_" in name else max(-low, high)) or 1
        speed = name.endswith(("_percent", "velocity_correction")) and "bias" not in name
        return {"cmap": cm.roma if speed else cm.vik, "vmin": -limit, "vmax": limit}
    return {"cmap": cm.batlow, "vmin": low, "vmax": limit or high}


def about_the_mean(velocities: np.ndarray, percent: float) -> tuple[float, float]:
    mean = float(velocities.mean())
    return mean * (1 - percent / 100), mean * (1 + percent / 100)


def grey_out(axes: Axes, grid: Any, view: View, flag: str = "resolved") -> None:
    lat, lon, corners = view.mesh()
    poor = np.where(sampled(grid[flag], points_at(lat, lon)) < 0.5, 1, np.nan)
    axes.pcolormesh(*np.moveaxis(corners, -1, 0), poor, cmap=VEIL, rasterized=True, zorder=1.5)


def draw_field(
    axes: Axes,
    grid: Any,
    name: str,
    view: View,
    limit: float | None = None,
    veil: bool = False,
    unsampled: np.ndarray | None = None,
) -> float:
    """Returns the top of the colour scale. With `veil`, poorly resolved areas are greyed out.

    The cells of the view's mesh that are `unsampled` are covered; by default, as the grid says.
    """
    points = points_at(*view.mesh()[:2])
    values = sampled(grid[name], points, not name.endswith(("_deg", "type", "sampled", *_DOUBTS)))
    if unsampled is None:
        unsampled = unsampled_at(grid, points) & (name != "sampled")
    values[unsampled] = np.nan
    cover_map(axes, view, unsampled)
    style = colours(name, values, limit)
    shade(axes, view, values, label_of(grid[name]), **style)
    for flag in set(_DOUBTS) & set(grid) if veil else ():
        if flag == "constrained" and name not in ("vsv", "vsh"):
            continue
        grey_out(axes, grid, view, flag)
    if "target_lat" in grid.attrs:
        place = view.project(*(np.array([grid.attrs[f"target_{c}"]]) for c in ("lat", "lon")))
        axes.plot(*place.T, "+", color="black", ms=7)
    return float(style["vmax"])


def field_maps(grid: Any, names: list[str] | None, centre: float, limit: float | None) -> Figure:
    planes = [str(name) for name, field in grid.items() if set(field.dims) == {"lat", "lon"}]
    if not planes or set(names or ()) - set(planes):
        raise InputError(f"`field`: the maps in this grid are {', '.join(planes) or 'none'}.")
    usual = [held[0] for group in _USUAL if (held := [name for name in group if name in planes])]
    usual *= "cone_radius_km" in planes
    if "vsv" in planes:
        # What is absent or fixed everywhere makes no map.
        varying = [n for n in _DEPTH if n in planes and grid[n].max() > grid[n].min()]
        usual = varying[:_MOST_PANELS] or ["vsv"]
    estimates = [name for name in planes if name not in SAMPLING_FIELDS] or planes
    names = names or usual or estimates[:_MOST_PANELS]
    view, columns = grid_view(grid, centre), min(len(names), 2)
    if all(name.startswith("fast") and name.endswith("_deg") for name in names):
        no_effect("on a map of directions", "limit")
    rows, (width, height) = -(-len(names) // columns), view.figure_size
    shrink = 1 if len(names) == 1 else 0.8
    figure = new_figure(shrink * width * columns, shrink * height * rows)
    shared = limit
    for index, name in enumerate(names, 1):
        alike = name.startswith(("kernel_", "true_", "recovered_"))
        axes = figure.add_subplot(rows, columns, index)
        top = draw_field(axes, grid, name, view, shared if alike else limit, name in _SPEEDS)
        shared = top if alike else shared
    title = plain(grid.attrs.get("title", ""))
    doubts = [why for flag, why in _DOUBTS.items() if flag in grid and (grid[flag] == 0).any()]
    if doubts and set(names) & set(_SPEEDS):
        title += f"{' ' if len(doubts) == 1 else chr(10)}(grey: {', or '.join(doubts)})"
    if "sampled" in grid and names != ["sampled"] and (grid["sampled"] == 0).any():
        title += f"\n({LEGEND})"
    figure.suptitle(title)
    return figure
