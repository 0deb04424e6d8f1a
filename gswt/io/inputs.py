"""What the public functions take: an object, or a file or table that stands for one."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gswt.bases.regions import Region, box_region
from gswt.deferred import pd
from gswt.errors import InputError
from gswt.files import FilePath, is_hdf5
from gswt.io import model_file
from gswt.keywords import no_effect, pointing_to
from gswt.measurements.selection import describe_observables
from gswt.measurements.table import Measurements, Observable
from gswt.model.model import ANY_PERIOD, ANY_WAVE, Model

DataLike: TypeAlias = (
    "Measurements | FilePath | Sequence[FilePath] | pd.DataFrame | Mapping[str, Any]"
)
ModelLike: TypeAlias = Model | FilePath
RegionLike: TypeAlias = Region | FilePath | ArrayLike
ANYTHING = Observable(ANY_WAVE, ANY_PERIOD)


def is_name(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def holds_model(file: FilePath) -> bool:
    return not Path(file).is_dir() and is_hdf5(file) and model_file.holds_model(file)


def names_model(file: FilePath) -> bool:
    """Whether it is a model file, or by its name should be one."""
    return Path(file).suffix.lower() in (".h5", ".hdf5") or holds_model(file)


def as_measurements(data: Any, model: Model | None = None) -> Measurements:
    """With a model, a file gives the rows that the model was made from."""
    is_table = isinstance(data, Mapping) or hasattr(data, "columns")
    if is_table or is_name(data) or (isinstance(data, list | tuple) and all(map(is_name, data))):
        from gswt.io.measurements.reading import read

        with pointing_to("gswt.read"):
            data = read(data, **selection_of(model) if model else {})
    if not isinstance(data, Measurements):
        raise InputError(
            f"`data` takes measurements, a table or a file's name, not a {type(data).__name__}. "
            "`gswt.read` makes measurements."
        )
    if not len(data):
        raise InputError("There are no measurements. Select at least one row.")
    return data


def as_model(
    model: Any, about: Measurements | None = None, name: str = "model", **stated: Any
) -> Model:
    """A model, a model file, or a gridded map of what some data, or the keywords, are of.

    The keywords are those of `map_model`. With `unstated=ANYTHING`, a map need not say.
    """
    if isinstance(model, Model):
        return model
    if not is_name(model):
        raise InputError(
            f"`{name}` takes a model, or the name of a model file or a gridded map, "
            f"not a {type(model).__name__}."
        )
    if names_model(model):
        no_effect(f"on the model file {model}", "map_geocentric", *stated.keys() & {"columns"})
        return model_file.load(model)
    from gswt.io.maps.reading import map_model

    if about is not None:
        if len(about.observables) > 1:
            raise InputError(
                f"{model} is one map, but the data hold {describe_observables(about.observables)}. "
                "Choose with `wave` and `period` in `gswt.read`."
            )
        stated = dict(zip(("wave", "period", "kind"), about.observables[0], strict=False)) | stated
    if (period := stated.get("period")) is not None and np.size(period):
        stated["period"] = float(np.ravel(period)[0])  # any other is then refused by the map
    with pointing_to("gswt.read_map", *stated):
        return map_model(model, **stated)


def as_region(region: Any) -> Region | str | None:
    """The words "auto" and "global" stay as they are."""
    if region is None or isinstance(region, Region) or str(region) in ("auto", "global"):
        return region
    if isinstance(region, os.PathLike) or (isinstance(region, str) and os.path.isfile(region)):
        from gswt.io.regions import read_region

        return read_region(region)
    return box_region(region)


def selection_of(model: Model) -> dict[str, Any]:
    """The keywords of `gswt.read` that give a model's own data."""
    wave_model, kinds = model.parts[0], {fit.kind for fit in model.fits}
    is_map = len(model.parts) == 1 and wave_model.is_map
    return {
        "wave": wave_model.wave if len(model.parts) == 1 else None,
        "period": wave_model.band[0] if is_map else None,
        "kind": wave_model.kinds[0] if is_map else kinds.pop() if len(kinds) == 1 else None,
        "overtone": wave_model.overtone or None,
    }
