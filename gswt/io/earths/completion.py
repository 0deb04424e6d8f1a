"""From what a file says to a whole Earth: what lies beneath its last row, and that in words."""

from dataclasses import replace

import numpy as np

from gswt.earth import layered
from gswt.earth.layered import FLAT_RADIUS, HALF_SPACE, Q_MU, VSV, Earth
from gswt.earth.prem import prem_earth
from gswt.errors import InputError
from gswt.io.earths.profile import Profile

_PREM_CORE = 2891.0  # km
_MANTLE = 400.0  # km: a fluid beneath this is a core
_AT_CENTRE = 0.5  # km


def can_lie_on_prem(profile: Profile) -> bool:
    """Not if it has a core of its own, or is a sphere that reaches as deep as PREM's."""
    foot = profile.depth[-1 - profile.half_space]
    reaches = profile.spherical and foot >= min(_PREM_CORE, profile.radius)
    return not (profile.core.any() or reaches)


def continued(profile: Profile) -> tuple[Earth, str]:
    """With the last row's values going on downward."""
    earth = _checked(profile, count := len(profile.values) - profile.half_space)
    last = "last row, a fluid," if profile.beneath[VSV] == 0 else "last row"
    foot = f"{earth.depth[-2]:g} km"
    if not profile.spherical:
        shape = f"It is flat, with no gravity, and its {last} is a half-space beneath {foot}."
    else:
        shape = f"It is a sphere of radius {profile.radius:g} km"
        is_whole = len(earth.vsv) == count
        shape += "." if is_whole else f", whose {last} goes on from {foot} to the centre."
    return earth, f"{shape} {_dispersion(earth)}"


def laid_on_prem(profile: Profile) -> tuple[Earth, str]:
    """A half-space is kept as a layer, unless its thickness is 0."""
    prem, period = prem_earth(), profile.reference_period
    if period:
        ratio = period / prem.reference_period
        profile = replace(profile, values=layered.redispersed(profile.values, ratio, ratio))
    is_empty = profile.half_space and profile.depth[-1] == profile.depth[-2]
    layers = _checked(replace(profile, spherical=False), len(profile.values) - is_empty)
    if not 0 < (foot := layers.depth[-2]) < _PREM_CORE:
        raise InputError(
            f"{profile.rows.name}: to lie on PREM, the layers must end 0 to {_PREM_CORE:g} km "
            f"down, not {foot:g} km."
        )
    earth = layered.laid_on(layers, prem)
    return earth, f"It is a sphere, with PREM beneath {foot:g} km. {_dispersion(earth)}"


def _checked(profile: Profile, count: int) -> Earth:
    """The first `count` layers, over the last row's values."""
    depth, values, row = profile.depth[: count + 1], profile.values[:count], profile.row[:count]
    radius = profile.radius if profile.spherical else FLAT_RADIUS
    if profile.spherical and abs(depth[-1] - radius) < _AT_CENTRE:
        depth = np.r_[depth[:-1], radius]
    else:
        end = radius if profile.spherical else depth[-1] + HALF_SPACE
        if depth[-1] >= end:
            raise InputError(
                f"{profile.rows.name}: its layers reach {depth[-1]:g} km, which is beyond the "
                "Earth's centre. Check their thickness and its unit."
            )
        depth, row = np.r_[depth, end], np.r_[row, profile.row[-1]]
        values = np.concatenate([values, [[profile.beneath] * 2]])
    earth = Earth(depth, *np.moveaxis(values, -1, 0), radius, profile.reference_period)  # type: ignore[call-arg]
    if not profile.spherical and (core := profile.core & (profile.depth[:-1] > _MANTLE)).any():
        raise InputError(
            f"{profile.rows.place(profile.row[core.argmax()])}: flat layers cannot have a fluid "
            "core. Give --spherical, or end the model above it."
        )
    for bad, why in layered.faults(earth):
        if bad.any():
            raise InputError(f"{profile.rows.place(row[bad.argmax()])}: {why}.")
    return earth


def _dispersion(earth: Earth) -> str:
    if not layered.stacked(earth)[..., Q_MU:].any():
        return "It has no attenuation."
    if not earth.reference_period:
        return "Its Q causes no dispersion."
    return f"Its Q causes dispersion: the velocities are those at {earth.reference_period:g} s."
