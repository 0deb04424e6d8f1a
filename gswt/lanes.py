"""Independent pieces of work, side by side in threads or on the local devices."""

import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import wraps
from threading import Event
from typing import Any, TypeVar

import jax
import numpy as np

from gswt import team
from gswt.compiling import in_lane, quick_jit
from gswt.memory import free_memory
from gswt.native_kernels import native_kernels_wanted
from gswt.runtime import chosen, local_devices, on_cpu, using
from gswt.threads import usable_cores

_MOST_LANES = 4
BATCH_BYTES = 1e9  # for a batch that a larger one would not make faster
Result = TypeVar("Result")
_own_device: ContextVar[Any] = ContextVar("own_device", default=None)


def lanes() -> int:
    """How many slabs to work on at once. XLA keeps only one CPU core busy with a small product."""
    if len(local_devices()) > 1 or team.size() > 1 or not on_cpu():
        return 1
    return min(_MOST_LANES, usable_cores())


def in_lanes(work: Callable[[range], Result], count: int) -> list[Result]:
    """Share range(count) between threads, always in the same way so that sums are repeatable.

    Programs that `work` runs must come from `lane_jit` or `quick_jit`, which check them.
    """
    width = max(1, min(lanes(), count))
    choice = chosen()

    def run(lane: int) -> Result:
        token = in_lane.set(True)
        try:
            with using(*choice) if width > 1 else contextlib.nullcontext():
                # Lanes start from opposite ends, so as to compile different shapes side by side.
                return work(range(lane, count, width)[:: -1 if lane % 2 else 1])
        finally:
            in_lane.reset(token)

    if width == 1:
        return [run(0)]
    with ThreadPoolExecutor(width) as pool:
        return list(pool.map(run, range(width)))


def map_in_lanes(function: Callable[[Any], Result], items: Sequence) -> list[Result]:
    shares = in_lanes(lambda share: {i: function(items[i]) for i in share}, len(items))
    results = {index: result for share in shares for index, result in share.items()}
    return [results[index] for index in range(len(items))]


def device_count() -> int:
    """How many devices this thread may deal work to."""
    return 1 if _own_device.get() else len(local_devices())


def map_on_devices(function: Callable[[Any], Result], items: Sequence) -> list[Result]:
    """Deal the items out to the local devices, each of which has a thread.

    Whatever `function` deals out in its turn stays on its device. Its programs are as in a lane.
    """
    if own := _own_device.get():
        with jax.default_device(own):  # which `runtime.using` may have moved
            return list(map(function, items))
    devices, choice, stopped = local_devices()[: len(items)], chosen(), Event()
    if len(devices) < 2:
        return list(map(function, items))
    results: list[Any] = [None] * len(items)

    def run(rank: int) -> None:
        in_lane.set(True)
        _own_device.set(devices[rank])
        try:
            with using(*choice), jax.default_device(devices[rank]):
                for index in range(rank, len(items), len(devices)):
                    if not stopped.is_set():
                        results[index] = function(items[index])
        except BaseException:
            stopped.set()
            raise

    with ThreadPoolExecutor(len(devices)) as pool:
        try:
            list(pool.map(run, range(len(devices))))
        finally:
            stopped.set()  # or an interrupt would wait for all the items
    return results


def map_side_by_side(function: Callable[[Any], Result], items: Sequence) -> list[Result]:
    """On the local devices if there are several, and else in lanes."""
    if len(local_devices()) > 1:
        return map_on_devices(function, items)
    # The first goes alone, so that the lanes do not all compile the same programs.
    return map_in_lanes(function, items[:1]) + map_in_lanes(function, items[1:])


def on_host() -> bool:
    """Whether light arithmetic is left to NumPy, which on one CPU saves compiling it."""
    return (
        on_cpu()
        and len(local_devices()) == 1
        and native_kernels_wanted()
        and not chosen().jax_alone
    )


def host_or_device(function: Callable, **keywords: Any) -> Any:
    """For a function that takes NumPy's arrays or JAX's. Unless `on_host`, it is compiled."""

    @wraps(function)
    def precise(*arguments: Any, **more: Any) -> Any:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **more)

    compiled = quick_jit(precise, **keywords)

    @wraps(function)
    def run(*arguments: Any, **more: Any) -> Any:
        return (function if on_host() else compiled)(*arguments, **more)

    run.precise = precise  # type: ignore[attr-defined]
    return run


def copies(tree: Any) -> Callable[[], Any]:
    """A function that gives `tree` on the device of the thread that calls it, sent only once."""
    if on_host():
        return lambda: tree
    held: dict[Any, Any] = {}

    def own_copy() -> Any:
        device = _own_device.get() or local_devices()[0]
        if device not in held:
            held[device] = jax.device_put(tree, device)
        return held[device]

    return own_copy


def picked(tree: Any, rows: Any) -> Any:
    """Those rows of each array."""
    return jax.tree.map(lambda array: array[rows] if np.ndim(array) else array, tree)


rows_of = host_or_device(picked)


def rounded_up(count: int) -> int:
    """To a power of two, so that few shapes are compiled."""
    return 1 << max(count - 1, 0).bit_length()


def most_at_once(each: float, limit: float = BATCH_BYTES) -> int:
    """How many items of `each` bytes fit in `limit`, and in half of what a GPU has free.

    It is a power of two, and so seldom changes with the free memory.
    """
    room = limit if on_cpu() else min(limit, free_memory() / 2)
    return rounded_up(int(max(room / each, 1)) + 1) // 2


def batch_for(count: int, most: int) -> int:
    """The size of batch that gives every device a share of `count` items."""
    share = -(-count // device_count())
    step = max(rounded_up(share) // 8, 1)
    return min(most, share + -share % step)


def map_rows(function: Callable, rows: Any, shared: Callable[[], Any], each: float) -> Any:
    """`function(batch, *shared())` on batches of the arrays `rows`, joined again on the host.

    It comes from `host_or_device`, and needs `each` bytes for a row. `shared` may be `copies`.
    """
    count = max(len(array) for array in jax.tree.leaves(rows) if np.ndim(array))
    size = batch_for(count, most_at_once(each))

    def run(first: int) -> Any:
        used = min(size, count - first)
        some: Any = slice(first, first + size)
        if used < size and not on_host():
            some = first + np.arange(size) % used
        found = jax.device_get(function(picked(rows, some), *shared()))
        return jax.tree.map(lambda array: array[:used], found)

    parts = map_on_devices(run, range(0, count, size))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)
