"""Cubic cells in space, and sums over the points that fall in each."""

from typing import NamedTuple

import numpy as np

from gswt.numbering import distinct_keys, renumbered
from gswt_kernels import sphere

WIDEST = 2**21  # cells along an axis: their numbers fill 63 bits
_FEW_CELLS = 2**23  # then a table of them all is quicker than hashing
Sums = tuple[np.ndarray, np.ndarray]  # the numbers of some cells, and their shares [cell, period]


class Cubes(NamedTuple):
    corner: np.ndarray  # the first cell's centre, in cell widths
    side: int  # cells along each axis

    @classmethod
    def around(cls, point: np.ndarray, width: float) -> "Cubes":
        """They hold the whole unit sphere, or else as much as they can round that point."""
        if (half := int(1 / width) + 2) < WIDEST // 2:
            return cls(np.full(3, -half), 2 * half + 1)
        return cls(np.floor(point / width) - WIDEST // 2, WIDEST)

    def numbers(self, points: np.ndarray) -> np.ndarray:
        """The cell of each of points[axis, ...], which are in cell widths."""
        x, y, z = (
            (axis - (low - 0.5)).astype(np.int64)
            for axis, low in zip(points, self.corner, strict=True)
        )
        z *= self.side
        z += y
        z *= self.side
        z += x
        return z

    def centres(self, numbers: np.ndarray) -> np.ndarray:
        """As unit vectors."""
        indices = numbers[:, None] // self.side ** np.arange(3) % self.side
        return sphere.normalised(indices + self.corner)

    def summed(self, numbers: np.ndarray, counts: np.ndarray, shares: np.ndarray) -> Sums:
        """Each row of `shares` is added to the next `counts` of the cells that `numbers` lists."""
        if self.side**3 <= _FEW_CELLS:
            distinct, cell = renumbered(numbers, self.side**3)
        else:
            examples, cell = distinct_keys(numbers)
            distinct = numbers[examples]
        if shares.shape[1] == 1:  # a map need not load SciPy
            sums = np.zeros(len(distinct), np.float32)
            np.add.at(sums, cell, shares[:, 0].repeat(counts))
            return distinct, sums[:, None]
        from scipy.sparse import csc_array

        columns = np.ones(len(cell), np.float32), cell, np.r_[0, np.cumsum(counts)]
        return distinct, csc_array(columns, (len(distinct), len(counts))) @ shares

    def merged(self, one: Sums, other: Sums) -> Sums:
        numbers, shares = map(np.concatenate, zip(one, other, strict=True))
        return self.summed(numbers, np.ones(len(numbers), int), shares)
