"""Ending a run in good order when it is asked to, as a scheduler does with SIGTERM."""

import contextlib
import threading
from collections.abc import Callable, Iterator

asked = threading.Event()
_savers: list[Callable[[], None]] = []


class Stopped(BaseException):
    """Like KeyboardInterrupt, it passes every handler of errors."""


@contextlib.contextmanager
def saving(save: Callable[[], None]) -> Iterator[None]:
    """`save` is called if the block is stopped, or by `save_all` if it cannot be."""
    _savers.append(save)
    try:
        yield
    except Stopped:
        save()
        raise
    finally:
        _savers.remove(save)


def save_all() -> None:
    for save in list(_savers):
        save()
