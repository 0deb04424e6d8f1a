"""What a fit needs to know of the profiles that it chooses among."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gswt.depth.local_curves import LocalCurves
from gswt.earth.layered import Earth
from gswt_kernels.sphere import Array, namespace

Readings = dict[str, np.ndarray]  # each [point] or [point, depth]
# From points' numbers and their unknowns, to the curves [point, datum] as they are fitted and
# their derivatives [point, datum, unknown]. Rows beyond the count only fill a batch.
Predictor = Callable[[np.ndarray, np.ndarray, int], tuple[np.ndarray, np.ndarray]]
Self = TypeVar("Self", bound="Parameterization")


def leading_patterns(correlation: np.ndarray, kept: float) -> np.ndarray:
    """Columns whose outer product is the correlation, to that share of its variance."""
    variance, patterns = (array[..., ::-1] for array in np.linalg.eigh(correlation))
    count = 1 + np.searchsorted(np.cumsum(variance), kept * variance.sum())
    patterns = patterns * np.where(patterns[0] < 0, -1, 1)  # so that a seed means the same anywhere
    return (patterns * np.sqrt(np.maximum(variance, 1e-12)))[:, :count]


def normal_share(score: Array) -> Array:
    """How much of a Gaussian lies below so many standard deviations, to within 0.0002."""
    return (1 + namespace(score).tanh(np.sqrt(2 / np.pi) * (score + 0.044715 * score**3))) / 2


class Parameterization(ABC):
    """A profile for each of some points, as a function of unknowns whose prior is N(0, 1)."""

    name: str
    depth_origin: str
    caution: float  # how short the first steps of a fit are, where the start fits badly
    restarts: int  # from draws of the prior, where the first fit fails

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of unknowns at a point."""

    @property
    def held(self) -> np.ndarray:
        """Which unknowns stay at zero in the best fit, though they add to its errors."""
        return np.zeros(self.size, bool)

    @abstractmethod
    def __getitem__(self: Self, points: Any) -> Self: ...

    @abstractmethod
    def depths(self, step: float | None, count: int) -> np.ndarray:
        """Of the result. With no step, there are not many more than `count`."""

    @abstractmethod
    def most_at_once(self, data: int) -> int:
        """How many profiles are fitted together."""

    @abstractmethod
    def predictor(self, curves: LocalCurves) -> Predictor: ...

    def leaking(self, z: np.ndarray, curves: LocalCurves, predicted: np.ndarray) -> np.ndarray:
        """Which predictions [point, datum] only stand in for a mode that the profile lacks."""
        return np.zeros(predicted.shape, bool)

    @abstractmethod
    def readings(self, z: np.ndarray, depths: np.ndarray) -> Readings:
        """What a user reads off the profiles."""

    @abstractmethod
    def errors(self, z: np.ndarray, root: np.ndarray, depths: np.ndarray) -> Readings:
        """Each reading's NAME_error for the covariance root rootᵀ, and the resolution."""

    @abstractmethod
    def earth(self, z: np.ndarray) -> Earth:
        """Of the first point."""
