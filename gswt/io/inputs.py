"""A model from any file that can stand for one, and the data that a model was made from."""

from pathlib import Path
from typing import Any

from gswt.errors import InputError, no_effect
from gswt.files import FilePath, is_hdf5
from gswt.io import model_file
from gswt.measurements.selection import summary
from gswt.measurements.table import Measurements, Observable
from gswt.model.model import ANY_PERIOD, ANY_WAVE, Model


def holds_model(file: FilePath) -> bool:
    return not Path(file).is_dir() and is_hdf5(file) and model_file.holds_model(file)


def names_model(file: FilePath) -> bool:
    """Whether it is a model file, or by its name should be one."""
    return Path(file).suffix.lower() in (".h5", ".hdf5") or holds_model(file)


def model_or_map(file: FilePath, about: Any, geocentric: bool = False, **more: Any) -> Model:
    """A model file, or a gridded map of what `about` names: some measurements, or a dict.

    With None, the map need not say what it is of. Other keywords are those of `map_model`.
    """
    if names_model(file):
        no_effect(f"on the model file {file}", "map_geocentric", *more.keys() & {"columns"})
        return model_file.load(file)
    from gswt.io.maps.reading import map_model

    if about is None:
        about = {"unstated": Observable(ANY_WAVE, ANY_PERIOD)}
    elif isinstance(about, Measurements):
        if len(about.observables) > 1:
            raise InputError(
                f"{file} is one map, but the data hold {summary(about.observables)}. "
                "Choose with --wave and --period."
            )
        about = {name: getattr(about.observables[0], name) for name in ("wave", "period", "kind")}
    return map_model(file, geocentric=geocentric, **about | more)


def own_rows(model: Model) -> dict[str, Any]:
    """The keywords of `gswt.read` that give a model's own data."""
    part, kinds = model.parts[0], {fit.kind for fit in model.fits}
    is_map = len(model.parts) == 1 and part.is_map
    return {
        "wave": part.wave if len(model.parts) == 1 else None,
        "period": part.band[0] if is_map else None,
        "kind": part.kinds[0] if is_map else kinds.pop() if len(kinds) == 1 else None,
        "overtone": part.overtone or None,
    }
