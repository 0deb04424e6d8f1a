"""Threads for long passes over arrays on the host."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
_ROWS_AT_ONCE = 1 << 16  # few enough for the cache


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pieces(count: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]


def in_pieces(work: Callable[[slice], Result], count: int) -> list[Result]:
    """`work` on each piece of range(count)."""
    if len(each := pieces(count)) < 8:
        return list(map(work, each))
    with ThreadPoolExecutor(min(8, usable_cores())) as pool:
        return list(pool.map(work, each))


def pieces_in_turn(work: Callable[[slice], Result], count: int) -> Iterator[Result]:
    """The same results, with few of them held at once."""
    if len(each := pieces(count)) < 8:
        yield from map(work, each)
        return
    with ThreadPoolExecutor(min(8, usable_cores())) as pool:
        pending = deque(pool.submit(work, piece) for piece in each[:8])
        for piece in each[8:]:
            pending.append(pool.submit(work, piece))
            yield pending.popleft().result()
        yield from (future.result() for future in pending)
