"""gswt plot."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.options import Json, Orbit, Place, Reading, Route
from gswt.cli.querying import curves, holds_model
from gswt.errors import InputError
from gswt.files import check_output

# What each figure needs: a model, data.
_FIGURES = {
    "map": (True, False),
    "curves": (True, False),
    "residuals": (True, True),
    "stations": (False, True),
}


def plot(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A model, data, or both.")],
    output: Annotated[Path, options.output("OUT.png, .pdf or .svg.")],
    reading: Reading,
    figure: Annotated[str | None, Option(help=f"One of {', '.join(_FIGURES)}.")] = None,
    at: Place = None,
    path: Route = None,
    orbit: Orbit = 1,
    centre: Annotated[float, Option(metavar="LON", help="A world map's middle.")] = 180.0,
    limit: Annotated[float | None, Option(help="The end of the colour scale, in %.")] = None,
    json: Json = False,
) -> None:
    """Draw a map, dispersion curves, residuals, or sources and stations.

    A model gives a map (choose with --wave, --period and --kind), or curves with --at, --path or
    --figure curves. A model and data give residuals. Data alone give sources and stations.
    """
    from gswt.plotting.curves import dispersion_curves
    from gswt.plotting.maps import survey_map, velocity_map
    from gswt.plotting.residuals import residual_figure
    from gswt.plotting.style import FIGURE_SUFFIXES, save_figure
    from gswt.plotting.world import World

    check_output(output, FIGURE_SUFFIXES, files)
    if not abs(centre) <= 360 or not (limit is None or 0 < limit < 1e6):
        raise InputError("--centre takes a longitude, and --limit a positive number.")
    models = [file for file in files if holds_model(file)]
    tables = [file for file in files if file not in models]
    figure = figure or ("curves" if at or path else _default_figure(models, tables))
    if figure not in _FIGURES:
        raise InputError(f"--figure {figure}: give one of {', '.join(_FIGURES)}.")
    if (len(models), bool(tables)) != _FIGURES[figure]:
        needs = [what for what, n in zip(("one model", "data"), _FIGURES[figure], strict=True) if n]
        raise InputError(f"The figure '{figure}' takes {' and '.join(needs)}, and no other file.")
    model: Any = gswt.load(models[0]) if models else None
    if figure == "map":
        part = model.part(reading.wave or model.waves[-1])
        period = _middle_period(model, part) if reading.period is None else reading.period
        period = float(part.checked_period(period))
        drawn = velocity_map(part, period, reading.kind, World(centre), limit)
    elif figure == "curves":
        periods = options.numbers(reading.periods, "--periods")
        found = curves(model, reading.wave, at, path, orbit, periods, count=60)
        drawn = dispersion_curves(found, _curve_title(at, path, orbit))
    elif figure == "residuals":
        data = reading.read(tables)
        drawn = residual_figure(model, data, gswt.predict(model, data))
    else:
        drawn = survey_map(reading.read(tables), World(centre))
    save_figure(drawn, output)
    if json:
        return display.print_json({"output": output, "figure": figure})
    print(f"Wrote {output}.")


def _default_figure(models: list[Path], tables: list[Path]) -> str:
    return "stations" if not models else "residuals" if tables else "map"


def _middle_period(model: "gswt.Model", part: Any) -> float:
    periods = sorted({fit.period for fit in model.fits if fit.wave == part.wave})
    return periods[len(periods) // 2] if periods else (part.band[0] * part.band[1]) ** 0.5


def _curve_title(at: tuple[float, ...] | None, path: tuple[float, ...] | None, orbit: int) -> str:
    def place(lat: float, lon: float) -> str:
        return f"{abs(lat):g}°{'NS'[lat < 0]} {abs(lon):g}°{'EW'[lon < 0]}"

    if path:
        return f"From {place(*path[:2])} to {place(*path[2:])}, orbit {orbit}"
    return f"Dispersion at {place(*at)}" if at else "Global average"
