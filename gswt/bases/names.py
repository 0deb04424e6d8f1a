"""The one place where the name of a basis becomes an object."""

import re

import numpy as np

from gswt.bases.icosahedron import divisions_for, icosahedral_grid, point_count
from gswt.bases.splines import SplineBasis
from gswt.errors import InputError

DEFAULT_BASIS = "splines:1442"
# With fewer divisions a spline covers more than a hemisphere; more cannot be factorised.
_DIVISIONS = range(2, 201)


def make_basis(name: str, orders: tuple[int, ...] = ()) -> SplineBasis:
    match = re.fullmatch(r"splines:(?:(\d{1,9})|(\d*\.?\d+)deg)", name.strip().lower())
    if not match or not float(match[1] or match[2]):
        raise InputError(
            f"--basis {name}: not a basis that gswt has. "
            "Give a number of knots, as in splines:1442, or a spacing, as in splines:4deg."
        )
    if match[1]:
        count = int(match[1])
        divisions = max(_DIVISIONS[0], int(np.sqrt(max(count - 2, 0) / 10)))
        if point_count(divisions) != count:
            raise InputError(
                f"--basis {name}: an icosahedral grid has 10 n² + 2 knots. The nearest are "
                f"splines:{point_count(divisions)} and splines:{point_count(divisions + 1)}."
            )
    else:
        divisions = divisions_for(np.radians(float(match[2])))
    if divisions not in _DIVISIONS:
        raise InputError(
            f"--basis {name} means {point_count(divisions):,} knots. Choose between "
            f"{point_count(_DIVISIONS[0])} and {point_count(_DIVISIONS[-1]):,}."
        )
    return SplineBasis(*icosahedral_grid(divisions), orders)
