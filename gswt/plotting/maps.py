"""Maps of velocity and anisotropy, and of sources and stations."""

import numpy as np
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gswt.earth.figure import coordinates_of, points_at
from gswt.errors import InputError
from gswt.measurements.table import WAVE_NAMES, Measurements, distinct_rows
from gswt.model.evaluation import local_fields
from gswt.model.model import WaveModel
from gswt.model.summary import even_points
from gswt.plotting.style import new_figure
from gswt.plotting.world import World
from gswt_kernels import sphere

_STICKS = 900
_LONGEST_STICK = 0.17  # in page units, where the world is 5.4 wide
_STICK_COLOURS = {2: "black", 4: "white", 6: "#7b3294", 8: "#008837"}


def velocity_map(
    part: WaveModel, period: float, kind: str | None, world: World, limit: float | None = None
) -> Figure:
    figure = new_figure(9, 5.4)
    draw_velocity(figure.add_subplot(), part, period, kind, world, limit)
    return figure


def draw_velocity(
    axes: Axes,
    part: WaveModel,
    period: float,
    kind: str | None,
    world: World,
    limit: float | None = None,
    prefix: str = "",
) -> float:
    """Draw one map with its colour bar, and return the limit of the colours in per cent."""
    kind = kind or part.kinds[0]
    if kind not in part.kinds:
        raise InputError(f"--kind {kind}: this model gives {' and '.join(part.kinds)} velocity.")
    lat, lon, corners = world.mesh()
    periods = np.full(lat.size, period)
    velocity = local_fields(part, points_at(lat.ravel(), lon.ravel()), periods)[f"{kind}_velocity"]
    mean = np.average(velocity, weights=np.cos(np.radians(lat.ravel())))
    percent = 100 * (velocity.reshape(lat.shape) / mean - 1)
    limit = limit or float(f"{max(np.percentile(np.abs(percent), 99.5), 1e-3):.2g}")
    shading = axes.pcolormesh(
        *np.moveaxis(corners, -1, 0),
        percent,
        cmap=cm.roma,
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    world.draw(axes)
    axes.set_title(f"{prefix}{WAVE_NAMES[part.wave]} {kind} velocity at {period:.4g} s")
    bar = axes.figure.colorbar(
        shading, ax=axes, location="bottom", shrink=0.5, aspect=30, pad=0.02, extend="both"
    )
    bar.set_label(f"Departure from the mean of {mean:.3f} km/s (%)")
    if part.basis.orders and kind == part.kinds[0]:
        _draw_sticks(axes, part, period, world)
    return limit


def _draw_sticks(axes: Axes, part: WaveModel, period: float, world: World) -> None:
    points = even_points(_STICKS)
    fields = local_fields(part, points, np.full(len(points), period))
    longest = max(fields[f"aniso{order}_percent"].max() for order in part.basis.orders)
    key = float(f"{max(longest, 1e-6):.1g}")
    scale = _LONGEST_STICK / max(longest, 1e-6)
    centres = world.project(*coordinates_of(points))
    north, east = sphere.north_east(points)
    for rank, order in enumerate(part.basis.orders):
        colour = _STICK_COLOURS[order]
        for lobe in range(order // 2):
            azimuth = np.radians(fields[f"fast{order}_deg"] + lobe * 360 / order)[:, None]
            # The projection shears, so follow each azimuth a little way on the sphere.
            ahead = points + 1e-7 * (np.cos(azimuth) * north + np.sin(azimuth) * east)
            step = world.project(*coordinates_of(ahead)) - centres
            step *= (scale * fields[f"aniso{order}_percent"] / 2 / np.hypot(*step.T))[:, None]
            sticks = list(np.stack([centres - step, centres + step], axis=1))
            axes.add_collection(LineCollection(sticks, colors=colour, linewidths=0.9))
        y = -1.3 + 0.11 * rank
        sample = [-2.7, -2.7 + scale * key], [y, y]
        axes.plot(*sample, color="0.2", linewidth=1.8)
        axes.plot(*sample, color=colour, linewidth=0.9)
        axes.text(sample[0][1] + 0.04, y, f"{key:g} % {order}ζ", va="center", fontsize=8)


def survey_map(data: Measurements, world: World) -> Figure:
    figure = new_figure(9, 4.9)
    axes = figure.add_subplot()
    world.draw(axes, colour="0.45")
    paths = data.paths
    for name, lat, lon, style in (
        ("source", paths.src_lat, paths.src_lon, {"marker": "o", "s": 7, "c": "#d95f02"}),
        ("station", paths.rcv_lat, paths.rcv_lon, {"marker": "^", "s": 26, "c": "#1f5fa6"}),
    ):
        places = distinct_rows([lat, lon])[0]
        x, y = world.project(lat[places], lon[places]).T
        label = f"{len(places):,} {name} positions"
        axes.scatter(x, y, edgecolors="white", linewidths=0.2, label=label, zorder=3, **style)  # type: ignore[arg-type]
    axes.set_title(f"{len(data):,} measurements on {len(paths):,} paths")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
