"""The modes of flat, uniform layers, from kernels/native/flat_modes.cpp."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import library


@cache
def _function() -> Any:
    function = library.library().gswt_flat_modes
    function.argtypes, function.restype = [ctypes.c_int64] * 4 + [ctypes.c_void_p] * 4, None
    return function


def find(
    depth: np.ndarray,
    values: np.ndarray,
    radius: ArrayLike,
    reference_period: ArrayLike,
    omega: np.ndarray,
    overtone: ArrayLike,
    love: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """[(c, U, Q), ..., period], NaN where there is no such mode; and which modes were declined.

    `values` is [..., layer, top or foot, property], with Q rather than loss. Its leading axes run
    over models, and the other arrays broadcast to them. `mode_search` must find what is declined.
    """
    *shape, layers, ends, properties = values.shape
    if (ends, properties) != (2, 8):
        raise ValueError(f"Layers cannot have the shape {values.shape}.")
    values, periods = np.ascontiguousarray(values, np.float64), omega.shape[-1]
    # Assigning broadcasts them, and is quicker than anything else for one model.
    frame, request = np.empty((*shape, layers + 3)), np.empty((*shape, periods, 2))
    frame[..., 0], frame[..., 1], frame[..., 2:] = radius, reference_period, depth
    request[..., 0], request[..., 1] = omega, overtone
    found = np.empty((4, *shape, periods))
    addresses = (array.ctypes.data for array in (frame, values, request, found))
    _function()(frame.size // (layers + 3), layers, periods, love, *addresses)
    return found[:3], found[3] != 0
