"""`gswt.read_earth`, which tells an Earth's format from its content."""

import os
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from gswt.earth.layered import Earth
from gswt.earth.prem import prem_earth
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io.earths import axisem, geopsy, mineos, model96, stored, tables, taup
from gswt.io.earths.completion import completed
from gswt.io.earths.stated_earth import StatedEarth
from gswt.io.maps.netcdf import is_netcdf, read_netcdf
from gswt.io.text import load_text
from gswt.keywords import public

# In the order in which they are tried: the more distinct a header, the sooner.
_READERS: dict[str, ModuleType] = {
    "model96": model96,
    "axisem": axisem,
    "mineos": mineos,
    "geopsy": geopsy,
    "taup": taup,
}
_OTHER_NAMES = {"cps": "model96", "bm": "axisem", "nd": "taup", "tvel": "taup", "card": "mineos"}


@public
def read_earth(
    source: FilePath,
    *,
    on_prem: bool = False,
    format: str | None = None,
    columns: str | Sequence[str] | None = None,
    model: int | None = None,
    spherical: bool | None = None,
    reference_period: float | None = None,
) -> Earth:
    """A layered Earth: PREM, a table, or a model file of MINEOS, CPS, TauP, AxiSEM or Geopsy.

    Parameters
    ----------
    source : "prem" or file name
        A NetCDF file of one profile, from `gswt.invert_depth`, gives the Earth that was fitted.
    on_prem : bool
        Put PREM beneath the last row, whose values otherwise go on downward. A last layer is then
        kept, unless its thickness is 0.
    format : {"mineos", "model96", "taup", "axisem", "geopsy", "table"}, optional
        By default it is told from the content.
    columns : str or list of str, optional
        A table's columns in order, with any units, as in "thickness(m),vs,vp,density".
    model : int, optional
        Which of a Geopsy file's models to read, counting from 1.
    spherical : bool, optional
        A sphere with gravity, or flat layers. By default it is as the file implies.
    reference_period : float, optional
        The period in seconds at which the velocities hold, or 0 if Q causes no dispersion. By
        default it is as the file or its format implies.

    Returns
    -------
    Earth

    Notes
    -----
    PREM is built from the polynomials of Dziewonski & Anderson (1981), Table I.

    Examples
    --------
    >>> import gswt
    >>> with open("crust.txt", "w") as file:
    ...     print("thickness vp vs density", "35 6.3 3.6 2.8", sep="\\n", file=file)
    >>> gswt.read_earth("crust.txt", on_prem=True).depth[:3].tolist()
    [0.0, 35.0, 80.0]
    """
    stated = read_stated(source, format, columns, model)
    return completed(stated, on_prem, spherical, reference_period).earth


def read_stated(
    source: FilePath,
    format: str | None = None,
    columns: str | Sequence[str] | None = None,
    model: int | None = None,
) -> StatedEarth:
    """What the file says, down to its last row."""
    if format is not None:
        name = str(format).lower().lstrip(".")
        if (name := _OTHER_NAMES.get(name, name)) not in (*_READERS, "table"):
            raise InputError(f"`format={format!r}`: give {', '.join(_READERS)} or table.")
        if columns is not None and name != "table":
            raise InputError(f"`columns` is for tables, and `format={format!r}` fixes its own.")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected 'prem' or a file's name, not a {type(source).__name__}. "
            "`gswt.Earth.from_layers` makes an Earth of arrays."
        )
    if str(source).lower() == "prem":
        if (format, model) != (None, None) or columns is not None:
            raise InputError(
                "prem is built in, so `format`, `columns` and `model` cannot act. "
                "For a file of that name, write ./prem."
            )
        return stored.stated(prem_earth(), "prem", "PREM")
    # A pipe cannot be read twice.
    if Path(source).is_file() and is_netcdf(source):
        if (format, model) != (None, None) or columns is not None:
            raise InputError(
                f"{source} is not text, so `format`, `columns` and `model` cannot act. "
                "Leave them out."
            )
        earth = stored.stored_earth(read_netcdf(source), str(source))
        return stored.stated(earth, str(source), "gswt's own profile")
    text = load_text(source)
    if format is None:
        known = (name for name, reader in _READERS.items() if reader.recognises(text))
        name = next(known, "table") if columns is None else "table"
    if name == "geopsy":
        return geopsy.read(text, model)
    if model is not None:
        raise InputError(f"`model` is for Geopsy's files, and {source} is not one. Leave it out.")
    return tables.read(text, columns) if name == "table" else _READERS[name].read(text)
