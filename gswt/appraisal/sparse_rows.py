"""A sparse matrix in a form that a compiled program can multiply by."""

from typing import Any, NamedTuple

import numpy as np
from jax import lax

from gswt import lanes
from gswt_kernels.sphere import Array, namespace

_DENSE_SHARE = 1 / 16  # of a row: with more entries than this, a dense product is quicker
_ENTRIES_AT_ONCE = 8


class SparseRows(NamedTuple):
    """Every row is filled out with zeros to the same number of entries."""

    columns: Array  # [group, entry, row]
    values: Array
    T: Any = None  # the transpose, if it is needed

    def __matmul__(self, x: Array) -> Array:
        def add(total: Array, group: tuple[Array, Array]) -> tuple[Array, None]:
            return sum((v[:, None] * x[c] for c, v in zip(*group, strict=True)), total), None

        zero = namespace(x).zeros((self.values.shape[-1], x.shape[1]), x.dtype)
        return lax.scan(add, zero, (self.columns, self.values))[0]


def for_products(matrix: Any, with_transpose: bool = False) -> Any:
    """A SciPy matrix, as something that has `@` in a function of `lanes.host_or_device`."""
    if lanes.on_host():
        return matrix
    if np.diff(matrix.indptr).max() > _DENSE_SHARE * matrix.shape[1]:
        return matrix.toarray()
    return _filled_out(matrix)._replace(T=_filled_out(matrix.T.tocsr()) if with_transpose else None)


def _filled_out(matrix: Any) -> SparseRows:
    counts = np.diff(matrix.indptr)
    filled = np.arange(max(lanes.rounded_up(int(counts.max())), _ENTRIES_AT_ONCE)) < counts[:, None]
    columns, values = np.zeros(filled.shape, np.int32), np.zeros(filled.shape, matrix.dtype)
    columns[filled], values[filled] = matrix.indices, matrix.data
    return SparseRows(*(a.T.reshape(-1, _ENTRIES_AT_ONCE, len(counts)) for a in (columns, values)))
