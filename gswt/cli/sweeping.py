"""gswt sweep."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import with_files_read
from gswt.cli.machine import running_on
from gswt.cli.options import DataFiles, Json, Machine, Modelling, Reading
from gswt.errors import InputError
from gswt.files import check_output, kinds

_LIST = "A,B,...|LOW:HIGH:N"


def sweep(
    files: DataFiles,
    reading: Reading,
    modelling: Modelling,
    machine: Machine,
    output: Annotated[
        Path | None, options.output("OUT.csv; the figure OUT.png and any models go beside it.")
    ] = None,
    damping: Annotated[
        str | None, Option(metavar=_LIST, help="Default: 13 values that suit the data.")
    ] = None,
    anisotropy_damping: Annotated[str, Option(metavar=_LIST, help="Factors.")] = "4",
    group_damping: Annotated[str, Option(metavar=_LIST, help="Factors.")] = "0.25",
    frequency_functions: options.FrequencyFunctions = 12,
    maps: Annotated[bool, Option("--maps", help="A map for each period.")] = False,
    inverse_frequency: Annotated[
        bool, Option("--inverse-frequency", help="Maps damped by γ T / 250 s.")
    ] = False,
    compare_terms: Annotated[
        bool, Option("--compare-terms", help="Compare 2ζ, 4ζ and the 8ζ control.")
    ] = False,
    folds: Annotated[int, Option(help="Fifths of the earthquakes held out in turn.")] = 1,
    keep: Annotated[
        str | None, Option(help="Write these models: corner, cv, all or row numbers.")
    ] = None,
    json: Json = False,
) -> None:
    """Solve for a grid of dampings, and give the trade-off of misfit against roughness."""
    from gswt.inversion.sweep import TABLE_4_TERMS

    if output:
        inputs = [*files, modelling.reference or "", modelling.region or ""]
        check_output(output, [".csv"], inputs)
        check_output(output.with_suffix(".png"), [".png"], inputs)
        for file in output.parent.iterdir() if keep else ():
            if re.fullmatch(rf"{re.escape(output.stem)}-\d+\.h5", file.name):
                check_output(file, (), inputs, kinds.MODEL)
    elif keep:
        raise InputError("--keep writes models beside the table. Give -o OUT.csv.")
    if compare_terms and modelling.anisotropy:
        raise InputError("--compare-terms chooses the azimuthal terms. Leave out --anisotropy.")
    with running_on(machine) as leading:
        data = reading.read(files)
        result = gswt.sweep(
            data,
            damping=_values(damping, "--damping") if damping else None,
            anisotropy_damping=_values(anisotropy_damping, "--anisotropy-damping"),
            group_damping=_values(group_damping, "--group-damping"),
            frequency_functions=frequency_functions,
            terms=TABLE_4_TERMS if compare_terms else None,
            maps=maps,
            inverse_frequency=inverse_frequency,
            folds=folds,
            keep=[int(k) if k.isdigit() else k for k in keep.split(",")] if keep else (),
            **with_files_read(options.keywords(modelling), data),
        )
    if not leading:
        return
    written = _write(result, output) if output else []
    table = result.table.reset_index()
    if json:
        return display.print_json({"output": written, "sweep": table})
    marks = [" ".join(m for m in ("corner", "cv") if row[m]) for _, row in table.iterrows()]
    shown = table.drop(columns=["corner", "cv"]).dropna(axis=1, how="all")
    display.print_table(shown.assign(choice=marks))
    if written:
        print(f"\nWrote {', '.join(map(str, written))}.")


def _values(text: str, flag: str) -> list[float]:
    import numpy as np

    if ":" not in text:
        return options.numbers(text, flag) or []
    parts = options.numbers(text.replace(":", ","), flag) or []
    if len(parts) != 3 or not 0 < parts[0] < parts[1] < np.inf or parts[2] not in range(2, 1001):
        raise InputError(f"{flag} {text}: a range is LOW:HIGH:N, as in 1e3:1e7:17; N is 2 to 1000.")
    return [float(f"{value:.4g}") for value in np.geomspace(parts[0], parts[1], int(parts[2]))]


def _write(result: Any, output: Path) -> list[Path]:
    from gswt.plot.style import save_figure
    from gswt.plot.trade_off import trade_off_figure

    gswt.save(result.table.reset_index(), output)
    written = [output, output.with_suffix(".png")]
    save_figure(trade_off_figure(result.table), written[1])
    for row, model in result.models.items():
        written.append(output.with_name(f"{output.stem}-{row}.h5"))
        gswt.save(model, written[-1])
    return written
