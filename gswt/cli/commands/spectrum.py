"""Expand a velocity map in spherical harmonics, and give its power.

Example:
  gswt spectrum model.h5 --wave R --period 75 --degree 20 -o harmonics.txt

Options:
  MODEL: A global model file, or a gridded map.
  --output OUT.txt: Write the coefficients to this file, as pyshtools reads them.
  --degree N: The highest harmonic degree of the expansion.
  --window NAME: Taper the degrees against ringing: hamming or cosine:N.
"""

from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli.options import MapOptions
from gswt.cli.printout import Printout
from gswt.files import check_output, kinds


def run(
    model_file: Path,
    *,
    choice: MapOptions,
    degree: int = defaults.SPECTRUM_DEGREE,
    window: str | None = None,
    output: Path | None = None,
) -> Printout:
    if output:
        check_output(output, (), [model_file], kinds.HARMONICS)
    expansion = gswt.expand(choice.model(model_file), degree, window=window, **choice.observable)
    if output:
        gswt.save(expansion, output)
    return Printout({"output": output, "spectrum": expansion.spectrum}, [expansion.spectrum])
