"""gswt map and gswt invert."""

from pathlib import Path
from typing import Annotated, Any

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import with_files_read
from gswt.cli.machine import running_on
from gswt.cli.options import DataFiles, Dispersion, Fitting, Json, Machine, Reading, Resuming
from gswt.files import check_output, kinds

ModelOutput = Annotated[Path, options.output("The model file to write, MODEL.h5.")]


def map_command(
    files: DataFiles,
    output: ModelOutput,
    reading: Reading,
    fitting: Fitting,
    machine: Machine,
    resuming: Resuming,
    json: Json = False,
) -> None:
    """Make the velocity map of one wave and period."""
    _run("invert_map", files, output, reading, options.keywords(fitting, resuming), machine, json)


def invert(
    files: DataFiles,
    output: ModelOutput,
    reading: Reading,
    fitting: Fitting,
    dispersion: Dispersion,
    machine: Machine,
    resuming: Resuming,
    json: Json = False,
) -> None:
    """Make one dispersion model from all waves and periods, phase and group."""
    settings = options.keywords(fitting, dispersion, resuming)
    _run("invert", files, output, reading, settings, machine, json)


def _run(
    function: str,
    files: list[Path],
    output: Path,
    reading: Reading,
    settings: dict[str, Any],
    machine: Machine,
    json: bool,
) -> None:
    inputs = [*files, *(settings.get(name, "") for name in ("reference", "region"))]
    check_output(output, (), inputs, kinds.MODEL)
    checkpoint = output.with_name(output.name + ".checkpoint")
    check_output(checkpoint, (), inputs)
    with running_on(machine) as leading:
        data = reading.read(files)
        model = getattr(gswt, function)(
            data, checkpoint=checkpoint, **with_files_read(settings, data)
        )
    if leading:
        gswt.save(model, output)
        checkpoint.unlink(missing_ok=True)
        _report(model, output, json)


def _report(model: "gswt.Model", output: Path, json: bool) -> None:
    from gswt.model.summary import describe

    if json:
        more = {"damping": damping_flag(model), "seconds": display.stages.seconds}
        return display.print_json({"output": output, **describe(model), **more})
    print_solves(model)
    print(f"Wrote {output}.\n")
    display.print_table(display.records(model.fits))


def damping_flag(model: "gswt.Model") -> float | str:
    """What to give --damping to get the same model."""
    if len(set(model.damping.values())) == 1:
        return next(iter(model.damping.values()))
    return ",".join(f"{wave}={value:.10g}" for wave, value in model.damping.items())


def print_solves(model: "gswt.Model") -> None:
    from gswt.measurements.table import WAVE_NAMES

    for part in model.parts:
        if not (solve := part.solve):
            continue
        if "svd_table" in solve:
            display.print_table(solve["svd_table"])
            print(f"{WAVE_NAMES[part.wave]}: kept {solve['rank']} singular values (--rank).")
            continue
        line = (
            f"{WAVE_NAMES[part.wave]}: damping {solve['damping']:g}, {solve['solver']}, "
            f"{solve['iterations']} iteration{'s' * (solve['iterations'] != 1)}, "
            f"true residual {solve['relative_residual']:.1e}"
        )
        if "reweightings" in solve:
            line += f"; robust after {solve['reweightings']} reweightings"
        if part.statics:
            line += f"; {len(part.statics):,} statics"
        if "check_difference" in solve:
            line += f"; relative difference from Cholesky {solve['check_difference']:.1e}"
        print(line + ".")
    if any("damping_trials" in part.solve for part in model.parts):
        flag = damping_flag(model)
        text = flag if isinstance(flag, str) else f"{flag:.10g}"
        print(f"Damping was chosen by held-out earthquakes. To reuse it, give --damping {text}")
