"""The curves of flat layers by the native kernel, which needs no compiling."""

from typing import Any

import numpy as np

from gswt import runtime
from gswt.earth.layered import PROPERTIES, Earth, is_flat, side_by_side
from gswt.native_kernels import native_kernels_wanted, report_missing_kernels
from gswt_kernels.native import flat_modes, library


def native_is_available() -> bool:
    """Unlike `runtime.is_native`, this asks nothing of XLA's compiler or of other processes."""
    if not (runtime.on_cpu() and native_kernels_wanted()):
        return False
    if missing := library.why_missing():
        report_missing_kernels(missing)
    return not missing


def native_curves(
    earth: Earth, periods: Any, wave: str, overtone: Any
) -> tuple[np.ndarray, np.ndarray] | None:
    """[(c, U, Q, H/V), ..., period], and which modes are left for JAX; or None for all.

    The Earth need not have been checked: any mode of one that is not physical is left.
    """
    if not (np.asarray(is_flat(earth)).all() and native_is_available()):
        return None
    depth = np.asarray(earth.depth)
    properties = [np.asarray(getattr(earth, name)) for name in PROPERTIES]
    if {array.shape[-2:] for array in properties} != {(depth.shape[-1] - 1, 2)}:
        return None
    values = side_by_side(properties, np)
    if values.shape[:-3] != depth.shape[:-1]:
        shape = np.broadcast_shapes(values.shape[:-3], depth.shape[:-1])
        values = np.broadcast_to(values, (*shape, *values.shape[-3:]))
    omega = 2 * np.pi / np.atleast_1d(periods)
    scalars = earth.radius, earth.reference_period
    return flat_modes.find(depth, values, *scalars, omega, overtone, love=wave == "L")
