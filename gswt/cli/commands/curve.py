"""Give the dispersion curve at a place, along a path, or on average.

Examples:
  gswt curve model.h5 --at 32 90
  gswt curve model.h5 --path 26.3 -110.7 17 -149 --wave R -o curve.csv

Options:
  MODEL: A model file, or a gridded map.
  --output OUT.csv: Write the curve to this table, rather than print it.
  --at LAT LON: Give the curve at this place, in degrees.
  --path LAT LON LAT LON: Give the curve and travel times between two places, in degrees.
  --average: Give the curve of the model's average, beside PREM's.
  --orbit N: The orbit of a path: 1 is the minor arc, 2 the major arc, and so on.
  --wave R|L: Give only the Rayleigh or only the Love curve.
  --period SECONDS: Give the curve at this one period, in seconds.
  --periods LIST: The curve's periods in seconds, as 25,50,100 or FIRST:LAST:STEP. By default they
    span the model's band.
"""

from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli.lists import listed_periods
from gswt.cli.options import PathEnds, Place
from gswt.cli.printout import Printout
from gswt.errors import InputError
from gswt.files import check_output


def run(
    model_file: Path,
    *,
    at: Place | None = None,
    path: PathEnds | None = None,
    average: bool = False,
    orbit: int = defaults.ORBIT,
    wave: str | None = None,
    period: float | None = None,
    periods: str | None = None,
    output: Path | None = None,
) -> Printout:
    from gswt.evaluation.tables import stacked, wave_curves
    from gswt.io.inputs import as_model

    if bool(at) + bool(path) + average != 1:
        raise InputError("Give one of --at LAT LON, --path LAT LON LAT LON and --average.")
    if output:
        check_output(output, [".csv"], [model_file])
    listed = listed_periods(period, periods)
    model = as_model(model_file, wave=wave, period=next(iter(listed), None))
    table = stacked(wave_curves(model, wave=wave, at=at, path=path, orbit=orbit, periods=listed))
    if output:
        gswt.save(table, output)
    return Printout({"output": output, "curve": table}, [f"Wrote {output}." if output else table])
