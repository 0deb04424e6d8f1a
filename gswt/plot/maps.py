"""Maps of velocity and anisotropy, of a path's kernel, and of sources and stations."""

from typing import Any

import numpy as np
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from gswt import defaults
from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of, points_at
from gswt.earth.reference import in_band, prem
from gswt.errors import InputError
from gswt.evaluation.tables import measured_periods
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.model.fields import local_fields
from gswt.model.grids import footprint
from gswt.model.model import Model, WaveModel
from gswt.model.sampling import is_sampled
from gswt.model.summary import points_round_the_paths
from gswt.parts import warn_of_idle_parameters
from gswt.plot.style import new_figure
from gswt.plot.unsampled import LEGEND, cover_map
from gswt.plot.views import View, view_of
from gswt.theories import Born
from gswt.theories.fresnel_zone import FresnelZone
from gswt_kernels import sphere

_STICK_COLOURS = {2: "black", 4: "white", 6: "#7b3294", 8: "#008837"}


def map_axes(view: View) -> Axes:
    return new_figure(*view.figure_size).add_subplot()


def shade(axes: Axes, view: View, values: np.ndarray, label: str, **style: Any) -> None:
    """Colour the view's mesh, and add coastlines and a colour bar."""
    extend = style.pop("extend", "both")
    shading = axes.pcolormesh(*np.moveaxis(view.mesh()[2], -1, 0), values, rasterized=True, **style)
    view.draw(axes)
    place: Any = {"location": "bottom", "shrink": 0.6, "aspect": 32, "pad": 0.02}
    axes.figure.colorbar(
        shading, ax=axes, extend=extend, ticks=MaxNLocator(6, steps=[1, 2, 5, 10]), **place
    ).set_label(label)


def velocity_map(
    wave_model: WaveModel, period: float, kind: str | None, view: View, limit: float | None = None
) -> Figure:
    axes = map_axes(view)
    draw_velocity(axes, wave_model, period, kind, view, limit)
    return axes.figure  # type: ignore[return-value]


