"""From what a file says to a whole Earth: its shape, and what lies beneath its last row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gswt.earth import layered
from gswt.earth.layered import FLAT_RADIUS, HALF_SPACE, Q_MU, VSV, Earth
from gswt.earth.prem import prem_earth
from gswt.errors import InputError, warn
from gswt.io.earths.stated_earth import StatedEarth
from gswt.keywords import no_effect, require
from gswt.progress import log

_PREM_CORE = 2891.0  # km
_MANTLE = 400.0  # km: a fluid beneath this is a core
_AT_CENTRE = 0.5  # km
_REACH = 0.7  # wavelengths: how deep a fundamental mode feels


class WholeEarth(NamedTuple):
    earth: Earth
    cut_off: float = np.inf  # km: where a model by depth ends, with no word of what is beneath

    def warn_beyond(self, periods: ArrayLike, phase_velocity: ArrayLike) -> None:
        """Warn of modes that depend on what the file leaves out."""
        if self.cut_off == np.inf:
            return
        beyond = _REACH * np.asarray(periods) * np.asarray(phase_velocity) > self.cut_off
        if beyond.any():
            warn(
                f"From {np.broadcast_to(periods, beyond.shape)[beyond].min():g} s the waves reach "
                f"beneath the model's last row, at {self.cut_off:g} km, whose values are only "
                "continued there. Use a deeper model, or give `on_prem=True` in `gswt.read_earth`."
            )


def completed(
    stated: StatedEarth,
    on_prem: bool = False,
    spherical: bool | None = None,
    reference_period: float | None = None,
) -> WholeEarth:
    """The keywords are those of `gswt.read_earth`."""
    source, cut_off = stated.rows.name, np.inf
    if on_prem and (spherical is False or reference_period == 0):
        raise InputError(
            "PREM is a sphere whose Q causes dispersion, so `on_prem=True` cannot go with "
            "`spherical=False` or `reference_period=0`. Leave one out."
        )
    if spherical is not None:
        if spherical == stated.spherical or on_prem:
            shape = "spherical" if spherical else "flat"
            warn(f"`spherical={spherical}` has no effect: {source} is taken as {shape} anyway.")
        stated = replace(stated, spherical=bool(spherical))
    if reference_period is not None:
        expected = "seconds, or 0 for none"
        require("reference_period", reference_period, lambda t: 0 <= t < np.inf, expected)
        stated = replace(stated, reference_period=float(reference_period))
        if not stated.values[..., Q_MU:].any():
            warn(f"`reference_period` has no effect on {source}, which has no Q.")
    if on_prem and _can_lie_on_prem(stated):
        earth, shape = _laid_on_prem(stated)
    else:
        if on_prem:
            stated = replace(stated, spherical=True)
            no_effect(f"on {source}, which has a deep Earth of its own", "on_prem")
        earth, shape = _continued(stated)
        if stated.spherical and not stated.half_space and _can_lie_on_prem(stated):
            cut_off = stated.depth[-1]
    if stated.format != "PREM":
        log.info(f"Read {source} as {stated.format}. {shape} {_attenuation(earth)}")
    return WholeEarth(earth, cut_off)


def _can_lie_on_prem(stated: StatedEarth) -> bool:
    """Not if it has a core of its own, or is a sphere that reaches as deep as PREM's."""
    foot = stated.depth[-1 - stated.half_space]
    reaches = stated.spherical and foot >= min(_PREM_CORE, stated.radius)
    return not (stated.core.any() or reaches)


def _continued(stated: StatedEarth) -> tuple[Earth, str]:
    """The Earth in which the last row's values go on downward, and its shape in words."""
    earth = _checked(stated, count := len(stated.values) - stated.half_space)
    last = "last row, a fluid," if stated.beneath[VSV] == 0 else "last row"
    foot = f"{earth.depth[-2]:g} km"
    if not stated.spherical:
        shape = f"It is flat, with no gravity, and its {last} is a half-space beneath {foot}."
    else:
        shape = f"It is a sphere of radius {stated.radius:g} km"
        is_whole = len(earth.vsv) == count
        shape += "." if is_whole else f", whose {last} goes on from {foot} to the centre."
    return earth, shape


def _laid_on_prem(stated: StatedEarth) -> tuple[Earth, str]:
    """A half-space is kept as a layer, unless its thickness is 0."""
    prem, period = prem_earth(), stated.reference_period
    if period:
        ratio = period / prem.reference_period
        stated = replace(stated, values=layered.redispersed(stated.values, ratio, ratio))
    is_empty = stated.half_space and stated.depth[-1] == stated.depth[-2]
    layers = _checked(replace(stated, spherical=False), len(stated.values) - is_empty)
    if not 0 < (foot := layers.depth[-2]) < _PREM_CORE:
        raise InputError(
            f"{stated.rows.name}: to lie on PREM, the layers must end 0 to {_PREM_CORE:g} km "
            f"down, not {foot:g} km."
        )
    earth = layered.laid_on(layers, prem)
    return earth, f"It is a sphere, with PREM beneath {foot:g} km."


def _checked(stated: StatedEarth, count: int) -> Earth:
    """The first `count` layers, over the last row's values."""
    depth, values, row = stated.depth[: count + 1], stated.values[:count], stated.row[:count]
    radius = stated.radius if stated.spherical else FLAT_RADIUS
    if stated.spherical and abs(depth[-1] - radius) < _AT_CENTRE:
        depth = np.r_[depth[:-1], radius]
    else:
        end = radius if stated.spherical else depth[-1] + HALF_SPACE
        if depth[-1] >= end:
            raise InputError(
                f"{stated.rows.name}: its layers reach {depth[-1]:g} km, which is beyond the "
                "Earth's centre. Check their thickness and its unit."
            )
        depth, row = np.r_[depth, end], np.r_[row, stated.row[-1]]
        values = np.concatenate([values, [[stated.beneath] * 2]])
    earth = Earth(depth, *np.moveaxis(values, -1, 0), radius, stated.reference_period)  # type: ignore[call-arg]
    if not stated.spherical and (core := stated.core & (stated.depth[:-1] > _MANTLE)).any():
        raise InputError(
            f"{stated.rows.place(stated.row[core.argmax()])}: flat layers cannot have a fluid "
            "core. Give `spherical=True` in `gswt.read_earth`, or end the model above it."
        )
    if fault := layered.first_fault(earth):
        (layer,), why = fault
        raise InputError(f"{stated.rows.place(row[layer])}: {why}.")
    return earth


def _attenuation(earth: Earth) -> str:
    if not layered.stacked(earth)[..., Q_MU:].any():
        return "It has no attenuation."
    if not earth.reference_period:
        return "Its Q causes no dispersion."
    return f"Its Q causes dispersion: the velocities are those at {earth.reference_period:g} s."
