"""Run a gswt command, of any release, and print the CPU seconds that a GPU would leave to the host.

Those are the seconds of Python's threads, less those in which they compile or run XLA's programs.
Use GSWT_KERNELS=jax, and one thread for BLAS.
"""

import contextlib
import json
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import jax
from jax._src import compiler
from jax._src.interpreters import pxla

of_threads, compiling, running, tracing = [], [], [], []
state = threading.local()


def timed(function: Callable, seconds: list[float]) -> Callable:
    def run(*arguments: Any, **keywords: Any) -> Any:
        start = time.thread_time()
        try:
            return function(*arguments, **keywords)
        finally:
            seconds.append(spent := time.thread_time() - start)
            state.in_xla = getattr(state, "in_xla", 0.0) + spent

    return run


class TimedJit:
    """A call that need not trace bypasses Python, and may run its program in the calling thread."""

    def __init__(self, function: Callable, jit: Callable = jax.jit, **keywords: Any) -> None:
        self._jitted, self.__name__ = jit(function, **keywords), getattr(function, "__name__", "")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._jitted, name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if getattr(state, "is_inside", False):
            return self._jitted(*arguments, **keywords)
        state.is_inside, known, start = True, self._jitted._cache_size(), time.thread_time()
        state.in_xla = 0.0
        try:
            return self._jitted(*arguments, **keywords)
        finally:
            state.is_inside = False
            if self._jitted._cache_size() == known:
                running.append(time.thread_time() - start)
            else:
                tracing.append(time.thread_time() - start - state.in_xla)


def main() -> None:
    jax.jit = TimedJit
    threading.Thread.run = timed(threading.Thread.run, of_threads)
    compiler.backend_compile_and_load = timed(compiler.backend_compile_and_load, compiling)
    pxla.ExecuteReplicated.__call__ = timed(pxla.ExecuteReplicated.__call__, running)
    from gswt.cli.main import run

    with contextlib.redirect_stdout(sys.stderr):
        if code := run(sys.argv[1:]):
            sys.exit(code)
    host = time.thread_time() + sum(of_threads) - sum(compiling) - sum(running)
    print(json.dumps({"host": host, "tracing": sum(tracing), "calls": len(running)}))


main()
