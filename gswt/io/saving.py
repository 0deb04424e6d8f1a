"""One function that writes whatever gswt makes."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gswt.errors import InputError, warn
from gswt.files import FilePath, check_output, forcing, kinds, replacing
from gswt.io.inputs import (
    as_measurements,
)
from gswt.io.maps.writing import GRID_SUFFIXES, POINT_SUFFIXES, write_grid, write_points
from gswt.io.measurements import native
from gswt.io.model_file import write_model
from gswt.keywords import no_effect, public
from gswt.measurements.table import Measurements
from gswt.model.model import Model
from gswt.model.spectrum import Expansion


@public
def save(thing: Any, path: FilePath, *, field: str | None = None, force: bool = False) -> None:
    """Write `thing` in the format that `path` names; a failure leaves an existing file as it was.

    A model goes to .h5; measurements to .csv, .csv.gz or .h5; a grid to .nc, .csv, .xyz or .pix;
    a table to .csv or .xyz; an expansion to pyshtools' text format.
    `field` chooses the one value of .xyz and .pix.
    An existing file of another kind is replaced only with `force`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("gswt.save takes what is to be written, and then the file's name.")
    suffix = Path(path).suffix.lower()
    has_fields = isinstance(thing, pd.DataFrame) or hasattr(thing, "data_vars")
    if suffix not in (".xyz", ".pix") or not has_fields:
        no_effect("except in .xyz and .pix, which hold one value", "field")
    elif levels := [n for n in ("period", "depth") if n in thing and len(np.unique(thing[n])) > 1]:
        warn(f"{path} has no column for the {levels[0]}, so its rows mix several. Write .csv.")
    with forcing(force):
        _write(thing, path, field)


def _write(thing: Any, path: FilePath, field: str | None) -> None:
    if isinstance(thing, Model):
        check_output(path, (), kind=kinds.MODEL)
        write_model(thing, path)
    elif isinstance(thing, Measurements):
        check_output(path, native.TABLE_SUFFIXES, kind=kinds.MEASUREMENTS)
        native.write_table(as_measurements(thing), path)
    elif isinstance(thing, pd.DataFrame):
        _check_table(thing, path, POINT_SUFFIXES if "lat" in thing else [".csv"])
        write_points(thing, path, field)
    elif isinstance(thing, Expansion):
        check_output(path, (), kind=kinds.HARMONICS)
        degree, order = np.tril_indices(thing.coefficients.shape[1])
        rows = np.column_stack([degree, order, *thing.coefficients[:, degree, order]])
        with replacing(path) as draft:
            np.savetxt(draft, rows, fmt="%d, %d, %.16e, %.16e")
    elif hasattr(thing, "to_netcdf"):
        _check_table(thing, path, GRID_SUFFIXES)
        write_grid(thing, path, field)
    else:
        raise InputError(
            f"gswt.save cannot write a {type(thing).__name__}. "
            "Give a model, measurements, a grid or a table, and then the file's name."
        )


def _check_table(table: Any, path: FilePath, suffixes: Iterable[str]) -> None:
    """A table or grid may have any headings, and may always replace a table with the same."""
    if Path(path).suffix.lower() != ".csv":
        return check_output(path, suffixes)
    if not isinstance(table, pd.DataFrame):
        table = table.head(1).to_dataframe().reset_index()
    headings = table.head(0).to_csv(index=False).encode()
    measured = kinds.kind_of_start(headings) == kinds.MEASUREMENTS
    with forcing(Path(path).is_file() and kinds.head(Path(path)).startswith(headings)):
        check_output(path, suffixes, kind=kinds.MEASUREMENTS if measured else kinds.RESULTS)
