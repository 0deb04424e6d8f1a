"""Turning the names of files into the objects that the library takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import gswt
from gswt.cli.options import ANY_PERIOD, ErrorBars, Reading
from gswt.errors import InputError
from gswt.files import is_hdf5


def holds_model(file: Path) -> bool:
    from gswt.formats import model_file

    return is_hdf5(file) and model_file.holds_model(file)


def model_or_map(file: Path, about: Any, geocentric: bool = False, **chosen: Any) -> "gswt.Model":
    """A model file, or a gridded map of what `about` names: some measurements, or a dict.

    With None, the map need not say what it is of.
    """
    if file.suffix.lower() in (".h5", ".hdf5") or holds_model(file):
        return gswt.load(file)
    if about is None:
        from gswt.formats.maps import map_model
        from gswt.measurements.table import Channel

        return map_model(file, geocentric=geocentric, unstated=Channel("R", ANY_PERIOD), **chosen)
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


def data_of(model: "gswt.Model", files: list[Path], reading: Reading) -> "gswt.Measurements":
    """A model's own data. A map says what they are; a dispersion model needs every period."""
    part = model.parts[0]
    if len(model.parts) == 1:
        reading = replace(reading, wave=reading.wave or part.wave)
    reading = replace(reading, overtone=part.overtone or reading.overtone)
    if len(model.parts) == 1 and part.is_map:
        return replace(reading, period=part.band[0], kind=part.kinds[0]).read(files)
    return replace(reading, period=None, kind=None).read(files)


def appraisals(model: "gswt.Model", bars: ErrorBars, reading: Reading, waves: Any) -> list[Any]:
    """One for each wave, if error bars are asked for."""
    if bool(bars.errors) != bool(bars.data) or bars.errors not in (None, "noise", "posterior"):
        raise InputError(
            "Error bars take --errors noise or --errors posterior, and --data FILE for each file "
            "that the model was made from."
        )
    if not bars.data:
        return []
    data = data_of(model, bars.data, reading)
    asked: Any = {"samples": bars.samples, "seed": bars.seed, "error_scale": bars.error_scale}
    return [gswt.appraise(model, data, wave=wave, **asked) for wave in waves]
