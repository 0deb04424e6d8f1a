"""Telling an Earth's format from its content, and applying the caller's choices to it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gswt.earth.layered import Q_MU, Earth, stacked
from gswt.earth.prem import prem_earth
from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.io.earths import axisem, completion, geopsy, mineos, model96, tables, taup
from gswt.io.earths.profile import Profile
from gswt.io.text import load_text
from gswt.keywords import giving, no_effect
from gswt.measurements.raw_table import RowChecker
from gswt.progress import log

# In the order in which they are tried: the more distinct a header, the sooner.
_READERS: dict[str, Any] = {
    "model96": model96,
    "axisem": axisem,
    "mineos": mineos,
    "geopsy": geopsy,
    "taup": taup,
}
_OTHER_NAMES = {"cps": "model96", "bm": "axisem", "nd": "taup", "tvel": "taup", "card": "mineos"}
_REACH = 0.7  # wavelengths: how deep a fundamental mode feels


class EarthFile(NamedTuple):
    earth: Earth
    cut_off: float = np.inf  # km: where a model by depth ends, with no word of what is beneath

    def warn_beyond(self, periods: Any, phase_velocity: Any) -> None:
        """Of modes that depend on what the file leaves out."""
        if self.cut_off == np.inf:
            return
        beyond = _REACH * np.asarray(periods) * np.asarray(phase_velocity) > self.cut_off
        if beyond.any():
            warn(
                f"From {np.broadcast_to(periods, beyond.shape)[beyond].min():g} s the waves reach "
                f"beneath the model's last row, at {self.cut_off:g} km, whose values are only "
                "continued there. Give a deeper model, or --on-prem."
            )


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
    """From "prem", a table, or a model file of MINEOS, CPS, TauP, AxiSEM or Geopsy.

    The format is told from the content, unless `format` is one of "mineos", "model96", "taup",
    "axisem", "geopsy" and "table". `columns` names a table's columns in order, as in
    "thickness(m),vs,vp,density". `model` picks one of a Geopsy file's, counting from 1.

    Beneath the last row its values go on, or with `on_prem` PREM does; a last layer is then kept
    unless its thickness is 0. `spherical` and `reference_period` (in seconds; 0 for no physical
    dispersion) overrule what the file or its format implies.
    """
    return open_earth(source, on_prem, format, columns, model, spherical, reference_period).earth


def open_earth(
    source: FilePath,
    on_prem: bool = False,
    format: str | None = None,
    columns: str | Sequence[str] | None = None,
    model: int | None = None,
    spherical: bool | None = None,
    reference_period: float | None = None,
) -> EarthFile:
    if reference_period is not None and not 0 <= reference_period < np.inf:
        raise InputError(f"--reference-period {reference_period}: give seconds, or 0 for none.")
    if on_prem and (spherical is False or reference_period == 0):
        raise InputError(
            "PREM is a sphere whose Q causes dispersion, so --on-prem cannot go with --flat or "
            "--reference-period 0. Leave one out."
        )
    profile = _profile(source, format, columns, model)
    if spherical is not None:
        if spherical == profile.spherical or on_prem:
            flag = "spherical" if spherical else "flat"
            warn(f"--{flag} has no effect here: {source} is taken as {flag} without it.")
        profile = replace(profile, spherical=bool(spherical))
    if reference_period is not None:
        profile = replace(profile, reference_period=float(reference_period))
        if not profile.values[..., Q_MU:].any():
            warn(f"--reference-period has no effect on {source}, which has no Q.")
    cut_off = np.inf
    if on_prem and completion.can_lie_on_prem(profile):
        earth, words = completion.laid_on_prem(profile)
    else:
        if on_prem:
            profile = replace(profile, spherical=True)
            # gswt depth asks for PREM itself, and then its user is not to be warned.
            with giving(["on_prem"]):
                no_effect(f"on {source}, which has a deep Earth of its own", "on_prem")
        earth, words = completion.continued(profile)
        if profile.spherical and not profile.half_space and completion.can_lie_on_prem(profile):
            cut_off = profile.depth[-1]
    if profile.format != "PREM":
        log.info(f"Read {source} as {profile.format}. {words}")
    return EarthFile(earth, cut_off)


def _profile(
    source: FilePath, format: str | None, columns: str | Sequence[str] | None, model: int | None
) -> Profile:
    if format is not None:
        name = str(format).lower().lstrip(".")
        if (name := _OTHER_NAMES.get(name, name)) not in (*_READERS, "table"):
            raise InputError(f"--format {format}: give {', '.join(_READERS)} or table.")
        if columns is not None and name != "table":
            raise InputError(f"--columns is for tables, and --format {format} fixes its own.")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected 'prem' or a file's name, not a {type(source).__name__}. "
            "gswt.Earth.from_layers makes an Earth of arrays."
        )
    if str(source).lower() == "prem":
        if (format, model) != (None, None) or columns is not None:
            raise InputError(
                "prem is built in, so --format, --columns and --model cannot act. "
                "For a file of that name, write ./prem."
            )
        return _prem()
    text = load_text(source)
    if format is None:
        known = (name for name, reader in _READERS.items() if reader.recognises(text))
        name = next(known, "table") if columns is None else "table"
    if name == "geopsy":
        return geopsy.read(text, model)
    if model is not None:
        raise InputError(
            f"--model picks from a Geopsy file, and {source} is not one. Leave it out."
        )
    return tables.read(text, columns) if name == "table" else _READERS[name].read(text)


def _prem() -> Profile:
    prem = prem_earth()
    values = np.asarray(stacked(prem))
    rows = RowChecker("prem"), np.arange(len(values))
    profile = Profile("PREM", np.asarray(prem.depth), values, values[-1, 1], *rows)
    return replace(profile, spherical=True, reference_period=prem.reference_period)
