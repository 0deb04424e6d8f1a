"""The squared gradient."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt.bases.functions import BasisFunctions
from gswt.measurements.table import Measurements
from gswt.regularization.regularization import Regularization


@dataclass(frozen=True)
class Gradient(Regularization):
    """A map costs the mean over the sphere of its squared gradient. This is the default.

    Notes
    -----
    Ekström (2011), eqs 26 and 28.

    Examples
    --------
    >>> import gswt
    >>> gswt.regularization.Gradient()
    Gradient()
    """

    name = "gradient"

    def keywords(self) -> dict[str, Any]:
        return {}

    def matrix(self, basis: BasisFunctions, data: Measurements) -> tuple[np.ndarray, np.ndarray]:
        neighbours, _, stiffness = basis.inner_products
        return neighbours, stiffness
