"""PREM, from the polynomials of Dziewonski & Anderson (1981), Table I."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.earth.layered import Earth, redispersed, stacked, with_layers

Series = tuple[float, ...]  # in powers of radius / 6371 km
_MANTLE_DENSITY = 7.9565, -6.4761, 5.5283, -3.0807
_LID = (
    (2.6910, 0.6924),
    (0.8317, 7.2180),
    (3.5908, 4.6172),
    (5.8582, -1.4678),
    (-1.0839, 5.7176),
    (3.3687, -2.4778),
)


def _isotropic(density: Series, vp: Series, vs: Series) -> tuple[Series, ...]:
    return density, vp, vp, vs, vs, (1.0,)


# The radius of each region's foot in km, its Qμ, and its density, vpv, vph, vsv, vsh and eta.
_REGIONS = (
    (6368.0, 0, _isotropic((1.02,), (1.45,), (0,))),
    (6356.0, 600, _isotropic((2.6,), (5.8,), (3.2,))),
    (6346.6, 600, _isotropic((2.9,), (6.8,), (3.9,))),
    (6291.0, 600, _LID),
    (6151.0, 80, _LID),
    (5971.0, 143, _isotropic((7.1089, -3.8045), (20.3926, -12.2569), (8.9496, -4.4597))),
    (5771.0, 143, _isotropic((11.2494, -8.0298), (39.7027, -32.6166), (22.3512, -18.5856))),
    (5701.0, 143, _isotropic((5.3197, -1.4836), (19.0957, -9.8672), (9.9839, -4.9324))),
    (5600.0, 312, _isotropic(
        _MANTLE_DENSITY, (29.2766, -23.6027, 5.5242, -2.5514), (22.3459, -17.2473, -2.0834, 0.9783)
    )),
    (3630.0, 312, _isotropic(
        _MANTLE_DENSITY,
        (24.9520, -40.4673, 51.4832, -26.6419),
        (11.1671, -13.7818, 17.4575, -9.2777),
    )),
    (3480.0, 312, _isotropic(
        _MANTLE_DENSITY, (15.3891, -5.3181, 5.5242, -2.5514), (6.9254, 1.4672, -2.0834, 0.9783)
    )),
    (1221.5, 0, _isotropic(
        (12.5815, -1.2638, -3.6426, -5.5281), (11.0487, -4.0362, 4.8023, -13.5732), (0,)
    )),
    (0.0, 84.6, _isotropic((13.0885, 0, -8.8381), (11.2622, 0, -6.3640), (3.6678, 0, -4.4475))),
)  # fmt: skip
COARSE_KM = 700.0  # enough for differences between models that share their deep Earth


def prem_earth(step: float = 110.0) -> Earth:
    """With its ocean, at 1 s. Curved regions are cut into straight layers up to `step` km thick."""
    radii, layers = [RADIUS_KM], []
    for foot, q_mu, series in _REGIONS:
        pieces = int(np.ceil((radii[-1] - foot) / step)) if len(series[0]) > 2 else 1
        for low in np.linspace(radii[-1], foot, pieces + 1)[1:]:
            # The line through the two Gauss points has the curve's mean.
            x = (radii[-1] + low + np.array([1, -1]) * (radii[-1] - low) / 3**0.5) / 2 / RADIUS_KM
            losses = (q_mu,), (57823 if foot else 1327.7,)
            values = np.array([polyval(x, powers) for powers in (*series, *losses)])
            mean = values.mean(axis=1, keepdims=True)
            layers.append(mean + 3**0.5 * (values - mean))
            radii.append(low)
    return Earth(RADIUS_KM - np.array(radii), *np.swapaxes(layers, 0, 1), reference_period=1.0)  # type: ignore[misc]


def prem_at(reference_period: float) -> Earth:
    """PREM with its velocities at that period; for 0, with no physical dispersion."""
    prem, ratio = prem_earth(), 1 / (reference_period or 1)
    values = redispersed(stacked(prem), ratio, ratio)
    return replace(with_layers(prem, prem.depth, values), reference_period=reference_period)
