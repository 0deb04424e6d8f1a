"""Spherical splines (Ekström 2011, eq. 16). A spline reaches twice the knot spacing."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts1

from gswt.bases.carrier import Carrier
from gswt.bases.knots import KnotBasis
from gswt.bases.local import LocalFunctions
from gswt.bases.neighbours import within
from gswt.bases.regions import Region
from gswt.bases.terms import rotation_blocks
from gswt.numbering import distinct_keys
from gswt_kernels import spline_tables


@dataclass(frozen=True)
class Splines(KnotBasis):
    """Cubic splines round evenly spread knots, named as in "splines:1442" or "splines:5km".

    Parameters
    ----------
    count : int, optional
        The number of knots on the globe, 10 n² + 2: 362, 642, 1442, 2562 and so on.
    spacing_deg, spacing_km : float, optional
        Or their spacing. With no size, there are 1442 on the globe, or a spacing that suits
        regional data.

    Notes
    -----
    Ekström (2011), eqs 16, 20 and 21.

    Examples
    --------
    >>> import gswt
    >>> gswt.bases.Splines(1442).name, gswt.bases.Splines(spacing_km=50).name
    ('splines:1442', 'splines:50km')
    """

    family = "splines"
    names = "splines, splines:COUNT, splines:0.5deg, splines:5km"

    @classmethod
    def arguments_in(cls, name: str) -> dict[str, Any] | None:
        return super().arguments_in(name if name.startswith("splines") else f"splines:{name}")

    def functions(
        self, orders: tuple[int, ...] = (), region: Region | None = None
    ) -> "SplineFunctions":
        grid, inside, spacing = self.grid(region)
        return SplineFunctions(grid[inside], spacing, orders)

    @classmethod
    def restored(cls, about: Mapping[str, Any], arrays: Mapping[str, Any]) -> "SplineFunctions":
        return SplineFunctions(arrays["knots"], about["spacing"], tuple(about["orders"]))


class SplineFunctions(LocalFunctions):
    def describe(self) -> str:
        return f"{self.size} spherical splines {np.degrees(self.spacing):.3g}° apart"

    def means(self) -> np.ndarray:
        return np.full(self.size, spline_tables.spline_mean(self.spacing))

    def carrier(self) -> Carrier:
        return Carrier(self)

    @cached_property
    def inner_products(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # Both depend on a pair of knots only through their distance and the turn of their frames.
        reach = 4 * self.spacing
        neighbours, gaps = within(self.knots, self.knots, reach)
        turns = [1.0, *self.turns(neighbours, self.knots, gaps < reach)]
        nodes = reach * (1 + chebpts1(40)) / 2
        # A grid's symmetries leave few distances that differ by more than rounding.
        examples, which = distinct_keys((gaps.ravel() * (2**44 / reach)).astype(np.int64))
        distances, which = gaps.ravel()[examples], which.reshape(gaps.shape)
        mass: list[np.ndarray] = []
        stiffness: list[np.ndarray] = []
        for order, turn in zip((0, *self.orders), turns, strict=True):
            tables = spline_tables.pair_tables(self.spacing, order, nodes)
            for values, table in zip((mass, stiffness), tables, strict=True):
                curve = Chebyshev.fit(nodes, table, len(nodes) - 1, domain=(0, reach))
                values.append(np.where(gaps < reach, curve(distances)[which], 0) * turn)
        return neighbours, rotation_blocks(mass), rotation_blocks(stiffness)

    def _shapes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        neighbours, gaps = within(self.knots, points, 2 * self.spacing)
        return neighbours, spline_tables.profile(gaps / self.spacing)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"type": "splines", "spacing": self.spacing, "orders": self.orders}, {
            "knots": self.knots
        }
