"""The tile kernels, compiled to run on every local device over that device's share of a slab."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from gswt.compiling import lane_jit, quick_jit
from gswt.runtime import AXIS
from gswt_kernels.sphere import unpacked


def tiles_per_device(platform: str) -> int:
    """Tiles in one device's share of a slab."""
    return 16 if platform == "cpu" else 128


def touched(arcs: Array, integrals: Any, *, group: int) -> Array:
    return _each(lambda tile: integrals.touched(unpacked(tile)), arcs, group)


def build(arcs: Array, columns: Array, integrals: Any, *, group: int) -> Array:
    def one(tile: tuple[Array, Array]) -> Array:
        return integrals.values(unpacked(tile[0]), tile[1]).astype(jnp.float32)

    return _each(one, (arcs, columns), group)


@lane_jit
def compacted(values: Array) -> Array:
    return values.astype(jnp.float16)


def _each(function: Callable, tiles: Any, group: int) -> Array:
    return lax.map(function, tiles, batch_size=group if group > 1 else None)


def group_size(mesh: Mesh) -> int:
    """Tiles worked on at once: one suits a CPU's cache, many fill a GPU."""
    return 1 if mesh.devices.flat[0].platform == "cpu" else 32


def _over_devices(function: Callable, mesh: Mesh, split: int) -> Callable:
    """`function` with its first `split` arguments split over the devices and the rest whole."""

    def run(*arguments: Any) -> Any:
        specs = [PartitionSpec(AXIS)] * split + [PartitionSpec()] * (len(arguments) - split)
        return jax.shard_map(
            function, mesh=mesh, in_specs=tuple(specs), out_specs=specs[0], check_vma=False
        )(*arguments)

    run.__name__ = getattr(function, "func", function).__name__
    return run


def _compiler(function: Callable) -> Callable:
    """These gather and scatter, which XLA's newer generator does faster."""
    return lane_jit if function.__name__ in ("build", "add_gram") else quick_jit


@cache
def mapping(function: Callable, mesh: Mesh, split: int) -> Callable:
    """A program whose result has a row for each tile."""
    return _compiler(function)(
        _over_devices(partial(function, group=group_size(mesh)), mesh, split)
    )


@cache
def accumulating(function: Callable, mesh: Mesh, split: int) -> Callable:
    """A program that adds to its first argument, of which each device keeps its own."""

    def add(totals: Any, *arguments: Any) -> Any:
        summed = function(jax.tree.map(lambda a: a[0], totals), *arguments, group=group_size(mesh))
        return jax.tree.map(lambda a: a[None], summed)

    add.__name__ = function.__name__
    return _compiler(function)(_over_devices(add, mesh, split), donate_argnums=0)


@cache
def zeros(mesh: Mesh, like: Any) -> Callable:
    """A program that makes each device's totals."""

    def make_totals() -> Any:
        return jax.tree.map(lambda a: jnp.zeros((mesh.size, *a.shape), a.dtype), like)

    return quick_jit(make_totals, out_shardings=jax.NamedSharding(mesh, PartitionSpec(AXIS)))
