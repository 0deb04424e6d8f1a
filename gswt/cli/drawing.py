"""gswt plot."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import holds_model
from gswt.cli.options import Json, Orbit, Place, Reading, Route
from gswt.cli.querying import curves
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output

# What each figure needs: a model, data.
_FIGURES = {
    "map": (True, False),
    "curves": (True, False),
    "residuals": (True, True),
    "stations": (False, True),
    "kernel": (False, False),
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
    depth: Annotated[float | None, Option(metavar="KM", help="Of a slice: 100.")] = None,
    field: Annotated[str | None, Option(help="A grid's fields, with commas.")] = None,
    json: Json = False,
) -> None:
    """Draw a map, dispersion curves, residuals, sources and stations, or a NetCDF grid.

    A model gives a map (choose with --wave, --period and --kind), or curves with --at, --path or
    --figure curves. A model and data give residuals. Data alone give sources and stations.
    A grid gives maps; one from gswt depth gives a slice, or with --path a section, or with --at a
    profile. No file, with --path and --period, gives that path's finite-frequency kernel.
    """
    from gswt.model.evaluation import footprint
    from gswt.plotting.curves import dispersion_curves
    from gswt.plotting.maps import survey_map, velocity_map
    from gswt.plotting.residuals import residual_figure
    from gswt.plotting.style import save_figure
    from gswt.plotting.views import view_of

    files = files or []
    check_output(output, FIGURE_SUFFIXES, files)
    if not abs(centre) <= 360 or not (limit is None or 0 < limit < 1e6):
        raise InputError("--centre takes a longitude, and --limit a positive number.")
    if len(files) == 1 and files[0].suffix.lower() in (".nc", ".grd", ".nc4"):
        levels = {"depth": depth, "period": reading.period}
        save_figure(_grid_figure(files[0], field, levels, at, path, centre, limit), output)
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
    if (len(models), bool(tables)) != _FIGURES[figure]:
        needs = [what for what, n in zip(("one model", "data"), _FIGURES[figure], strict=True) if n]
        raise InputError(
            f"The figure '{figure}' takes {' and '.join(needs) or 'no file'}, and nothing else."
        )
    model: Any = gswt.load(models[0]) if models else None
    if figure == "map":
        part = model.part(reading.wave or model.waves[-1])
        period = _middle_period(model, part) if reading.period is None else reading.period
        period = float(part.checked_period(period))
        drawn = velocity_map(part, period, reading.kind, view_of(footprint(part), centre), limit)
    elif figure == "curves":
        periods = options.period_list(reading.periods)
        found = curves(model, reading.wave, at, path, orbit, periods, count=60)
        drawn = dispersion_curves(found, _curve_title(at, path, orbit))
    elif figure == "residuals":
        data = reading.read(tables)
        drawn = residual_figure(model, data, gswt.predict(model, data, **options.keywords(physics)))
    elif figure == "kernel":
        drawn = _kernel(path, orbit, reading, physics)
    else:
        drawn = survey_map(reading.read(tables), centre)
    save_figure(drawn, output)
    _done(output, figure, json)


def _grid_figure(
    file: Path,
    field: str | None,
    levels: dict[str, float | None],
    at: Any,
    path: Any,
    centre: float,
    limit: float | None,
) -> Any:
    from gswt.formats.grids import at_level, read_netcdf
    from gswt.plotting.fields import field_maps
    from gswt.plotting.sections import profile_figure, section_figure

    grid = read_netcdf(file)
    if not {"lat", "lon"} <= set(grid.dims):
        raise InputError(f"{file} has no axes lat and lon. Give a grid that gswt wrote.")
    if at or path:
        if "moho_depth" not in grid:
            raise InputError("--at and --path draw a grid from gswt depth. Leave them out.")
        return profile_figure(grid, at) if at else section_figure(grid, path, field or "vsv", limit)
    for axis, usual in (("depth", 100.0), ("period", None)):
        if axis in grid.dims:
            first = float(grid[axis][0]) if usual is None else usual
            grid = at_level(grid, axis, first if levels[axis] is None else levels[axis], file)
    return field_maps(grid, field.split(",") if field else None, centre, limit)


def _done(output: Path, figure: str, json: bool) -> None:
    if json:
        return display.print_json({"output": output, "figure": figure})
    print(f"Wrote {output}.")


def _kernel(path: Any, orbit: int, reading: Reading, physics: options.Physics) -> Any:
    from gswt.earth.figure import RADIUS_KM
    from gswt.earth.reference import in_band, prem
    from gswt.measurements.table import COORDINATES, WAVE_NAMES
    from gswt.model.theory import Theory
    from gswt.plotting.maps import kernel_map

    if not path or not reading.period:
        raise InputError("Name a file to draw; or for a kernel give --path and --period.")
    ends = {name: [value] for name, value in zip(COORDINATES, path, strict=True)}
    about = {"wave": reading.wave or "R", "period": reading.period, "orbit": orbit, "velocity": 4}
    data = gswt.from_table(ends | about, trust_units=True)
    wave, period = data.channels[0][:2]
    given = options.keywords(physics)
    theory = Theory(given.pop("theory", "f7"), **given)
    if theory.is_ray or not in_band(period, prem(wave).band):
        raise InputError(
            "A kernel needs a finite-frequency --theory, and a --period in PREM's band."
        )
    wavelength = period / float(prem(wave).slowness(period)) / RADIUS_KM
    title = f"{theory.name.upper()} kernel, {WAVE_NAMES[wave]} waves at {period:g} s, orbit {orbit}"
    return kernel_map(theory, data.paths, wavelength, title)


def _default_figure(models: list[Path], tables: list[Path]) -> str:
    return "stations" if not models else "residuals" if tables else "map"


def _middle_period(model: "gswt.Model", part: Any) -> float:
    periods = sorted({fit.period for fit in model.fits if fit.wave == part.wave})
    return periods[len(periods) // 2] if periods else (part.band[0] * part.band[1]) ** 0.5


def _curve_title(at: tuple[float, ...] | None, path: tuple[float, ...] | None, orbit: int) -> str:
    from gswt.plotting.style import place_name as place

    if path:
        return f"From {place(*path[:2])} to {place(*path[2:])}, orbit {orbit}"
    return f"Dispersion at {place(*at)}" if at else "Global average"
