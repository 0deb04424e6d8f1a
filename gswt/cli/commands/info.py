"""Describe a model and its average against PREM, or count measurements.

Examples:
  gswt info model.h5
  gswt info data.csv --wave R

Options:
  FILE: One model file, or files or folders of measurements.
  --statics OUT.csv: Write a model's station, event and distance terms to this table.
"""

from dataclasses import replace
from pathlib import Path

import gswt
from gswt.cli.lists import listed_periods
from gswt.cli.printout import Printout
from gswt.cli.reading import FILE_OPTIONS, DataOptions, chosen_waves
from gswt.cli.solve_report import solve_lines
from gswt.errors import InputError, warn
from gswt.files import check_output, is_hdf5
from gswt.keywords import no_effect


def run(files: list[Path], *, reading: DataOptions, statics: Path | None = None) -> Printout:
    from gswt.io.inputs import holds_model
    from gswt.measurements.selection import census

    if len(files) == 1 and (holds_model(files[0]) or _is_misnamed_model(files[0])):
        no_effect("on a model", *FILE_OPTIONS)
        model = _narrowed(gswt.load(files[0]), reading)
        periods = listed_periods(reading.period, reading.periods)
        for wave_model in model.parts if periods else ():
            wave_model.checked_period(periods)
        if statics:
            check_output(statics, [".csv"], files)
            gswt.save(model.statics, statics)
            if model.statics.empty:
                warn(f"The model has no statics, so {statics} holds only headings.")
        return _description(model, periods)
    if statics:
        raise InputError("--statics writes those of a model. Name one model file.")
    data = reading.read(files)
    counts = census(data)
    text = [f"{len(data):,} measurements on {len(data.paths):,} paths.\n", counts]
    return Printout({"n": len(data), "paths": len(data.paths), "data": counts}, text)


def _is_misnamed_model(file: Path) -> bool:
    return file.suffix == ".h5" and not file.is_dir() and not is_hdf5(file)


def _narrowed(model: "gswt.Model", reading: DataOptions) -> "gswt.Model":
    wave_models = chosen_waves(model, reading)
    if any(len(wave_model.kinds) > 1 for wave_model in wave_models):
        no_effect("on the description of a model, which gives both kinds", "kind")
    fits = (
        fit for fit in model.fits if fit.wave in [wave_model.wave for wave_model in wave_models]
    )
    return replace(model, parts=wave_models, fits=tuple(fits))


def _description(model: "gswt.Model", asked: list[float]) -> Printout:
    from gswt.evaluation.tables import measured_periods, stacked
    from gswt.measurements.table import WAVE_NAMES
    from gswt.model.summary import describe

    about, averages, text = describe(model), {}, []
    for wave_model in model.parts:
        periods = asked or measured_periods(model, wave_model.wave) or None
        averages[wave_model.wave] = gswt.global_average(
            model, wave=wave_model.wave, periods=periods
        )
        entry = about["waves"][wave_model.wave]
        terms = " + ".join(["isotropic", *(f"{order}ζ" for order in entry["anisotropy"])])
        text.append(
            f"{WAVE_NAMES[wave_model.wave]} {' and '.join(wave_model.kinds)} velocity, "
            f"{wave_model.describe_band()}, {entry['theory']} theory, "
            f"relative to {entry['reference']}\n"
            f"  {entry['basis']}; {terms}; frequency functions: "
            f"{entry['frequency_functions']}; unknowns: {entry['unknowns']:,}"
        )
    text += solve_lines(model)
    if shown := [f"{k} {v}" for k, v in model.settings.items() if v not in (None, [])]:
        text.append(f"Settings: {', '.join(shown)}")
    text += [f"Input: {source.name} (sha256 {source.sha256[:12]}...)" for source in model.sources]
    average = stacked(averages)
    text += ["\nArea average (km/s) against PREM, and strength and roughness of δp/p0:", average]
    if model.fits:
        text += ["\nFit:", about["fits"]]
    return Printout(about | {"average": average}, text)
