"""Cutting an Earth's layers into the pieces that another program's file needs."""

from collections.abc import Callable

import numpy as np

from gswt.earth.layered import Q_MU, Earth, reciprocal, stacked, with_layers

# Of a piece's thickness, its foot's depth beneath the surface, and the share by which it changes.
Coarseness = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
_NO_THICKNESS = 1e-9  # km


def without_empty_layers(earth: Earth) -> Earth:
    kept = np.diff(earth.depth) > _NO_THICKNESS
    return with_layers(earth, earth.depth[np.r_[True, kept]], stacked(earth)[kept])


def is_anisotropic(earth: Earth) -> bool:
    return bool(((earth.vsv != earth.vsh) | (earth.vpv != earth.vph) | (earth.eta != 1)).any())


def contrast(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Between materials [..., property]: the greatest relative difference, or that of 1/Q."""
    elastic = np.abs(one - other)[..., :Q_MU] * reciprocal(np.maximum(one, other)[..., :Q_MU])
    losses = np.abs(reciprocal(one[..., Q_MU:]) - reciprocal(other[..., Q_MU:]))
    return np.maximum(elastic.max(axis=-1), losses.max(axis=-1))


def pieces(earth: Earth, coarseness: Coarseness, spare: int) -> tuple[np.ndarray, np.ndarray]:
    """The depths of the pieces' ends [piece, top or foot], and the layer of each.

    The coarsest piece is halved until none has a coarseness over 1, or `spare` cuts are made.
    """
    depth, values = earth.depth, stacked(earth)
    layer, slope = np.arange(len(values)), contrast(values[:, 0], values[:, 1]) / np.diff(depth)
    for _ in range(spare):
        thickness = np.diff(depth)
        scores = coarseness(thickness, depth[1:] - depth[0], slope[layer] * thickness)
        if scores[worst := int(scores.argmax())] <= 1:
            break
        depth = np.insert(depth, worst + 1, depth[worst : worst + 2].mean())
        layer = np.insert(layer, worst, layer[worst])
    return np.column_stack([depth[:-1], depth[1:]]), layer
