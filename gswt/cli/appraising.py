"""gswt appraise, compare, corrections and report."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import data_of, model_or_map
from gswt.cli.options import Appraising, DataFiles, Json, ModelFile, Period, Place, Reading, Wave
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output
from gswt.keywords import no_effect

GridOutput = Annotated[Path, options.output("OUT.nc, or .csv.")]
Kind = Annotated[str | None, Option(help="phase or group.")]
_GRID_SUFFIXES = (".nc", ".csv")


def appraise(
    model_file: ModelFile,
    files: DataFiles,
    output: GridOutput,
    reading: Reading,
    appraising: Appraising,
    step: options.Step = None,
    at: Place = None,
    term: Annotated[str, Option(help="Whose kernel: isotropic, cos2, sin2...")] = "isotropic",
    method: Annotated[str, Option(help="model, backus-gilbert or sola.")] = "model",
    tradeoff: Annotated[float, Option(help="Of those two: more gives wider kernels.")] = 0.1,
    width: Annotated[float | None, Option(metavar="KM", help="σ of SOLA's target.")] = None,
    test: Annotated[str | None, Option(help="checkerboard, spike, or a map to recover.")] = None,
    size: Annotated[float | None, Option(metavar="KM", help="Of a square or the spike.")] = None,
    amplitude: Annotated[float, Option(help="Of the test, in per cent.")] = 2.0,
    noise: Annotated[float, Option(help="A factor on the test's noise.")] = 1.0,
    json: Json = False,
) -> None:
    """Give a model's coverage, resolution and errors, at --period if it has several.

    With --at: the averaging kernel there. With --method: Backus-Gilbert or SOLA estimates.
    With --test: a recovery test on the data's own paths.
    """
    from gswt.appraisal.appraisal import warn_of_idle_seed

    check_output(output, _GRID_SUFFIXES, [model_file, *files, test or model_file])
    if test and method != "model":
        raise InputError("--test repeats the model's own inversion, so it takes no --method.")
    if not test:
        no_effect("without --test", "size", "amplitude", "noise")
    if test or not at:
        no_effect("except on the kernel at a place, without --test", "term")
    if test:
        no_effect("on a recovery test", "tradeoff", "width", "samples")
    elif at:
        no_effect("on a kernel", "samples", "seed", "error_scale")
    elif method == "model":
        no_effect("without --method backus-gilbert or sola", "tradeoff")
    else:
        no_effect(f"with --method {method}, whose errors are exact", "samples", "seed")
    model = gswt.load(model_file)
    part = model.part(reading.wave)
    part.checked_period(reading.period)
    data = data_of(model, files, reading)
    appraisal = gswt.appraise(model, data, wave=part.wave, **options.keywords(appraising))
    where: Any = {"step": step, "period": reading.period, "kind": reading.kind}
    averaging: Any = {"method": method, "tradeoff": tradeoff, "width": width}
    if test:
        grid = appraisal.recover(test, size=size, amplitude=amplitude, at=at, noise=noise, **where)
    elif method == "model" and width is not None:
        raise InputError("--width sizes SOLA's target. Give it with --method sola.")
    elif at:
        grid = appraisal.kernel(at, term=term, **averaging, **where)
    elif method == "model":
        grid = appraisal.fields(**where)
        warn_of_idle_seed([appraisal.sampling_error])
    else:
        grid = appraisal.averages(**averaging, **where)
    gswt.save(grid, output)
    display.print_grid(grid, output, json)


def compare(
    first: Annotated[Path, Argument(metavar="A", help="A model or a gridded map.")],
    second: Annotated[Path, Argument(metavar="B", help="Another.")],
    wave: Wave = None,
    period: Period = None,
    kind: Kind = None,
    region: Annotated[str | None, Option(help="WEST/EAST/SOUTH/NORTH, or a file.")] = None,
    degree: Annotated[int, Option(help="The highest harmonic degree.")] = 20,
    plot: Annotated[Path | None, Option(help="Draw the curves into this file.")] = None,
    json: Json = False,
) -> None:
    """Correlate two maps, overall and by degree, and give the coherence of their anisotropy."""
    if plot:
        check_output(plot, FIGURE_SUFFIXES, [first, second, region or first])
    asked: Any = {"wave": wave, "period": period, "kind": kind, "region": region, "degree": degree}
    result = gswt.compare(first, second, **asked)
    if plot:
        from gswt.plot.comparison import comparison_figure
        from gswt.plot.style import save_figure

        save_figure(comparison_figure(result), plot)
    if json:
        curves = {"degrees": result.degrees, "coherence_curve": result.coherence}
        return display.print_json(result.summary | curves)
    display.print_table([{"measure": k, "value": v} for k, v in result.summary.items()])
    print("Differences are A less B, in km/s or in per cent about each map's mean.")
    if result.degrees is not None:
        print()
        display.print_table(result.degrees)


def corrections(
    model_file: ModelFile,
    output: GridOutput,
    station: Annotated[tuple[float, float], Option(metavar="LAT LON", help="In degrees.")],
    wave: Wave = None,
    period: Period = None,
    kind: Kind = None,
    step: options.Step = None,
    columns: options.Columns = None,
    map_geocentric: options.MapGeocentric = False,
    json: Json = False,
) -> None:
    """Map a station's travel-time corrections, for a source anywhere."""
    check_output(output, _GRID_SUFFIXES, [model_file])
    about: Any = {"wave": wave, "period": period, "kind": kind}
    model = model_or_map(model_file, about, map_geocentric, columns=columns)
    grid = gswt.correction_surface(model, station, step, **about)
    gswt.save(grid, output)
    display.print_grid(grid, output, json)


def report(
    model_file: ModelFile,
    files: DataFiles,
    output: Annotated[Path, options.output("The page to write, REPORT.html.")],
    reading: Reading,
    appraising: Appraising,
    show: Annotated[
        str | None, Option(metavar="T1,T2,...", help="Periods to map. Default: up to four.")
    ] = None,
    step: options.Step = None,
    json: Json = False,
) -> None:
    """Write one HTML page with the settings, fit, maps, coverage, resolution and errors."""
    check_output(output, (".html", ".htm"), [model_file, *files])
    model = gswt.load(model_file)
    periods = options.listed_periods(reading.period, show) or None
    if any(len(part.kinds) > 1 for part in model.parts):
        no_effect("on the report, which shows phase and group velocity", "kind")
    data = data_of(model, files, reading)
    gswt.report(model, data, output, periods=periods, step=step, **options.keywords(appraising))
    if json:
        return display.print_json({"output": output})
    print(f"Wrote {output}.")
