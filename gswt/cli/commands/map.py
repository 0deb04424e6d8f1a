"""Make the velocity map of one wave and period.

Examples:
  gswt map data.csv --wave R --period 50 -o map.h5
  gswt map data.csv --wave R --period 50 --anisotropy 2 --robust -o map.h5

Options:
  DATA: Files or folders of measurements.
  --output MODEL.h5: The model file to write.
"""

from pathlib import Path

from gswt.cli.commands.invert import invert_files
from gswt.cli.options import InversionOptions, MachineOptions
from gswt.cli.printout import Printout
from gswt.cli.reading import DataOptions


def run(
    files: list[Path],
    *,
    output: Path,
    reading: DataOptions,
    inversion: InversionOptions,
    machine: MachineOptions,
) -> Printout | None:
    return invert_files("invert_map", files, output, reading, inversion, machine)
