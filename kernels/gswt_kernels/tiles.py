"""Products with a matrix stored as tiles.

A tile is a dense block `values[column, term, path]` and its list of `columns`. Functions take a
stack of tiles of one width, and work through it `group` tiles at a time: one suits a CPU's cache,
many a GPU. Given `build`, the stack holds what that makes each group's tiles from. Tiles may be
float32; products are made in the other operand's precision.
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


def _scan(
    step: Callable, carry: Any, *stacks: Any, group: int, build: Callable | None = None
) -> tuple[Any, Any]:
    def of_group(carry: Any, some: Any) -> tuple[Any, Any]:
        return step(carry, build(some[0]) if build else some[0], *some[1:])

    if group == len(stacks[0].columns):
        return of_group(carry, stacks)
    grouped = jax.tree.map(lambda a: a.reshape(-1, group, *a.shape[1:]), stacks)
    carry, results = lax.scan(of_group, carry, grouped)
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


def forward(tiles: Any, x: Array, **steps: Any) -> Array:
    """G x as [tile, path, ...], for x[column, term, ...]."""
    return _scan(lambda _, some: (None, _times(some, x)), None, tiles, **steps)[1]


def add_adjoint(total: Array, tiles: Any, y: Array, **steps: Any) -> Array:
    """total + Gᵀ y."""
    return _scan(lambda *given: (_add_transposed(*given), None), total, tiles, y, **steps)[0]


def add_gram(total: Array, tiles: Any, weight: Array, **steps: Any) -> Array:
    """total + Gᵀ W G as [column, column, term × term], so that whole blocks are scattered."""

    def step(total: Array, tiles: Tiles, weight: Array) -> tuple[Array, None]:
        values, columns = tiles.values.astype(total.dtype), tiles.columns
        weighted = values * weight.astype(total.dtype)[:, None, None]
        if columns.shape[1] == len(total):  # every tile has every column, in order
            return total + einsum("gktp,glup->kltu", weighted, values).reshape(total.shape), None
        blocks = einsum("gktp,glup->gkltu", weighted, values)
        cells = total.at[columns[:, :, None], columns[:, None, :]]
        return cells.add(blocks.reshape(*blocks.shape[:3], -1), mode="promise_in_bounds"), None

    return _scan(step, total, tiles, weight, **steps)[0]


def add_gram_diagonal(total: Array, tiles: Any, weight: Array, **steps: Any) -> Array:
    """total + the diagonal of Gᵀ W G, as [column, term]."""

    def step(total: Array, tiles: Tiles, weight: Array) -> tuple[Array, None]:
        squares = tiles._replace(values=tiles.values.astype(jnp.float32) ** 2)
        return _add_transposed(total, squares, weight), None

    return _scan(step, total, tiles, weight, **steps)[0]


def add_misfit_gradient(
    total: Array,
    tiles: Any,
    observed: Observations,
    x: Array,
    response: Array,
    held_out: Array,
    data_factor: Array | None,
    **steps: Any,
) -> Array:
    """total + Gᵀ W (G x Fᵀ - data_factor d) F.

    `x` is [column, term, system, function] and F = `response[observable, function]`. Each system
    leaves out the paths that have the bit `held_out[system]`. With `data_factor` 0 or None this is
    the normal matrix times x. Products within a tile are made in the precision of `response`.
    """
    x = x.astype(response.dtype)

    def step(total: Array, tiles: Tiles, observed: Observations) -> tuple[Array, None]:
        weight, value, folds = observed
        excess = einsum("gpsm,km->gpsk", _times(tiles, x), response)
        if data_factor is not None:
            excess -= (data_factor * value[:, :, None]).astype(x.dtype)
        is_fitted = (folds[:, :, None] & held_out == 0)[..., None]
        weighted = excess * weight[:, :, None].astype(x.dtype) * is_fitted
        return _add_transposed(total, tiles, einsum("gpsk,km->gpsm", weighted, response)), None

    return _scan(step, total, tiles, observed, **steps)[0]
