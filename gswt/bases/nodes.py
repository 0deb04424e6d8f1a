"""Triangulated nodes with linear interpolation (Barmin, Ritzwoller & Levshin 2001)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gswt.bases.carrier import Carrier, Integrals
from gswt.bases.knots import KnotBasis
from gswt.bases.local import LocalFunctions
from gswt.bases.regions import Region
from gswt.bases.splines import SplineFunctions
from gswt.bases.terms import rotation_blocks
from gswt_kernels import sphere

# In node spacings: the narrowest splines whose sum over the nodes is level.
_CARRIER_SPACING = 0.85
# Variances along one axis, in squared spacings.
_SPLINE_VARIANCE, _HAT_VARIANCE = 31 / 98, 1 / 8


@dataclass(frozen=True)
class Nodes(KnotBasis):
    """Values at nodes, linear on the triangles between them, named as in "nodes:2deg".

    Parameters
    ----------
    count : int, optional
        The number of nodes on the globe, 10 n² + 2: 362, 642, 1442, 2562 and so on.
    spacing_deg, spacing_km : float, optional
        Or their spacing. With no size, there are 1442 on the globe, or a spacing that suits
        regional data.

    Notes
    -----
    Barmin, Ritzwoller & Levshin (2001); Ritzwoller (2000), chapter 3.

    Examples
    --------
    >>> import gswt
    >>> gswt.bases.Nodes(spacing_deg=2).name
    'nodes:2deg'
    """

    family = "nodes"
    names = "nodes, nodes:COUNT, nodes:2deg, nodes:5km"

    def functions(
        self, orders: tuple[int, ...] = (), region: Region | None = None
    ) -> "NodeFunctions":
        from scipy.spatial import cKDTree

        grid, inside, spacing = self.grid(region)
        knots = grid[inside]
        gaps, around = cKDTree(grid).query(knots, k=range(2, 8))
        rings = grid[np.where(gaps < 1.4 * gaps[:, :1], around, around[:, :1])]
        azimuth = np.angle(sphere.heading(rings - knots[:, None], knots[:, None]))
        rings = np.take_along_axis(rings, np.argsort(-azimuth, axis=1)[..., None], axis=1)
        return NodeFunctions(knots, spacing, orders, rings=rings)

    @classmethod
    def restored(cls, about: Mapping[str, Any], arrays: Mapping[str, Any]) -> "NodeFunctions":
        orders = tuple(about["orders"])
        return NodeFunctions(arrays["knots"], about["spacing"], orders, rings=arrays["rings"])


@dataclass(frozen=True, eq=False)
class NodeFunctions(LocalFunctions):
    """Each function is 1 at its node and falls linearly, on flat triangles, to 0 at its ring.

    A ring may hold points outside the region, which have no function.
    """

    rings: np.ndarray = field(kw_only=True)  # [node, 6, 3], in turn; a ring of five repeats one

    def describe(self) -> str:
        return f"{self.size} triangulated nodes {np.degrees(self.spacing):.3g}° apart"

    @cached_property
    def _triangles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The two spokes of each triangle round each node, and twice its area."""
        first = self.rings - self.knots[:, None]
        second = np.roll(first, -1, axis=1)
        return first, second, np.linalg.norm(np.cross(first, second), axis=-1)

    @cached_property
    def planes(self) -> np.ndarray:
        """[node, triangle, 2, 3], such that the function is min over triangles of x·a / x·b."""
        first, second, areas = self._triangles
        real = np.where(areas > 0, np.arange(6), areas.argmax(axis=1)[:, None])[..., None]
        first, second = (np.take_along_axis(spoke, real, axis=1) for spoke in (first, second))
        knots, normal = self.knots[:, None], np.cross(first, second)
        rim = np.cross(knots, second - first) + normal
        return np.stack([rim, normal], axis=2) / sphere.dot(knots, normal)[..., None, None]

    def _shapes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from gswt_kernels.nodes import hat

        gaps, neighbours = self.tree.query(points, k=range(1, min(7, self.size) + 1))
        near = gaps < 1.5 * self.spacing
        at = np.where(near[..., None], points[:, None], self.knots[neighbours])
        ratio = sphere.dot(self.planes[neighbours], at[:, :, None, None])
        return neighbours, near * hat(ratio[..., 0], ratio[..., 1], axis=-1)

    def means(self) -> np.ndarray:
        return self._triangles[2].sum(axis=1) / 6 / (4 * np.pi)

    def ray_integrals(self) -> Integrals:
        from gswt_kernels.nodes import NodeRays

        reach = sphere.angle_between(self.rings, self.knots[:, None]).max()
        planes: Any = self.planes
        return NodeRays(self.frames(), np.sin(reach), self.orders, planes)

    @property
    def overlap(self) -> float:
        return 1.5

    def carrier(self) -> Carrier:
        """A spline is wider than a node's function, so a step of reversed diffusion sharpens it."""
        splines = SplineFunctions(self.knots, _CARRIER_SPACING * self.spacing, self.orders)
        neighbours, _, stiffness = self.inner_products
        excess = _SPLINE_VARIANCE * splines.spacing**2 - _HAT_VARIANCE * self.spacing**2
        blocks = excess / 2 * stiffness / self.means()[neighbours, None, None]
        blocks[:, 0] += np.eye(self.n_terms)
        # Flat triangles fall a little short of the sphere's area.
        scale = self.means() * (1 + self.spacing**2 / 4) / splines.means()
        return Carrier(splines, (neighbours, blocks * scale[neighbours, None, None], self.is_whole))

    @property
    def is_whole(self) -> bool:
        """Whether every ring is of nodes, so that the functions sum to one everywhere."""
        return bool(self.tree.query(self.rings)[0].max() < 0.01 * self.spacing)

    @cached_property
    def inner_products(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first, second, areas = self._triangles
        rim, over = second - first, np.divide(0.5, areas, where=areas > 0, out=np.zeros_like(areas))

        def on_spokes(
            to_first: np.ndarray, to_second: np.ndarray, at_node: np.ndarray
        ) -> np.ndarray:
            spokes = to_first + np.roll(to_second, 1, axis=1)
            return np.column_stack([at_node.sum(axis=1), spokes]) / (4 * np.pi)

        mass = on_spokes(areas / 24, areas / 24, areas / 12)
        dots = -sphere.dot(rim, second), sphere.dot(rim, first), sphere.dot(rim, rim)
        stiffness = on_spokes(*(over * product for product in dots))
        gaps, around = self.tree.query(self.rings)
        used = np.column_stack([np.ones(self.size, bool), gaps < 0.01 * self.spacing])
        neighbours = np.column_stack([np.arange(self.size), around]).astype(np.int32)
        factors = [used * 1.0, *(used * turn for turn in self.turns(neighbours, self.knots, used))]
        blocks = [rotation_blocks([values * f for f in factors]) for values in (mass, stiffness)]
        return neighbours, blocks[0], blocks[1]

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        about = {"type": "nodes", "spacing": self.spacing, "orders": self.orders}
        return about, {"knots": self.knots, "rings": self.rings}
