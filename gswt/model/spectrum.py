"""A map's spherical harmonic coefficients, and their power spectrum."""

from dataclasses import dataclass

import numpy as np

from gswt.deferred import pd
from gswt.overview import Overviewed


@dataclass(frozen=True, eq=False, repr=False)
class Expansion(Overviewed):
    """A velocity map in spherical harmonics on the geocentric sphere, from `gswt.expand`.

    Attributes
    ----------
    coefficients : ndarray
        In km/s, as [0 for cos mφ or 1 for sin mφ, l, m]. They are 4π-normalised without the
        Condon-Shortley phase, as pyshtools has them by default.
    spectrum : DataFrame
        The power of each degree.
    """

    coefficients: np.ndarray

    def _overview(self) -> "tuple[str, pd.DataFrame]":
        degree, mean = self.coefficients.shape[1] - 1, self.coefficients[0, 0, 0]
        return f"to degree {degree}, with a mean of {mean:.4f} km/s", self.spectrum

    @property
    def spectrum(self) -> "pd.DataFrame":
        """Each degree's `power` in (km/s)², and its rms as a `percent` of the mean."""
        power = np.sum(self.coefficients**2, axis=(0, 2))
        percent = 100 * np.sqrt(power / power[0])
        return pd.DataFrame({"degree": np.arange(len(power)), "power": power, "percent": percent})
