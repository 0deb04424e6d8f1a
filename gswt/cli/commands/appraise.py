"""Map a model's coverage, resolution and errors, or test its recovery.

Examples:
  gswt appraise model.h5 data.csv --wave R --period 75 -o appraisal.nc
  gswt appraise map.h5 data.csv --at 32 90 -o kernel.nc
  gswt appraise map.h5 data.csv --test checkerboard --size 2000 -o test.nc

Options:
  MODEL.h5: The model file to appraise.
  DATA: The files or folders of measurements that the model was made from.
  --output OUT.nc: The grid to write: .nc or .csv.
  --wave R|L: The wave to appraise, Rayleigh or Love. It is needed if the model has both.
  --period SECONDS: The period to appraise, in seconds. It is needed if the model has several.
  --kind KIND: The velocity to appraise, phase or group.
  --at LAT LON: Give the averaging kernel at this place in degrees, or put a test's spike there.

Averaging kernels:
  --term NAME: The term whose averaging kernel --at gives: isotropic, cos2, sin2 and so on.
  --method NAME: The estimate to appraise: the model, or a new one by backus-gilbert or sola.
  --tradeoff WEIGHT: A larger weight gives Backus-Gilbert and SOLA estimates wider kernels and
    smaller errors.
  --width KM: The standard deviation of SOLA's Gaussian target, in km.

Recovery tests:
  --test PATTERN: Recover a known map on the data's own paths: checkerboard, spike, or a map's file.
  --size KM: The side of a checkerboard's squares, or a spike's full width at half height, in km.
  --amplitude PERCENT: The velocity anomaly of a checkerboard or spike, in per cent.
  --noise FACTOR: The noise to add in a recovery test, as a multiple of the data's errors.
"""

from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli.options import AppraisalOptions, Place, keywords
from gswt.cli.printout import Printout, saved_grid
from gswt.cli.reading import DataOptions, data_of
from gswt.errors import InputError
from gswt.files import check_output
from gswt.keywords import no_effect


def run(
    model_file: Path,
    files: list[Path],
    *,
    output: Path,
    reading: DataOptions,
    appraising: AppraisalOptions,
    step: float | None = None,
    at: Place | None = None,
    term: str = defaults.TERM,
    method: str = defaults.AVERAGING_METHOD,
    tradeoff: float = defaults.TRADEOFF,
    width: float | None = None,
    test: str | None = None,
    size: float | None = None,
    amplitude: float = defaults.AMPLITUDE,
    noise: float = defaults.NOISE,
) -> Printout:
    from gswt.appraisal.appraisal import warn_of_idle_seed

    check_output(output, (".nc", ".csv"), [model_file, *files, test or model_file])
    if test and method != "model":
        raise InputError("--test repeats the model's own inversion, so it takes no --method.")
    if not test:
        no_effect("without --test", "size", "amplitude", "noise")
    if test or not at:
        no_effect("except on the kernel at a place, without --test", "term")
    if test:
        no_effect("on a recovery test", "tradeoff", "width", "samples")
    elif at:
        no_effect("on a kernel", "samples", "seed", "error_scale")
    elif method == "model":
        no_effect("without --method backus-gilbert or sola", "tradeoff")
    else:
        no_effect(f"with --method {method}, whose errors are exact", "samples", "seed")
    model = gswt.load(model_file)
    wave_model = model.part(reading.wave)
    wave_model.checked_period(reading.period)
    data = data_of(model, files, reading)
    appraisal = gswt.appraise(model, data, wave=wave_model.wave, **keywords(appraising))
    where: Any = {"step": step, "period": reading.period, "kind": reading.kind}
    averaging: Any = {"method": method, "tradeoff": tradeoff, "width": width}
    if test:
        grid = appraisal.recover(test, size=size, amplitude=amplitude, at=at, noise=noise, **where)
    elif method == "model" and width is not None:
        raise InputError("--width sizes SOLA's target. Give it with --method sola.")
    elif at:
        grid = appraisal.kernel(at, term=term, **averaging, **where)
    elif method == "model":
        grid = appraisal.fields(**where)
        warn_of_idle_seed([appraisal.sampling_error])
    else:
        grid = appraisal.averages(**averaging, **where)
    return saved_grid(grid, output)
