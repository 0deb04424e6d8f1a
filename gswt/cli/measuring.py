"""gswt measure."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.options import Json
from gswt.errors import InputError
from gswt.files import check_output, kinds, make_folder, replacing
from gswt.keywords import no_effect, was_given
from gswt.progress import tracked

_MOST_SHOWN = 10


@dataclass(frozen=True)
class Measuring:
    """Keywords of `gswt.measure`."""

    stations: Annotated[list[Path] | None, Option(help="StationXML; may be repeated.")] = None
    events: Annotated[list[Path] | None, Option(help="QuakeML; may be repeated.")] = None
    synthetics: Annotated[
        list[Path] | None, Option(help="A file or folder of them, for the source's phase.")
    ] = None
    wave: Annotated[str | None, Option(help="R or L. Default: both.")] = None
    source: Annotated[str, Option(help="auto, earthquake, correlation or green.")] = "auto"
    side: Annotated[str, Option(help="Of a correlation: both, positive or negative.")] = "both"
    units: Annotated[str | None, Option(help="displacement, velocity or acceleration.")] = None
    velocities: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="Of the group, in km/s.")
    ] = None
    alpha: Annotated[float | None, Option(help="Of the filters. Default: by distance.")] = None
    dechirp: Annotated[
        float | None, Option(help="1 is unbiased, 0 as AFTAN. Default: 1 from 400 km.")
    ] = None
    min_snr: Annotated[float, Option(help="Where a curve ends.")] = 6.0
    min_wavelengths: Annotated[float, Option(help="Likewise.")] = 3.0
    phase_method: Annotated[str, Option(help="auto, ftan or spline.")] = "auto"
    device: Annotated[str, Option(help="auto, cpu or gpu.")] = "auto"


def measure(
    files: Annotated[list[Path], Argument(metavar="SEISMOGRAM...", help="Files or folders.")],
    output: Annotated[Path, options.output("The native table, DATA.csv.")],
    measuring: Measuring,
    periods: Annotated[str | None, Option(help="T1,T2,... or FIRST:LAST:STEP.")] = None,
    reference: Annotated[str, Option(help="prem, a file of period and c, or a model.")] = "prem",
    orbits: Annotated[str, Option(help="1, or 1,2 for major arcs too.")] = "1",
    figures: Annotated[Path | None, Option(help="A folder for each trace's figure.")] = None,
    max_figures: Annotated[int, Option(min=1, help="Draw only the first so many.")] = 50,
    cleaned: Annotated[Path | None, Option(help="A folder for the cleaned traces, as SAC.")] = None,
    json: Json = False,
) -> None:
    """Measure group and phase velocity on earthquake records or noise correlations."""
    from gswt.io.tables.csv_writing import write_csv

    rejected = options.rejected_name(output)
    inputs: Any = [*files, reference, *(measuring.stations or ()), *(measuring.events or ())]
    for file, kind in ((output, kinds.MEASUREMENTS), (rejected, kinds.RESULTS)):
        check_output(file, (".csv", ".csv.gz"), inputs, kind)
    for folder in (figures, cleaned):
        if folder and folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. --figures and --cleaned name folders.")
    if not figures:
        no_effect("without --figures", "max_figures")
    arcs = options.numbers(orbits, "--orbits") or ()
    asked: Any = options.keywords(measuring) | {
        "periods": options.period_list(periods),
        "orbits": [round(own, 9) if own % 1 else int(own) for own in arcs],
    }
    found = gswt.measure(
        files,
        reference=reference,
        **{name: value for name, value in asked.items() if was_given(name)},
    )
    for row in found.rejected[:_MOST_SHOWN].itertuples():
        display.say(f"{row.trace}: {row.reason}.")
    if len(found.rejected) or (len(found.table) and rejected.exists()):
        write_csv(found.rejected, rejected)
    if not len(found.table):
        why = (
            f"{rejected} gives each one's reason"
            if len(found.rejected)
            else "none is of that --wave"
        )
        raise InputError(f"No trace gave a measurement, so {output} was not written: {why}.")
    write_csv(found.table, output, 9)
    _write_each(found._outcomes, figures, max_figures, cleaned)
    counts = found.table.groupby(["wave", "kind", "period"])["velocity"].agg(["count", "median"])
    summary = counts.set_axis(["n", "median_velocity"], axis=1).reset_index()
    if json:
        totals = {"n": len(found.table), "curves": len(found._outcomes)}
        return display.print_json(
            {"output": output, **totals, "data": summary, "rejected": found.rejected}
        )
    print(
        f"Wrote {output}: {len(found.table):,} measurements from {len(found._outcomes):,} curves."
    )
    if len(found.rejected):
        print(f"Wrote {rejected}: {len(found.rejected):,} traces that gave nothing or no phase.")
    print()
    display.print_table(summary)


def _write_each(outcomes: Any, figures: Path | None, most: int, cleaned: Path | None) -> None:
    names = []
    for number, outcome in enumerate(outcomes, 1):
        record = outcome.cut.record
        label = f"{number:04}_{record.event}_{record.station}_{record.wave}{outcome.cut.orbit}"
        names.append(re.sub(r"[^\w.-]", "_", label)[:120])
    pairs = list(zip(names, outcomes, strict=True))
    if figures:
        from gswt.plot.ftan import ftan_figure
        from gswt.plot.style import save_figure

        if len(pairs) > most:
            display.say(f"Drawing the first {most} of {len(pairs):,} curves (--max-figures).")
        for name, outcome in tracked(pairs[:most], "Drawing"):
            save_figure(ftan_figure(outcome), make_folder(figures) / f"{name}.png")
    for name, outcome in tracked(pairs, "Writing") if cleaned else ():
        _write_sac(outcome, make_folder(cleaned or "") / f"{name}.sac")


def _write_sac(outcome: Any, path: Path) -> None:
    from obspy.io.sac import SACTrace

    record = outcome.cut.record
    header = dict(zip(("evla", "evlo", "stla", "stlo"), record.ends, strict=True))
    trace = SACTrace(data=outcome.cleaned_samples().astype("f4"), delta=record.interval, **header)
    trace.reftime = record.origin
    trace.b, trace.o = outcome.cut.span.start, 0.0
    trace.kstnm, trace.kevnm = record.station.split(".")[-1][:8], record.event[:16]
    trace.kcmpnm = "Z" if record.wave == "R" else "T"
    check_output(path, [".sac"])
    trace.write(content := io.BytesIO())
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())
