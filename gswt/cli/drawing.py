"""gswt plot."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import chosen_parts, holds_model
from gswt.cli.options import Json, Orbit, Place, Reading, Route
from gswt.cli.querying import curves
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output
from gswt.keywords import no_effect, only_these_act, refuse_given

_CHOOSING = ("wave", "period", "periods", "kind", "overtone")
_PHYSICS = ("theory", "bandwidth", "fresnel_n")
_ALWAYS = ("output", "figure", "json", "force")


class _Figure(NamedTuple):
    models: int
    data: bool
    options: tuple[str, ...]  # that act on it


_FIGURES = {
    "map": _Figure(1, False, (*_CHOOSING, "centre", "limit")),
    "curves": _Figure(1, False, (*_CHOOSING, *_PHYSICS, "at", "path", "orbit")),
    "residuals": _Figure(1, True, (*options.READING_OPTIONS, *_PHYSICS)),
    "stations": _Figure(0, True, (*options.READING_OPTIONS, "centre")),
    "kernel": _Figure(0, False, (*_CHOOSING, *_PHYSICS, "path", "orbit", "geocentric")),
}


def plot(
    output: Annotated[Path, options.output("OUT.png, .pdf or .svg.")],
    reading: Reading,
    physics: options.Physics,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE...]", help="A model, data, or both.")
    ] = None,
    figure: Annotated[str | None, Option(help=f"One of {', '.join(_FIGURES)}.")] = None,
    at: Place = None,
    path: Route = None,
    orbit: Orbit = 1,
    centre: Annotated[float, Option(metavar="LON", help="A world map's middle.")] = 180.0,
    limit: Annotated[float | None, Option(help="The end of the colour scale, in %.")] = None,
    depth: Annotated[
        float | None, Option(metavar="KM", help="Of a slice (100), or where a section ends.")
    ] = None,
    field: Annotated[str | None, Option(help="A grid's fields, with commas.")] = None,
    json: Json = False,
) -> None:
    """Draw a map, dispersion curves, residuals, sources and stations, or a NetCDF grid.

    A model gives a map (choose with --wave, --period and --kind), or curves with --at, --path or
    --figure curves. A model and data give residuals. Data alone give sources and stations.
    A grid gives maps; one from gswt depth gives a slice, or with --path a section, or with --at a
    profile. No file, with --path and --period, gives that path's finite-frequency kernel.
    """
    from gswt.model.grids import footprint
    from gswt.plot.maps import survey_map, velocity_map
    from gswt.plot.residuals import residual_figure
    from gswt.plot.style import save_figure
    from gswt.plot.views import view_of

    files = files or []
    check_output(output, FIGURE_SUFFIXES, files)
    if not abs(centre) <= 360 or not (limit is None or 0 < limit < 1e6):
        raise InputError("--centre takes a longitude, and --limit a positive number.")
    if len(files) == 1 and files[0].suffix.lower() in (".nc", ".grd", ".nc4"):
        if figure is not None and (figure != "map" or at or path):
            raise InputError(
                f"--figure {figure}: a grid gives maps, a section or a profile. Omit it."
            )
        save_figure(_grid_figure(files[0], reading, field, depth, at, path, centre, limit), output)
        return _done(output, "grid", json)
    if field or depth is not None:
        raise InputError("--field and --depth choose in a NetCDF grid. Name one .nc file.")
    models = [file for file in files if holds_model(file)]
    tables = [file for file in files if file not in models]
    figure = figure or (
        "kernel" if not files else "curves" if at or path else _default_figure(models, tables)
    )
    if figure not in _FIGURES:
        raise InputError(f"--figure {figure}: give one of {', '.join(_FIGURES)}.")
    if (len(models), bool(tables)) != (taken := _FIGURES[figure][:2]):
        needs = [what for what, n in zip(("one model", "data"), taken, strict=True) if n]
        raise InputError(
            f"The figure '{figure}' takes {' and '.join(needs) or 'no file'}, and nothing else."
        )
    only_these_act(f"on the figure '{figure}'", *_ALWAYS, *_FIGURES[figure].options)
    model: Any = gswt.load(models[0]) if models else None
    if figure == "map":
        part = model.part(reading.wave or model.waves[-1])
        chosen_parts(model, replace(reading, wave=part.wave))
        period = _one_period(reading)
        period = part.one_period(_middle_period(model, part) if period is None else period)
        drawn = velocity_map(part, period, reading.kind, view_of(footprint(part), centre), limit)
    elif figure == "curves":
        drawn = _curves(model, reading, physics, at, path, orbit)
    elif figure == "residuals":
        data = reading.read(tables)
        drawn = residual_figure(model, data, gswt.predict(model, data, **options.keywords(physics)))
    elif figure == "kernel":
        drawn = _kernel(path, orbit, reading, physics)
    else:
        drawn = survey_map(reading.read(tables), centre)
    save_figure(drawn, output)
    _done(output, figure, json)


def _one_period(reading: Reading) -> float | None:
    if len(periods := reading.chosen_periods()) > 1:
        raise InputError("This figure is of one period. Give it with --period.")
    return periods[0] if periods else None


def _curves(
    model: "gswt.Model", reading: Reading, physics: options.Physics, at: Any, path: Any, orbit: int
) -> Any:
    from gswt.plot.curves import dispersion_curves

    model = replace(model, parts=tuple(chosen_parts(model, reading)))
    if path:
        model = model.under(physics.theory, physics.bandwidth, physics.fresnel_n)
    else:
        no_effect("on curves without --path", *_PHYSICS)
    found = curves(model, None, at, path, orbit, reading.listed_periods() or None, count=60)
    if reading.kind:
        other = "group_velocity" if reading.kind == "phase" else "phase_velocity"
        found = {wave: table.drop(columns=other, errors="ignore") for wave, table in found.items()}
    return dispersion_curves(found, _curve_title(at, path, orbit))


def _grid_figure(
    file: Path,
    reading: Reading,
    field: str | None,
    depth: float | None,
    at: Any,
    path: Any,
    centre: float,
    limit: float | None,
) -> Any:
    from gswt.io.maps.writing import at_level, read_netcdf
    from gswt.plot.fields import field_maps

    grid = read_netcdf(file)
    if not {"lat", "lon"} <= set(grid.dims):
        raise InputError(f"{file} has no axes lat and lon. Give a grid that gswt wrote.")
    if at or path:
        return _deep_figure(grid, field, depth, at, path, limit)
    only_these_act("on a grid's maps", *_ALWAYS, *_CHOOSING, "field", "depth", "centre", "limit")
    names = field.split(",") if field else None
    if "depth" not in grid.dims:
        refuse_given(f"{file} has no depths", "depth")
    else:
        if names and not any("depth" in grid[name].dims for name in names if name in grid):
            no_effect(f"on {field}", "depth")
        grid = at_level(grid, "depth", 100.0 if depth is None else depth, file)
    if "period" in grid.dims:
        period = _one_period(reading)
        grid = at_level(
            grid, "period", float(grid["period"][0]) if period is None else period, file
        )
    _require_stated(grid, reading, file)
    if reading.kind:
        names = _of_kind(grid, names, reading.kind, file)
    return field_maps(grid, names, centre, limit)


def _require_stated(grid: Any, reading: Reading, file: Path) -> None:
    """Refuse a wave, period or overtone that is not the grid's own."""
    from gswt.earth.reference import in_band
    from gswt.measurements.wave_names import wave_letter

    for name, asked in (
        ("wave", reading.wave and wave_letter(reading.wave)),
        ("period", _one_period(reading)),
        ("overtone", reading.overtone),
    ):
        if (own := grid.attrs.get(name)) is None:
            no_effect(f"on {file}, which states no {name}", name, f"{name}s")
        elif asked is not None and not (
            in_band(asked, (own, own)) if name == "period" else asked == own
        ):
            raise InputError(f"--{name} {asked}: {file} is of {name} {own}. Give the right grid.")


