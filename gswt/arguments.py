"""The boundary of the public functions, where what a caller gives becomes what the library takes.

An argument is known by its name: a file's name for a `model` is loaded, an array of `periods`
becomes a list, and so on.
"""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any

import gswt
from gswt.errors import InputError, bound_arguments, giving, spelt_as_keywords

_LISTS = ("periods", "terms", "keep")  # for which one value stands for a list of one
_SEQUENCES = (
    *_LISTS,
    *("region", "statics", "station", "source", "receiver", "at"),
    *("damping", "anisotropy", "anisotropy_damping", "group_damping", "smoothing", "norm_damping"),
)
_PLACES = ("station", "source", "receiver", "at")
_OF_OWN_DATA = ("appraise", "report")
_NAMED_PATTERNS = ("checkerboard", "spike")


def public(function: Callable) -> Callable:
    """`function`, taking file names, tables and arrays, and knowing which arguments were given."""
    positional = list(inspect.signature(function).parameters)

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        given = {
            name: _plain(name, value)
            for name, value in bound_arguments(function, arguments, keywords).items()
        }
        with giving(spelt_as_keywords(given)):
            _open_files(function.__name__, given)
            leading = [given.pop(name) for name in positional[: len(arguments)]]
            result = function(*leading, **given)
        if function.__name__ == "appraise":
            result._accepted = _accepted
        return result

    run.__module__ = "gswt"  # where pickle must look for it
    return run


def _accepted(name: str, value: Any) -> Any:
    """One argument of a result's method."""
    given = {name: _plain(name, value)}
    _open_files("", given)
    return given[name]


def _plain(name: str, value: Any) -> Any:
    """NumPy's, pandas' and JAX's values as Python's own."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if name not in _SEQUENCES or value is None:
        return value
    if hasattr(value, "to_dict") and name in ("damping", "anisotropy"):  # a Series, maybe by wave
        value = value.to_dict() if all(isinstance(k, str) for k in value.keys()) else value  # noqa: SIM118
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif isinstance(value, list | tuple | range | set | frozenset):
        value = [own.tolist() if hasattr(own, "tolist") else own for own in value]
    if name in _PLACES and not (isinstance(value, list) and len(value) == 2):
        raise InputError(f"{name}={value}: give a latitude and a longitude, as in (32, 90).")
    return [value] if name in _LISTS and isinstance(value, int | float) else value


def _is_name(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _open_files(function: str, given: dict[str, Any]) -> None:
    if "data" in given and function not in _OF_OWN_DATA:
        given["data"] = _measurements(given["data"])
    for name in ("model", "truth", "reference", "a", "b", "pattern"):
        if name in given:
            given[name] = _model(name, given, function)
    if function in _OF_OWN_DATA:
        given["data"] = _measurements(given["data"], given["model"])
    region = given.get("region")
    if isinstance(region, os.PathLike) or (
        isinstance(region, str) and region not in ("auto", "global") and os.path.isfile(region)
    ):
        given["region"] = gswt.read_region(region)
    if _is_name(given.get("crust")):
        given["crust"] = gswt.read_crust(given["crust"])
    if _is_name(start := given.get("start", ())):
        is_crust = start != "prem" and Path(start).is_dir()
        given["start"] = (
            gswt.read_crust(start) if is_crust else gswt.read_earth(start, on_prem=True)
        )
    if _is_name(given.get("types")):
        from gswt.io.earths import read_crustal_types

        given["types"] = read_crustal_types(given["types"])


def _measurements(data: Any, model: Any = None) -> Any:
    """With a model, a file gives the rows that the model was made from."""
    is_table = isinstance(data, Mapping) or hasattr(data, "columns")
    if is_table or _is_name(data) or (isinstance(data, list | tuple) and all(map(_is_name, data))):
        from gswt.io.inputs import own_rows

        return gswt.read(data, **own_rows(model) if model else {})
    return data


def _model(name: str, given: dict[str, Any], function: str) -> Any:
    value = given[name]
    optional = name in ("truth", "reference") or function == "differentiable"
    if isinstance(value, gswt.Model) or (value is None and optional):
        return value
    if not _is_name(value):
        raise InputError(
            f"{name}: expected a model, or the name of a model file or a gridded map, "
            f"not a {type(value).__name__}."
        )
    if name == "pattern" and (value in _NAMED_PATTERNS or not os.path.isfile(value)):
        return str(value)
    from gswt.io.inputs import model_or_map

    chosen = {key: given.get(key) for key in ("wave", "period", "kind")}
    if name in ("a", "b", "pattern"):
        return model_or_map(value, None, period=chosen["period"], kind=chosen["kind"])
    if isinstance(given.get("data"), gswt.Measurements):
        return model_or_map(value, given["data"])
    periods = given.get("periods") or chosen["period"]
    if periods is not None:
        import numpy as np

        chosen["period"] = float(np.ravel(periods)[0])  # any other is then refused by the map
    return model_or_map(value, chosen)
