"""Spherical splines (Ekström 2011, eq. 16). A spline reaches twice the knot spacing."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts1

from gswt.bases.functions import Carrier
from gswt.bases.local import LocalFunctions, within
from gswt.bases.terms import rotation_blocks
from gswt_kernels import spline_tables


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
        neighbours, gaps = within(self.tree, self.knots, reach)
        turns = [1.0, *self.turns(neighbours, self.knots, gaps < reach)]
        nodes = reach * (1 + chebpts1(40)) / 2
        mass: list[np.ndarray] = []
        stiffness: list[np.ndarray] = []
        for order, turn in zip((0, *self.orders), turns, strict=True):
            tables = spline_tables.pair_tables(self.spacing, order, nodes)
            for values, table in zip((mass, stiffness), tables, strict=True):
                curve = Chebyshev.fit(nodes, table, len(nodes) - 1, domain=(0, reach))
                values.append(np.where(gaps < reach, curve(gaps), 0) * turn)
        return neighbours, rotation_blocks(mass), rotation_blocks(stiffness)

    def _shapes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        neighbours, gaps = within(self.tree, points, 2 * self.spacing)
        return neighbours, spline_tables.profile(gaps / self.spacing)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"type": "splines", "spacing": self.spacing, "orders": self.orders}, {
            "knots": self.knots
        }

    @classmethod
    def restored(cls, about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(arrays["knots"], about["spacing"], tuple(about["orders"]))
