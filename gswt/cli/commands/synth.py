"""Make synthetic data from a known model, on an Earth-like survey.

Example:
  gswt synth --size tiny -o data.csv --truth truth.h5

Options:
  --output DATA.csv: The table to write: .csv, or .h5 for a large one.
  --truth MODEL.h5: Also write the true model to this file.
  --model FILE: Take this model or gridded map as the truth, in place of a random one.
  --noise FACTOR: Multiply the noise by this. 0 gives exact data.
  --wave R|L: Make only Rayleigh or only Love waves. This also names a gridded map's wave.
  --period SECONDS: Make only this period. This also gives a gridded map's period.
"""

from dataclasses import dataclass
from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli.printout import Printout
from gswt.errors import InputError
from gswt.files import check_output, kinds
from gswt.keywords import no_effect


@dataclass(frozen=True)
class SurveyOptions:
    """Keywords of `gswt.synthesize`.

    Options:
      --size NAME: The size of the survey: tiny, small, gdm52 (3.4 million data) or gdm52x10.
      --seed N: The seed of the random numbers. The same seed gives the same data.
    """

    size: str = defaults.SURVEY_SIZE
    seed: int = defaults.SEED


def run(
    *,
    output: Path,
    survey: SurveyOptions,
    noise: float = defaults.NOISE,
    model: Path | None = None,
    wave: str | None = None,
    period: float | None = None,
    map_geocentric: bool = False,
    truth: Path | None = None,
) -> Printout:
    from gswt.io.inputs import as_model
    from gswt.io.measurements.native import TABLE_SUFFIXES
    from gswt.measurements.selection import select
    from gswt.measurements.wave_names import wave_letter

    inputs = [model] if model else []
    check_output(output, TABLE_SUFFIXES, inputs, kinds.MEASUREMENTS)
    if truth:
        check_output(truth, (), inputs, kinds.MODEL)
        if truth.resolve() == output.resolve():
            raise InputError(f"{truth} is named for both the data and the truth. Give two names.")
    given = model and as_model(model, wave=wave, period=period, geocentric=map_geocentric)
    if not model:
        no_effect("without --model", "map_geocentric")
    data, true_model = gswt.synthesize(survey.size, seed=survey.seed, noise=noise, truth=given)
    data = select(data, wave and wave_letter(wave), [] if period is None else [period], None)
    gswt.save(data, output)
    if truth:
        gswt.save(true_model, truth)
    return Printout(
        {"output": output, "truth": truth, "n": len(data), "paths": len(data.paths)},
        [f"Wrote {output}: {len(data):,} measurements on {len(data.paths):,} paths."],
    )
