"""Sections of a depth model, and the profile of one of its cells."""

from typing import Any

import numpy as np
from cmcrameri import cm
from matplotlib.figure import Figure

from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError
from gswt.plot.fields import VEIL, about_the_mean, colours, label_of, sampled, unsampled_at
from gswt.plot.profiles import depth_unit
from gswt.plot.style import new_figure, place_name
from gswt.plot.unsampled import LEGEND, cover
from gswt_kernels import sphere

_LEAST_SPAN = 0.06


def _along(field: Any, points: np.ndarray, smooth: bool = True) -> np.ndarray:
    """[depth, point]."""
    values = np.array([sampled(level, points, smooth) for level in field.transpose("depth", ...)])
    if np.isnan(values).all():
        raise InputError("That place is outside the model. Give latitude, then longitude.")
    return values


def cell_at(grid: Any, at: tuple[float, float]) -> Any:
    """The profile of the cell that holds the place."""
    point = points_at(*np.array(at)[:, None])
    if unsampled_at(grid, point)[0]:
        raise InputError("No path passes near that place, so it has no profile. Choose another.")
    _along(grid["vsv"], point, False)
    plane = grid["misfit"].transpose("lat", "lon")
    number = sampled(plane.copy(data=np.arange(plane.size).reshape(plane.shape)), point, False)
    row, column = divmod(int(number[0]), plane.shape[1])
    return grid.isel(lat=row, lon=column).assign_attrs(latitude=at[0], longitude=at[1])


def section_figure(grid: Any, path: tuple[float, ...], name: str, limit: float | None) -> Figure:
    """Along the minor arc. For velocities, `limit` is in per cent of the mantle's mean."""
    if name not in grid or "depth" not in grid[name].dims:
        deep = [str(other) for other, field in grid.items() if "depth" in field.dims]
        raise InputError(f"`field={name!r}`: a section shows one of {', '.join(deep)}.")
    start, end = points_at(np.array(path[::2]), np.array(path[1::2]))
    if not 1e-6 < (length := sphere.angle_between(start, end)) < np.pi - 1e-4:
        raise InputError("`path`: the ends must neither coincide nor be antipodal.")
    angle = np.linspace(0, length, 400)[:, None]
    points = (np.sin(length - angle) * start + np.sin(angle) * end) / np.sin(length)
    unsampled = unsampled_at(grid, points)
    if unsampled.any() and np.isnan(sampled(grid["misfit"], points)).all():
        raise InputError("No path passes near that line, so it has no section. Choose another.")
    values, label = _along(grid[name], points), label_of(grid[name])
    depth, moho = grid["depth"].to_numpy(), sampled(grid["moho_depth"], points)
    blind = np.zeros(values.shape, bool)
    if "constrained" in grid:
        blind = (_along(grid["constrained"], points) < 0.5) & np.isfinite(values)
    style = colours(name, values[~blind], limit)
    has_moho = bool((moho < depth[-1]).any())
    if name in ("vsv", "vsh") and has_moho and depth[-1] > 4 * np.nanmedian(moho):
        # the crust would take up the whole scale
        mantle = values[(depth[:, None] > moho + 10) & np.isfinite(values)]
        mantle = mantle if len(mantle) else values[np.isfinite(values)]
        low, high = about_the_mean(mantle, limit) if limit else np.percentile(mantle, [0, 85])
        # A mantle that is all alike must not have its noise spread over the scale.
        room = 0 if limit else max(_LEAST_SPAN * mantle.mean() - (high - low), 0) / 2
        style = {"cmap": cm.roma, "vmin": low - room, "vmax": high + room}
    axes = new_figure(9, 4).add_subplot()
    (scale, unit), (across, unit_across) = map(depth_unit, (depth, RADIUS_KM * angle[:, 0]))
    distance, depth = across * RADIUS_KM * angle[:, 0], scale * depth
    shading = axes.pcolormesh(distance, depth, values, shading="nearest", rasterized=True, **style)
    notes = ["the line is the Moho"] * has_moho
    if blind.any():
        axes.pcolormesh(distance, depth, np.where(blind, 1, np.nan), cmap=VEIL, rasterized=True)
        notes.append("grey: not constrained")
    cover(axes, distance, depth, np.broadcast_to(unsampled, values.shape))
    axes.plot(distance, scale * moho, color="white", lw=1)
    axes.set(xlabel=f"Distance ({unit_across})", ylabel=f"Depth ({unit})", ylim=depth[[-1, 0]])
    notes += [LEGEND] * bool(unsampled.any())
    title = f"From {place_name(*path[:2])} to {place_name(*path[2:])}"
    axes.set_title(title + f"\n({'; '.join(notes)})" * bool(notes))
    axes.figure.colorbar(shading, ax=axes, extend="both", pad=0.02).set_label(label)
    return axes.figure  # type: ignore[return-value]
