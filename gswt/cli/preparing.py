"""gswt convert and gswt clean."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

import gswt
from gswt.cli import display, options
from gswt.cli.inputs import reference_for
from gswt.cli.options import DataFiles, Json, MapGeocentric, Reading
from gswt.errors import InputError
from gswt.files import check_output, kinds

TableOutput = Annotated[Path, options.output("The native table: .csv, .csv.gz or .h5.")]


def convert(
    files: DataFiles,
    output: TableOutput,
    reading: Reading,
    sigma_floor: Annotated[float, Option(help="The least error; it fills in missing ones.")] = 0.0,
    json: Json = False,
) -> None:
    """Write measurements of any formats as one native table."""
    from dataclasses import replace

    from gswt.io.measurements.native import TABLE_SUFFIXES
    from gswt.measurements.weights import checked_floor, errors

    check_output(output, TABLE_SUFFIXES, files, kinds.MEASUREMENTS)
    data = reading.read(files)
    if checked_floor(sigma_floor):
        data = replace(data, sigma=errors(data, sigma_floor))
    gswt.save(data, output)
    if json:
        return display.print_json({"output": output, "n": len(data)})
    print(f"Wrote {output}: {len(data):,} measurements.")


@dataclass(frozen=True)
class Limits:
    """The keywords of `gswt.clean`."""

    min_distance: Annotated[float, Option(metavar="KM")] = 0.0
    max_distance: Annotated[float | None, Option(metavar="KM")] = None
    min_wavelengths: Annotated[float, Option(help="Along the path.")] = 1.0
    antipode: Annotated[float, Option(help="Degrees to keep from 180° and 360°.")] = 10.0
    threshold: Annotated[float, Option(help="In rms of residuals at like distances.")] = 3.0
    cell: Annotated[float | None, Option(metavar="KM", help="Of a summary ray's ends.")] = None
    merge: Annotated[bool, Option("--merge", help="Keep one row of each summary ray.")] = False
    set_errors: Annotated[bool, Option("--set-errors", help="Use the estimated errors.")] = False
    basis: Annotated[str | None, Option(help="Of the overdamped fit.")] = None
    damping: Annotated[str | None, Option(help="Of that fit. Default: 3 times auto.")] = None
    anisotropy: Annotated[str | None, Option(help="Of that fit.")] = None
    sigma_floor: Annotated[float | None, Option(help="Of that fit, in seconds.")] = None


def clean(
    files: DataFiles,
    output: TableOutput,
    reading: Reading,
    limits: Limits,
    rejected: Annotated[Path | None, Option(help="Default: OUTPUT's name + .rejected.csv.")] = None,
    reference: Annotated[
        Path | None, Option(help="A model or map to compare with. Default: an overdamped fit.")
    ] = None,
    map_geocentric: MapGeocentric = False,
    json: Json = False,
) -> None:
    """Select measurements, reject outliers and cycle skips, and estimate errors."""
    from gswt.io.measurements.native import TABLE_SUFFIXES
    from gswt.io.tables.csv_writing import write_csv

    rejected = rejected or options.rejected_name(output)
    inputs = [*files, *filter(None, [reference])]
    check_output(output, TABLE_SUFFIXES, inputs, kinds.MEASUREMENTS)
    check_output(rejected, [".csv"], inputs)
    if rejected.resolve() == output.resolve():
        raise InputError(
            f"{output} is named for both the kept and the rejected rows. Give two names."
        )
    data = reading.read(files)
    model = reference_for(data, reference, map_geocentric)
    result = gswt.clean(data, reference=model, **options.keywords(limits))
    gswt.save(result.kept, output)
    write_csv(result.rejected, rejected)
    reasons = result.rejected["reason"].value_counts().rename_axis("reason").reset_index()
    if json:
        tables = {"stages": result.counts, "reasons": reasons, "errors": result.errors}
        return display.print_json({"output": output, "rejected": rejected, **tables})
    display.print_table(result.counts)
    if skips := result.rejected["reason"].str.contains("cycle").sum():
        print(f"\n{skips:,} of the rejected rows are likely cycle skips.")
    print("\nErrors in seconds, from pairs of similar paths:")
    display.print_table(result.errors)
    print(f"\nWrote {output} and {rejected}.")
