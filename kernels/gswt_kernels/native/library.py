"""Finding the compiled library that suits this processor. It does not import JAX."""

import ctypes
import os
from functools import cache
from pathlib import Path

PORTABLE_BYTES = 16


@cache
def _found() -> ctypes.CDLL | str:
    """The library, or why there is none."""
    # scripts/check-native names a sanitized library of its own.
    if named := os.environ.get("GSWT_NATIVE_LIBRARY"):
        return ctypes.CDLL(named)
    portable = Path(__file__).with_name(f"libgswt{PORTABLE_BYTES}.so")
    if not portable.exists():
        return "they were not compiled when gswt was installed"
    try:
        widest = ctypes.CDLL(str(portable)).gswt_vector_bytes()
        return ctypes.CDLL(str(portable.with_name(f"libgswt{widest}.so")))
    except OSError as error:
        return f"they cannot be loaded ({error})"


def is_wanted() -> bool:
    return os.environ.get("GSWT_KERNELS", "").lower() != "jax"


def is_used() -> bool:
    return is_wanted() and not why_missing()


def why_missing() -> str | None:
    return found if isinstance(found := _found(), str) else None


def library() -> ctypes.CDLL:
    if isinstance(found := _found(), str):
        raise RuntimeError(f"There are no native kernels: {found}.")
    return found
