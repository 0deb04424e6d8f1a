"""Draw a map, dispersion curves, residuals, stations or a NetCDF grid.

A model gives a map, or curves with --at or --path. A model and data give residuals. Data alone give
their sources and stations. A grid gives its maps; one from gswt depth gives a slice, a section with
--path, or a profile with --at. With no file, --path and --period give a finite-frequency kernel.

Examples:
  gswt plot model.h5 --wave R --period 75 -o map.png
  gswt plot model.h5 data.csv -o residuals.png
  gswt plot depth.nc --path 10 -120 65 -80 -o section.png

Options:
  FILE: A model file, measurements, or both; or one NetCDF grid.
  --output FIGURE: The figure to write: .png, .pdf or .svg.
  --wave R|L: The wave to draw, Rayleigh or Love.
  --period SECONDS: The period to draw, in seconds.
  --periods LIST: The periods of curves or data in seconds, as 25,50,100 or FIRST:LAST:STEP.
  --kind KIND: The velocity to draw, phase or group.
  --figure NAME: The figure to draw: map, curves, residuals, stations or kernel. By default the
    files decide.

Places:
  --at LAT LON: Draw the curves or the profile at this place, in degrees.
  --path LAT LON LAT LON: Draw the curves, the section or the kernel between two places, in degrees.
  --orbit N: The orbit of a path: 1 is the minor arc, 2 the major arc, and so on.

Maps and grids:
  --field NAMES: The fields of a NetCDF grid to draw, with commas between them.
  --depth KM: The depth in km of a slice (by default {SLICE_DEPTH:g}, or less in a shallow model),
    or where a section or profile ends (by default where the data no longer constrain it).
  --limit VALUE: The end of the colour scale. For a velocity it is in per cent of the mean.
  --centre LON: The longitude at the middle of a world map, in degrees.

Theory:
  --theory NAME: The theory of a kernel, of residuals or of a path's curves: ray, f1 to f7 or
    f1-boxcar.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import gswt
from gswt import defaults
from gswt.cli.lists import listed_periods
from gswt.cli.options import PathEnds, Place, TheoryOptions, keywords
from gswt.cli.printout import Printout
from gswt.cli.reading import READ_OPTIONS, ROW_OPTIONS, DataOptions, chosen_waves
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output
from gswt.keywords import no_effect, only_these_act

_PHYSICS = ("theory", "bandwidth", "fresnel_n")
_ALWAYS = ("output", "figure", "json", "force")


class _Figure(NamedTuple):
    models: int
    data: bool
    options: tuple[str, ...]  # that act on it


_FIGURES = {
    "map": _Figure(1, False, (*ROW_OPTIONS, "centre", "limit")),
    "curves": _Figure(1, False, (*ROW_OPTIONS, *_PHYSICS, "at", "path", "orbit")),
    "residuals": _Figure(1, True, (*READ_OPTIONS, *_PHYSICS)),
    "stations": _Figure(0, True, (*READ_OPTIONS, "centre")),
    "kernel": _Figure(0, False, (*ROW_OPTIONS, *_PHYSICS, "path", "orbit", "geocentric")),
}


def run(
    files: list[Path] | None = None,
    *,
    output: Path,
    reading: DataOptions,
    physics: TheoryOptions,
    figure: str | None = None,
    at: Place | None = None,
    path: PathEnds | None = None,
    orbit: int = defaults.ORBIT,
    centre: float = defaults.CENTRE,
    limit: float | None = None,
    depth: float | None = None,
    field: str | None = None,
) -> Printout:
    from gswt.io.inputs import holds_model
    from gswt.plot import grids, maps
    from gswt.plot.residuals import residual_figure
    from gswt.plot.style import save_figure

    files = files or []
    check_output(output, FIGURE_SUFFIXES, files)
    if not abs(centre) <= 360 or not (limit is None or 0 < limit < 1e6):
        raise InputError("--centre takes a longitude, and --limit a positive number.")
    if len(files) == 1 and files[0].suffix.lower() in (".nc", ".grd", ".nc4"):
        if figure is not None and (figure != "map" or at or path):
            raise InputError(
                f"--figure {figure}: a grid gives maps, a section or a profile. Omit it."
            )
        figure = "grid"
    elif field or depth is not None:
        raise InputError("--field and --depth choose in a NetCDF grid. Name one .nc file.")
    else:
        models = [file for file in files if holds_model(file)]
        tables = [file for file in files if file not in models]
        figure = _chosen_figure(figure, len(models), bool(tables), bool(at or path))
        model: Any = gswt.load(models[0]) if models else None
    if figure == "grid" and (at or path or grids.holds_profile(files[0])):
        drawn = grids.depth_figure(files[0], at, path, field, depth, limit)
        acting = ("path", "field", "limit") if path else ("at",)
        only_these_act("on a section" if path else "on a profile", *_ALWAYS, "depth", *acting)
    elif figure == "grid":
        only_these_act("on a grid's maps", *_ALWAYS, *_FIGURES["map"].options, "field", "depth")
        stated = {"wave": reading.wave, "period": _period(reading), "overtone": reading.overtone}
        drawn = grids.grid_maps(files[0], stated, reading.kind, field, depth, centre, limit)
    elif figure == "map":
        (wave_model,) = chosen_waves(model, replace(reading, wave=reading.wave or model.waves[-1]))
        drawn = maps.model_map(model, wave_model, _period(reading), reading.kind, centre, limit)
    elif figure == "curves":
        drawn = _curves(model, reading, physics, at, path, orbit)
    elif figure == "residuals":
        data = reading.read(tables)
        drawn = residual_figure(model, data, gswt.predict(model, data, **keywords(physics)))
    elif figure == "kernel":
        drawn = maps.kernel_map(_one_path(path, orbit, reading), **keywords(physics))
    else:
        drawn = maps.survey_map(reading.read(tables), centre)
    save_figure(drawn, output)
    return Printout({"output": output, "figure": figure}, [f"Wrote {output}."])


def _chosen_figure(figure: str | None, models: int, data: bool, has_place: bool) -> str:
    """The one that is named, or else the one that the files and options imply."""
    usual = "stations" if not models else "residuals" if data else "map"
    figure = figure or ("kernel" if not (models or data) else "curves" if has_place else usual)
    if figure not in _FIGURES:
        raise InputError(f"--figure {figure}: give one of {', '.join(_FIGURES)}.")
    if (models, data) != (taken := _FIGURES[figure][:2]):
        needs = [what for what, n in zip(("one model", "data"), taken, strict=True) if n]
        raise InputError(
            f"The figure '{figure}' takes {' and '.join(needs) or 'no file'}, and nothing else."
        )
    only_these_act(f"on the figure '{figure}'", *_ALWAYS, *_FIGURES[figure].options)
    return figure


def _period(reading: DataOptions) -> float | None:
    if len(periods := reading.chosen_periods()) > 1:
        raise InputError("This figure is of one period. Give it with --period.")
    return periods[0] if periods else None


def _curves(
    model: Any, reading: DataOptions, physics: TheoryOptions, at: Any, path: Any, orbit: int
) -> Any:
    from gswt.plot.curves import dispersion_curves

    model = replace(model, parts=chosen_waves(model, reading))
    if path:
        model = model.under(physics.theory, physics.bandwidth, physics.fresnel_n)
    else:
        no_effect("on curves without --path", *_PHYSICS)
    periods = listed_periods(reading.period, reading.periods)
    return dispersion_curves(model, at, path, orbit, periods, reading.kind)


def _one_path(path: PathEnds | None, orbit: int, reading: DataOptions) -> "gswt.Measurements":
    from gswt.measurements.table import COORDINATES

    if not path or not (period := _period(reading)):
        raise InputError("Name a file to draw; or for a kernel give --path and --period.")
    if reading.kind not in (None, "phase") or reading.overtone:
        raise InputError(
            "The kernel is of the fundamental mode's phase. Leave out --kind and --overtone."
        )
    ends = {name: [value] for name, value in zip(COORDINATES, path, strict=True)}
    about = {"wave": reading.wave or "R", "period": period, "orbit": orbit, "velocity": 4}
    return gswt.from_table(ends | about, geocentric=reading.geocentric, trust_units=True)
