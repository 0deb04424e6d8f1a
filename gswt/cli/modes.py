"""gswt modes."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.cli import display, options
from gswt.cli.options import Device, Json
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output

_EARTHS = "A MINEOS deck, a model of CPS, TauP, AxiSEM or Geopsy, or a table by thickness or depth."


def _table(help: str) -> Any:
    return Option(metavar="FILE.csv", help=help)


def modes(
    earth: Annotated[str, Argument(metavar="(prem | DECK)", help=_EARTHS)],
    wave: Annotated[str, Option(help="R (spheroidal) or L (toroidal).")],
    periods: Annotated[str, Option(help="T1,T2,... or FIRST:LAST:STEP, in seconds.")],
    output: Annotated[Path | None, options.output("A .csv table.")] = None,
    overtone: Annotated[str, Option(metavar="N,...", help="0 is the fundamental mode.")] = "0",
    gravity: Annotated[str | None, Option(help="full (the default), cowling or none.")] = None,
    on_prem: Annotated[bool, Option("--on-prem", help="Put PREM beneath the last row.")] = False,
    format: Annotated[
        str | None, Option(help="mineos, model96, taup, axisem, geopsy or table, if not evident.")
    ] = None,
    columns: Annotated[
        str | None, Option(help="A table's columns in order, as in 'thickness(m),vs,vp,density'.")
    ] = None,
    model: Annotated[
        int | None, Option(metavar="N", help="Which of a Geopsy file's models, from 1.")
    ] = None,
    spherical: Annotated[
        bool | None,
        Option("--spherical/--flat", help="Take the Earth so, whatever its file implies."),
    ] = None,
    reference_period: Annotated[
        float | None,
        Option(metavar="S", help="At which the velocities hold; 0 if Q causes no dispersion."),
    ] = None,
    eigenfunctions: Annotated[Path | None, _table("Write the eigenfunctions here.")] = None,
    kernels: Annotated[Path | None, _table("Write the sensitivity kernels here.")] = None,
    discontinuities: Annotated[Path | None, _table("Write the interfaces' kernels here.")] = None,
    plot: Annotated[Path | None, Option(help="Draw eigenfunctions and kernels here.")] = None,
    device: Device = "auto",
    json: Json = False,
) -> None:
    """Give the dispersion, Q, eigenfunctions and kernels of a layered Earth's normal modes."""
    from gswt import runtime
    from gswt.io.earths.reading import open_earth

    tables = {"table": output, "eigenfunctions": eigenfunctions, "kernels": kernels}
    asked = {k: v for k, v in (tables | {"discontinuities": discontinuities}).items() if v}
    for file in asked.values():
        check_output(file, [".csv"], [earth])
    if len({file.resolve() for file in asked.values()}) < len(asked):
        raise InputError("Two of the tables have the same file name. Give each its own.")
    if plot:
        check_output(plot, FIGURE_SUFFIXES, [earth])
    numbers = options.numbers(overtone, "--overtone") or []
    branches: Any = [int(own) if own.is_integer() else own for own in numbers]
    with runtime.using(device):
        read = open_earth(earth, on_prem, format, columns, model, spherical, reference_period)
        listed: Any = options.period_list(periods)
        found = gswt.modes(read.earth, listed, wave, overtone=branches, gravity=gravity)
        read.warn_beyond(found.table["period"], found.table["phase_velocity"])
        results = {file: getattr(found, name) for name, file in asked.items()}
        if plot:
            from gswt.plot.fields import plain
            from gswt.plot.sections import mode_figure
            from gswt.plot.style import save_figure

            save_figure(mode_figure(found, plain(f"{Path(earth).name}, wave {wave}")), plot)
    for file, table in results.items():
        gswt.save(table, file)
    if json:
        return display.print_json({"output": output, "modes": found.table})
    if written := [*results, *filter(None, [plot])]:
        print(f"Wrote {', '.join(map(str, written))}.\n")
    display.print_table(found.table)
