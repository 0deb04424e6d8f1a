"""Invert synthetic data, draw figures, and score the recovery.

Example:
  gswt demo -o demo --size tiny

Options:
  --output FOLDER: The folder for the data, the models and the figures.
"""

from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli.commands.synth import SurveyOptions
from gswt.cli.printout import Printout
from gswt.cli.solve_report import solve_lines
from gswt.errors import InputError
from gswt.files import check_output, kinds, make_folder, would_replace

_FILES = {"data.csv": kinds.MEASUREMENTS, "truth.h5": kinds.MODEL, "model.h5": kinds.MODEL}


def run(*, output: Path = Path(defaults.DEMO_FOLDER), survey: SurveyOptions) -> Printout:
    from gswt.plot.gallery import FIGURES, draw_gallery
    from gswt.synthetic.recovery import recovery

    folder = make_folder(output)
    files = _FILES | dict.fromkeys(FIGURES, kinds.FIGURE)
    for name, kind in files.items():
        check_output(folder / name, (), (), kind)
        # A user's own data.csv and model.h5 are of the right kinds, but have no truth by them.
        if would_replace(folder / name) and not (folder / "truth.h5").exists():
            raise InputError(
                f"{folder / name} exists, and is not from an earlier demo. "
                "Choose another folder, or give --force."
            )
    data, truth = gswt.synthesize(survey.size, seed=survey.seed)
    gswt.save(truth, folder / "truth.h5")
    gswt.save(data, folder / "data.csv")
    data = gswt.read(folder / "data.csv")
    model = gswt.invert(data, basis=f"splines:{truth.parts[0].basis.size}")
    gswt.save(model, folder / "model.h5")
    draw_gallery(model, truth, data, folder)
    scores = recovery(model, truth, sorted({observable.period for observable in data.observables}))
    text = [*solve_lines(model), "\nFit (chi2 near 1 means fitted to the noise):", model.fits]
    text += ["\nRecovery of the true model:", scores, f"\nWrote {', '.join(files)} in {folder}."]
    return Printout({"output": folder, "fits": model.fits, "recovery": scores}, text)