def _of_kind(grid: Any, names: list[str] | None, kind: str, file: Path) -> list[str] | None:
    """The fields to draw for --kind."""
    others = {"phase": "group_velocity", "group": "phase_velocity"}
    if kind not in others:
        raise InputError(f"--kind {kind}: give phase or group.")
    own = [name for name in grid if name.startswith(f"{kind}_velocity")]
    if any(name.startswith(others[kind]) for name in names or (() if own else grid)):
        raise InputError(f"--kind {kind}: those maps of {file} are of the other kind. Omit it.")
    if not own:
        no_effect(f"on {file}, which holds no {kind} velocity", "kind")
    return names or own or None


def _deep_figure(
    grid: Any, field: str | None, depth: float | None, at: Any, path: Any, limit: float | None
) -> Any:
    from gswt.plot.sections import profile_figure, section_figure

    if "moho_depth" not in grid:
        raise InputError("--at and --path draw a grid from gswt depth. Leave them out.")
    if at and path:
        raise InputError("Give --at or --path, not both.")
    if depth is not None:
        least, most = grid["depth"].to_numpy()[[1, -1]]
        if not least <= depth <= most:
            raise InputError(f"--depth {depth:g}: the figure may end at {least:g} to {most:g} km.")
        grid = grid.sel(depth=slice(None, depth))
    if at:
        only_these_act("on a profile", *_ALWAYS, "at", "depth")
        return profile_figure(grid, at)
    only_these_act("on a section", *_ALWAYS, "path", "depth", "field", "limit")
    return section_figure(grid, path, field or "vsv", limit)


