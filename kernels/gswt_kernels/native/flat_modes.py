"""The modes of flat, uniform layers, from flat_modes.cpp and flat_slopes.cpp in kernels/native."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import library


@cache
def _function(name: str) -> Any:
    function = getattr(library.library(), name)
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
    """[(c, U, Q, H/V), ..., period], NaN where there is no such mode; and which were declined.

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
    found = np.empty((5, *shape, periods))
    addresses = (array.ctypes.data for array in (frame, values, request, found))
    _function("gswt_flat_modes")(frame.size // (layers + 3), layers, periods, love, *addresses)
    return found[:4], found[4] != 0


def with_slopes(
    depth: np.ndarray,
    values: np.ndarray,
    reference_period: float,
    request: np.ndarray,
    love: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of each datum [model, datum], and its slopes [model, datum, layer × 5].

    `request` is [datum, (ω, overtone, kind)], where a kind is 0 for phase velocity, 1 for group
    velocity dω/dk and 2 for H/V. It is quickest in order of overtone and ω. The slopes are by the
    logarithms of each layer's thickness, density, vp, vsv and vsh; those of water are all on its
    first layer. A mode that does not exist gives -inf, and one that is not found NaN.
    """
    models, layers = depth.shape[0], depth.shape[1] - 1
    if values.shape != (models, layers, 2, 8) or request.shape[1:] != (3,):
        raise ValueError(f"Layers cannot have the shape {values.shape}.")
    frame = np.empty((models, layers + 2))
    frame[:, 0], frame[:, 1:] = reference_period, depth
    values, request = (np.ascontiguousarray(array, np.float64) for array in (values, request))
    found = np.empty((models, len(request), 1 + 5 * layers))
    addresses = (array.ctypes.data for array in (frame, values, request, found))
    _function("gswt_flat_slopes")(models, layers, len(request), love, *addresses)
    return found[..., 0], found[..., 1:]
