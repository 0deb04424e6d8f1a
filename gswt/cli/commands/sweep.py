"""Try many dampings, and give the trade-off of misfit against roughness.

Example:
  gswt sweep data.csv --wave R --damping 1e3:1e7:17 --keep cv -o sweep.csv

Options:
  DATA: Files or folders of measurements.
  --output OUT.csv: The table to write. The figure OUT.png and any kept models go beside it.
  --damping LIST: The dampings to try: A,B,... or LOW:HIGH:N for N values in equal ratios. By
    default they lie round the automatic damping, with the errors that it fits.

The sweep:
  --keep LIST: The models to write: corner, cv (the cross-validated one), all, or row numbers.
  --anisotropy-damping LIST: The factors on the azimuthal terms' damping: A,B,... or LOW:HIGH:N.
  --group-damping LIST: The factors on the group slowness's damping: A,B,... or LOW:HIGH:N.
  --compare-terms: Compare isotropy with 2ζ and 4ζ anisotropy, and with 8ζ as a control.
  --maps: Make a map of each period, in place of each wave's dispersion model.
  --inverse-frequency: Make a map of each period, with the damping times period / 250 s.
  --frequency-functions N: The most B-splines in frequency that describe a dispersion curve.
  --folds N: How many fifths of the earthquakes or stations are held out in turn, from 1 to 5.
"""

import re
from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli.lists import damping_list
from gswt.cli.machine import running_on
from gswt.cli.options import MachineOptions, ProblemOptions, keywords
from gswt.cli.printout import Printout
from gswt.cli.reading import DataOptions, with_reference
from gswt.errors import InputError
from gswt.files import check_output, kinds


def run(
    files: list[Path],
    *,
    reading: DataOptions,
    problem: ProblemOptions,
    machine: MachineOptions,
    output: Path | None = None,
    damping: str | None = None,
    anisotropy_damping: str | None = None,
    group_damping: str = f"{defaults.GROUP_DAMPING:g}",
    frequency_functions: int = defaults.FREQUENCY_FUNCTIONS,
    maps: bool = False,
    inverse_frequency: bool = False,
    compare_terms: bool = False,
    folds: int = defaults.FOLDS,
    keep: str | None = None,
) -> Printout | None:
    from gswt.inversion.sweep import TABLE_4_TERMS

    if output:
        inputs = [*files, problem.reference or "", problem.region or ""]
        check_output(output, [".csv"], inputs)
        check_output(output.with_suffix(".png"), [".png"], inputs)
        for file in output.parent.iterdir() if keep else ():
            if re.fullmatch(rf"{re.escape(output.stem)}-\d+\.h5", file.name):
                check_output(file, (), inputs, kinds.MODEL)
    elif keep:
        raise InputError("--keep writes models beside the table. Give -o OUT.csv.")
    if compare_terms and problem.anisotropy:
        raise InputError("--compare-terms chooses the azimuthal terms. Leave out --anisotropy.")
    with running_on(machine) as leading:
        data = reading.read(files)
        result = gswt.sweep(
            data,
            damping=damping_list(damping, "--damping") if damping else None,
            anisotropy_damping=damping_list(anisotropy_damping, "--anisotropy-damping")
            if anisotropy_damping is not None
            else None,
            group_damping=damping_list(group_damping, "--group-damping"),
            frequency_functions=frequency_functions,
            terms=TABLE_4_TERMS if compare_terms else None,
            maps=maps,
            inverse_frequency=inverse_frequency,
            folds=folds,
            keep=[int(k) if k.isdigit() else k for k in keep.split(",")] if keep else (),
            **with_reference(keywords(problem), data),
        )
    if not leading:
        return None
    written = _write(result, output) if output else []
    table = result.table.reset_index()
    marks = [" ".join(m for m in ("corner", "cv") if row[m]) for _, row in table.iterrows()]
    text = [table.drop(columns=["corner", "cv"]).dropna(axis=1, how="all").assign(choice=marks)]
    if written:
        text.append(f"\nWrote {', '.join(map(str, written))}.")
    return Printout({"output": written, "sweep": table}, text)


def _write(result: "gswt.Sweep", output: Path) -> list[Path]:
    from gswt.plot.style import save_figure
    from gswt.plot.trade_off import trade_off_figure

    gswt.save(result.table.reset_index(), output)
    written = [output, output.with_suffix(".png")]
    save_figure(trade_off_figure(result.table), written[1])
    for row, model in result.models.items():
        written.append(output.with_name(f"{output.stem}-{row}.h5"))
        gswt.save(model, written[-1])
    return written
