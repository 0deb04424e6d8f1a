"""Progress reports. The library is silent; the command line installs a listener that draws."""

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

Advance = Callable[[float], None]
Listener = Callable[[str], AbstractContextManager[Advance]]
Item = TypeVar("Item")

log = logging.getLogger("gswt")


def silent(label: str) -> AbstractContextManager[Advance]:
    return nullcontext(lambda fraction: None)


_listener: ContextVar[Listener] = ContextVar("listener", default=silent)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def stage(label: str) -> AbstractContextManager[Advance]:
    """A named piece of work. Call the value with the fraction done."""
    return _listener.get()(label)


def tracked(items: Sequence[Item], label: str) -> Iterator[Item]:
    with stage(label) as advance:
        for done, item in enumerate(items, 1):
            yield item
            advance(done / len(items))


@contextmanager
def counting(label: str, total: int) -> Iterator[Callable[[], None]]:
    """A stage of `total` steps. Call the value, from any thread, after each."""
    done = itertools.count(1)
    with stage(label) as advance:
        yield lambda: advance(next(done) / total)
