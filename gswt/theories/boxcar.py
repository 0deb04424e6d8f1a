"""The flat kernel."""

from dataclasses import dataclass

from gswt import defaults
from gswt.keywords import require
from gswt.theories.fresnel_zone import FresnelZone
from gswt_kernels.fresnel_tables import Profile, boxcar_profile


@dataclass(frozen=True)
class Boxcar(FresnelZone):
    """A kernel that is flat across the first Fresnel zone. Its name is "f1-boxcar".

    Parameters
    ----------
    fresnel_n : float
        The kernel holds the points whose detour is under a wavelength over this N.

    Notes
    -----
    Levshin et al. (2005), eq. 14.

    Examples
    --------
    >>> import gswt
    >>> gswt.theories.Boxcar(fresnel_n=18)
    Boxcar(fresnel_n=18)
    """

    fresnel_n: float = defaults.FRESNEL_N

    name = "f1-boxcar"

    def __post_init__(self) -> None:
        usual = "0.5 to 1000; 2.667 and 18 are usual"
        require("fresnel_n", self.fresnel_n, lambda n: 0.5 <= n <= 1000, usual)

    def profile(self, envelope: bool = False) -> Profile:
        return boxcar_profile(self.fresnel_n)
