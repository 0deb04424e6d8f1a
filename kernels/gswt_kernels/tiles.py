"""Products with a matrix stored as tiles.

A tile is a dense block `values[column, term, path]` and its list of `columns`. Functions take a
stack of tiles of one width, and work through it `group` tiles at a time: one suits a CPU's cache,
all of them a GPU. Tiles may be float32; products are made in the other operand's precision.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

einsum = partial(jnp.einsum, precision=lax.Precision.HIGHEST)


class Tiles(NamedTuple):
    values: Array  # [tile, column, term, path]
    columns: Array  # [tile, column]


class Observations(NamedTuple):
    """What is measured on each path of a stack of tiles. An observable is a period and kind."""

    weight: Array  # [tile, path, observable]; zero where unmeasured
    value: Array  # [tile, path, observable]
    folds: Array  # [tile, path]: a bit for each cross-validation fold that holds it


def _scan(step: Callable, carry: Any, stack: Any, group: int) -> tuple[Any, Any]:
    grouped = jax.tree.map(lambda a: a.reshape(-1, group, *a.shape[1:]), stack)
    carry, results = lax.scan(step, carry, grouped)
    return carry, jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), results)


def _flat(tiles: Tiles, dtype: Any) -> Array:
    return tiles.values.astype(dtype).reshape(len(tiles.columns), -1, tiles.values.shape[-1])


def _times(tiles: Tiles, x: Array) -> Array:
    picked = x[tiles.columns].reshape(len(tiles.columns), -1, x[0, 0].size)
    # With the small operand transposed beforehand, XLA's CPU product is up to twice as fast.
    picked = lax.optimization_barrier(picked.swapaxes(1, 2))
    product = einsum("gck,gkp->gcp", picked, _flat(tiles, x.dtype)).swapaxes(1, 2)
    return product.reshape(*product.shape[:2], *x.shape[2:])


def _add_transposed(total: Array, tiles: Tiles, y: Array) -> Array:
    product = einsum("gkp,gpc->gkc", _flat(tiles, y.dtype), y.reshape(*y.shape[:2], -1))
    return total.at[tiles.columns].add(product.reshape(*tiles.columns.shape, *total.shape[1:]))


def forward(tiles: Tiles, x: Array, *, group: int) -> Array:
    """G x as [tile, path, ...], for x[column, term, ...]."""
    return _scan(lambda _, some: (None, _times(some, x)), None, tiles, group)[1]


def add_adjoint(total: Array, tiles: Tiles, y: Array, *, group: int) -> Array:
    """total + Gᵀ y."""
    return _scan(lambda t, some: (_add_transposed(t, *some), None), total, (tiles, y), group)[0]


def add_gram(total: Array, tiles: Tiles, weight: Array, *, group: int) -> Array:
    """total + Gᵀ W G as [column, column, term × term], so that whole blocks are scattered."""

    def step(total: Array, some: tuple[Tiles, Array]) -> tuple[Array, None]:
        (values, columns), weight = some
        values = values.astype(total.dtype)
        weighted = values * weight.astype(total.dtype)[:, None, None]
        blocks = einsum("gktp,glup->gkltu", weighted, values)
        cells = total.at[columns[:, :, None], columns[:, None, :]]
        return cells.add(blocks.reshape(*blocks.shape[:3], -1), mode="promise_in_bounds"), None

    return _scan(step, total, (tiles, weight), group)[0]


def add_gram_diagonal(total: Array, tiles: Tiles, weight: Array, *, group: int) -> Array:
    """total + the diagonal of Gᵀ W G, as [column, term]."""
    return add_adjoint(
        total, Tiles(tiles.values.astype(jnp.float32) ** 2, tiles.columns), weight, group=group
    )


def add_misfit_gradient(
    totals: tuple[Array, Array],
    tiles: Tiles,
    observed: Observations,
    x: Array,
    response: Array,
    held_out: Array,
    data_factor: Array,
    *,
    group: int,
) -> tuple[Array, Array]:
    """Add Gᵀ W (G x Fᵀ - data_factor d) F and the χ² [fitted or held out, system] to `totals`.

    `x` is [column, term, system, function] and F = `response[observable, function]`. Each system
    leaves out the paths that have the bit `held_out[system]`. With `data_factor` 0 this is the
    normal matrix times x.
    Products within a tile are made in the precision of `response`.
    """
    x = x.astype(response.dtype)

    def step(totals: tuple[Array, Array], some: Any) -> tuple[tuple[Array, Array], None]:
        tiles, (weight, value, folds) = some
        predicted = einsum("gpsm,km->gpsk", _times(tiles, x), response)
        excess = predicted - (data_factor * value[:, :, None]).astype(x.dtype)
        weighted = excess * weight[:, :, None].astype(x.dtype)
        fitted = (folds[:, :, None] & held_out == 0)[..., None]
        chi2 = jnp.sum(jnp.stack([fitted, ~fitted]) * (weighted * excess), axis=(1, 2, 4))
        pull = einsum("gpsk,km->gpsm", weighted * fitted, response)
        return (_add_transposed(totals[0], tiles, pull), totals[1] + chi2), None

    return _scan(step, totals, (tiles, observed), group)[0]
