"""The parameterization that suits some curves, at its start."""

from pathlib import Path
from typing import Any

import numpy as np

from gswt.depth import cells
from gswt.depth.bedrock import likelier_profiles
from gswt.depth.layering import layered
from gswt.depth.local_curves import LocalCurves
from gswt.depth.parameterization import Parameterization
from gswt.depth.reach import reach_of
from gswt.depth.rules import Prior
from gswt.depth.smooth_profiles import SmoothProfiles
from gswt.depth.units import OCEAN_DEPTH, Site, units_of
from gswt.earth.crust import Crust
from gswt.earth.layered import Earth
from gswt.errors import InputError, warn
from gswt.io.inputs import is_name
from gswt.keywords import require
from gswt.progress import log

_FEELS_OCEAN = 20.0  # km of wavelength. Shorter waves are seldom measured in deep water


def as_start(start: Any, on_prem: bool) -> Crust | Earth | None:
    if is_name(start):
        from gswt.io.crusts import read_crust
        from gswt.io.earths.reading import read_earth

        is_crust = start != "prem" and Path(start).is_dir()
        return read_crust(start) if is_crust else read_earth(start, on_prem=on_prem)
    expected = "a Crust, an Earth, or the name of a folder or a file"
    require("start", start, lambda given: isinstance(given, Crust | Earth | None), expected)
    return start


def global_profiles(
    curves: LocalCurves, points: np.ndarray, step: float, start: Any, fix_crust: bool
) -> Parameterization:
    from gswt.depth.global_parameterization import GlobalProfiles
    from gswt.depth.global_profiles import starting_profiles

    if curves.is_ratio.any() or curves.column("overtone").any():
        raise InputError(
            "The global parameterization takes no overtones or H/V. Give "
            "`parameterization='smooth'`."
        )
    if isinstance(start, Crust):
        start = cells.crust_at(start, points, step)
    return GlobalProfiles(starting_profiles(start, cells.on_land(points, step < 1), fix_crust))


def smooth_profiles(
    curves: LocalCurves, points: np.ndarray, step: float, start: Any, fix_crust: bool, prior: Prior
) -> SmoothProfiles:
    reach = reach_of(curves, _usual_velocity(start, prior) if curves.is_ratio.all() else np.nan)
    in_ocean = np.zeros(len(points), bool)
    if isinstance(start, Crust):
        start = cells.crust_at(start, points, step)
    elif start is None and prior.water is None:
        if reach.longest > _FEELS_OCEAN:
            in_ocean = cells.in_open_sea(points)
        if np.isnan(points).any() and reach.longest > _FEELS_OCEAN:
            log.info("The curve is taken to be from land. At sea, give `at`, or water in `prior`.")
        _report_sea(in_ocean, ~cells.on_land(points) & ~in_ocean)
    site = Site(len(points), start, in_ocean)
    period = float(start.reference_period if isinstance(start, Earth) else 1)

    def profiles_for(own: Prior) -> SmoothProfiles:
        units = units_of(site, own, reach, fix_crust)
        return SmoothProfiles(*layered(units, reach, own, curves, period))

    may_step = len(points) == 1 and start is None and not fix_crust
    profiles = likelier_profiles(profiles_for, prior, curves) if may_step else profiles_for(prior)
    layering = profiles.layering
    names = ", ".join(rules.name or "layer" for rules in layering.rules)
    log.info(
        f"Wavelengths are {reach.shortest:.3g} to {reach.longest:.4g} km. The profile is "
        f"{'spherical' if layering.spherical else 'flat'}, with {len(layering.unit)} layers in "
        f"these units: {names}."
    )
    if layering.dryness.any() and "R" in curves.waves:
        log.info(
            "vp starts between that of wet soil and of dry, and the errors allow for either. To "
            "narrow them, give vp_vs in `prior`."
        )
    if prior.layers and (top := prior.layers[0].thickness or 0) > reach.modelled:
        warn(
            f"The first layer is {top:g} km thick, but no wavelength is over {reach.longest:.3g} "
            "km, so the curves see only its top. Check that its thickness is in km."
        )
    return profiles


def _usual_velocity(start: Any, prior: Prior) -> float:
    """For H/V alone, which is the same for a profile that is both faster and thicker."""
    if isinstance(start, Earth):
        return float(np.median(start.vsv[start.vsv > 0][:6]))
    if prior.layers and all(layer.vs for layer in prior.layers):
        return float(np.exp(np.log([layer.vs for layer in prior.layers]).mean()))  # type: ignore[arg-type]
    raise InputError(
        "H/V alone cannot tell velocity from thickness. Add phase or group velocities, or give "
        "every layer's vs with `start` or `prior`."
    )


def _report_sea(in_ocean: np.ndarray, offshore: np.ndarray) -> None:
    remedy = "If the depth of water matters, give a crustal model, or water in `prior`."
    if in_ocean.any():
        log.info(
            f"{in_ocean.sum():,} of {len(in_ocean):,} places are in the open sea, and start under "
            f"{OCEAN_DEPTH:g} km of water. {remedy}"
        )
    if offshore.any():
        warn(
            f"{offshore.sum():,} of {len(offshore):,} places are at sea, but are fitted with no "
            f"water, since its depth is not known. {remedy}"
        )
