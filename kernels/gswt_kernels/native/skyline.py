"""Float32 triangles, full or banded: Cholesky factors, and halves of symmetric matrices."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ..blocks import SparseBlocks
from .calls import call, computed, like

PANEL = 16


class Skyline(NamedTuple):
    """Which blocks of a factor are kept: see kernels/native/skyline.h."""

    before: np.ndarray  # the count of blocks before each panel of rows, and in all
    rank: np.ndarray  # each column's place in the factor

    @classmethod
    def of(cls, rank: np.ndarray, first: np.ndarray, terms: int) -> "Skyline":
        """From each column's place, and the earliest place that it is coupled to."""
        starts = np.repeat(first[np.argsort(rank)] * terms, terms)
        first_blocks = np.minimum.reduceat(starts, np.arange(0, len(starts), PANEL)) // PANEL
        counts = np.arange(len(first_blocks)) + 1 - first_blocks
        return cls(np.concatenate([[0], np.cumsum(counts)]).astype(np.int64), rank.astype(np.int32))

    @classmethod
    def full(cls, columns: int, terms: int) -> "Skyline":
        return cls.of(np.arange(columns), np.zeros(columns, int), terms)

    @property
    def entries(self) -> int:
        return int(self.before[-1]) * PANEL**2


def lower_half(skyline: Skyline, gram: Any) -> Array:
    """The L of L + Lᵀ = gram[column, column, term × term]."""
    return call("lower_half", (like([skyline.entries], np.float32),), skyline.before, gram)[0]


def symmetric_times(skyline: Skyline, halves: Sequence[Array], x: np.ndarray) -> np.ndarray:
    """Each L + Lᵀ times its own x[matrix, unknown, vector]."""
    return computed("symmetric_times", like(x.shape), skyline.before, x, *halves)


def factorise(
    skyline: Skyline, sparse: SparseBlocks, shift: float, gram: Any = None
) -> tuple[Array, Array]:
    """Of sparse + shift × I + any gram[column, column, term × term], and whether it exists."""
    results = like([skyline.entries], np.float32), like([], np.int32)
    given = np.asarray(sparse.blocks, float), np.asarray(sparse.neighbours, np.int32)
    gram = np.zeros(0, np.float32) if gram is None else gram
    factor, is_positive = call(
        "factorise", results, skyline.before, *given, skyline.rank, np.float64(shift), gram
    )
    return factor, is_positive


def solve_modes(
    skyline: Skyline,
    factors: Sequence[Array],
    factor_of: np.ndarray,
    to_modes: np.ndarray,
    from_modes: np.ndarray,
    residual: np.ndarray,
) -> np.ndarray:
    """For residual[column, term, system, function]: each system's modes, each by its own factor.

    `factor_of` is int32 [system, mode], `to_modes` [system, function, mode], and `from_modes`
    [system, mode, function].
    """
    mixing = factor_of, to_modes, from_modes
    return computed("solve_modes", like(residual.shape), *skyline, *mixing, residual, *factors)
