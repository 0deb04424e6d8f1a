"""The switch between the native kernels and JAX's, and the warning that they are missing."""

import os
from functools import cache

from gswt.errors import InputError, warn
from gswt_kernels.native import library


def native_kernels_wanted() -> bool:
    """It also checks the two variables that the kernels read for themselves."""
    if (kernels := os.environ.get("GSWT_KERNELS", "")).lower() not in ("", "native", "jax"):
        raise InputError(f"The variable GSWT_KERNELS is '{kernels}'. Set it to native or jax.")
    threads = os.environ.get("GSWT_THREADS", "")
    if threads and not (threads.isascii() and threads.isdigit() and 0 < float(threads) < 1e5):
        raise InputError(f"The variable GSWT_THREADS is '{threads}'. Set it to a count of threads.")
    return library.is_wanted()


@cache
def report_missing_kernels(cause: str) -> None:
    warn(
        f"gswt runs without its native kernels, as {cause}. The results are the same, but come "
        "several times slower. Install a C++ compiler and then gswt again, or set "
        "GSWT_KERNELS=jax to silence this."
    )
