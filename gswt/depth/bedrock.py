"""Whether one place's curves want sediments on bedrock, and not a smooth profile.

A smooth profile fits such curves too, with a ramp. But that is too slow, and sure of itself.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gswt.depth.local_curves import LocalCurves
from gswt.depth.parameterization import Readings
from gswt.depth.rules import Prior, Rules
from gswt.depth.smooth_profiles import SmoothProfiles
from gswt.depth.solving import solve_profiles
from gswt.depth.units import USUAL_CRUST
from gswt.progress import log

_LIKELIER = 3.0  # in the logarithm of the evidence: 20 times
_STEEP = 1.6  # vs grows by this over a doubling of depth. The square root of depth gives 1.41
_FASTEST_SEDIMENT = 2.0  # km/s
_DEPTHS = 300
_SPREAD = 50.0  # per cent, of the bedrock's vs. The curves may give only its least


def likelier_profiles(
    profiles_for: Callable[[Prior], SmoothProfiles], prior: Prior, curves: LocalCurves
) -> SmoothProfiles:
    """With a step, if the evidence is for it and the user has not shaped the crust."""
    smooth = profiles_for(prior)
    if prior.layers or prior.crust != Rules() or prior.everywhere.vs_spread is not None:
        return smooth
    bottom = smooth.depths(None, _DEPTHS)[-1]
    depths = bottom * np.linspace(0, 1, _DEPTHS) ** 2
    plain = solve_profiles(smooth, curves, depths).fields
    if not (changed := _with_bedrock(prior, plain, depths)):
        return smooth
    other = solve_profiles(stepped := profiles_for(changed), curves, depths).fields
    if not (other["converged"] and other["log_evidence"] > plain["log_evidence"] + _LIKELIER):
        return smooth
    log.info("Sediments on bedrock are far likelier than a smooth profile, so they are fitted.")
    return stepped


def _with_bedrock(prior: Prior, smooth: Readings, depths: np.ndarray) -> Prior | None:
    """The step starts where the smooth fit is steepest."""
    solid = np.isfinite(smooth["vsv"][0])
    depth, vs = depths[solid] - depths[solid][0], smooth["vsv"][0, solid]
    above, below = (np.interp(depth * factor, depth, vs) for factor in (2**-0.5, 2**0.5))
    rise = np.where(above < _FASTEST_SEDIMENT, below / above, 0)
    if rise.max() < _STEEP:
        return None
    thickness = float(depth[rise.argmax()])
    top, foot, rock = np.interp(thickness * np.array([0.2, 0.7, 2]), depth, vs)
    sediments = Rules("sediments", thickness=thickness, vs=(top, foot), smooth=True)
    if np.isfinite(smooth["moho_depth"][0]):
        return replace(prior, layers=(sediments,), crust=Rules(vs=USUAL_CRUST))
    rock = min(1.5 * rock, USUAL_CRUST[0])
    return replace(prior, layers=(sediments,), crust=Rules(vs=(rock, rock), vs_spread=_SPREAD))
