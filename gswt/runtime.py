"""The devices and processes that a run uses, and the memory that it has."""

import contextlib
import ctypes
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import psutil
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from gswt import defaults
from gswt.compiling import quick_jit
from gswt.errors import InputError
from gswt.keywords import require
from gswt.native_kernels import native_kernels_wanted, report_missing_kernels
from gswt_kernels.native import calls, library

AXIS = "tiles"
DEVICES = ("auto", "cpu", "gpu")


class _Choice(NamedTuple):
    device: str = defaults.DEVICE
    memory: float | None = None  # GB
    jax_alone: bool = False


_DEFAULT = _Choice()
_choice: ContextVar[_Choice] = ContextVar("choice", default=_DEFAULT)


@contextlib.contextmanager
def using(
    device: str | None = None, memory: float | None = None, jax_alone: bool = False
) -> Iterator[None]:
    """Compute in float64 on `device` within `memory` GB; None keeps the enclosing choice.

    JAX's settings are as they were afterwards.
    """
    outer = _choice.get()
    require("device", device, (None, *DEVICES).__contains__, ", ".join(DEVICES))
    require("memory", memory, lambda gb: gb is None or 0 < gb < math.inf, "a positive number of GB")
    chosen = _Choice(device or outer.device, memory or outer.memory, jax_alone or outer.jax_alone)
    token = _choice.set(chosen)
    try:
        with jax.enable_x64(True), jax.default_device(mesh().devices.flat[0]):
            yield
    finally:
        _choice.reset(token)


def chosen() -> _Choice:
    """The arguments of `using` that would give another thread the same choice."""
    return _choice.get()


def mesh() -> Mesh:
    """This process's devices."""
    return _mesh(_choice.get().device)


@cache
def _mesh(device: str) -> Mesh:
    try:
        devices = jax.local_devices(backend=None if device == "auto" else device)
    except RuntimeError as error:
        raise InputError(
            f"`device={device!r}`: JAX finds no such device on this machine. For an NVIDIA GPU, "
            "install gswt with its [cuda] extra and check nvidia-smi; or give `device='cpu'`."
        ) from error
    return Mesh(np.array(devices), (AXIS,))


def on_cpu() -> bool:
    return mesh().devices.flat[0].platform == "cpu"


def is_native() -> bool:
    """Whether the C++ kernels do the work. They use every core as one device."""
    if _choice.get().jax_alone or not on_cpu() or mesh().size > 1:
        return False
    return _all_have_native_kernels(native_kernels_wanted())


@cache
def _all_have_native_kernels(wanted: bool) -> bool:
    missing = wanted and (library.why_missing() or calls.refusal())
    if missing:
        report_missing_kernels(missing)
    lacking = np.array([float(bool(missing) or not wanted)])
    return not sum_over_processes(lacking)[0]


def for_solver(tree: Any) -> Any:
    """A solve's vectors stay on the host for the native kernels, and else go to every device."""
    return jax.tree.map(np.asarray, tree) if is_native() else replicated(tree)


def host_or_jit(function: Callable) -> Callable:
    """A function of a solve's vectors, which is compiled only if they are not on the host."""
    compiled = quick_jit(function)
    return wraps(function)(lambda *given: (function if is_native() else compiled)(*given))


def describe() -> str:
    """For example '4 × NVIDIA H100 (gpu) in each of 2 processes'."""
    first, count = mesh().devices.flat[0], mesh().size
    name = "cpu" if on_cpu() else f"{first.device_kind} ({first.platform})"
    others = f" in each of {jax.process_count()} processes" if jax.process_count() > 1 else ""
    return f"{count} × " * (count > 1) + name + others


def replicated(tree: Any) -> Any:
    """A whole copy on every local device."""
    return jax.device_put(tree, NamedSharding(mesh(), PartitionSpec()))


def sharded(tree: Any) -> Any:
    """Split over the local devices along the first axis."""
    return jax.device_put(tree, NamedSharding(mesh(), PartitionSpec(AXIS)))


def sum_over_devices(totals: list) -> Any:
    """Add up each lane's arrays, which have a row on each device of each process."""
    local = mesh()
    if jax.process_count() == 1:
        return adding(local)(totals)
    everywhere = Mesh(np.array(jax.devices(local.devices.flat[0].platform)), (AXIS,))

    def rehome(array: jax.Array, shape: tuple[int, ...], to: Mesh, *axes: str) -> jax.Array:
        shards = [shard.data for shard in array.addressable_shards]
        sharding = NamedSharding(to, PartitionSpec(*axes))
        return jax.make_array_from_single_device_arrays(shape, sharding, shards)

    rows = jax.tree.map(
        lambda a: rehome(a, (everywhere.size, *a.shape[1:]), everywhere, AXIS), totals
    )
    return jax.tree.map(lambda a: rehome(a, a.shape, local), adding(everywhere)(rows))


@cache
def adding(over: Mesh) -> Any:
    def add_rows(totals: Any) -> Any:
        return jax.tree.map(lambda *lanes: sum(a.sum(axis=0) for a in lanes), *totals)

    return quick_jit(add_rows, out_shardings=NamedSharding(over, PartitionSpec()))


def sum_over_processes(array: np.ndarray) -> np.ndarray:
    if jax.process_count() == 1:
        return array
    rows = np.zeros((mesh().size, *array.shape), array.dtype)
    rows[0] = array
    return jax.device_get(sum_over_devices([sharded(rows)]))


def free_memory() -> float:
    """Bytes that one device can still take, within the budget if one was given."""
    budget = 1e9 * (_choice.get().memory or math.inf)
    if not on_cpu() and (stats := mesh().devices.flat[0].memory_stats()):
        return min(budget, stats["bytes_limit"]) - stats["bytes_in_use"]
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # or what glibc keeps of freed arrays would count as used
    # A container's limit is not in the machine's own figures.
    with contextlib.suppress(OSError, ValueError):
        budget = min(budget, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    free = min(psutil.virtual_memory().available, budget - psutil.Process().memory_info().rss)
    return free / mesh().size


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > (free := free_memory()):
        given = _choice.get().memory
        within = f" within `memory={given:g}`, after what is in use already" if given else ""
        if given and on_cpu() and needed * mesh().size < psutil.virtual_memory().available:
            enough = math.ceil(105 * (given + (needed - free) * mesh().size / 1e9)) / 100
            remedy = f"It would fit in `memory={enough:g}`. {remedy}"
        raise InputError(
            f"{what} would not fit in memory: it needs about {needed / 1e9:,.2f} GB, and "
            f"{max(free, 0) / 1e9:,.2f} GB is free{within}. {remedy}"
        )
