"""The devices and processes that a run uses."""

import contextlib
import math
import socket
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from gswt import defaults, gpu_diagnosis, team
from gswt.errors import InputError, warn
from gswt.keywords import require
from gswt.native_kernels import native_kernels_wanted, report_missing_kernels
from gswt_kernels.native import calls, library

AXIS = "tiles"
DEVICES = ("auto", "cpu", "gpu")


class _Choice(NamedTuple):
    device: str = defaults.DEVICE
    memory: float | None = None  # GB
    jax_alone: bool = False
    only: int | None = None  # of the local devices
    alone: bool = False  # whatever other processes there are


_DEFAULT = _Choice()
_choice: ContextVar[_Choice] = ContextVar("choice", default=_DEFAULT)
_on_this_node: ContextVar[int] = ContextVar("on_this_node", default=1)


def check_choice(device: str | None, memory: float | None) -> None:
    require("device", device, (None, *DEVICES).__contains__, ", ".join(DEVICES))
    require("memory", memory, lambda gb: gb is None or 0 < gb < math.inf, "a positive number of GB")


@contextlib.contextmanager
def using(
    device: str | None = None,
    memory: float | None = None,
    jax_alone: bool = False,
    only: int | None = None,
    alone: bool = False,
) -> Iterator[None]:
    """Compute in float64 on `device` within `memory` GB; None keeps the enclosing choice.

    JAX's settings are as they were afterwards.
    """
    outer = _choice.get()
    check_choice(device, memory)
    choice = _Choice(
        device or outer.device,
        memory or outer.memory,
        jax_alone or outer.jax_alone,
        outer.only if only is None else only,
        alone or outer.alone,
    )
    token = _choice.set(choice)
    try:
        with (
            team.working_with(None) if alone else contextlib.nullcontext(),
            jax.enable_x64(True),
            jax.default_device(local_devices()[0]),
        ):
            yield
    finally:
        _choice.reset(token)


@contextlib.contextmanager
def together() -> Iterator[None]:
    """Work as a `gswt.team` with JAX's other processes, if there are any."""
    if jax.process_count() == 1 or team.size() > 1 or _choice.get().alone:
        yield
        return
    from gswt.device_link import DeviceLink

    platform = local_devices()[0].platform
    _require_alike(platform)
    own = socket.gethostname(), is_native()
    with team.working_with(DeviceLink(platform)):
        nodes, natives = zip(*team.each(own), strict=True)
        token = _on_this_node.set(nodes.count(own[0]))
        try:
            with using(jax_alone=not all(natives)):
                yield
        finally:
            _on_this_node.reset(token)


def _require_alike(platform: str) -> None:
    owners = [device.process_index for device in jax.devices(platform)]
    if len(set(counts := [owners.count(rank) for rank in range(jax.process_count())])) > 1:
        raise InputError(
            f"The processes of this run have {', '.join(map(str, counts))} devices. Give them all "
            "the same number."
        )


def chosen() -> _Choice:
    """The arguments of `using` that would give another thread the same choice."""
    return _choice.get()


def processes_on_this_node() -> int:
    return _on_this_node.get()


def local_devices() -> list[Any]:
    choice = _choice.get()
    devices = _local_devices(choice.device)
    return devices if choice.only is None else [devices[choice.only]]


@cache
def _local_devices(device: str) -> list[Any]:
    try:
        devices = jax.local_devices(backend=None if device == "auto" else device)
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"`device={device!r}`: JAX finds no such device. {gpu_diagnosis.why_no_gpu(error)} "
            "To do without one, give `device='cpu'`."
        ) from error
    if device == "auto" and devices[0].platform == "cpu" and (why := gpu_diagnosis.unused_gpu()):
        warn(f"gswt runs on the CPU, and no GPU. {why} If that is meant, give `device='cpu'`.")
    return devices


def mesh() -> Mesh:
    """This process's devices; in a team, those of all its processes."""
    devices = local_devices()
    if team.size() > 1:
        devices = sorted(jax.devices(devices[0].platform), key=lambda d: d.process_index)
    return _mesh(tuple(devices))


@cache
def _mesh(devices: tuple[Any, ...]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def on_cpu() -> bool:
    return local_devices()[0].platform == "cpu"


def in_large_steps() -> bool:
    """Whether programs should take few large steps, as suits a GPU, or many that fit in a cache."""
    return not on_cpu()


def is_native() -> bool:
    """Whether the C++ kernels do the work. They use every core as one device."""
    if _choice.get().jax_alone or not on_cpu() or len(local_devices()) > 1:
        return False
    return native_kernels_wanted() and _has_native_kernels()


@cache
def _has_native_kernels() -> bool:
    if missing := library.why_missing() or calls.refusal():
        report_missing_kernels(missing)
    return not missing


def describe() -> str:
    """For example '4 × NVIDIA H100 (gpu) in each of 2 processes'."""
    first, count = local_devices()[0], len(local_devices())
    name = "cpu" if on_cpu() else f"{first.device_kind} ({first.platform})"
    others = f" in each of {team.size()} processes" if team.size() > 1 else ""
    return f"{count} × " * (count > 1) + name + others


def replicated(tree: Any) -> Any:
    """A whole copy on every device. In a team, each process gives its own devices theirs."""
    return _placed(tree, PartitionSpec())


def sharded(tree: Any) -> Any:
    """Split over the devices along the first axis. In a team, each process gives its own part."""
    return _placed(tree, PartitionSpec(AXIS))


def _placed(tree: Any, split: PartitionSpec) -> Any:
    sharding = NamedSharding(mesh(), split)
    if team.size() == 1:
        return jax.device_put(tree, sharding)

    def place(array: Any) -> jax.Array:
        if isinstance(array, jax.Array) and not array.is_fully_addressable:
            return array
        array = np.asarray(array)
        if split:
            return jax.make_array_from_process_local_data(sharding, array)
        return jax.make_array_from_callback(array.shape, sharding, lambda _: array)

    return jax.tree.map(place, tree)


def own_part(array: jax.Array) -> np.ndarray:
    """What this process holds of a `sharded` array, on the host."""
    if array.is_fully_addressable:
        return jax.device_get(array)
    shards = sorted(array.addressable_shards, key=lambda shard: shard.index[0].start)
    return np.concatenate(jax.device_get([shard.data for shard in shards]))
