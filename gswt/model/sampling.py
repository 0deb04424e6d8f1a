"""Where a model has data: how many paths pass near a place, at a period."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gswt.earth.reference import PERIOD_SLACK

if TYPE_CHECKING:
    from gswt.model.model import WaveModel

# The columns that say where there are data. They end a result, and have no errors.
SAMPLING_FIELDS = {
    "path_count": "paths that pass nearby",
    "sampled": "1 where a path passes nearby",
}
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Sampling:
    """Paths gathered into small cells. Those within `radius` of a place add up to its count."""

    radius: float  # in radians
    periods: np.ndarray  # those measured, rising
    totals: np.ndarray  # the number of paths at each
    cells: np.ndarray  # unit vectors
    shares: np.ndarray  # [cell, period], in paths

    def path_count(self, points: np.ndarray, period: ArrayLike) -> np.ndarray:
        """For one period, or for one at each point."""
        periods, which = np.unique(period, return_inverse=True)
        which = np.broadcast_to(which.ravel(), len(points))
        counts = np.empty(len(points), np.int32)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            near, found = self._near(points[some]), counts[some]
            for index in np.unique(which[some]):
                rows = which[some] == index
                found[rows] = self._counted(near[rows], periods[index])
        return counts

    def _near(self, points: np.ndarray) -> Any:
        """Sparse [point, cell]: 1 for the cells within the radius."""
        from scipy.sparse import csr_array
        from scipy.spatial import cKDTree

        pairs = cKDTree(points, balanced_tree=False).sparse_distance_matrix(
            self._tree, 2 * np.sin(self.radius / 2), output_type="ndarray"
        )
        shape = len(points), len(self.cells)
        return csr_array((np.ones(len(pairs)), (pairs["i"], pairs["j"])), shape)

    def _counted(self, near: Any, period: float) -> np.ndarray:
        """Between two measured periods the model leans on both, so it has the lesser count."""
        same = np.flatnonzero(np.abs(self.periods / period - 1) <= PERIOD_SLACK)
        around = np.searchsorted(self.periods, period) + np.array([-1, 0])
        used = same if len(same) else np.clip(around, 0, len(self.periods) - 1)
        sums = near @ self.shares[:, used]
        # A path through the very place adds more than 1, so round down; one that grazes counts.
        counts = np.clip(np.floor(sums.round(2)), sums > 0, self.totals[used])
        return counts.max(axis=1) if len(same) else counts.min(axis=1)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.cells, balanced_tree=False)


def is_sampled(wave_model: "WaveModel", points: np.ndarray, period: ArrayLike) -> np.ndarray:
    """Whether a path passes near each unit vector; True everywhere if the model does not know."""
    if wave_model.sampling is None:
        return np.ones(len(points), bool)
    return wave_model.sampling.path_count(points, period) > 0


def sampling_fields(
    wave_model: "WaveModel", points: np.ndarray, period: ArrayLike
) -> dict[str, np.ndarray]:
    """The `SAMPLING_FIELDS`, or nothing if the model does not know them."""
    if wave_model.sampling is None:
        return {}
    count = wave_model.sampling.path_count(points, period)
    return {"path_count": count, "sampled": (count > 0).astype(np.int32)}
