"""Invert a dispersion model for the crust, and for vsv and vsh to 400 km.

Example:
  gswt depth model.h5 --crust crust2/ --grid 4 -o depth.nc

Options:
  MODEL.h5: A dispersion model from gswt invert.
  --output OUT.nc: The NetCDF grid to write.
  --wave R|L: Fit only Rayleigh or only Love waves.
  --periods LIST: The periods to fit in seconds, as 25,50,100 or FIRST:LAST:STEP. By default they
    span each wave's band.
  --depth-step KM: The spacing of the result's depths, in km.

The starting model:
  --crust FOLDER: Start each cell from its crust in this folder of CRUST2.0 or CRUST1.0.
  --start EARTH: Start every cell from one profile: prem, a deck or a table of layers.
  --fix-crust: Keep the starting crust, and solve for the mantle alone.

Errors:
  --phase-error PERCENT: The error of the phase velocities that are fitted, in per cent.
  --group-error PERCENT: The error of the group velocities that are fitted, in per cent.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli.lists import period_list
from gswt.cli.options import keywords
from gswt.cli.printout import Printout, saved_grid
from gswt.errors import InputError
from gswt.files import check_output


@dataclass(frozen=True)
class DepthOptions:
    """Keywords of `gswt.invert_depth`."""

    step: float | None = None
    wave: str | None = None
    phase_error: float = defaults.PHASE_ERROR
    group_error: float = defaults.GROUP_ERROR
    fix_crust: bool = False
    depth_step: float = defaults.DEPTH_STEP


def run(
    model_file: Path,
    *,
    output: Path,
    fitting: DepthOptions,
    crust: Path | None = None,
    start: str | None = None,
    periods: str | None = None,
    device: str = defaults.DEVICE,
) -> Printout:
    from gswt import runtime

    check_output(output, [".nc"], [model_file, start or model_file])
    if crust and start:
        raise InputError("Give --crust or --start, not both.")
    model = gswt.load(model_file)
    first: Any = gswt.read_earth(start, on_prem=True) if start else crust and gswt.read_crust(crust)
    with runtime.using(device):
        listed = period_list(periods)
        grid = gswt.invert_depth(model, start=first, periods=listed, **keywords(fitting))
    return saved_grid(grid, output)
