"""The tile kernels, compiled to run on every local device over that device's share of a slab."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from gswt.runtime import AXIS
from gswt_kernels import tiles
from gswt_kernels.ray import SplineRays
from gswt_kernels.sphere import Arcs


def tiles_per_device(platform: str) -> int:
    """Tiles in one device's share of a slab."""
    return 16 if platform == "cpu" else 128


def touched(paths: Arcs, rays: SplineRays) -> Array:
    return lax.map(rays.touched, paths)


def build(paths: Arcs, columns: Array, rays: SplineRays) -> Array:
    return jax.vmap(rays.values)(paths, columns)


def _group(mesh: Mesh) -> int:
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


@cache
def mapping(function: Callable, mesh: Mesh, split: int) -> Callable:
    """A program whose result has a row for each tile."""
    if function is tiles.forward:
        function = partial(function, group=_group(mesh))
    return jax.jit(_over_devices(function, mesh, split))


@cache
def accumulating(function: Callable, mesh: Mesh, split: int) -> Callable:
    """A program that adds to its first argument, of which each device keeps its own."""

    def add(totals: Any, *arguments: Any) -> Any:
        own = function(jax.tree.map(lambda a: a[0], totals), *arguments, group=_group(mesh))
        return jax.tree.map(lambda a: a[None], own)

    add.__name__ = function.__name__
    return jax.jit(_over_devices(add, mesh, split), donate_argnums=0)


@cache
def zeros(mesh: Mesh, shapes: tuple[tuple[int, ...], ...], dtype: type) -> Callable:
    """A program that makes each device's totals."""
    sharding = jax.NamedSharding(mesh, PartitionSpec(AXIS))
    return jax.jit(
        lambda: tuple(jnp.zeros((mesh.size, *shape), dtype) for shape in shapes),
        out_shardings=sharding,
    )


@cache
def summing(mesh: Mesh) -> Callable:
    """A program that adds up the devices' totals."""
    return jax.jit(
        lambda totals: jax.tree.map(lambda a: a.sum(axis=0), totals),
        out_shardings=jax.NamedSharding(mesh, PartitionSpec()),
    )
