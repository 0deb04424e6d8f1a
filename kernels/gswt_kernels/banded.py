"""Float32 Cholesky of a sparse matrix whose columns can be ordered into a narrow band."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .blocks import SparseBlocks, cholesky, solve_lower
from .tiles import einsum


class Factor(NamedTuple):
    """Block-bidiagonal L, with each diagonal block inverted so that solving is only products."""

    rank: Array  # each column's place in the band order
    inverse: Array  # [block, row, row]
    below: Array  # [block, row, row]: L between each block and the one before


def factorise(
    matrix: SparseBlocks, rank: Array, shift: Array, *, block: int
) -> tuple[Factor, Array]:
    """The factor, and whether it is finite. Neighbours' ranks differ by at most `block`."""
    columns, _, terms, _ = matrix.blocks.shape
    count, size = -(-columns // block), block * terms
    row, other = rank[:, None], rank[matrix.neighbours]
    # Side 0 is the block before, 1 the diagonal one; side 2, above the diagonal, is dropped.
    side = other // block - row // block + 1
    values = matrix.blocks.astype(jnp.float32)
    bands = jnp.zeros((2, count, block, block, terms, terms), jnp.float32)
    bands = bands.at[side, row // block, row % block, other % block].add(values, mode="drop")
    bands = bands.transpose(0, 1, 2, 4, 3, 5).reshape(2, count, size, size)
    typical = values[:, :, 0, 0].max(axis=1).mean()
    padding = jnp.arange(count * size).reshape(count, size) >= columns * terms
    extra = (typical * (shift + padding)).astype(jnp.float32)
    identity = jnp.eye(size, dtype=jnp.float32)

    def step(
        previous: Array, block_row: tuple[Array, Array, Array]
    ) -> tuple[Array, tuple[Array, Array]]:
        before, diagonal, extra = block_row
        below = einsum("ik,jk->ij", before, previous)
        rest = diagonal + identity * extra - einsum("ik,jk->ij", below, below)
        inverse = solve_lower(cholesky(rest), identity)
        return inverse, (inverse, below)

    last, stacks = lax.scan(step, identity, (bands[0], bands[1], extra))
    return Factor(rank, *stacks), jnp.isfinite(last).all()


def solve(factor: Factor, r: Array) -> Array:
    """(L Lᵀ)⁻¹ r, for r[column, term, ...]."""
    count, size, _ = factor.inverse.shape
    ordered = jnp.zeros((count * size // r.shape[1], *r.shape[1:]), jnp.float32)
    b = ordered.at[factor.rank].set(r.astype(jnp.float32)).reshape(count, size, -1)

    def down(previous: Array, block_row: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, below, b = block_row
        y = einsum("ik,kc->ic", inverse, b - einsum("ik,kc->ic", below, previous))
        return y, y

    def up(carried: Array, block_row: tuple[Array, ...]) -> tuple[Array, Array]:
        inverse, below, y = block_row
        x = einsum("kc,ki->ci", y - carried, inverse).T
        return einsum("kc,ki->ci", x, below).T, x

    zero = jnp.zeros_like(b[0])
    y = lax.scan(down, zero, (factor.inverse, factor.below, b))[1]
    x = lax.scan(up, zero, (factor.inverse, factor.below, y), reverse=True)[1]
    return x.reshape(ordered.shape)[factor.rank].astype(r.dtype)
