"""The functions of a basis, laid out on the sphere."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from gswt.bases.carrier import Carrier, Integrals
from gswt.bases.terms import block_matrix
from gswt_kernels import spline_tables


class BasisFunctions(ABC):
    """Functions with coefficients [column, term, ...]: isotropic, then cos and sin by order."""

    orders: tuple[int, ...]
    spacing: float  # the finest detail, in radians

    @property
    def n_terms(self) -> int:
        return 1 + 2 * len(self.orders)

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    @abstractmethod
    def share(self) -> float:
        """Of the sphere that it covers."""

    @property
    @abstractmethod
    def inner_products(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Neighbour lists, and blocks [column, neighbour, term, term] for the sphere's mean of
        the squared field and of its squared gradient (Ekström 2011, eqs 25-28)."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def local_terms(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Isotropic, cos nζ and sin nζ parts at `points`, ζ from north: [point, term, ...]."""

    @abstractmethod
    def local_blocks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`local_terms` as a matrix: columns [point, j] and blocks [point, j, term, term]."""

    @abstractmethod
    def means(self) -> np.ndarray:
        """The mean of each isotropic function over the sphere."""

    @abstractmethod
    def sites(self) -> np.ndarray:
        """Evenly spread points that determine a field: where the basis has its detail."""

    @property
    def overlap(self) -> float:
        """How many spacings apart two functions can be, and still overlap."""
        return 4.0

    def carrier_bytes(self) -> float:
        """The size of the `carrier`, where that is worth counting."""
        return 0.0

    @abstractmethod
    def carrier(self) -> Carrier: ...

    @abstractmethod
    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Plain values and arrays, from which `Basis.restored` makes them again."""

    @abstractmethod
    def gaussian_excess(self, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Neighbour lists and blocks for the mean of (m - S m)².

        S is a Gaussian average, whose standard deviation in radians is given for each order.
        """

    def ray_integrals(self) -> Integrals:
        """∫ of each function along great circles."""
        from gswt_kernels.ray import SplineRays

        carrier = self.carrier()
        table = spline_tables.ray_table(carrier.splines.spacing, carrier.splines.orders)
        return carrier.carrying(SplineRays, table)

    @property
    def is_regional(self) -> bool:
        return self.share < 0.98

    def covers(self, points: np.ndarray) -> np.ndarray:
        return np.ones(len(points), bool)

    def unused(self) -> np.ndarray:
        """[column, term]: coefficients that multiply nothing."""
        return np.zeros((self.size, self.n_terms), bool)

    def design(self, points: np.ndarray) -> Any:
        """`local_terms` as a matrix [point × term, column × term], sparse."""
        return block_matrix(*self.local_blocks(points), self.size)

    def fit(self, field: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The coefficients [column, term, ...] nearest to `field(points)[point, term, ...]`."""
        from scipy.sparse.linalg import spsolve

        points = self.sites()
        values = field(points)
        solution = spsolve(
            self.design(points).tocsc(), values.reshape(self.size * self.n_terms, -1)
        )
        return solution.reshape(values.shape)
