"""Give a model's velocity and anisotropy at points or on a grid.

Values are given everywhere. The column sampled is 1 where a path passes nearby and 0 where none
does, and path_count says about how many do.

Examples:
  gswt eval model.h5 --wave R --period 75 --grid 1 -o r75.nc
  gswt eval model.h5 --wave R --period 75 --points places.csv -o values.csv

Options:
  MODEL: A model file, or a gridded map.
  --output FILE: The file to write: .csv, .nc, .pix or .xyz.
  --grid DEG: Evaluate on a grid whose cells are this many degrees wide.
  --points FILE: Evaluate at the places in this table, which has the columns lat and lon.
  --wave R|L: The wave to evaluate, Rayleigh or Love. It is needed if the model has both.
  --period SECONDS: The period to evaluate, in seconds. A map needs none.
  --periods LIST: Several periods to evaluate in seconds, as 25,50,100 or FIRST:LAST:STEP.
  --kind KIND: The velocity that a .xyz or .pix file holds: phase or group.
  --field NAME: The one value that a .xyz or .pix file holds, such as aniso2_percent.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import gswt
from gswt.cli.options import ErrorBarOptions
from gswt.cli.printout import Printout
from gswt.cli.reading import FILE_OPTIONS, DataOptions, appraisals, chosen_waves
from gswt.errors import InputError, warn
from gswt.files import check_output
from gswt.keywords import no_effect, refuse_given

_OF_MAPS = ("geocentric", "columns")  # the reading options that a gridded map takes


def run(
    model_file: Path,
    *,
    output: Path,
    reading: DataOptions,
    bars: ErrorBarOptions,
    points: Path | None = None,
    step: float | None = None,
    field: str | None = None,
) -> Printout:
    from gswt.evaluation.ranges import field_ranges, unsampled_count, unsampled_line
    from gswt.evaluation.tables import add_errors, joined
    from gswt.evaluation.unsampled import NO_DATA
    from gswt.io.inputs import names_model
    from gswt.io.points import read_points
    from gswt.io.saving import GRID_SUFFIXES, POINT_SUFFIXES
    from gswt.model.fields import field_names
    from gswt.model.sampling import SAMPLING_FIELDS

    suffix = output.suffix.lower()
    if (points is None) == (step is None):
        raise InputError("Give either --points FILE.csv or --grid DEG.")
    if points and suffix in set(GRID_SUFFIXES) - set(POINT_SUFFIXES):
        raise InputError(f"{output}: that format holds a grid. Give --grid, or write .csv or .xyz.")
    check_output(output, GRID_SUFFIXES, [model_file, points or model_file, *(bars.data or ())])
    # --columns names those of the first table that there is: a map, the data, or the points.
    of_points = bool(points and not bars.data and names_model(model_file))
    models, periods, reading = _models_by_period(model_file, reading, bool(bars.data), of_points)
    wave_model = models[0].part(reading.wave)
    chosen_waves(models[0], reading)
    if suffix in (".xyz", ".pix"):
        if len(periods) > 1:
            raise InputError(f"{output} holds one period. Give --period, or write .csv or .nc.")
        field = _one_field(field, reading.kind, wave_model.kinds, bars.errors)
    elif len(wave_model.kinds) > 1:
        no_effect(f"on {output}, which holds both phase and group velocity", "kind")
    is_pix = suffix == ".pix"
    places = read_points(points, reading.columns if of_points else None) if points else None
    results: list[Any] = [
        gswt.evaluate(model, *places, wave=wave_model.wave, period=period)
        if places
        else gswt.evaluate_grid(
            model, step or 0, wave=wave_model.wave, period=period, geocentric=is_pix
        )
        for model, period in zip(models, periods, strict=True)
    ]
    for appraisal in appraisals(models[0], bars, reading, [wave_model.wave]):
        for result, period in zip(results, periods, strict=True):
            add_errors(result, appraisal, bars.errors or "", period)
    result = joined(results)
    gswt.save(result, output, field=field)
    fields = field_names(result)
    count = result[fields[0]].size
    unsampled, ranges = unsampled_count(result), field_ranges(result)
    text = [f"Wrote {output}: {count:,} points.\n", ranges, unsampled_line(result)]
    if unsampled and points and unsampled > count / 2:
        warn(f"The model has no data near {unsampled:,} of these {count:,} points. {NO_DATA}")
    if unsampled and suffix in (".xyz", ".pix") and field not in SAMPLING_FIELDS:
        text.append(
            f"{output} does not mark them. For a mask, write --field sampled to a .xyz file."
        )
    about = {"n": count, "fields": fields, "unsampled": unsampled, "ranges": ranges}
    return Printout({"output": output, **about}, text)


def _models_by_period(
    file: Path, reading: DataOptions, reads_data: bool, reads_points: bool
) -> tuple[list["gswt.Model"], list[Any], DataOptions]:
    """The model at each period, the periods, and the options that are left for the data."""
    from gswt.io.inputs import as_model, names_model

    model = gswt.load(file) if names_model(file) else None
    is_map = model is not None and model.part(reading.wave).is_map
    periods: list[Any] = [reading.period]
    if reading.periods and not (reads_data and (reading.period or is_map)):
        periods, reading = reading.chosen_periods(), replace(reading, periods=None)
    if model:
        if not reads_data:
            refuse_given("a model is evaluated at geographic latitudes", "geocentric")
            idle = [name for name in FILE_OPTIONS if name != "columns" or not reads_points]
            no_effect("on a model, without --data", *idle)
        return [model] * len(periods), periods, reading
    no_effect("on a gridded map", *(name for name in FILE_OPTIONS if name not in _OF_MAPS))
    how: Any = {name: getattr(reading, name) for name in ("wave", "kind", *_OF_MAPS)}
    if len(periods) > 1 and _states_no_period(file, how):
        raise InputError(f"--periods: {file} is the map of one period. Give that one.")
    return [as_model(file, period=period, **how) for period in periods], periods, reading


def _states_no_period(file: Path, how: dict[str, Any]) -> bool:
    from gswt.io.inputs import ANYTHING, as_model

    try:
        return as_model(file, unstated=ANYTHING, **how).band()[0] == ANYTHING.period
    except InputError:  # it holds several, or has a fault that reading each will name
        return False


def _one_field(
    field: str | None, kind: str | None, kinds: tuple[str, ...], errors: str | None
) -> str | None:
    if kind and field:
        held = field.split("_")[0] if "_velocity" in field else kinds[0]
        if held != kind:
            raise InputError(f"--field {field} is of {held} velocity. Leave out --kind {kind}.")
    if errors and not (field or "").endswith(f"_{errors}"):
        example = f"{kind or kinds[0]}_velocity_{errors}"
        no_effect(f"on a file of one value. For an error, give --field {example}", "errors")
    return field or (kind and f"{kind}_velocity")