def _done(output: Path, figure: str, json: bool) -> None:
    if json:
        return display.print_json({"output": output, "figure": figure})
    print(f"Wrote {output}.")


def _kernel(path: Any, orbit: int, reading: Reading, physics: options.Physics) -> Any:
    from gswt.earth.ellipsoid import RADIUS_KM
    from gswt.earth.reference import in_band, prem
    from gswt.measurements.table import COORDINATES, WAVE_NAMES
    from gswt.parts import warn_of_idle_parameters
    from gswt.plot.maps import kernel_map
    from gswt.theories import Born
    from gswt.theories.fresnel_zone import FresnelZone

    if not path or not (asked := _one_period(reading)):
        raise InputError("Name a file to draw; or for a kernel give --path and --period.")
    if reading.kind not in (None, "phase") or reading.overtone:
        raise InputError(
            "The kernel is of the fundamental mode's phase. Leave out --kind and --overtone."
        )
    ends = {name: [value] for name, value in zip(COORDINATES, path, strict=True)}
    about = {"wave": reading.wave or "R", "period": asked, "orbit": orbit, "velocity": 4}
    data = gswt.from_table(ends | about, geocentric=reading.geocentric, trust_units=True)
    wave, period = data.observables[0][:2]
    theory = Born().changed(**options.keywords(physics))
    if not isinstance(theory, FresnelZone) or not in_band(period, prem(wave).band):
        raise InputError(
            "A kernel needs a finite-frequency --theory, and a --period in PREM's band."
        )
    warn_of_idle_parameters([theory], "bandwidth", "fresnel_n")
    wavelength = period / float(prem(wave).slowness(period)) / RADIUS_KM
    title = f"{theory.name.upper()} kernel, {WAVE_NAMES[wave]} waves at {period:g} s, orbit {orbit}"
    return kernel_map(theory, data.paths, wavelength, title)


def _default_figure(models: list[Path], tables: list[Path]) -> str:
    return "stations" if not models else "residuals" if tables else "map"


def _middle_period(model: "gswt.Model", part: Any) -> float:
    periods = sorted({fit.period for fit in model.fits if fit.wave == part.wave})
    return periods[len(periods) // 2] if periods else (part.band[0] * part.band[1]) ** 0.5


def _curve_title(at: tuple[float, ...] | None, path: tuple[float, ...] | None, orbit: int) -> str:
    from gswt.plot.style import place_name as place

    if path:
        return f"From {place(*path[:2])} to {place(*path[2:])}, orbit {orbit}"
    return f"Dispersion at {place(*at)}" if at else "Global average"
