"""Write one HTML page of a model's fit, maps, resolution and errors.

Example:
  gswt report model.h5 data.csv -o report.html

Options:
  MODEL.h5: The model file to report on.
  DATA: The files or folders of measurements that the model was made from.
  --output OUT.html: The page to write.
  --show LIST: The periods to map in seconds, as 25,50,100. By default a few measured ones are.
  --period SECONDS: One period to map, in seconds.
"""

from pathlib import Path

import gswt
from gswt.cli.lists import listed_periods
from gswt.cli.options import AppraisalOptions, keywords
from gswt.cli.printout import Printout
from gswt.cli.reading import DataOptions, data_of
from gswt.files import check_output
from gswt.keywords import no_effect


def run(
    model_file: Path,
    files: list[Path],
    *,
    output: Path,
    reading: DataOptions,
    appraising: AppraisalOptions,
    show: str | None = None,
    step: float | None = None,
) -> Printout:
    check_output(output, (".html", ".htm"), [model_file, *files])
    model = gswt.load(model_file)
    periods = listed_periods(reading.period, show) or None
    if any(len(wave_model.kinds) > 1 for wave_model in model.parts):
        no_effect("on the report, which shows phase and group velocity", "kind")
    data = data_of(model, files, reading)
    gswt.report(model, data, output, periods=periods, step=step, **keywords(appraising))
    return Printout({"output": output}, [f"Wrote {output}."])
