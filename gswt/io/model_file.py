"""The model file. docs/formats.md gives its layout."""

import hashlib
import json
from dataclasses import asdict, replace
from typing import Any

import h5py
import numpy as np

from gswt import defaults, team
from gswt.bases.basis import restored_functions
from gswt.bases.frequency import FrequencyFunctions
from gswt.earth.reference import ReferenceCurve
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io import hdf5
from gswt.keywords import public
from gswt.measurements.error_law import ErrorLaw
from gswt.measurements.table import Source
from gswt.model.gridded import GriddedMap
from gswt.model.model import Fit, Model, Static, WaveModel
from gswt.model.sampling import Sampling
from gswt.theories.theory import Theory

FORMAT, VERSION = "gswt-model", 3
Arrays = dict[str, np.ndarray]
_MAP_ARRAYS = ("lat", "lon", "velocity")
_SAMPLING_ARRAYS = ("periods", "totals", "cells", "shares")
# The format gives every theory these two, whether or not it uses them.
_KERNEL_PARAMETERS = {"bandwidth": defaults.BANDWIDTH, "fresnel_n": defaults.FRESNEL_N}
_ADDED_IN_VERSION_2: dict[str, Any] = {
    "theory": {"name": "ray"},
    "overtone": 0,
    "statics": (),
    "reference_map": None,
}
_ADDED_IN_VERSION_3: dict[str, Any] = {"sampling": None, "stations": {}, "errors": None}


def write_model(model: Model, path: FilePath) -> None:
    about: dict[str, Any] = {
        "waves": {},
        "settings": dict(model.settings),
        "inputs": [source._asdict() for source in model.sources],
        "fits": [asdict(fit) for fit in model.fits],
    }
    arrays: Arrays = {}
    for wave_model in model.parts:
        about["waves"][wave_model.wave], of_wave = _stored(wave_model)
        arrays |= {f"{wave_model.wave}/{name}": array for name, array in of_wave.items()}
    text = json.dumps(about, indent=1, default=lambda number: number.item())
    arrays["description"] = np.array(text.encode())
    with hdf5.writing(path, FORMAT, VERSION) as file:
        for name, array in arrays.items():
            file[name] = array
        file.attrs["sha256"] = np.bytes_(_digest(arrays))


@public
def load(path: FilePath) -> Model:
    """Read a model file that this or any earlier gswt wrote.

    Parameters
    ----------
    path : file name

    Returns
    -------
    Model

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.save(model, "model.h5")
    >>> gswt.load("model.h5").waves
    ('L', 'R')
    """
    with hdf5.reading(path, "model file") as file:
        if hdf5.text_attribute(file, "format") != FORMAT:
            raise InputError(f"{path} is not a gswt model file. Give one from `gswt.invert`.")
        hdf5.require_version(file, path, VERSION)
        names: list[str] = []
        file.visit(names.append)
        arrays = {n: np.asarray(file[n][()]) for n in names if isinstance(file[n], h5py.Dataset)}
        if _digest(arrays) != hdf5.text_attribute(file, "sha256"):
            raise hdf5.damaged(path, "model file", "its content does not match its checksum")
        about = json.loads(arrays["description"].item())
        return Model(
            tuple(_restored(wave, entry, arrays) for wave, entry in about["waves"].items()),
            tuple(Fit(**fit) for fit in about["fits"]),
            about["settings"],
            tuple(Source(**source) for source in about["inputs"]),
        )


def holds_model(path: FilePath) -> bool:
    with hdf5.reading(path, "file") as file:
        return hdf5.text_attribute(file, "format") == FORMAT


def of_the_first_process(wave_model: WaveModel) -> WaveModel:
    """Its basis and reference curve. A knot on a region's edge may be in or out, by rounding."""
    if team.size() == 1:
        return wave_model
    about, arrays = team.agreed(_stored(wave_model))
    first = _restored(wave := wave_model.wave, about, {f"{wave}/{k}": v for k, v in arrays.items()})
    return replace(first, theory=wave_model.theory)


def _stored(wave_model: WaveModel) -> tuple[dict[str, Any], Arrays]:
    basis, arrays = wave_model.basis.stored()
    about = {
        "kinds": wave_model.kinds,
        "basis": basis,
        "frequency_degree": wave_model.frequencies.degree,
        "reference": asdict(wave_model.reference),
        "solve": dict(wave_model.solve),
        "theory": {"name": wave_model.theory.name}
        | _KERNEL_PARAMETERS
        | wave_model.theory.parameters(),
        "overtone": wave_model.overtone,
        "statics": wave_model.statics,
        "stations": dict(wave_model.stations),
        "errors": wave_model.errors and wave_model.errors.described(),
    }
    arrays |= {
        "frequency_knots": wave_model.frequencies.knots,
        "coefficients": wave_model.coefficients,
    }
    if grid := wave_model.reference_map:
        about["reference_map"] = {k: getattr(grid, k) for k in ("name", "geocentric", "background")}
        arrays |= {f"map_{name}": getattr(grid, name) for name in _MAP_ARRAYS}
    if sampling := wave_model.sampling:
        about["sampling"] = {"radius": sampling.radius}
        arrays |= {f"sampling_{name}": getattr(sampling, name) for name in _SAMPLING_ARRAYS}
    return about, arrays


def _restored(wave: str, about: dict[str, Any], everything: Arrays) -> WaveModel:
    about = _ADDED_IN_VERSION_2 | _ADDED_IN_VERSION_3 | about
    arrays = {k.split("/")[1]: v for k, v in everything.items() if k.startswith(f"{wave}/")}
    curve, grid, sampling = about["reference"], about["reference_map"], about["sampling"]
    return WaveModel(
        wave,
        tuple(about["kinds"]),
        restored_functions(about["basis"], arrays),
        FrequencyFunctions(arrays["frequency_knots"], about["frequency_degree"]),
        ReferenceCurve(curve["name"], tuple(curve["band"]), tuple(curve["coefficients"])),
        arrays["coefficients"],
        about["solve"],
        Theory.chosen(about["theory"]["name"], about["theory"]),
        about["overtone"],
        grid and GriddedMap(**grid | {name: arrays[f"map_{name}"] for name in _MAP_ARRAYS}),
        tuple(Static(*static) for static in about["statics"]),
        sampling and Sampling(**sampling | {n: arrays[f"sampling_{n}"] for n in _SAMPLING_ARRAYS}),
        {name: tuple(place) for name, place in about["stations"].items()},
        about["errors"] and ErrorLaw.restored(about["errors"]),
    )


def _digest(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.shape}".encode())
        digest.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
