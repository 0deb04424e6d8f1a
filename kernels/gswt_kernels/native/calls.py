"""Calling a native kernel through XLA's foreign function interface."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array, ShapeDtypeStruct

from .library import library

_TARGET = "gswt_kernel"


def like(shape: Any, dtype: Any = np.float64) -> ShapeDtypeStruct:
    return ShapeDtypeStruct(tuple(map(int, shape)), dtype)


@cache
def _program() -> Callable[..., tuple[Array, ...]]:
    jax.ffi.register_ffi_target(_TARGET, jax.ffi.pycapsule(library().gswt_kernel), platform="cpu")

    @partial(jax.jit, static_argnums=(0, 1))
    def native(kernel: str, results: tuple, *arguments: Any) -> Any:
        return jax.ffi.ffi_call(_TARGET, results)(*arguments, kernel=kernel)

    return native


def call(kernel: str, results: tuple[ShapeDtypeStruct, ...], *arguments: Any) -> tuple[Array, ...]:
    """NumPy arguments are copied at each call, so large ones should be JAX arrays."""
    return _program()(kernel, results, *arguments)


def computed(kernel: str, result: ShapeDtypeStruct, *arguments: Any) -> np.ndarray:
    """A kernel's one result, as a read-only view."""
    return np.asarray(call(kernel, (result,), *arguments)[0])


@cache
def refusal() -> str | None:
    """Why this JAX cannot call the library, which may have been compiled for another."""
    try:
        jax.local_devices(backend="cpu")  # or the refusal would come later, and stop JAX itself
        _program()
    except jax.errors.JaxRuntimeError as error:
        return f"this version of JAX refuses them ({str(error).splitlines()[0]})"
    return None
