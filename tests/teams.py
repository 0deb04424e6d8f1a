"""Threads that stand in for the processes of a team, on the native kernels."""

import contextlib
import functools
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from gswt import team


class ThreadLink:
    def __init__(self, rank, board, barrier):
        self.rank, self.size, self._board, self._barrier = rank, len(board), board, barrier

    def _posted(self, value, purpose):
        self._board[self.rank] = purpose, value
        self._barrier.wait(60)
        purposes, values = zip(*self._board, strict=True)
        self._barrier.wait(60)
        assert len(set(purposes)) == 1, purposes
        return list(values)

    gathered = _posted

    def exchanged(self, messages):
        return [sent[self.rank] for sent in self._posted(messages, "exchanged")]

    def summed(self, array):
        return sum(self._posted(array.copy(), f"summed {array.shape}"))


def in_team(size, work):
    """What `work()` returns in each of so many threads. The first real error is raised."""
    board, barrier = [None] * size, threading.Barrier(size)

    def run(rank):
        try:
            with team.working_with(ThreadLink(rank, board, barrier)):
                return work()
        except BaseException:
            barrier.abort()
            raise

    # Python 3.11 has one lock for a cached property of all instances, which a waiting thread holds.
    unlocked = property(lambda _: contextlib.nullcontext(), lambda *_: None)
    no_locks = mock.patch.object(functools.cached_property, "lock", unlocked, create=True)
    with no_locks, ThreadPoolExecutor(size) as pool:
        futures = [pool.submit(run, rank) for rank in range(size)]
    errors = [future.exception() for future in futures if future.exception()]
    for error in sorted(errors, key=lambda e: isinstance(e, threading.BrokenBarrierError)):
        raise error
    return [future.result() for future in futures]
