"""What every regularization answers. Internal: docs/architecture.md tells how to add one."""

from abc import abstractmethod
from typing import Any

import numpy as np

from gswt.bases.functions import BasisFunctions
from gswt.errors import InputError
from gswt.measurements.table import Measurements
from gswt.parts import Part


class Regularization(Part):
    keyword = "regularization"
    shared = ("smoothing", "norm_damping", "coverage_decay")

    @abstractmethod
    def matrix(self, basis: BasisFunctions, data: Measurements) -> tuple[np.ndarray, np.ndarray]:
        """The R with which a map x costs xᵀ R x, in the form of `basis.inner_products`."""


def by_order(name: str, value: Any) -> tuple[float, ...]:
    """The numbers of a keyword that takes one for each term in turn."""
    try:
        values = np.array(value.split(",") if isinstance(value, str) else value, float).ravel()
    except (TypeError, ValueError):
        values = np.array([])
    if not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"`{name}={value!r}`: give numbers, zero or more, one for each term.")
    return tuple(values.tolist())


def stretched(values: Any, count: int) -> np.ndarray:
    """`count` numbers; the last of `values` serves the rest."""
    return np.array(values, ndmin=1)[np.minimum(np.arange(count), np.size(values) - 1)]


def by_term(values: Any, basis: BasisFunctions) -> np.ndarray:
    """From a number for each order, isotropic first, to one for each cosine and sine."""
    return np.repeat(stretched(values, 1 + len(basis.orders)), 2)[1:]