def model_map(
    model: Model,
    wave_model: WaveModel,
    period: float | None,
    kind: str | None,
    centre: float,
    limit: float | None,
) -> Figure:
    """By default at the middle one of the measured periods."""
    if period is None:
        measured = measured_periods(model, wave_model.wave) or [
            (wave_model.band[0] * wave_model.band[1]) ** 0.5
        ]
        period = measured[len(measured) // 2]
    period = wave_model.one_period(period)
    return velocity_map(wave_model, period, kind, model_view(wave_model, centre), limit)


def model_view(wave_model: WaveModel, centre: float = defaults.CENTRE) -> View:
    """Of the model's region; or of its paths, where a global basis is too coarse for them."""
    region, sampling = footprint(wave_model), wave_model.sampling
    if region is None and sampling and sampling.radius < wave_model.basis.spacing:
        around = np.arange(4)[:, None] * np.pi / 2
        region = sphere.walked(sampling.cells, np.array(sampling.radius), around).reshape(-1, 3)
    return view_of(region, centre)


def _shown(wave_model: WaveModel, points: np.ndarray, period: float) -> np.ndarray:
    return wave_model.basis.covers(points) & is_sampled(wave_model, points, period)


def unsampled_mesh(wave_model: WaveModel, period: float, view: View) -> np.ndarray:
    """The cells of the view's mesh that no path passes near."""
    lat, lon, _ = view.mesh()
    return ~is_sampled(wave_model, points_at(lat.ravel(), lon.ravel()), period).reshape(lat.shape)


def draw_velocity(
    axes: Axes,
    wave_model: WaveModel,
    period: float,
    kind: str | None,
    view: View,
    limit: float | None = None,
    prefix: str = "",
) -> float:
    """Draw one map with its colour bar, and return the limit of the colours in per cent."""
    kind = wave_model.kinds[wave_model.kind_index(kind)]

    def velocity(points: np.ndarray) -> np.ndarray:
        values = local_fields(wave_model, points, np.full(len(points), period))[f"{kind}_velocity"]
        return np.where(wave_model.basis.covers(points), values, np.nan)

    lat, lon, _ = view.mesh()
    points, unsampled = points_round_the_paths(wave_model), unsampled_mesh(wave_model, period, view)
    shown = _shown(wave_model, points, period)
    mean = np.nanmean(velocity(points[shown] if shown.any() else points))
    percent = 100 * (velocity(points_at(lat.ravel(), lon.ravel())).reshape(lat.shape) / mean - 1)
    percent[unsampled] = np.nan
    sizes = np.abs(percent[np.isfinite(percent)])
    limit = limit or float(f"{max(np.percentile(sizes, 99.5) if len(sizes) else 0, 1e-3):.2g}")
    label = f"Departure from the mean of {mean:.3f} km/s (%)" + f"; {LEGEND}" * bool(
        unsampled.any()
    )
    shade(axes, view, percent, label, cmap=cm.roma, vmin=-limit, vmax=limit)
    cover_map(axes, view, unsampled)
    axes.set_title(f"{prefix}{WAVE_NAMES[wave_model.wave]} {kind} velocity at {period:.4g} s")
    # Sticks are scaled to the longest, so a remnant would look like a finding.
    has_anisotropy = wave_model.basis.orders and not wave_model.anisotropy_is_unsupported
    if has_anisotropy and kind == wave_model.kinds[0]:
        _draw_sticks(axes, wave_model, period, view)
    return limit


def _draw_sticks(axes: Axes, wave_model: WaveModel, period: float, view: View) -> None:
    points = view.stick_points()
    if not len(points := points[_shown(wave_model, points, period)]):
        return
    fields = local_fields(wave_model, points, np.full(len(points), period))
    longest = max(
        1e-6, *(fields[f"aniso{order}_percent"].max() for order in wave_model.basis.orders)
    )
    key, scale = float(f"{longest:.1g}"), view.stick_length / longest
    centres = view.project(*coordinates_of(points))
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    halo = [withStroke(linewidth=2, foreground="white")]
    for rank, order in enumerate(wave_model.basis.orders):
        colour = _STICK_COLOURS[order]
        for lobe in range(order // 2):
            azimuth = np.radians(fields[f"fast{order}_deg"] + lobe * 360 / order)
            # A projection shears, so follow each azimuth a little way on the sphere.
            ahead = sphere.walked(points, np.array(1e-7), azimuth)
            step = view.project(*coordinates_of(ahead)) - centres
            step *= (scale * fields[f"aniso{order}_percent"] / 2 / np.hypot(*step.T))[:, None]
            sticks = list(np.stack([centres - step, centres + step], axis=1))
            axes.add_collection(LineCollection(sticks, colors=colour, linewidths=0.9))
        x, y = left + 0.03 * (right - left), bottom + (0.03 + 0.04 * rank) * (top - bottom)
        axes.plot([x, x + scale * key], [y, y], color="0.2", linewidth=1.8)
        axes.plot([x, x + scale * key], [y, y], color=colour, linewidth=0.9)
        axes.text(
            x + scale * key, y, f"  {key:g} % {order}ζ", va="center", size=8, path_effects=halo
        )


def kernel_map(data: Measurements, **physics: Any) -> Figure:
    """The sensitivity kernel of one measurement in PREM. `physics` changes Born's theory."""
    theory, path, (wave, period) = Born().changed(**physics), data.paths, data.observables[0][:2]
    if not isinstance(theory, FresnelZone) or not in_band(period, prem(wave).band):
        raise InputError(
            "A kernel needs a finite-frequency `theory`, and a `period` in PREM's band."
        )
    warn_of_idle_parameters([theory])
    wavelength = period / float(prem(wave).slowness(period)) / RADIUS_KM  # radians
    arcs = sphere.arcs(path.source[0], path.receiver[0], path.orbit[0])
    half = np.arctan2(arcs.sin_half, arcs.cos_half)
    reach = max(1.15 * half, theory.profile().u[-1] * np.sqrt(wavelength * np.tan(half) / 2))
    around = sphere.cap_points(arcs.middle, reach, 500) if arcs.circles == 0 and reach < 1 else None
    view = view_of(around, float(coordinates_of(arcs.middle)[1]))
    lat, lon, _ = view.mesh()
    values = theory.kernel(arcs, wavelength, points_at(lat.ravel(), lon.ravel()))
    limit = np.percentile(np.abs(values[values != 0]), 98)
    axes = map_axes(view)
    label = "Sensitivity (per radian): its integral over the sphere is the path's length"
    shade(axes, view, values.reshape(lat.shape), label, cmap=cm.vik, vmin=-limit, vmax=limit)
    for end, marker in ((path.source, "*"), (path.receiver, "^")):
        axes.plot(*view.project(*coordinates_of(end)).T, marker, color="gold", mec="black", ms=11)
    about = f"{WAVE_NAMES[wave]} waves at {period:g} s, orbit {path.orbit[0]}"
    axes.set_title(f"{theory.name.upper()} kernel, {about}")
    return axes.figure  # type: ignore[return-value]


def survey_map(data: Measurements, centre: float = defaults.CENTRE) -> Figure:
    paths = data.paths
    sources, stations = paths.distinct_ends()
    view = view_of(np.vstack([sources, stations]), centre)
    axes = map_axes(view)
    view.draw(axes, colour="0.45")
    styles: Any = {"marker": "o", "s": 8, "c": "#d95f02"}, {"marker": "^", "s": 28, "c": "#1f5fa6"}
    for name, points, style in zip(("source", "station"), (sources, stations), styles, strict=True):
        x, y = view.project(*coordinates_of(points)).T
        label = f"{len(points):,} {name} positions"
        axes.scatter(x, y, edgecolors="white", linewidths=0.2, label=label, zorder=3, **style)
    axes.set_title(f"{len(data):,} measurements on {len(paths):,} paths")
    axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return axes.figure  # type: ignore[return-value]
