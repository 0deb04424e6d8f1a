"""Select measurements, reject outliers and cycle skips, and estimate errors.

Example:
  gswt clean raw.csv --min-distance 300 -o kept.csv

Options:
  DATA: Files or folders of measurements.
  --output TABLE: The table to write the kept rows to: .csv, .csv.gz or .h5.
  --threshold RMS: The largest residual to keep, as a multiple of the rms at similar distances.
  --rejected FILE: The .csv table of rejected rows and their reasons. By default it goes beside the
    output, as NAME.rejected.csv.

Paths to keep:
  --min-distance KM: The shortest path to keep, in km.
  --max-distance KM: The longest path to keep, in km.
  --min-wavelengths N: The shortest path to keep, in wavelengths.
  --antipode DEG: Reject paths whose length is within this many degrees of 180° or 360°.

Similar paths:
  --cell KM: Paths whose ends share cells of this size in km make one summary ray. The default
    suits the paths' lengths.
  --merge: Replace the rows of each summary ray by their mean.
  --set-errors: Give the kept rows the errors that are estimated from pairs of similar paths.

Residuals:
  --reference FILE: Take residuals against this model or gridded map, in place of a smooth fit.
  --basis BASIS: The basis of the smooth fit that gives the residuals, as in splines:1442.
  --damping GAMMA: The damping of the smooth fit that gives the residuals: a number, or auto.
  --anisotropy ORDERS: The azimuthal orders of the smooth fit that gives the residuals, as in 2,4.
  --sigma-floor SECONDS: The least error of a time in the smooth fit that gives the residuals.
"""

from dataclasses import dataclass
from pathlib import Path

import gswt
from gswt import defaults
from gswt.cli.options import keywords
from gswt.cli.printout import Printout
from gswt.cli.reading import DataOptions, with_reference
from gswt.errors import InputError
from gswt.files import check_output, kinds


@dataclass(frozen=True)
class CleanOptions:
    """The keywords of `gswt.clean`."""

    min_distance: float = defaults.MIN_DISTANCE
    max_distance: float | None = None
    min_wavelengths: float = defaults.MIN_WAVELENGTHS_KEPT
    antipode: float = defaults.ANTIPODE
    threshold: float = defaults.THRESHOLD
    cell: float | None = None
    merge: bool = False
    set_errors: bool = False
    reference: Path | None = None
    map_geocentric: bool = False
    basis: str | None = None
    damping: str = defaults.DAMPING
    anisotropy: str | None = None
    sigma_floor: float = defaults.SIGMA_FLOOR


def rejected_name(output: Path) -> Path:
    return output.with_name(Path(output.name.removesuffix(".gz")).stem + ".rejected.csv")


def run(
    files: list[Path],
    *,
    output: Path,
    reading: DataOptions,
    cleaning: CleanOptions,
    rejected: Path | None = None,
) -> Printout:
    from gswt.io.measurements.native import TABLE_SUFFIXES
    from gswt.io.tables.csv_writing import write_csv

    rejected = rejected or rejected_name(output)
    inputs = [*files, cleaning.reference]
    check_output(output, TABLE_SUFFIXES, filter(None, inputs), kinds.MEASUREMENTS)
    check_output(rejected, [".csv"], filter(None, inputs))
    if rejected.resolve() == output.resolve():
        raise InputError(
            f"{output} is named for both the kept and the rejected rows. Give two names."
        )
    data = reading.read(files)
    result = gswt.clean(data, **with_reference(keywords(cleaning), data))
    gswt.save(result.kept, output)
    write_csv(result.rejected, rejected)
    reasons = result.rejected["reason"].value_counts().rename_axis("reason").reset_index()
    tables = {"stages": result.counts, "reasons": reasons, "errors": result.errors}
    text = [result.counts]
    if skips := result.rejected["reason"].str.contains("cycle").sum():
        text.append(f"\n{skips:,} of the rejected rows are likely cycle skips.")
    text += ["\nErrors in seconds, from pairs of similar paths:", result.errors]
    text.append(f"\nWrote {output} and {rejected}.")
    return Printout({"output": output, "rejected": rejected, **tables}, text)
