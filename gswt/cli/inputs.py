"""Turning the names of files into the objects that the library takes."""

from pathlib import Path
from typing import Any

import gswt
from gswt.errors import InputError
from gswt.files import is_hdf5


def holds_model(file: Path) -> bool:
    from gswt.formats import model_file

    return is_hdf5(file) and model_file.holds_model(file)


def model_or_map(file: Path, about: Any, geocentric: bool = False) -> "gswt.Model":
    """A model file, or a gridded map of what `about` names: some measurements, or a dict."""
    if file.suffix.lower() in (".h5", ".hdf5") or holds_model(file):
        return gswt.load(file)
    if not isinstance(about, dict):
        from gswt.measurements.selection import summary

        if len(about.channels) > 1:
            raise InputError(
                f"{file} is one map, but the data hold {summary(about.channels)}. "
                "Choose with --wave and --period."
            )
        about = {name: getattr(about.channels[0], name) for name in ("wave", "period", "kind")}
    return gswt.read_map(file, geocentric=geocentric, **about)


def with_files_read(settings: dict[str, Any], data: "gswt.Measurements") -> dict[str, Any]:
    settings = dict(settings)
    geocentric = settings.pop("map_geocentric", False)
    if "reference" in settings:
        settings["reference"] = model_or_map(settings["reference"], data, geocentric)
    if "region" in settings and Path(settings["region"]).is_file():
        settings["region"] = gswt.read_region(settings["region"])
    return settings
