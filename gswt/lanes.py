"""Independent pieces of work, side by side in threads."""

import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax

from gswt.compiling import in_lane
from gswt.runtime import chosen, mesh, on_cpu, using
from gswt.threads import usable_cores

_MOST_LANES = 4
Result = TypeVar("Result")


def lanes() -> int:
    """How many slabs to work on at once. XLA keeps only one CPU core busy with a small product."""
    if mesh().size > 1 or jax.process_count() > 1 or not on_cpu():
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
