"""A norm that acts where paths are few."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gswt import defaults
from gswt.bases.functions import BasisFunctions
from gswt.bases.terms import block_matrix, diagonal, neighbour_blocks
from gswt.keywords import require
from gswt.measurements.coverage import coverage
from gswt.measurements.table import Measurements
from gswt.regularization.gradient import Gradient
from gswt.regularization.regularization import Regularization, by_order, by_term


@dataclass(frozen=True)
class CoverageNorm(Regularization):
    """A smoothing, and with it a pull towards the reference where the coverage is poor.

    Parameters
    ----------
    norm_damping : float or sequence of float
        The strength of the pull, or one for each term in turn, isotropic first. At 1, a place
        with no paths is damped as strongly as the smoothing damps the basis's finest detail.
    coverage_decay : float
        The λ of the weight exp(-λ ρ), ρ being the number of paths near a place.
    added_to : Gradient or Gaussian
        The smoothing.

    Notes
    -----
    Ritzwoller (2000), eqs 3.19-3.20. Anisotropy is also damped where the azimuths are few.

    Examples
    --------
    >>> import gswt
    >>> smoothing = gswt.regularization.Gaussian(400)
    >>> gswt.regularization.CoverageNorm(2, added_to=smoothing)
    CoverageNorm(norm_damping=2.0, coverage_decay=0.15, added_to=Gaussian(smoothing=400.0))
    """

    norm_damping: "ArrayLike" = 1.0
    coverage_decay: float = defaults.COVERAGE_DECAY
    added_to: Regularization = field(default_factory=Gradient)

    name = "coverage-norm"
    not_keywords = ("added_to",)

    def __post_init__(self) -> None:
        factors = by_order("norm_damping", self.norm_damping)
        object.__setattr__(self, "norm_damping", factors if factors[1:] else factors[0])
        require("coverage_decay", self.coverage_decay, lambda x: 0 <= x < np.inf, "zero or more")
        require("added_to", self.added_to, _is_smoothing, "Gradient() or Gaussian(km)")

    def keywords(self) -> dict[str, Any]:
        return self.added_to.keywords() | self.parameters()

    def matrix(self, basis: BasisFunctions, data: Measurements) -> tuple[np.ndarray, np.ndarray]:
        from scipy.sparse import csr_array, diags_array

        smoothing, points = self.added_to.matrix(basis, data), basis.sites()
        unit = diagonal(*smoothing).sum(axis=0) / diagonal(*basis.inner_products[:2]).sum(axis=0)
        counts = np.bincount(data.path) / len(data.observables)
        density, spread = coverage(data.paths, counts, points, basis.spacing)
        sparse = np.exp(-self.coverage_decay * density)
        one_sided = np.maximum(sparse, np.clip((0.5 - spread) / 0.2, 0, 1))
        weight = np.column_stack([sparse, *[one_sided] * (basis.n_terms - 1)])
        weight *= np.sqrt(by_term(self.norm_damping, basis) * unit)
        weighted = diags_array(weight.ravel()) @ basis.design(points)
        if weighted.nnz > 0.1 * np.prod(weighted.shape):
            weighted = weighted.toarray()
        norm = csr_array(weighted.T @ weighted * (basis.share / len(points)))
        return neighbour_blocks(block_matrix(*smoothing, basis.size) + norm, basis.n_terms)


def _is_smoothing(part: Any) -> bool:
    return isinstance(part, Regularization) and "norm_damping" not in part.keywords()
