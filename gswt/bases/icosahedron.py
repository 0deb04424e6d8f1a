"""Near-uniform points on the sphere, from an icosahedron whose edges are cut into equal parts."""

from itertools import combinations

import numpy as np

from gswt.bases.neighbours import nearest
from gswt_kernels import sphere

_EDGE = float(np.arctan(2))


def point_count(divisions: int) -> int:
    return 10 * divisions**2 + 2


def divisions_for(spacing: float) -> int:
    """The number of parts per edge that puts points about `spacing` radians apart."""
    return max(1, round(1.087 * _EDGE / spacing))


def nearest_grid_points(divisions: int, points: np.ndarray) -> np.ndarray:
    grid, spacing = icosahedral_grid(divisions)
    return nearest(grid, points, 0.8 * spacing)  # no place is 0.7 spacings from them all


def icosahedral_grid(divisions: int) -> tuple[np.ndarray, float]:
    """Unit vectors, and the mean distance in radians between neighbours."""
    ring = np.arange(10)
    lat = np.concatenate([[np.pi / 2, -np.pi / 2], (-1) ** ring * (np.pi / 2 - _EDGE)])
    corners = sphere.unit_vectors(lat, np.concatenate([[0, 0], ring * np.pi / 5]))
    adjacent = corners @ corners.T > 0.4

    def cliques(size: int) -> np.ndarray:
        every = np.array(list(combinations(range(12), size)))
        return corners[every[adjacent[every[:, None], every[..., None]].all(axis=(1, 2))]]

    def blend(cells: np.ndarray, *shares: np.ndarray) -> np.ndarray:
        # Sine weights space points evenly along edges, and nearly so inside faces.
        return sphere.normalised(np.sin(np.stack(shares, -1) * _EDGE / divisions) @ cells)

    edges, faces = cliques(2), cliques(3)
    steps = np.arange(1, divisions)
    i, j = np.nonzero(np.add.outer(np.arange(divisions), np.arange(divisions)) < divisions)
    k = divisions - i - j
    inside = (i > 0) & (j > 0)
    parts = blend(edges, steps, divisions - steps), blend(faces, i, j, k)[:, inside]
    points = np.concatenate([corners, *(part.reshape(-1, 3) for part in parts)])
    sides = sphere.angle_between(blend(faces[0], i + 1, j, k - 1), blend(faces[0], i, j, k))
    return points, float(np.average(sides, weights=np.where(j == 0, 0.5, 1)))
