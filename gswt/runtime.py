"""The devices that a run uses, and the memory that it has."""

import contextlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
import psutil
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from gswt.errors import InputError

AXIS = "tiles"
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run with JAX's 64-bit types, leaving the caller's setting as it was."""

    @wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapper


@cache
def mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), (AXIS,))


def on_cpu() -> bool:
    return mesh().devices.flat[0].platform == "cpu"


def replicated(tree: Any) -> Any:
    """A whole copy on every device."""
    return jax.device_put(tree, NamedSharding(mesh(), PartitionSpec()))


def sharded(tree: Any) -> Any:
    """Split over the devices along the first axis."""
    return jax.device_put(tree, NamedSharding(mesh(), PartitionSpec(AXIS)))


def free_memory() -> int:
    """Bytes that a device can still take."""
    if not on_cpu() and (stats := mesh().devices.flat[0].memory_stats()):
        return stats["bytes_limit"] - stats["bytes_in_use"]
    free = psutil.virtual_memory().available
    # A container's limit is not in the machine's own figures.
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > (free := free_memory()):
        raise InputError(
            f"{what} would not fit in memory: it needs about {needed / 1e9:,.1f} GB, and "
            f"{free / 1e9:,.1f} GB is free. {remedy}"
        )
