"""Gather measurements of any formats into one table in gswt's format.

Example:
  gswt convert picks.xlsx --wave R --kind group -o data.csv

Options:
  DATA: Files or folders of measurements.
  --output TABLE: The table to write: .csv, .csv.gz or .h5.
  --sigma-floor SECONDS: The least error of a time, in seconds. It also fills in missing errors.
"""

from dataclasses import replace
from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli.printout import Printout
from gswt.cli.reading import DataOptions
from gswt.files import check_output, kinds


def run(
    files: list[Path],
    *,
    output: Path,
    reading: DataOptions,
    sigma_floor: float = defaults.SIGMA_FLOOR,
) -> Printout:
    import numpy as np

    from gswt.io.measurements.native import TABLE_SUFFIXES
    from gswt.measurements.weights import checked_floor

    check_output(output, TABLE_SUFFIXES, files, kinds.MEASUREMENTS)
    data = reading.read(files)
    if checked_floor(sigma_floor):
        data = replace(data, sigma=np.fmax(data.sigma, sigma_floor))
    gswt.save(data, output)
    text = [f"Wrote {output}: {len(data):,} measurements."]
    return Printout({"output": output, "n": len(data)}, text)
