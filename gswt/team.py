"""The processes that share one table, each holding its own paths, and what they tell each other.

Outside `working_with` a process is alone, and each function gives back its own value. Inside it,
every process must make the same calls in the same order. So whatever decides a call must be a
result of these functions, which is the same to the last bit in all of them.
"""

import contextlib
import io
import json
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from functools import reduce
from typing import Any, Protocol

import numpy as np

from gswt.errors import GswtError, InputError, SolveError

_SMALL = 64  # numbers, which are quicker to gather than to sum on the way


class Link(Protocol):
    rank: int
    size: int

    def gathered(self, message: bytes, purpose: str) -> list[bytes]:
        """Every process's message. Their purposes must be the same."""

    def exchanged(self, messages: Sequence[bytes]) -> list[bytes]:
        """Send one to each process, and get one from each."""

    def summed(self, array: np.ndarray) -> np.ndarray: ...


_link: ContextVar[Link | None] = ContextVar("link", default=None)


@contextlib.contextmanager
def working_with(link: Link | None) -> Iterator[None]:
    token = _link.set(link)
    try:
        yield
    finally:
        _link.reset(token)


def size() -> int:
    return link.size if (link := _link.get()) else 1


def rank() -> int:
    return link.rank if (link := _link.get()) else 0


def each(value: Any, purpose: str = "each") -> list[Any]:
    """Every process's value: an array of numbers, what JSON holds, or lists and dicts of those."""
    if not (link := _link.get()):
        return [value]
    return list(map(_decoded, link.gathered(_encoded(value), purpose)))


def exchanged(values: Sequence[Any]) -> list[Any]:
    """Send values[i] to process i, and get what each process has for this one."""
    if not (link := _link.get()):
        return list(values)
    sent = [_encoded(None if to == link.rank else value) for to, value in enumerate(values)]
    received = list(map(_decoded, link.exchanged(sent)))
    received[link.rank] = values[link.rank]
    return received


def agreed(value: Any) -> Any:
    """The first process's value. Processors of two kinds round differently."""
    return each(None if rank() else value, "agreed")[0]


def total(value: Any) -> Any:
    """The sum of a number, or of an array that has the same shape in all processes."""
    if not (link := _link.get()):
        return value
    if np.size(value) > _SMALL:
        return link.summed(np.asarray(value))
    return reduce(np.add, each(value, f"total {np.shape(value)}"))


def most(value: Any) -> Any:
    return reduce(np.maximum, each(value, "most"))


def least(value: Any) -> Any:
    return reduce(np.minimum, each(value, "least"))


def joined(rows: np.ndarray) -> np.ndarray:
    return np.concatenate(each(rows, "joined")) if _link.get() else rows


def mean(values: np.ndarray) -> float:
    summed, count = total(np.array([values.sum(), values.size], float))
    return float(summed / count)


def counts(index: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """`np.bincount` of all processes' numbers."""
    return total(np.bincount(index, weights, int(most(index.max(initial=0))) + 1))


def require_same(value: Any, what: str) -> None:
    """Or shares of different inputs would make one plausible result."""
    values = each(value, "same")
    if others := [rank for rank, theirs in enumerate(values) if theirs != values[0]]:
        raise InputError(
            f"{what} is not the same in process {others[0]} as in process 0. Give every process "
            "the same input, and check any copies on the nodes' own disks."
        )


@contextlib.contextmanager
def failing_together() -> Iterator[None]:
    """For work that needs no other process. If it fails in one, all raise that error."""
    if not _link.get():
        yield
        return
    failure = None
    try:
        yield
    except GswtError as error:
        failure = isinstance(error, InputError), str(error)
    for is_input, message in filter(None, each(failure, "failure")):
        raise (InputError if is_input else SolveError)(message)


def _encoded(value: Any) -> bytes:
    """Never a pickle, which would let whoever can reach the link run code."""
    arrays: list[Any] = []

    def set_aside(array: Any) -> dict[str, Any]:
        if array.dtype.hasobject:
            raise TypeError("Only arrays of numbers can be sent.")
        arrays.append(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
        return {"__array__": array.dtype.str, "shape": array.shape}

    return b"".join([json.dumps(value, default=set_aside).encode(), b"\n", *arrays])


def _decoded(message: bytes) -> Any:
    stream = io.BytesIO(message)

    def restored(entry: dict[str, Any]) -> Any:
        if "__array__" not in entry:
            return entry
        array = np.empty(entry["shape"], entry["__array__"])
        stream.readinto(array.reshape(-1).view(np.uint8).data)
        return array[()]

    return json.loads(stream.readline(), object_hook=restored)
