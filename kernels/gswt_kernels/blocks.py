"""Symmetric matrices over [column, term]: sparse ones by neighbour lists, and Cholesky factors.

Under `vmap` the factors are taken one at a time, as a batched LAPACK call can deadlock: see
`elimination`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from .sphere import Array as AnyArray
from .tiles import einsum


class SparseBlocks(NamedTuple):
    """Row i holds blocks[i, j] in column neighbours[i, j]. Short rows are padded with zeros."""

    neighbours: AnyArray  # [column, neighbour]
    blocks: AnyArray  # [column, neighbour, term, term]


def sparse_times(matrix: SparseBlocks, x: Array) -> Array:
    """The product with x[column, term, system, function]."""
    return lax.platform_dependent(matrix, x, cpu=_by_neighbours, default=all_neighbours_at_once)


def all_neighbours_at_once(matrix: SparseBlocks, x: Array) -> Array:
    """One kernel, which stores nothing."""
    return jnp.sum(matrix.blocks[..., None, None] * x[matrix.neighbours][:, :, None], axis=(1, 3))


def _by_neighbours(matrix: SparseBlocks, x: Array) -> Array:
    def add(total: Array, one: tuple[Array, Array]) -> tuple[Array, None]:
        neighbour, block = one
        picked = x[neighbour]
        parts = (block[:, :, u, None, None] * picked[:, None, u] for u in range(x.shape[1]))
        return sum(parts, total), None

    return lax.scan(add, jnp.zeros_like(x), (matrix.neighbours.T, matrix.blocks.swapaxes(0, 1)))[0]


def dense_sum(gram: Array, sparse: SparseBlocks, factor: Array) -> Array:
    """gram + factor × sparse as a square matrix, from gram[column, column, term × term]."""
    columns, width, terms = sparse.blocks.shape[:3]
    extra = (factor * sparse.blocks).astype(gram.dtype).reshape(columns, width, -1)
    total = gram.at[jnp.arange(columns)[:, None], sparse.neighbours].add(extra)
    total = total.reshape(columns, columns, terms, terms).transpose(0, 2, 1, 3)
    return total.reshape(columns * terms, -1)


def cholesky(matrix: Array) -> Array:
    """Upper U with UᵀU = matrix; NaN if it is not positive definite.

    U stored by rows is L stored by columns, as LAPACK and cuSOLVER want it: no solve copies it.
    """
    return sequential_vmap(lambda a: lax.linalg.cholesky(a.T, symmetrize_input=False).T)(matrix)


def shifted_cholesky(gram: Array, sparse: SparseBlocks, factor: Array, shift: AnyArray) -> Array:
    """Of gram + factor × sparse, with `shift` times its mean diagonal added to the diagonal."""
    matrix = dense_sum(gram, sparse, factor)
    index = jnp.arange(len(matrix))
    extra = (shift * jnp.diagonal(matrix).mean()).astype(matrix.dtype)
    return cholesky(matrix.at[index, index].add(extra))


def solve_lower(upper: Array, b: Array, *, transposed: bool = False) -> Array:
    """L⁻¹ b, or L⁻ᵀ b, where L = Uᵀ."""

    def solve(upper: Array, b: Array) -> Array:
        return lax.linalg.triangular_solve(
            upper.T, b, left_side=True, lower=True, transpose_a=transposed
        )

    return sequential_vmap(solve)(upper, b)


def cholesky_solve(upper: Array, r: Array) -> Array:
    """(UᵀU)⁻¹ r in U's precision, for r[column, term, ...]."""
    flat = r.reshape(len(upper), -1).astype(upper.dtype)
    solved = solve_lower(upper, solve_lower(upper, flat), transposed=True)
    return solved.reshape(r.shape).astype(r.dtype)


def inverted(upper: Array) -> Array:
    """L⁻¹, padded with zeros, or a GPU would make a padded copy for each product."""
    return jnp.pad(
        solve_lower(upper, jnp.eye(len(upper), dtype=upper.dtype)), (0, -len(upper) % 64)
    )


def inverse_solve(inverse: Array, r: Array) -> Array:
    """As `cholesky_solve`, by two products: substitution would keep few of a GPU's cores busy."""
    flat = r.reshape(r.shape[0] * r.shape[1], -1).astype(inverse.dtype)
    padded = jnp.pad(flat, ((0, len(inverse) - len(flat)), (0, 0)))
    solved = einsum("kc,ki->ci", einsum("ik,kc->ic", inverse, padded), inverse).T
    return solved[: len(flat)].reshape(r.shape).astype(r.dtype)


def add_mixed(total: Array, x: Array, mixing: Array) -> Array:
    """total + x[column, term, system, function] times each system's matrix over functions."""
    return total + einsum("ntsm,smj->ntsj", x, mixing)
