"""Azimuthal terms. The cosine and sine coefficients of one order act as one complex number."""

from collections.abc import Sequence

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
