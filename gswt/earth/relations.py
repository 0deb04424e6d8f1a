"""vp and density from vs, by the relations in common use; and the mantle of ak135."""

import numpy as np
from numpy.polynomial.polynomial import polyval

# Depth in km, density, vp and vs, from Kennett, Engdahl & Buland (1995) as ObsPy has it.
_AK135 = np.array([
    (35, 3.3198, 8.04, 4.48), (120, 3.3713, 8.05, 4.5), (210, 3.4258, 8.3, 4.52),
    (410, 3.547, 9.03, 4.87), (410.001, 3.7557, 9.36, 5.08), (660, 4.0646, 10.2, 5.61),
    (660.001, 4.3714, 10.79, 5.96), (760, 4.4305, 11.0558, 6.2095),
    (1205.5, 4.687, 11.7766, 6.5138), (1700.5, 4.9584, 12.4426, 6.7815),
    (2245, 5.2403, 13.0783, 7.0281), (2740, 5.4817, 13.6494, 7.249),
])  # fmt: skip
_PREM_Q = (80.0, 220.0, 670.0), (600.0, 80.0, 143.0, 312.0)  # the depths where it changes, and Qμ


def brocher_vp(vs: np.ndarray) -> np.ndarray:
    """The regression of Brocher (2005), in km/s. It was made for vs up to 4.5 km/s."""
    return polyval(vs, (0.9409, 2.0947, -0.8206, 0.2683, -0.0251))


def brocher_density(vp: np.ndarray) -> np.ndarray:
    """The Nafe-Drake curve, as Brocher (2005) fitted it, in g/cm³."""
    return polyval(vp, (0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106))


def gardner_density(vp: np.ndarray) -> np.ndarray:
    """Gardner's rule for sedimentary rock."""
    return 1.74 * vp**0.25


def ak135_mantle(depth: np.ndarray) -> np.ndarray:
    """[(density, vp, vs), ...]. Above its Moho the mantle goes on upward."""
    return np.array([np.interp(depth, _AK135[:, 0], column) for column in _AK135.T[1:]])


def prem_q(depth: np.ndarray) -> np.ndarray:
    """Shear Q."""
    return np.array(_PREM_Q[1])[np.searchsorted(_PREM_Q[0], depth)]
