"""gswt eval."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import appraisals, chosen_parts, model_or_map
from gswt.cli.options import ErrorBars, Json, ModelFile, Reading
from gswt.errors import InputError
from gswt.files import check_output
from gswt.keywords import no_effect, refuse_given

_AXES = ("lat", "lon", "period")
_OF_MAPS = ("geocentric", "columns")  # the reading options that a gridded map takes


def eval_command(
    model_file: ModelFile,
    output: Annotated[Path, options.output("OUT.csv, .nc, .pix or .xyz.")],
    reading: Reading,
    bars: ErrorBars,
    points: Annotated[Path | None, Option(help="A table with columns lat and lon.")] = None,
    grid: Annotated[float | None, Option(metavar="DEG", help="The step of a grid.")] = None,
    field: Annotated[str | None, Option(help="The one value for .xyz and .pix.")] = None,
    json: Json = False,
) -> None:
    """Evaluate velocity and anisotropy, of --wave at --period or --periods, at points or on a grid.

    --kind chooses the velocity that .xyz and .pix hold.
    """
    from gswt.io.inputs import names_model
    from gswt.io.maps.writing import GRID_SUFFIXES, POINT_SUFFIXES
    from gswt.io.points import read_points

    if (points is None) == (grid is None):
        raise InputError("Give either --points FILE.csv or --grid DEG.")
    if points and output.suffix.lower() in set(GRID_SUFFIXES) - set(POINT_SUFFIXES):
        raise InputError(f"{output}: that format holds a grid. Give --grid, or write .csv or .xyz.")
    check_output(output, GRID_SUFFIXES, [model_file, points or model_file, *(bars.data or ())])
    # --columns names those of the first table that there is: a map, the data, or the points.
    of_points = bool(points and not bars.data and names_model(model_file))
    models, periods, reading = _models_by_period(model_file, reading, bool(bars.data), of_points)
    part = models[0].part(reading.wave)
    chosen_parts(models[0], reading)
    if output.suffix.lower() in (".xyz", ".pix"):
        if len(periods) > 1:
            raise InputError(f"{output} holds one period. Give --period, or write .csv or .nc.")
        field = _one_field(field, reading.kind, part.kinds, bars.errors)
    elif len(part.kinds) > 1:
        no_effect(f"on {output}, which holds both phase and group velocity", "kind")
    is_pix = output.suffix.lower() == ".pix"
    places = read_points(points, reading.columns if of_points else None) if points else None
    results: list[Any] = [
        gswt.evaluate(model, *places, wave=part.wave, period=period)
        if places
        else gswt.evaluate_grid(model, grid or 0, wave=part.wave, period=period, geocentric=is_pix)
        for model, period in zip(models, periods, strict=True)
    ]
    for appraisal in appraisals(models[0], bars, reading, [part.wave]):
        for result, period in zip(results, periods, strict=True):
            _add_errors(result, appraisal, bars.errors or "", period)
    result = _joined(results)
    gswt.save(result, output, field=field)
    fields = [name for name in result if name not in _AXES]
    count = result[fields[0]].size
    if json:
        return display.print_json({"output": output, "n": count, "fields": fields})
    print(f"Wrote {output}: {count:,} points.")


def _models_by_period(
    file: Path, reading: Reading, reads_data: bool, reads_points: bool
) -> tuple[list["gswt.Model"], list[Any], Reading]:
    """The model at each period, the periods, and the options that are left for the data."""
    from gswt.io.inputs import names_model

    model = gswt.load(file) if names_model(file) else None
    is_map = model is not None and model.part(reading.wave).is_map
    periods: list[Any] = [reading.period]
    if reading.periods and not (reads_data and (reading.period or is_map)):
        periods, reading = reading.chosen_periods(), replace(reading, periods=None)
    if model:
        if not reads_data:
            refuse_given("a model is evaluated at geographic latitudes", "geocentric")
            idle = [name for name in options.FILE_OPTIONS if name != "columns" or not reads_points]
            no_effect("on a model, without --data", *idle)
        return [model] * len(periods), periods, reading
    no_effect("on a gridded map", *(n for n in options.FILE_OPTIONS if n not in _OF_MAPS))
    how: Any = {name: getattr(reading, name) for name in ("wave", "kind", *_OF_MAPS)}
    if len(periods) > 1 and _states_no_period(file, how):
        raise InputError(f"--periods: {file} is the map of one period. Give that one.")
    return [model_or_map(file, {"period": period}, **how) for period in periods], periods, reading


def _states_no_period(file: Path, how: dict[str, Any]) -> bool:
    from gswt.model.model import ANY_PERIOD

    try:
        return model_or_map(file, None, **how).band()[0] == ANY_PERIOD
    except InputError:  # it holds several, or has a fault that reading each will name
        return False


def _one_field(
    field: str | None, kind: str | None, kinds: tuple[str, ...], errors: str | None
) -> str | None:
    if kind and field:
        own = field.split("_")[0] if "_velocity" in field else kinds[0]
        if own != kind:
            raise InputError(f"--field {field} is of {own} velocity. Leave out --kind {kind}.")
    if errors and not (field or "").endswith(f"_{errors}"):
        example = f"{kind or kinds[0]}_velocity_{errors}"
        no_effect(f"on a file of one value. For an error, give --field {example}", "errors")
    return field or (kind and f"{kind}_velocity")


def _add_errors(result: Any, appraisal: Any, meaning: str, period: float | None) -> None:
    gridded = hasattr(result, "coords")
    lat, lon = (result[name].to_numpy() for name in ("lat", "lon"))
    table = appraisal.errors(lat[:, None] if gridded else lat, lon, meaning, period=period)
    for name in [name for name in result if name not in _AXES]:
        error = table[f"{name}_{meaning}"].to_numpy()
        if gridded:
            about = result[name].attrs
            about = about | {"long_name": f"{about['long_name']}: standard deviation, {meaning}"}
            error = result[name].dims, error.reshape(len(lat), -1), about
        result[f"{name}_{meaning}"] = error


def _joined(results: list[Any]) -> Any:
    """Only a result of several periods has a column or an axis for them."""
    import pandas as pd

    from gswt.evaluation.velocities import along_period

    if hasattr(results[0], "coords"):
        return along_period(results) if results[1:] else results[0]
    return pd.concat(results) if results[1:] else results[0].drop(columns="period")
