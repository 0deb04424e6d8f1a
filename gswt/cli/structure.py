"""gswt crust and depth."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.options import Device, Json, ModelFile, Reading
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output, kinds
from gswt.keywords import no_effect


def crust(
    output: Annotated[Path, options.output("MAPS.nc or .csv; with data, a table; or a figure.")],
    reading: Reading,
    folder: Annotated[Path | None, Argument(help="That of CRUST2.0 or CRUST1.0.")] = None,
    files: Annotated[list[Path] | None, Argument(metavar="[DATA...]", help="To correct.")] = None,
    method: Annotated[str, Option(help="linear, nonlinear, modified or exact.")] = "exact",
    types: Annotated[Path | None, Option(help="Rows of elevation, moho, density, vp, vs.")] = None,
    device: Device = "auto",
    json: Json = False,
) -> None:
    """Map the crust's effect on --wave at --periods, or remove it from measurements.

    With no folder, and a figure as the output, compare the methods on each crustal type.
    """
    from gswt import runtime
    from gswt.io.earths import read_crustal_types
    from gswt.io.measurements.native import TABLE_SUFFIXES

    suffixes = TABLE_SUFFIXES if files else (".nc", ".csv") if folder else FIGURE_SUFFIXES
    inputs = [*(files or ()), *filter(None, [types])]
    check_output(output, suffixes, inputs, kinds.MEASUREMENTS if files else None)
    if folder is None:
        no_effect("on the comparison of methods", "method", *options.READING_OPTIONS)
    elif not files:
        no_effect("where no measurements are read", *options.FILE_OPTIONS)
        if reading.kind not in (None, "phase", "group"):
            raise InputError(f"--kind {reading.kind}: give phase or group.")
        no_effect("on the maps, which hold phase and group velocity", "kind")
    how: Any = {"method": method, "types": read_crustal_types(types) if types else None}
    with runtime.using(device):
        if folder is None:
            return _compare_methods(how["types"], output, json)
        model = gswt.read_crust(folder)
        if files:
            data = reading.read(files)
            return _write_corrected(data, gswt.remove_crust(data, model, **how), output, json)
        periods = reading.listed_periods()
        if not periods or not reading.wave:
            raise InputError("Give --wave and --periods for maps, or name measurements to correct.")
        grid = gswt.crustal_maps(
            model, periods, reading.wave, overtone=reading.overtone or 0, **how
        )
    gswt.save(grid, output)
    display.print_grid(grid, output, json)


def _write_corrected(data: Any, corrected: Any, output: Path, json: bool) -> None:
    import numpy as np

    from gswt.io.measurements.native import write_table

    removed = data.time - corrected.time
    write_table(corrected, output, {"crust_correction": removed})
    rows = []
    for index, observable in enumerate(data.observables):
        own = removed[data.observable == index]
        rms = np.sqrt(np.mean(own**2))
        rows.append(
            observable._asdict() | {"n": len(own), "mean_time": own.mean(), "rms_time": rms}
        )
    if json:
        return display.print_json({"output": output, "corrections": rows})
    print(f"Wrote {output}. Seconds taken off the times:\n")
    display.print_table(rows)


def _compare_methods(types: Any, output: Path, json: bool) -> None:
    from gswt.depth.crustal_corrections import type_misfits, type_shifts
    from gswt.plot.sections import type_figure
    from gswt.plot.style import save_figure

    shifts = type_shifts(types)
    save_figure(type_figure(shifts), output)
    if json:
        return display.print_json({"output": output, "types": type_misfits(shifts)})
    print(f"Wrote {output}. The rms difference from the non-linear shift, in mHz:\n")
    display.print_table(type_misfits(shifts))


def depth(
    model_file: ModelFile,
    output: Annotated[Path, options.output("OUT.nc.")],
    step: options.Step = None,
    crust: Annotated[Path | None, Option(help="Start from CRUST2.0's or 1.0's folder.")] = None,
    start: Annotated[str | None, Option(help="Or from prem, a deck or a table of layers.")] = None,
    wave: Annotated[str | None, Option(help="Use R or L alone.")] = None,
    periods: options.Periods = None,
    phase_error: Annotated[float, Option(help="Of the curves, in per cent.")] = 0.5,
    group_error: Annotated[float, Option(help="Likewise.")] = 1.5,
    fix_crust: Annotated[bool, Option("--fix-crust", help="Solve for the mantle alone.")] = False,
    depth_step: Annotated[float, Option(metavar="KM", help="Of the result.")] = 5.0,
    device: Device = "auto",
    json: Json = False,
) -> None:
    """Invert a dispersion model for sediments, crust, Moho, and vsv and vsh to 400 km."""
    from gswt import runtime

    check_output(output, [".nc"], [model_file, start or model_file])
    if crust and start:
        raise InputError("Give --crust or --start, not both.")
    model = gswt.load(model_file)
    first = (
        gswt.read_crust(crust) if crust else gswt.read_earth(start, on_prem=True) if start else None
    )
    with runtime.using(device):
        grid = gswt.invert_depth(
            model,
            step,
            start=first,
            wave=wave,
            periods=options.period_list(periods),
            phase_error=phase_error,
            group_error=group_error,
            fix_crust=fix_crust,
            depth_step=depth_step,
        )
    gswt.save(grid, output)
    display.print_grid(grid, output, json)
