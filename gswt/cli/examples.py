"""gswt synth, fetch and demo: data to start from."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import model_or_map
from gswt.cli.inverting import print_solves
from gswt.cli.options import Json
from gswt.errors import InputError
from gswt.files import check_output, kinds, make_folder, outputs, would_replace
from gswt.keywords import no_effect

Size = Annotated[str, Option(help="tiny, small, gdm52 (3.5 M data) or gdm52x10.")]
Seed = Annotated[int, Option(help="The same seed gives the same data.")]


def synth(
    output: Annotated[Path, options.output("DATA.csv, or DATA.h5 for large sets.")],
    size: Size = "small",
    seed: Seed = 0,
    noise: Annotated[float, Option(help="A factor on the noise; 0 gives exact data.")] = 1.0,
    model: Annotated[
        Path | None, Option(help="Use this model or gridded map as the truth.")
    ] = None,
    wave: Annotated[str | None, Option(help="Only R or L; or a gridded map's wave.")] = None,
    period: Annotated[float | None, Option(help="Only this period; or a gridded map's.")] = None,
    map_geocentric: options.MapGeocentric = False,
    truth: Annotated[Path | None, Option(help="Write the true model to this .h5 file.")] = None,
    json: Json = False,
) -> None:
    """Make seeded measurements from a known model, on an Earth-like survey."""
    from gswt.io.measurements.native import TABLE_SUFFIXES
    from gswt.measurements.selection import select
    from gswt.measurements.wave_names import wave_letter

    inputs = [model] if model else []
    check_output(output, TABLE_SUFFIXES, inputs, kinds.MEASUREMENTS)
    if truth:
        check_output(truth, (), inputs, kinds.MODEL)
        if truth.resolve() == output.resolve():
            raise InputError(f"{truth} is named for both the data and the truth. Give two names.")
    given = model_or_map(model, {"wave": wave, "period": period}, map_geocentric) if model else None
    if not model:
        no_effect("without --model", "map_geocentric")
    data, true_model = gswt.synthesize(size, seed=seed, noise=noise, truth=given)
    data = select(data, wave and wave_letter(wave), [] if period is None else [period], None)
    gswt.save(data, output)
    if truth:
        gswt.save(true_model, truth)
    if json:
        counts = {"n": len(data), "paths": len(data.paths)}
        return display.print_json({"output": output, "truth": truth, **counts})
    print(f"Wrote {output}: {len(data):,} measurements on {len(data.paths):,} paths.")


def fetch(
    name: Annotated[str, Argument(help="The data set: etl97.")],
    output: Annotated[Path | None, options.output("The folder. Default: the set's name.")] = None,
    url: Annotated[str | None, Option(help="A mirror that holds the same files.")] = None,
    json: Json = False,
) -> None:
    """Download public measurements, and check them against their checksums."""
    from gswt.io.downloads import DATA_SETS

    note = Path(output or name, "CITATION.txt")
    outputs().files.add(note)
    if name in DATA_SETS and would_replace(note) and not _cites(note, DATA_SETS[name].citation):
        raise InputError(
            f"{note} exists and is not gswt's. Choose another folder, or give --force."
        )
    files = gswt.fetch(name, output, url=url)
    citation = DATA_SETS[name].citation
    if json:
        return display.print_json({"files": files, "citation": citation})
    print(*files, f"\nPlease cite: {citation}", sep="\n")


def _cites(note: Path, citation: str) -> bool:
    return note.read_bytes().startswith(citation.encode()[:20])


def _check_demo_folder(folder: Path) -> None:
    """A user's own data.csv and model.h5 are of the right kinds, but have no truth by them."""
    from gswt.plot.gallery import FIGURES

    own = {"data.csv": kinds.MEASUREMENTS, "truth.h5": kinds.MODEL, "model.h5": kinds.MODEL}
    for name, kind in (own | dict.fromkeys(FIGURES, kinds.FIGURE)).items():
        check_output(folder / name, (), (), kind)
        if would_replace(folder / name) and not (folder / "truth.h5").exists():
            raise InputError(
                f"{folder / name} exists, and is not from an earlier demo. "
                "Choose another folder, or give --force."
            )


def demo(
    output: Annotated[Path, options.output("The folder to write into.")] = Path("gswt-demo"),
    size: Size = "small",
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Synthesise data, invert both waves, draw figures, and score the recovery of the truth."""
    from gswt.plot.gallery import draw_gallery
    from gswt.synthetic.recovery import recovery

    folder = make_folder(output)
    _check_demo_folder(folder)
    data, truth = gswt.synthesize(size, seed=seed)
    gswt.save(truth, folder / "truth.h5")
    gswt.save(data, folder / "data.csv")
    data = gswt.read(folder / "data.csv")
    model = gswt.invert(data, basis=f"splines:{truth.parts[0].basis.size}")
    gswt.save(model, folder / "model.h5")
    figures = draw_gallery(model, truth, data, folder)
    scores = recovery(model, truth, sorted({observable.period for observable in data.observables}))
    fits = display.records(model.fits)
    if json:
        return display.print_json({"output": folder, "fits": fits, "recovery": scores})
    print_solves(model)
    print("\nFit (chi2 near 1 means fitted to the noise):")
    display.print_table(fits)
    print("\nRecovery of the true model:")
    display.print_table(scores)
    print(f"\nWrote data.csv, truth.h5, model.h5, {', '.join(figures)} in {folder}.")
