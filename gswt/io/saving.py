"""One function that writes whatever gswt makes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gswt.deferred import is_frame, pd
from gswt.earth.layered import Earth
from gswt.errors import InputError, warn
from gswt.files import FilePath, check_output, forcing, kinds, replacing
from gswt.io.earths.stored import STORED_NAMES, stored_earth
from gswt.io.earths.writing import EARTH_SUFFIXES, write_earth
from gswt.io.emc import write_emc
from gswt.io.inputs import as_measurements, is_name
from gswt.io.maps.netcdf import write_netcdf
from gswt.io.maps.pix import write_pix
from gswt.io.measurements import native
from gswt.io.model_file import write_model
from gswt.io.tables.csv_writing import write_csv
from gswt.keywords import no_effect, public
from gswt.measurements.table import Measurements
from gswt.model.fields import field_names
from gswt.model.model import Model
from gswt.model.spectrum import Expansion
from gswt.progress import log

if TYPE_CHECKING:
    import xarray

GRID_SUFFIXES = (".csv", ".nc", ".pix", ".xyz")
POINT_SUFFIXES = (".csv", ".xyz")
_DIGITS = 12
# A table has a row for each place and depth, and no room for these axes.
_NOT_IN_TABLES = "datum", "layer", "end", "member", "kernel_depth"


@public
def save(
    thing: "Model | Measurements | xarray.Dataset | pd.DataFrame | Expansion | Earth",
    path: FilePath,
    *,
    field: str | None = None,
    force: bool = False,
    emc: bool = False,
) -> None:
    """Write a model, measurements, a grid, a table or an Earth, whole or not at all.

    Parameters
    ----------
    thing : Model, Measurements, xarray.Dataset, DataFrame, Expansion or Earth
    path : file name
        Its suffix chooses the format. A model goes to .h5; measurements to .csv, .csv.gz or .h5; a
        grid to .nc, .csv, .xyz or .pix; and a table to .csv or .xyz. An expansion is written in
        pyshtools' text format. An Earth, or one profile from `gswt.invert_depth`, goes to .mod
        (CPS's model96), .card or .deck (MINEOS) or .nc; a profile to .csv too.
    field : str, optional
        The one value that a .xyz or .pix file holds. The default is the first.
    force : bool
        Whether to replace an existing file that holds another kind of thing.
    emc : bool
        Whether to write a depth grid's .nc in the conventions of the EarthScope Earth Model
        Collaboration. The author and the reference are taken from the grid's attrs.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.save(data, "data.csv")
    >>> len(gswt.read("data.csv")) == len(data)
    True
    """
    if not is_name(path):
        raise InputError("`gswt.save` takes what is to be written, and then the file's name.")
    is_grid_or_table = is_frame(thing) or hasattr(thing, "to_netcdf")
    if not is_grid_or_table or Path(path).suffix.lower() not in (".xyz", ".pix"):
        no_effect("except in .xyz and .pix, which hold one value", "field")
    with forcing(force):
        if emc:
            write_emc(thing, path)
        elif isinstance(thing, Earth):
            write_earth(thing, path)
        elif hasattr(thing, "to_netcdf") and Path(path).suffix.lower() in EARTH_SUFFIXES:
            write_earth(stored_earth(thing, "This dataset"), path)
        elif is_grid_or_table:
            _write_grid_or_table(thing, path, field)
        elif isinstance(thing, Model):
            check_output(path, (), kind=kinds.MODEL)
            write_model(thing, path)
        elif isinstance(thing, Measurements):
            check_output(path, native.TABLE_SUFFIXES, kind=kinds.MEASUREMENTS)
            native.write_table(as_measurements(thing), path)
        elif isinstance(thing, Expansion):
            check_output(path, (), kind=kinds.HARMONICS)
            degree, order = np.tril_indices(thing.coefficients.shape[1])
            rows = np.column_stack([degree, order, *thing.coefficients[:, degree, order]])
            with replacing(path) as draft:
                np.savetxt(draft, rows, fmt="%d, %d, %.16e, %.16e")
        else:
            raise InputError(f"`gswt.save` cannot write a {type(thing).__name__}. {_remedy(thing)}")


def _remedy(thing: Any) -> str:
    """A result such as a Sweep holds things that can be written."""
    members, writable = getattr(thing, "__dict__", {}), Model | Measurements | pd.DataFrame
    if names := [f".{n}" for n in members if n[0] != "_" and isinstance(members[n], writable)]:
        return f"Save what it holds, each in a file: {', '.join(names)}."
    return "Give a model, measurements, a grid or a table, and then the file's name."


def _write_grid_or_table(values: Any, path: FilePath, field: str | None) -> None:
    suffix, is_table = Path(path).suffix.lower(), is_frame(values)
    suffixes = GRID_SUFFIXES if not is_table else POINT_SUFFIXES if "lat" in values else [".csv"]
    if not is_table and "depth" in values.dims and "lat" not in values.coords:
        suffixes = [".csv", ".nc", *EARTH_SUFFIXES]
    if suffix != ".csv":
        check_output(path, suffixes)
    if suffix == ".nc":
        return write_netcdf(values, path)
    if hasattr(values, "data_vars"):
        values = _tabular(values, path)
    if suffix == ".pix":
        return write_pix(values, path, _one_field(values, path, field))
    table = values if is_table else values.to_dataframe().reset_index()
    if suffix == ".xyz":
        with replacing(path) as draft:
            np.savetxt(draft, table[["lon", "lat", _one_field(table, path, field)]], fmt="%.9g")
        return
    # A table may have any headings, and may always replace a table with the same.
    headings = table.head(0).to_csv(index=False).encode()
    measured = kinds.kind_of_start(headings) == kinds.MEASUREMENTS
    with forcing(Path(path).is_file() and kinds.head(Path(path)).startswith(headings)):
        check_output(path, suffixes, kind=kinds.MEASUREMENTS if measured else kinds.RESULTS)
    write_csv(table, path, _DIGITS)


def _tabular(grid: "xarray.Dataset", path: FilePath) -> "xarray.Dataset":
    """A depth result, less the curves, the ensemble and the layers."""
    if "depth" not in grid.coords:
        return grid
    kept = grid.drop_dims(_NOT_IN_TABLES, errors="ignore").drop_vars(STORED_NAMES, errors="ignore")
    others = [str(name) for name in grid if name not in kept and name not in STORED_NAMES]
    if others := others + ["the layers"] * (STORED_NAMES[0] in grid):
        log.info(f"{path} has no room for {', '.join(others)}. A .nc file holds everything.")
    return kept


def _one_field(values: Any, path: FilePath, field: str | None) -> str:
    """For a format that holds one value at each place."""
    if axes := [n for n in ("period", "depth") if n in values and len(np.unique(values[n])) > 1]:
        warn(f"{path} has no column for the {axes[0]}, so its rows mix several. Write .csv.")
    fields = field_names(values)
    if field not in (None, *fields):
        raise InputError(f"`field={field!r}`: the model gives {', '.join(fields)}. Choose one.")
    return field or fields[0]
