"""Azimuthal terms. The cosine and sine coefficients of one order act as one complex number."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def rotation_blocks(factors: Sequence[np.ndarray]) -> np.ndarray:
    """Real blocks [..., term, term] that multiply each order, isotropic first, by its factor."""
    terms = 2 * len(factors) - 1
    blocks = np.zeros((*factors[0].shape, terms, terms))
    blocks[..., 0, 0] = factors[0].real
    for cos, factor in zip(range(1, terms, 2), factors[1:], strict=True):
        blocks[..., cos, cos] = blocks[..., cos + 1, cos + 1] = factor.real
        blocks[..., cos, cos + 1], blocks[..., cos + 1, cos] = -factor.imag, factor.imag
    return blocks


def block_matrix(neighbours: np.ndarray, blocks: np.ndarray, columns: int) -> Any:
    """Neighbour lists and their blocks as a sparse SciPy matrix."""
    from scipy.sparse import bsr_array

    rows, width, terms, _ = blocks.shape
    parts = blocks.reshape(-1, terms, terms), neighbours.ravel(), np.arange(rows + 1) * width
    matrix = bsr_array(parts, shape=(rows * terms, columns * terms)).tocsr()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def neighbour_blocks(matrix: Any, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `block_matrix`, for a square matrix."""
    from scipy.sparse import csr_array

    stored = csr_array(matrix).tobsr((terms, terms))
    counts = np.diff(stored.indptr)
    filled = np.arange(max(1, counts.max())) < counts[:, None]
    neighbours = np.where(filled, 0, np.arange(len(counts))[:, None]).astype(np.int32)
    blocks = np.zeros((*filled.shape, terms, terms))
    neighbours[filled], blocks[filled] = stored.indices, stored.data
    return neighbours, blocks


def diagonal(neighbours: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """[column, term]."""
    return np.einsum("kj,kjtt->kt", neighbours == np.arange(len(neighbours))[:, None], blocks)
