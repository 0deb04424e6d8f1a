"""Small symmetric positive-definite systems, solved without LAPACK so that they can be batched.

jaxlib 0.10 shares a batched LAPACK call among XLA's threads, and waits for it on one of them. Two
such calls on two cores leave no thread to do the work. These matrices need no pivoting.
"""

import jax.numpy as jnp
from jax import Array, lax


def solve_dense(matrix: Array, b: Array) -> Array:
    """Gauss-Jordan elimination."""
    rows = jnp.arange(len(b))

    def clear_column(index: Array, both: Array) -> Array:
        pivot_row = both[index] / both[index, index]
        return jnp.where(
            (rows == index)[:, None], pivot_row, both - both[:, index, None] * pivot_row
        )

    return lax.fori_loop(0, len(b), clear_column, jnp.column_stack([matrix, b]))[:, -1]


def solve_five_diagonals(matrix: Array, b: Array) -> Array:
    """For a matrix that is zero beyond its second diagonal on either side."""
    # A row is its diagonal entry, the two to the right of that, and its right-hand side.
    diagonals = [jnp.pad(jnp.diagonal(matrix, k), (0, k)) for k in range(3)]

    def down(owed: tuple[Array, Array], row: Array) -> tuple[tuple[Array, Array], Array]:
        """`owed` is what earlier rows take from this row and from the next."""
        row -= owed[0]
        scaled, zero = row / row[0], jnp.zeros_like(row[0])
        following = row[1] * jnp.stack([scaled[1], scaled[2], zero, scaled[3]])
        last = row[2] * jnp.stack([scaled[2], zero, zero, scaled[3]])
        return (owed[1] + following, last), scaled

    def up(later: tuple[Array, Array], row: Array) -> tuple[tuple[Array, Array], Array]:
        x = row[3] - row[1] * later[0] - row[2] * later[1]
        return (x, later[0]), x

    rows = jnp.column_stack([*diagonals, b])
    nothing = jnp.zeros_like(rows[0])
    upper = lax.scan(down, (nothing, nothing), rows)[1]
    return lax.scan(up, (nothing[0], nothing[0]), upper, reverse=True)[1]
