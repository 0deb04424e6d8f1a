"""The one place where the name of a basis becomes an object."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gswt.bases.functions import BasisFunctions
from gswt.bases.harmonics import HarmonicFunctions
from gswt.bases.icosahedron import divisions_for, icosahedral_grid, point_count
from gswt.bases.nodes import NodeFunctions
from gswt.bases.regions import Region
from gswt.bases.splines import SplineFunctions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt_kernels import sphere

DEFAULT_BASIS = "splines:1442"
MAX_DEGREE = 90
# With fewer divisions a spline covers more than a hemisphere; more cannot be solved for.
_DIVISIONS = range(2, 201)
_MOST_KNOTS = point_count(_DIVISIONS[-1])
_FLAT_ENOUGH = np.radians(30)  # a plane lattice is stretched by under 5 % this far out
_TYPES: dict[str, type[BasisFunctions]] = {
    "splines": SplineFunctions,
    "nodes": NodeFunctions,
    "harmonics": HarmonicFunctions,
}
_NAME = re.compile(
    r"(splines|nodes):(?:(\d{1,9})|(\d*\.?\d+(?:e-?\d+)?)(deg|km))|harmonics:(\d{1,9})"
)


def needs_spacing(name: str) -> bool:
    return name.strip().lower() in ("splines", "nodes")


def named_spacing(name: str) -> float | None:
    """In radians, if the name gives a spacing rather than a number of functions."""
    match = _parsed(name)
    return (
        float(match[3]) * (np.pi / 180 if match[4] == "deg" else 1 / RADIUS_KM)
        if match[3]
        else None
    )


def _parsed(name: str) -> re.Match:
    match = _NAME.fullmatch(name.strip().lower())
    if not match or not (match[5] or float(match[2] or match[3])):
        raise InputError(
            f"--basis {name}: not a basis that gswt has. Give splines or nodes, alone or with a "
            "number or spacing (splines:1442, nodes:2deg, splines:5km), or harmonics:20."
        )
    return match


def make_basis(
    name: str, orders: tuple[int, ...] = (), region: Region | None = None
) -> BasisFunctions:
    match = _parsed(name)
    if match[5]:
        if region:
            raise InputError(
                f"--basis {name} with --region: harmonics cover the whole sphere. "
                "Use splines or nodes in a region, or give --region global."
            )
        if not max(orders, default=0) <= int(match[5]) <= MAX_DEGREE:
            raise InputError(
                f"--basis {name}: give a degree from {max(orders, default=0)} to {MAX_DEGREE}."
            )
        return HarmonicFunctions(int(match[5]), orders)
    spacing = named_spacing(name)
    if region and spacing and region.cap[1] < _FLAT_ENOUGH and spacing < 0.3:
        grid = _lattice(*region.cap, spacing, name)
    else:
        grid, spacing = icosahedral_grid(_divisions(name, match[2], spacing))
    inside = region.contains(grid) if region else np.ones(len(grid), bool)
    if inside.sum() < 3:
        raise InputError(f"--basis {name} puts under 3 knots in the region. Give a finer spacing.")
    if match[1] == "nodes":
        return NodeFunctions.on(grid, inside, spacing, orders)
    return SplineFunctions(grid[inside], spacing, orders)


def _divisions(name: str, count: str | None, spacing: float | None) -> int:
    divisions = (
        divisions_for(spacing) if spacing else int(np.sqrt(max(int(count or 0) - 2, 40) / 10))
    )
    if count and point_count(divisions) != int(count):
        kind = name.split(":")[0]
        raise InputError(
            f"--basis {name}: an icosahedral grid has 10 n² + 2 knots. The nearest are "
            f"{kind}:{point_count(divisions)} and {kind}:{point_count(divisions + 1)}."
        )
    if divisions not in _DIVISIONS:
        raise InputError(
            f"--basis {name} means {point_count(divisions):,} knots on the globe. Choose between "
            f"{point_count(_DIVISIONS[0])} and {_MOST_KNOTS:,}, or give a --region."
        )
    return divisions


def _lattice(centre: np.ndarray, radius: float, spacing: float, name: str) -> np.ndarray:
    """A triangular lattice round `centre`, at true distances and azimuths from it."""
    count = int(1.16 * radius / spacing) + 4
    if count**2 > _MOST_KNOTS:
        raise InputError(f"--basis {name} puts too many knots in the region. Give a wider spacing.")
    steps = np.arange(-count, count + 1)
    offsets = spacing * (1j * steps[:, None] + steps * np.exp(1j * np.pi / 6)).ravel()
    offsets = offsets[abs(offsets) < radius + 3 * spacing]
    return sphere.walked(centre, abs(offsets), np.angle(offsets))


def restored_basis(about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> BasisFunctions:
    return _TYPES[about["type"]].restored(about, arrays)
