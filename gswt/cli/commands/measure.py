"""Measure group and phase velocity on earthquakes or noise correlations.

Examples:
  gswt measure correlations/ --periods 8:30:2 --figures ftan/ -o data.csv
  gswt measure records/ --stations sta.xml --events quakes.xml -o data.csv

Options:
  SEISMOGRAM: Seismograms, such as SAC or miniSEED files, or folders of them.
  --output DATA.csv: The table of measurements to write. Rejected traces are listed beside it.
  --periods LIST: The periods to measure in seconds, as 25,50,100 or FIRST:LAST:STEP. The default
    suits earthquakes or noise.
  --wave R|L: Measure only Rayleigh or only Love waves, or name the wave of unlabelled traces.
  --stations FILE: A StationXML file of coordinates and responses. It may be repeated.
  --events FILE: A QuakeML file of origins and moment tensors. It may be repeated.
  --reference FILE: What whole cycles of phase are counted against: prem, a file of period and
    phase velocity, or a model.

The seismograms:
  --source KIND: What the traces are: auto, earthquake, correlation, or green for a correlation's
    negative derivative.
  --side SIDE: The side of a correlation to measure: both (folded), positive or negative.
  --units NAME: What records with no response hold: displacement, velocity or acceleration.
  --orbits LIST: The orbits to measure: 1 for minor arcs, or 1,2 for major arcs too.
  --synthetics FILE: Seismograms made for the reference, which give the source's phase. Name a file
    or a folder; it may be repeated.

The method:
  --velocities MIN MAX: The least and greatest group velocity to search, in km/s.
  --min-snr RATIO: The least signal-to-noise ratio of a measurement.
  --min-wavelengths N: The shortest path to measure, in wavelengths.
  --alpha ALPHA: The sharpness α of the Gaussian filters. By default it rises with distance.
  --dechirp SHARE: How much dispersion to undo before picking: 1 is unbiased, and 0 is as AFTAN.
    By default it rises with distance.
  --phase-method NAME: How to measure phase: ftan, spline (Ekström's fit), or auto for spline on
    earthquakes and ftan on noise.

Checking the result:
  --figures FOLDER: Draw each trace's frequency-time diagram into this folder.
  --max-figures N: The most traces that --figures draws.
  --cleaned FOLDER: Write the cleaned traces into this folder, as SAC.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli import display
from gswt.cli.commands.clean import rejected_name
from gswt.cli.lists import period_list, whole_numbers
from gswt.cli.options import keywords
from gswt.cli.printout import Printout
from gswt.errors import InputError
from gswt.files import check_output, kinds, make_folder
from gswt.keywords import no_effect, require, was_given
from gswt.progress import tracked

_MOST_SHOWN = 10


@dataclass(frozen=True)
class MeasureOptions:
    """Keywords of `gswt.measure`."""

    stations: list[Path] | None = None
    events: list[Path] | None = None
    synthetics: list[Path] | None = None
    wave: str | None = None
    source: str = defaults.SOURCE
    side: str = defaults.SIDE
    units: str | None = None
    velocities: tuple[float, float] | None = None
    alpha: float | None = None
    dechirp: float | None = None
    min_snr: float = defaults.MIN_SNR
    min_wavelengths: float = defaults.MIN_WAVELENGTHS_MEASURED
    phase_method: str = defaults.PHASE_METHOD
    device: str = defaults.DEVICE


def run(
    files: list[Path],
    *,
    output: Path,
    measuring: MeasureOptions,
    periods: str | None = None,
    reference: str = defaults.REFERENCE_CURVE,
    orbits: str = str(defaults.ORBIT),
    figures: Path | None = None,
    max_figures: int = defaults.MAX_FIGURES,
    cleaned: Path | None = None,
) -> Printout:
    from gswt.io.tables.csv_writing import write_csv

    require("max_figures", max_figures, lambda count: count >= 1, "1 or more")
    rejected = rejected_name(output)
    inputs: Any = [*files, reference, *(measuring.stations or ()), *(measuring.events or ())]
    for file, kind in ((output, kinds.MEASUREMENTS), (rejected, kinds.RESULTS)):
        check_output(file, (".csv", ".csv.gz"), inputs, kind)
    for folder in (figures, cleaned):
        if folder and folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. --figures and --cleaned name folders.")
    if not figures:
        no_effect("without --figures", "max_figures")
    lists = {"orbits": whole_numbers(orbits, "--orbits"), "periods": period_list(periods)}
    given: Any = {k: v for k, v in (keywords(measuring) | lists).items() if was_given(k)}
    found = gswt.measure(files, reference=reference, **given)
    table, failed, outcomes = found.table, found.rejected, found._outcomes
    for row in failed[:_MOST_SHOWN].itertuples():
        display.say(f"{row.trace}: {row.reason}.")
    if len(failed) or (len(table) and rejected.exists()):
        write_csv(failed, rejected)
    if not len(table):
        why = f"{rejected} gives each one's reason" if len(failed) else "none is of that --wave"
        raise InputError(f"No trace gave a measurement, so {output} was not written: {why}.")
    write_csv(table, output, 9)
    _write_each(outcomes, figures, max_figures, cleaned)
    velocities = table.groupby(["wave", "kind", "period"])["velocity"]
    summary = velocities.agg(n="count", median_velocity="median").reset_index()
    text = [f"Wrote {output}: {len(table):,} measurements from {len(outcomes):,} curves."]
    if len(failed):
        text.append(f"Wrote {rejected}: {len(failed):,} traces that gave nothing or no phase.")
    counts = {"n": len(table), "curves": len(outcomes)}
    return Printout(
        {"output": output, **counts, "data": summary, "rejected": failed}, [*text, "", summary]
    )


def _write_each(outcomes: Any, figures: Path | None, most: int, cleaned: Path | None) -> None:
    named = []
    for number, outcome in enumerate(outcomes, 1):
        record = outcome.cut.record
        label = f"{number:04}_{record.event}_{record.station}_{record.wave}{outcome.cut.orbit}"
        named.append((re.sub(r"[^\w.-]", "_", label)[:120], outcome))
    if figures:
        from gswt.plot.ftan import ftan_figure
        from gswt.plot.style import save_figure

        if len(named) > most:
            display.say(f"Drawing the first {most} of {len(named):,} curves (--max-figures).")
        for name, outcome in tracked(named[:most], "Drawing"):
            save_figure(ftan_figure(outcome), make_folder(figures) / f"{name}.png")
    if cleaned:
        from gswt.io.sac import write_sac

        for name, outcome in tracked(named, "Writing"):
            write_sac(outcome, make_folder(cleaned) / f"{name}.sac")
