"""Any model in spherical harmonics: its coefficients, power spectrum and windows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Expansion:
    """Of a velocity in km/s, on the geocentric sphere.

    `coefficients[0 or 1, l, m]` multiply cos mφ and sin mφ. They are 4π-normalised without the
    Condon-Shortley phase, as pyshtools has them by default.
    """

    coefficients: np.ndarray

    @property
    def spectrum(self) -> pd.DataFrame:
        """Each degree's `power` in (km/s)², and its rms as a `percent` of the mean."""
        power = np.sum(self.coefficients**2, axis=(0, 2))
        percent = 100 * np.sqrt(power / power[0])
        return pd.DataFrame({"degree": np.arange(len(power)), "power": power, "percent": percent})
