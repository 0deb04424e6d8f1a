"""Turning the names of files into the objects that the library takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import gswt
from gswt.cli.options import ErrorBars, Reading
from gswt.errors import InputError
from gswt.keywords import no_effect


def holds_model(file: Path) -> bool:
    from gswt.io import inputs as models

    return models.holds_model(file)


def model_or_map(file: Path, about: Any, geocentric: bool = False, **more: Any) -> "gswt.Model":
    from gswt.io import inputs as models

    if isinstance(about, gswt.Measurements):
        return models.as_model(file, about, geocentric=geocentric, **more)
    stated: Any = {"unstated": models.ANYTHING} if about is None else about
    return models.as_model(file, geocentric=geocentric, **stated | more)


def reference_for(data: "gswt.Measurements", file: Path | None, geocentric: bool) -> Any:
    if file:
        return model_or_map(file, data, geocentric)
    return no_effect("without --reference", "map_geocentric")


def with_files_read(settings: dict[str, Any], data: "gswt.Measurements") -> dict[str, Any]:
    settings = dict(settings)
    given = settings.pop("reference", None), settings.pop("map_geocentric")
    return settings | {"reference": reference_for(data, *given)}


def chosen_parts(model: "gswt.Model", reading: Reading) -> list[Any]:
    """The model's waves that --wave selects. A --kind or --overtone that they lack is refused."""
    parts = [model.part(reading.wave)] if reading.wave else list(model.parts)
    for part in parts:
        part.kind_index(reading.kind)
        if part.reference_map and not model.fits:
            no_effect("on a gridded map", "overtone")
        elif reading.overtone not in (None, part.overtone):
            raise InputError(
                f"--overtone {reading.overtone}: this model is of overtone {part.overtone}. "
                f"Make one of that overtone with gswt map or gswt invert."
            )
    return parts


def data_of(model: "gswt.Model", files: list[Path], reading: Reading) -> "gswt.Measurements":
    """A model's own data. A map says what they are; a dispersion model needs every period."""
    from gswt.io.inputs import selection_of

    chosen_parts(model, reading)
    own = selection_of(model)
    own["wave"] = reading.wave or own["wave"]
    own["overtone"] = own["overtone"] or reading.overtone
    return replace(reading, **own).read(files)


def appraisals(model: "gswt.Model", bars: ErrorBars, reading: Reading, waves: Any) -> list[Any]:
    """One for each wave, if error bars are asked for."""
    if not bars.data:
        return []
    from gswt.appraisal.appraisal import warn_of_idle_seed

    data = data_of(model, bars.data, reading)
    asked: Any = {"samples": bars.samples, "seed": bars.seed, "error_scale": bars.error_scale}
    found = [gswt.appraise(model, data, wave=wave, **asked) for wave in waves]
    warn_of_idle_seed(own.sampling_error for own in found)
    return found
