"""Map the crust's effect on surface waves, or remove it from measurements.

With no folder, and a figure as the output, it compares the methods on each crustal type.

Examples:
  gswt crust crust2/ --wave R --periods 25,50 -o crust.nc
  gswt crust crust2/ data.csv -o mantle.csv

Options:
  FOLDER: The folder that holds CRUST2.0 or CRUST1.0.
  DATA: Files or folders of measurements to correct.
  --output FILE: The file to write: maps as .nc or .csv, a table of corrected data, or a figure.
  --wave R|L: The wave to map or to correct, Rayleigh or Love.
  --period SECONDS: The one period to map or to correct, in seconds.
  --periods LIST: The periods to map or to correct in seconds, as 25,50,100 or FIRST:LAST:STEP.

The correction:
  --method NAME: How to find the crust's effect: exact (each cell's own modes), linear, nonlinear
    or modified.
  --types FILE: Crustal types for the nonlinear and modified methods, as rows of elevation, moho,
    density, vp and vs.
  --overtone N: The overtone to map or to correct. 0 is the fundamental mode.
"""

from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli.lists import listed_periods
from gswt.cli.printout import Printout, saved_grid
from gswt.cli.reading import FILE_OPTIONS, READ_OPTIONS, DataOptions
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output, kinds
from gswt.keywords import no_effect


def run(
    folder: Path | None = None,
    files: list[Path] | None = None,
    *,
    output: Path,
    reading: DataOptions,
    method: str = defaults.CRUSTAL_METHOD,
    types: Path | None = None,
    device: str = defaults.DEVICE,
) -> Printout:
    from gswt import runtime
    from gswt.io.earths.crustal_types import read_crustal_types
    from gswt.io.measurements.native import TABLE_SUFFIXES

    suffixes = TABLE_SUFFIXES if files else (".nc", ".csv") if folder else FIGURE_SUFFIXES
    inputs = [*(files or ()), *filter(None, [types])]
    check_output(output, suffixes, inputs, kinds.MEASUREMENTS if files else None)
    if folder is None:
        no_effect("on the comparison of methods", "method", *READ_OPTIONS)
    elif not files:
        no_effect("where no measurements are read", *FILE_OPTIONS)
        if reading.kind not in (None, "phase", "group"):
            raise InputError(f"--kind {reading.kind}: give phase or group.")
        no_effect("on the maps, which hold phase and group velocity", "kind")
    how: Any = {"method": method, "types": read_crustal_types(types) if types else None}
    with runtime.using(device):
        if folder is None:
            return _compare_methods(how["types"], output)
        crust = gswt.read_crust(folder)
        if files:
            data = reading.read(files)
            return _write_corrected(data, gswt.remove_crust(data, crust, **how), output)
        periods, overtone = listed_periods(reading.period, reading.periods), reading.overtone or 0
        if not periods or not reading.wave:
            raise InputError("Give --wave and --periods for maps, or name measurements to correct.")
        grid = gswt.crustal_maps(crust, periods, reading.wave, overtone=overtone, **how)
    return saved_grid(grid, output)


def _write_corrected(data: Any, corrected: Any, output: Path) -> Printout:
    from gswt.io.measurements.native import write_table

    removed = data.time - corrected.time
    write_table(corrected, output, {"crust_correction": removed})
    rows = []
    for index, observable in enumerate(data.observables):
        seconds = removed[data.observable == index]
        sizes = {"mean_time": seconds.mean(), "rms_time": (seconds**2).mean() ** 0.5}
        rows.append(observable._asdict() | {"n": len(seconds), **sizes})
    text = [f"Wrote {output}. Seconds taken off the times:\n", rows]
    return Printout({"output": output, "corrections": rows}, text)


def _compare_methods(types: Any, output: Path) -> Printout:
    from gswt.depth.crustal_corrections import type_misfits, type_shifts
    from gswt.plot.modes import type_figure
    from gswt.plot.style import save_figure

    shifts = type_shifts(types)
    save_figure(type_figure(shifts), output)
    misfits = type_misfits(shifts)
    text = [f"Wrote {output}. The rms difference from the non-linear shift, in mHz:\n", misfits]
    return Printout({"output": output, "types": misfits}, text)
