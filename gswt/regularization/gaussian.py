"""Gaussian smoothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gswt.bases.functions import BasisFunctions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.keywords import require
from gswt.measurements.table import Measurements
from gswt.regularization.regularization import Regularization, by_order, stretched


@dataclass(frozen=True)
class Gaussian(Regularization):
    """A map costs its mean squared difference from its own Gaussian average.

    Parameters
    ----------
    smoothing : float or sequence of float
        The Gaussian's standard deviation in km, or one for each term in turn, isotropic first.

    Notes
    -----
    Ritzwoller (2000), eqs 3.16-3.18. A constant costs nothing.

    Examples
    --------
    >>> import gswt
    >>> gswt.regularization.Gaussian([300, 600])
    Gaussian(smoothing=(300.0, 600.0))
    """

    smoothing: "ArrayLike"

    name = "gaussian"

    def __post_init__(self) -> None:
        widths = by_order("smoothing", self.smoothing)
        require("smoothing", self.smoothing, lambda _: all(widths), "positive widths in km")
        object.__setattr__(self, "smoothing", widths if widths[1:] else widths[0])

    def keywords(self) -> dict[str, Any]:
        return self.parameters()

    def matrix(self, basis: BasisFunctions, data: Measurements) -> tuple[np.ndarray, np.ndarray]:
        return basis.gaussian_excess(stretched(self.smoothing, 1 + len(basis.orders)) / RADIUS_KM)
