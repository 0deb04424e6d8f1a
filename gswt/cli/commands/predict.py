"""Predict the travel times of measurements, and report the fit.

Example:
  gswt predict model.h5 data.csv -o residuals.csv

Options:
  MODEL: A model file, or a gridded map.
  DATA: Files or folders of measurements.
  --output OUT.csv: Write each measurement with its predicted time and residual to this table.
  --sigma-floor SECONDS: The least error of a time, in seconds. The default is the model's.

Weights:
  --path-weights: Give less weight to paths that are often repeated. The default is the model's.
"""

from pathlib import Path
from typing import Any

import gswt
from gswt.cli.machine import running_on
from gswt.cli.options import ErrorBarOptions, MachineOptions, TheoryOptions, keywords
from gswt.cli.printout import Printout
from gswt.cli.reading import DataOptions, appraisals
from gswt.errors import InputError
from gswt.files import check_output
from gswt.keywords import no_effect


def run(
    model_file: Path,
    files: list[Path],
    *,
    reading: DataOptions,
    physics: TheoryOptions,
    bars: ErrorBarOptions,
    machine: MachineOptions,
    output: Path | None = None,
    sigma_floor: float | None = None,
    path_weights: bool | None = None,
    map_geocentric: bool = False,
) -> Printout | None:
    from gswt.io.inputs import as_model
    from gswt.io.tables.csv_writing import write_csv
    from gswt.measurements.shares import Share, in_table_order

    if output:
        check_output(output, (".csv", ".csv.gz"), [model_file, *files, *(bars.data or ())])
    elif bars.errors:
        raise InputError("--errors adds a column to the table of residuals. Give -o FILE.csv.")
    if not bars.errors:
        no_effect("on predictions, which store nothing, without --errors", "memory")
    weights: Any = {"sigma_floor": sigma_floor, "path_weights": path_weights}
    with running_on(machine) as leading:
        data = reading.read(files)
        model = as_model(model_file, data, geocentric=map_geocentric)
        result = gswt.predict(model, data, **weights, **keywords(physics))
        more = {"predicted_time": result.time, "residual": result.residual}
        found = appraisals(model, bars, reading, data.waves)
        for wave, appraisal in zip(data.waves, found, strict=False):
            column = more.setdefault(f"predicted_time_{bars.errors}", 0 * result.time)
            column[data.rows_of_wave(wave)] = appraisal.time_errors(data.of_wave(wave), bars.errors)
        more = {name: in_table_order(data, values) for name, values in more.items() if output}
    if not leading:
        return None
    if output:
        data = reading.read(files) if isinstance(data, Share) else data  # one file, of all rows
        write_csv(data.to_table().assign(distance_km=data.length_km, **more), output)
    text = [output and f"Wrote {output}.\n", result.fits]
    return Printout({"output": output, "fits": result.fits}, text)
