"""`jax.jit`, with options that compile quickly, and a guard for programs that run side by side."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any

import jax

THREADED_FFT = "xla_cpu_multi_thread_eigen"
in_lane: ContextVar[bool] = ContextVar("in_lane", default=False)


@cache
def _known(option: str) -> bool:
    """A later XLA may not have a compiler option."""
    try:
        jax.jit(lambda: (), compiler_options={option: False}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def lane_jit(function: Callable, turned_off: Sequence[str] = (), **keywords: Any) -> Any:
    """`jax.jit`, for a program that may run in a lane, with some compiler options turned off."""
    nested = jax.jit(function, **keywords)
    checked = False

    @cache
    def outermost() -> Any:
        options = {option: False for option in turned_off if _known(option)}
        return jax.jit(function, compiler_options=options, **keywords)

    @wraps(function)
    def run(*arguments: Any, **more: Any) -> Any:
        nonlocal checked
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            return nested(*arguments, **more)
        if in_lane.get() and not checked:
            _refuse_blocking_calls(outermost().lower(*arguments, **more).as_text(), turned_off)
            checked = True
        return outermost()(*arguments, **more)

    return run


def quick_jit(function: Callable, turned_off: Sequence[str] = (), **keywords: Any) -> Any:
    """`lane_jit` with XLA's older CPU code generator, which compiles twice as fast."""
    return lane_jit(function, ("xla_cpu_use_fusion_emitters", *turned_off), **keywords)


def _refuse_blocking_calls(program: str, turned_off: Sequence[str]) -> None:
    """These hand work to XLA's threads and wait on one of them, so two lanes can deadlock.

    LAPACK's do so in jaxlib 0.10, and Fourier transforms in 0.11.
    """
    if "@lapack_" in program:
        raise RuntimeError("A program in a lane calls LAPACK. Use gswt_kernels.elimination.")
    if "stablehlo.fft" in program and THREADED_FFT not in turned_off:
        raise RuntimeError("A program in a lane has a Fourier transform. Turn off THREADED_FFT.")
