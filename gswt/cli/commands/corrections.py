"""Map a station's travel-time corrections, for a source anywhere.

Example:
  gswt corrections model.h5 --station 42 74 --wave R --period 40 -o aak.nc

Options:
  MODEL: A model file, or a gridded map.
  --output OUT.nc: The grid to write: .nc or .csv.
  --station LAT LON: The station's place, in degrees.
"""

from pathlib import Path

import gswt
from gswt.cli.options import MapOptions, Place
from gswt.cli.printout import Printout, saved_grid
from gswt.files import check_output


def run(
    model_file: Path, *, output: Path, station: Place, choice: MapOptions, step: float | None = None
) -> Printout:
    check_output(output, (".nc", ".csv"), [model_file])
    grid = gswt.correction_surface(choice.model(model_file), station, step, **choice.observable)
    return saved_grid(grid, output)
