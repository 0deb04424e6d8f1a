"""Give a layered Earth's dispersion, Q, H/V, eigenfunctions and kernels.

Examples:
  gswt modes prem --wave R --periods 25,50,100
  gswt modes deck.card --wave L --periods 20:200:20 --kernels kernels.csv

Options:
  EARTH: The Earth: prem, a MINEOS deck, a model of CPS, TauP, AxiSEM or Geopsy, or a table
    by thickness or depth.
  --output OUT.csv: Write the velocities, Q and a Rayleigh wave's ellipticity to this table.
  --wave R|L: The wave: R for Rayleigh (spheroidal modes), or L for Love (toroidal modes).
  --periods LIST: The periods in seconds, as 25,50,100 or FIRST:LAST:STEP.
  --overtone LIST: The overtones to find, as in 0,1,2. 0 is the fundamental mode.
  --gravity KIND: How to treat gravity: full, cowling (with no change of the potential) or none.
    By default a sphere has it in full.

Further results:
  --eigenfunctions OUT.csv: Write the eigenfunctions, by depth, to this table.
  --kernels OUT.csv: Write the sensitivity kernels, by depth, to this table.
  --discontinuities OUT.csv: Write the sensitivity to each interface's depth to this table.
  --plot FIGURE: Draw the eigenfunctions and kernels to this file.

Reading the Earth:
  --format NAME: The Earth's format, if its content does not tell: mineos, model96, taup, axisem,
    geopsy or table.
  --columns NAMES: Name a table's columns in order, as in 'thickness(m),vs,vp,density'.
  --model N: Which of a Geopsy file's models to read, counting from 1.
  --on-prem: Put PREM beneath the last layer.
  --spherical: Take the Earth as a sphere or as flat layers, whatever its file implies.
  --reference-period SECONDS: The period at which the velocities hold, or 0 if they hold at any.
"""

from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli.lists import period_list, whole_numbers
from gswt.cli.printout import Printout
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output


def run(
    earth: str,
    *,
    wave: str,
    periods: str,
    output: Path | None = None,
    overtone: str = str(defaults.OVERTONE),
    gravity: str | None = None,
    on_prem: bool = False,
    format: str | None = None,
    columns: str | None = None,
    model: int | None = None,
    spherical: bool | None = None,
    reference_period: float | None = None,
    eigenfunctions: Path | None = None,
    kernels: Path | None = None,
    discontinuities: Path | None = None,
    plot: Path | None = None,
    device: str = defaults.DEVICE,
) -> Printout:
    from gswt import runtime
    from gswt.io.earths.completion import completed
    from gswt.io.earths.reading import read_stated
    from gswt.progress import log

    tables = {"table": output, "eigenfunctions": eigenfunctions, "kernels": kernels}
    asked = {k: v for k, v in (tables | {"discontinuities": discontinuities}).items() if v}
    for file in asked.values():
        check_output(file, [".csv"], [earth])
    if len({file.resolve() for file in asked.values()}) < len(asked):
        raise InputError("Two of the tables have the same file name. Give each its own.")
    if plot:
        check_output(plot, FIGURE_SUFFIXES, [earth])
    overtones = whole_numbers(overtone, "--overtone")
    with runtime.using(device):
        stated = read_stated(earth, format, columns, model)
        read = completed(stated, on_prem, spherical, reference_period)
        listed: Any = period_list(periods)
        log.info(f"Finding the modes, on {runtime.describe()}.")
        found = gswt.modes(read.earth, listed, wave, overtone=overtones, gravity=gravity)
        read.warn_beyond(found.table["period"], found.table["phase_velocity"])
        results = {file: getattr(found, name) for name, file in asked.items()}
        if plot:
            from gswt.plot.modes import mode_figure
            from gswt.plot.style import save_figure

            save_figure(mode_figure(found, f"{Path(earth).name}, wave {wave}"), plot)
    for file, table in results.items():
        gswt.save(table, file)
    written = ", ".join(str(file) for file in (*results, plot) if file)
    text = [f"Wrote {written}.\n" if written else None, found.table]
    return Printout({"output": output, "modes": found.table}, text)
