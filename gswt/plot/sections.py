"""Sections and profiles of a depth model."""

from typing import Any

import numpy as np
from cmcrameri import cm
from matplotlib.figure import Figure

from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError
from gswt.plot.fields import about_the_mean, colours, label_of, sampled, unsampled_at
from gswt.plot.style import WAVE_COLOURS, new_figure, place_name
from gswt.plot.unsampled import LEGEND, cover
from gswt_kernels import sphere


def _along(field: Any, points: np.ndarray, smooth: bool = True) -> np.ndarray:
    """[depth, point]."""
    values = np.array([sampled(level, points, smooth) for level in field.transpose("depth", ...)])
    if np.isnan(values).all():
        raise InputError("That place is outside the model. Give latitude, then longitude.")
    return values


def profile_figure(grid: Any, at: tuple[float, float]) -> Figure:
    """Of the cell that holds the place."""
    point, depth = points_at(*np.array(at)[:, None]), grid["depth"].to_numpy()
    if unsampled_at(grid, point)[0]:
        raise InputError("No path passes near that place, so it has no profile. Choose another.")
    axes = new_figure(4.8, 6.4).add_subplot()
    for name, wave in (("vsv", "R"), ("vsh", "L")):
        value, error = (_along(grid[n], point, False)[:, 0] for n in (name, f"{name}_error"))
        axes.plot(value, depth, color=WAVE_COLOURS[wave], label=f"{name} ± 1σ")
        axes.fill_betweenx(
            depth, value - error, value + error, color=WAVE_COLOURS[wave], alpha=0.2, lw=0
        )
    moho, error, misfit, converged = (
        sampled(grid[name], point, False)[0]
        for name in ("moho_depth", "moho_depth_error", "misfit", "converged")
    )
    axes.axhline(moho, color="0.3", lw=0.8, ls="--", label=f"Moho, {moho:.0f} ± {error:.0f} km")
    axes.set(xlabel="Shear velocity (km/s)", ylabel="Depth (km)", ylim=depth[[-1, 0]])
    axes.set_title(
        f"{place_name(*at)}: misfit {misfit:.2f} %{'' if converged else ', not converged'}"
    )
    axes.legend(frameon=False, loc="lower left")
    axes.grid(alpha=0.25)
    return axes.figure  # type: ignore[return-value]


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
    if unsampled.any() and np.isnan(sampled(grid["moho_depth"], points)).all():
        raise InputError("No path passes near that line, so it has no section. Choose another.")
    values, label = _along(grid[name], points), label_of(grid[name])
    depth, moho = grid["depth"].to_numpy(), sampled(grid["moho_depth"], points)
    style = colours(name, values, limit)
    if name in ("vsv", "vsh"):  # the crust would take up the whole scale
        mantle = values[(depth[:, None] > moho + 10) & np.isfinite(values)]
        mantle = mantle if len(mantle) else values[np.isfinite(values)]
        low, high = about_the_mean(mantle, limit) if limit else np.percentile(mantle, [0, 85])
        style = {"cmap": cm.roma, "vmin": low, "vmax": high}
    axes = new_figure(9, 4).add_subplot()
    distance = RADIUS_KM * angle[:, 0]
    shading = axes.pcolormesh(distance, depth, values, shading="nearest", rasterized=True, **style)
    cover(axes, distance, depth, np.broadcast_to(unsampled, values.shape))
    axes.plot(distance, moho, color="white", lw=1)
    axes.set(xlabel="Distance (km)", ylabel="Depth (km)", ylim=depth[[-1, 0]])
    title = f"From {place_name(*path[:2])} to {place_name(*path[2:])}; the line is the Moho"
    axes.set_title(title + f"; {LEGEND}" * bool(unsampled.any()))
    axes.figure.colorbar(shading, ax=axes, extend="both", pad=0.02).set_label(label)
    return axes.figure  # type: ignore[return-value]
