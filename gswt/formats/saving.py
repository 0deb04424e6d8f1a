"""One function that writes whatever gswt makes."""

from typing import Any

import numpy as np
import pandas as pd

from gswt.errors import InputError
from gswt.files import FilePath, check_output, replacing
from gswt.formats import grids, native
from gswt.formats.model_file import write_model
from gswt.measurements.table import Measurements
from gswt.model.model import Model
from gswt.model.spectrum import Expansion


def save(thing: Any, path: FilePath, *, field: str | None = None) -> None:
    """Write `thing` in the format that `path` names; a failure leaves an existing file as it was.

    A model goes to .h5; measurements to .csv, .csv.gz or .h5; a grid to .nc, .csv, .xyz or .pix;
    a table to .csv or .xyz; an expansion to pyshtools' text format.
    `field` chooses the one value of .xyz and .pix.
    """
    if isinstance(thing, Model):
        write_model(thing, path)
    elif isinstance(thing, Measurements):
        check_output(path, native.TABLE_SUFFIXES)
        native.write_table(thing, path)
    elif isinstance(thing, pd.DataFrame):
        check_output(path, grids.POINT_SUFFIXES if "lat" in thing else [".csv"])
        grids.write_points(thing, path, field)
    elif isinstance(thing, Expansion):
        degree, order = np.tril_indices(thing.coefficients.shape[1])
        rows = np.column_stack([degree, order, *thing.coefficients[:, degree, order]])
        with replacing(path) as draft:
            np.savetxt(draft, rows, fmt="%d, %d, %.16e, %.16e")
    elif hasattr(thing, "to_netcdf"):
        check_output(path, grids.GRID_SUFFIXES)
        grids.write_grid(thing, path, field)
    else:
        raise InputError(
            f"gswt.save cannot write a {type(thing).__name__}. "
            "Give a model, measurements, a grid or a table, and then the file's name."
        )
