"""The Born kernel."""

import re
from dataclasses import dataclass
from typing import Any

from gswt import defaults
from gswt.keywords import require
from gswt.theories.fresnel_zone import FresnelZone
from gswt_kernels.fresnel_tables import Profile, born_profile


@dataclass(frozen=True)
class Born(FresnelZone):
    """The finite-frequency kernel of single scattering. Its names are "f1" to "f7".

    Parameters
    ----------
    zones : int
        The number of Fresnel zones after which the kernel is cut, 1 to 7.
    bandwidth : float
        The half-width δν/ν of the band that the kernel is averaged over, 0 to 0.9.

    Notes
    -----
    Levshin et al. (2005), eqs 3-6.

    Examples
    --------
    >>> import gswt
    >>> gswt.theories.Born(zones=3).name
    'f3'
    """

    zones: int = 7
    bandwidth: float = defaults.BANDWIDTH

    names = "f1 to f7"
    not_keywords = ("zones",)

    def __post_init__(self) -> None:
        require("zones", self.zones, lambda n: n in range(1, 8), "1 to 7")
        require("bandwidth", self.bandwidth, lambda b: 0 <= b <= 0.9, "δν/ν, from 0 to 0.9")

    @property
    def name(self) -> str:
        return f"f{self.zones:g}"

    @classmethod
    def arguments_in(cls, name: str) -> dict[str, Any] | None:
        return {"zones": int(name[1])} if re.fullmatch("f[1-7]", name) else None

    def profile(self, envelope: bool = False) -> Profile:
        return born_profile(int(self.zones), self.bandwidth, envelope)
