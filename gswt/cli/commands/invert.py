"""Make one dispersion model from all waves and periods, phase and group.

Examples:
  gswt invert data.csv -o model.h5
  gswt invert data.csv --basis splines:362 --damping 3e4 -o model.h5

Options:
  DATA: Files or folders of measurements.
  --output MODEL.h5: The model file to write.
"""

from dataclasses import dataclass
from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli import display
from gswt.cli.machine import running_on
from gswt.cli.options import InversionOptions, MachineOptions, keywords
from gswt.cli.printout import Printout
from gswt.cli.reading import DataOptions, with_reference
from gswt.cli.solve_report import chosen_options, damping_value, solve_lines
from gswt.files import check_output, kinds


@dataclass(frozen=True)
class DispersionOptions(InversionOptions):
    """The keywords of `gswt.invert`.

    Across periods:
      --group-damping FACTOR: Damp the roughness of group slowness by this times the damping.
      --frequency-functions N: The most B-splines in frequency that describe a dispersion curve.
    """

    group_damping: float = defaults.GROUP_DAMPING
    frequency_functions: int = defaults.FREQUENCY_FUNCTIONS


def run(
    files: list[Path],
    *,
    output: Path,
    reading: DataOptions,
    inversion: DispersionOptions,
    machine: MachineOptions,
) -> Printout | None:
    return invert_files("invert", files, output, reading, inversion, machine)


def invert_files(
    function: str,
    files: list[Path],
    output: Path,
    reading: DataOptions,
    inversion: InversionOptions,
    machine: MachineOptions,
) -> Printout | None:
    """`function` is looked up in gswt only once the machine is set up."""
    inputs = [*files, inversion.reference or "", inversion.region or ""]
    check_output(output, (), inputs, kinds.MODEL)
    checkpoint = output.with_name(output.name + ".checkpoint")
    check_output(checkpoint, (), inputs)
    with running_on(machine) as leading:
        data = reading.read(files)
        settings = with_reference(keywords(inversion), data)
        model = getattr(gswt, function)(data, checkpoint=checkpoint, **settings)
    if not leading:
        return None
    from gswt.model.summary import describe

    gswt.save(model, output)
    checkpoint.unlink(missing_ok=True)
    more: dict[str, object] = {"damping": damping_value(model), "seconds": display.stages.seconds}
    more |= {"chosen": model.chosen, "chosen_options": chosen_options(model)}
    text = [*solve_lines(model), f"Wrote {output}.\n", model.fits]
    return Printout({"output": output, **describe(model), **more}, text)
