"""gswt predict, curve, info and spectrum."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import appraisals, chosen_parts, holds_model, model_or_map
from gswt.cli.inverting import print_solves
from gswt.cli.machine import running_on
from gswt.cli.options import DataFiles, Json, ModelFile, Orbit, Period, Place, Reading, Route, Wave
from gswt.errors import InputError
from gswt.files import check_output, is_hdf5, kinds
from gswt.keywords import no_effect


def predict(
    model_file: ModelFile,
    files: DataFiles,
    reading: Reading,
    machine: options.Machine,
    physics: options.Physics,
    bars: options.ErrorBars,
    output: Annotated[Path | None, options.output("A .csv table of residuals.")] = None,
    sigma_floor: Annotated[float | None, Option(help="In seconds. Default: the model's.")] = None,
    path_weights: Annotated[bool | None, Option(help="Default: as the model was made.")] = None,
    map_geocentric: options.MapGeocentric = False,
    json: Json = False,
) -> None:
    """Predict travel times, and report the fit."""
    from gswt.io.tables.csv_writing import write_csv

    if output:
        check_output(output, (".csv", ".csv.gz"), [model_file, *files, *(bars.data or ())])
    elif bars.errors:
        raise InputError("--errors adds a column to the table of residuals. Give -o FILE.csv.")
    if not bars.errors:
        no_effect("on predictions, which store nothing, without --errors", "memory")
    data = reading.read(files)
    model = model_or_map(model_file, data, map_geocentric)
    with running_on(machine) as leading:
        result = gswt.predict(
            model,
            data,
            sigma_floor=sigma_floor,
            path_weights=path_weights,
            **options.keywords(physics),
        )
        more = {"predicted_time": result.time, "residual": result.residual}
        found = appraisals(model, bars, reading, data.waves)
        for wave, own in zip(data.waves, found, strict=False):
            column = more.setdefault(f"predicted_time_{bars.errors}", 0 * result.time)
            column[data.rows_of_wave(wave)] = own.time_errors(data.of_wave(wave), bars.errors)
    if not leading:
        return
    if output:
        write_csv(data.to_table().assign(distance_km=data.length_km, **more), output)
    if json:
        return display.print_json({"output": output, "fits": display.records(result.fits)})
    if output:
        print(f"Wrote {output}.\n")
    display.print_table(display.records(result.fits))


def curves(
    model: "gswt.Model",
    wave: str | None,
    at: tuple[float, float] | None,
    path: tuple[float, float, float, float] | None,
    orbit: int,
    periods: list[float] | None,
    count: int = 25,
) -> dict[str, Any]:
    """For each wave, the table at a place, along a path, or else of the global average."""
    from gswt.model.summary import curve_periods

    if at and path:
        raise InputError("Give --at or --path, not both.")
    if orbit != 1 and not path:
        raise InputError("--orbit describes a path. Give it with --path.")
    tables = {}
    for part in [model.part(wave)] if wave else model.parts:
        own = curve_periods(part, periods, count)
        if at:
            table = gswt.evaluate(model, *at, wave=part.wave, period=own).iloc[:, 2:]
        elif path:
            table = gswt.path_dispersion(
                model, path[:2], path[2:], wave=part.wave, periods=own, orbit=orbit
            )
        else:
            table = gswt.global_average(model, wave=part.wave, periods=own)
        tables[part.wave] = table
    return tables


def _stacked(tables: dict[str, Any]) -> Any:
    import pandas as pd

    return pd.concat(tables, names=["wave"]).reset_index(level=0)


def curve(
    model_file: ModelFile,
    at: Place = None,
    path: Route = None,
    average: Annotated[bool, Option("--average", help="The global average and PREM.")] = False,
    orbit: Orbit = 1,
    wave: Annotated[str | None, Option(help="R or L. Default: all in the model.")] = None,
    period: Period = None,
    periods: options.Periods = None,
    output: Annotated[Path | None, options.output("A .csv table.")] = None,
    json: Json = False,
) -> None:
    """Give dispersion at a place, along a path with its travel times, or on global average."""
    if bool(at) + bool(path) + average != 1:
        raise InputError("Give one of --at LAT LON, --path LAT LON LAT LON and --average.")
    if output:
        check_output(output, [".csv"], [model_file])
    listed = options.listed_periods(period, periods)
    model = model_or_map(model_file, {"wave": wave, "period": next(iter(listed), None)})
    table = _stacked(curves(model, wave, at, path, orbit, listed or None))
    if output:
        gswt.save(table, output)
    if json:
        display.print_json({"output": output, "curve": table})
    elif output:
        print(f"Wrote {output}.")
    else:
        display.print_table(table)


def info(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A model, or measurements.")],
    reading: Reading,
    statics: Annotated[Path | None, Option(help="Write a model's statics to this .csv.")] = None,
    json: Json = False,
) -> None:
    """Describe a model, with its global average against PREM, or a set of measurements."""
    if len(files) == 1 and (holds_model(files[0]) or _misnamed_model(files[0])):
        no_effect("on a model", *options.FILE_OPTIONS)
        model = _narrowed(gswt.load(files[0]), reading)
        periods = reading.listed_periods()
        for part in model.parts if periods else ():
            part.checked_period(periods)
        if statics:
            check_output(statics, [".csv"], files)
            gswt.save(model.statics, statics)
        return _model_info(model, periods, json)
    if statics:
        raise InputError("--statics writes those of a model. Name one model file.")
    from gswt.measurements.selection import census

    data = reading.read(files)
    if json:
        return display.print_json({"n": len(data), "paths": len(data.paths), "data": census(data)})
    print(f"{len(data):,} measurements on {len(data.paths):,} paths.\n")
    display.print_table(census(data))


def _misnamed_model(file: Path) -> bool:
    return file.suffix == ".h5" and not file.is_dir() and not is_hdf5(file)


def _narrowed(model: "gswt.Model", reading: Reading) -> "gswt.Model":
    parts = chosen_parts(model, reading)
    if any(len(part.kinds) > 1 for part in parts):
        no_effect("on the description of a model, which gives both kinds", "kind")
    fits = (fit for fit in model.fits if fit.wave in [part.wave for part in parts])
    return replace(model, parts=tuple(parts), fits=tuple(fits))


def _model_info(model: "gswt.Model", asked: list[float], json: bool) -> None:
    from gswt.measurements.table import WAVE_NAMES
    from gswt.model.summary import describe

    about = describe(model)
    averages = {}
    for wave in model.waves:
        periods = asked or sorted({fit.period for fit in model.fits if fit.wave == wave}) or None
        averages[wave] = gswt.global_average(model, wave=wave, periods=periods)
    if json:
        return display.print_json(about | {"average": _stacked(averages)})
    for part in model.parts:
        entry = about["waves"][part.wave]
        terms = " + ".join(["isotropic", *(f"{order}ζ" for order in entry["anisotropy"])])
        print(
            f"{WAVE_NAMES[part.wave]} {' and '.join(part.kinds)} velocity, {part.describe_band()}, "
            f"{entry['theory']} theory, relative to {entry['reference']}\n"
            f"  {entry['basis']}; {terms}; frequency functions: "
            f"{entry['frequency_functions']}; unknowns: {entry['unknowns']:,}"
        )
    print_solves(model)
    if shown := [f"{k} {v}" for k, v in model.settings.items() if v not in (None, [])]:
        print("Settings:", ", ".join(shown))
    for source in model.sources:
        print(f"Input: {source.name} (sha256 {source.sha256[:12]}...)")
    print("\nArea average (km/s) against PREM, and strength and roughness of δp/p0:")
    display.print_table(_stacked(averages))
    if model.fits:
        print("\nFit:")
        display.print_table(about["fits"])


def spectrum(
    model_file: ModelFile,
    degree: Annotated[int, Option(help="The highest.")] = 40,
    wave: Wave = None,
    period: Period = None,
    kind: Annotated[str | None, Option(help="phase or group.")] = None,
    window: Annotated[str | None, Option(help="hamming or cosine:N.")] = None,
    output: Annotated[Path | None, options.output("Coefficients, as pyshtools reads them.")] = None,
    columns: options.Columns = None,
    map_geocentric: options.MapGeocentric = False,
    json: Json = False,
) -> None:
    """Expand a velocity map in spherical harmonics, and give its power spectrum."""
    if output:
        check_output(output, (), [model_file], kinds.HARMONICS)
    about: Any = {"wave": wave, "period": period, "kind": kind}
    model = model_or_map(model_file, about, map_geocentric, columns=columns)
    expansion = gswt.expand(model, degree, window=window, **about)
    if output:
        gswt.save(expansion, output)
    if json:
        return display.print_json({"output": output, "spectrum": expansion.spectrum})
    display.print_table(expansion.spectrum)
