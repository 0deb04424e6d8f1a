"""Figures of structure: sections and profiles of a depth model, modes, and crustal types."""

from typing import Any

import numpy as np
from cmcrameri import cm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError
from gswt.measurements.table import WAVE_NAMES
from gswt.plot.fields import about_the_mean, colours, label_of, sampled
from gswt.plot.style import WAVE_COLOURS, new_figure, place_name
from gswt_kernels import sphere

_LINES = {"nonlinear": "-", "linear": ":", "modified": "--"}
_MOST_MODES = 6


def _along(field: Any, points: np.ndarray, smooth: bool = True) -> np.ndarray:
    """[depth, point]."""
    values = np.array([sampled(level, points, smooth) for level in field.transpose("depth", ...)])
    if np.isnan(values).all():
        raise InputError("That place is outside the model. Give latitude, then longitude.")
    return values


def profile_figure(grid: Any, at: tuple[float, float]) -> Figure:
    """Of the cell that holds the place."""
    point, depth = points_at(*np.array(at)[:, None]), grid["depth"].to_numpy()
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
        deep = [str(own) for own, field in grid.items() if "depth" in field.dims]
        raise InputError(f"--field {name}: a section shows one of {', '.join(deep)}.")
    start, end = points_at(np.array(path[::2]), np.array(path[1::2]))
    if not 1e-6 < (length := sphere.angle_between(start, end)) < np.pi - 1e-4:
        raise InputError("--path: the ends must neither coincide nor be antipodal.")
    angle = np.linspace(0, length, 400)[:, None]
    points = (np.sin(length - angle) * start + np.sin(angle) * end) / np.sin(length)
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
    axes.plot(distance, moho, color="white", lw=1)
    axes.set(xlabel="Distance (km)", ylabel="Depth (km)", ylim=depth[[-1, 0]])
    axes.set_title(f"From {place_name(*path[:2])} to {place_name(*path[2:])}; the line is the Moho")
    axes.figure.colorbar(shading, ax=axes, extend="both", pad=0.02).set_label(label)
    return axes.figure  # type: ignore[return-value]


def mode_figure(modes: Any, title: str) -> Figure:
    """Eigenfunctions above, and the phase velocity's kernels below."""
    found = modes.table[modes.table["found"]]
    picks = np.unique(np.linspace(0, len(found) - 1, _MOST_MODES).round().astype(int))
    figure = new_figure(1.2 + 2.5 * len(picks), 7.5)
    panels = figure.subplots(2, len(picks), squeeze=False, sharey="col")
    kernels = modes.kernels[modes.kernels["kind"] == "phase"]
    for column, row in zip(panels.T, found.iloc[picks].itertuples(), strict=True):
        shapes, own = (
            t[(t["period"] == row.period) & (t["overtone"] == row.overtone)]
            for t in (modes.eigenfunctions, kernels)
        )
        names = [name for name in "uvw" if name in shapes]
        elastic = ["vsv", "vsh", "density"] + ["vpv", "vph", "eta"] * ("u" in shapes)
        for axes, table, shown in zip(column, (shapes, own), (names, elastic), strict=True):
            for name in shown:
                axes.plot(table[name], table["depth_km"], lw=1.1, label=name)
            axes.locator_params(axis="x", nbins=4)
            axes.grid(alpha=0.25)
        size = shapes[names].abs().max(axis=1)
        column[0].set_ylim(
            shapes["depth_km"][size > 0.02 * size.max()].max(), shapes["depth_km"].min()
        )
        column[0].set(title=f"n = {row.overtone}, {row.period:g} s", xlabel="Displacement")
        column[1].set_xlabel("Kernel (per km)")
    for axes in panels[:, 0]:
        axes.set_ylabel("Depth (km)")
        axes.legend(frameon=False, fontsize=8)
    figure.suptitle(title)
    return figure


def type_figure(shifts: dict[tuple[float, str], dict[str, np.ndarray]]) -> Figure:
    """Lekić, Panning & Romanowicz (2010), Fig. 4."""
    bands, count = (
        sorted({band for band, _ in shifts})[::-1],
        len(next(iter(shifts.values()))["linear"]),
    )
    figure = new_figure(max(7, 1 + 2 * count), 6)
    panels = figure.subplots(len(bands), count, squeeze=False)
    for (band, wave), own in shifts.items():
        for index, axes in enumerate(panels[bands.index(band)]):
            for method, line in _LINES.items():
                axes.plot(
                    own["frequency"], own[method][index], line, color=WAVE_COLOURS[wave], lw=1.2
                )
            axes.grid(alpha=0.25)
    for index, column in enumerate(panels.T):
        column[0].set_title(f"Type {index + 1}")
        column[-1].set_xlabel("Frequency (mHz)")
    for axes, what in zip(panels[:, 0], ("Moho", "Moho and surface"), strict=True):
        axes.set_ylabel(f"Shift (mHz); {what} modified")
    keys = [Line2D([], [], color="0.2", ls=line, label=name) for name, line in _LINES.items()]
    keys += [
        Line2D([], [], color=WAVE_COLOURS[wave], lw=3, label=WAVE_NAMES[wave]) for wave in "LR"
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
    return figure
