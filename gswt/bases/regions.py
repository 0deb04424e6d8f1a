"""Parts of the sphere. Any of them may hold a pole or cross the date line."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of, points_at
from gswt.errors import InputError
from gswt.overview import Overviewed
from gswt_kernels import sphere


class Region(Overviewed, ABC):
    """A part of the globe, from `gswt.read_region`, for the keyword `region`."""

    def _overview(self) -> tuple[str, None]:
        (lat, lon), area = coordinates_of(self.cap[0]), self.area() * RADIUS_KM**2
        return f"about {area:.3g} km² round latitude {lat:.1f}, longitude {lon:.1f}", None

    @abstractmethod
    def contains(self, points: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def outline(self) -> np.ndarray:
        """Points along the boundary."""

    @cached_property
    def cap(self) -> tuple[np.ndarray, float]:
        """The centre and radius of a circle that holds the region."""
        centre, radius = enclosing_cap(self.outline())
        beyond = radius > 0.49 * np.pi or self.contains(-centre[None])[0]
        return centre, np.pi if beyond else radius

    def area(self) -> float:
        """On the unit sphere."""
        centre, radius = self.cap
        inside = self.contains(sphere.cap_points(centre, radius, 20_000))
        return float(inside.mean() * 4 * np.pi * np.sin(radius / 2) ** 2)


def enclosing_cap(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Nearly the smallest, by stepping towards the farthest point."""
    some = points[:: 1 + len(points) // 5000]
    centre = some[0]
    for step in range(3, 200):
        farthest = some[((some - centre) ** 2).sum(axis=1).argmax()]
        centre = sphere.normalised(centre + (farthest - centre) / step)
    return centre, float(sphere.angle_between(points, centre).max())


@dataclass(frozen=True, eq=False, repr=False)
class Box(Region):
    west: float
    width: float
    south: float
    north: float

    def contains(self, points: np.ndarray) -> np.ndarray:
        lat, lon = coordinates_of(points)
        return (lat >= self.south) & (lat <= self.north) & ((lon - self.west) % 360 <= self.width)

    def outline(self) -> np.ndarray:
        lat = np.linspace(self.south, self.north, 30)
        return points_at(lat[:, None], self.west + np.linspace(0, self.width, 60)).reshape(-1, 3)


@dataclass(frozen=True, eq=False, repr=False)
class Polygons(Region):
    """Rings with great-circle edges. A point is inside if it is inside an odd number of them."""

    rings: tuple[np.ndarray, ...]
    outside: tuple[np.ndarray, ...]  # a point outside each ring

    def contains(self, points: np.ndarray) -> np.ndarray:
        odd = np.zeros(len(points), bool)
        for ring, outside in zip(self.rings, self.outside, strict=True):
            odd ^= crosses_oddly(ring, outside, points)
        return odd

    def outline(self) -> np.ndarray:
        return np.concatenate(self.rings)


def crosses_oddly(ring: np.ndarray, start: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether the arc from `start` to each point crosses the ring an odd number of times."""
    # The nudge keeps arcs off vertices and off the antipode, where the count is ambiguous.
    start = sphere.normalised(start + 1e-9 * np.array([0.53, -0.71, 0.46]))
    poles = np.cross(start, points)
    odd = np.zeros(len(points), bool)
    left = poles @ ring[-1] > 0
    for a, b in zip(np.roll(ring, 1, axis=0), ring, strict=True):
        edge = np.cross(a, b - a)
        was_left, left = left, poles @ b > 0
        side = edge @ start > 0
        odd ^= (was_left != left) & ((points @ edge > 0) != side) & (left == side)
    return odd


def smaller_side(rings: list[np.ndarray]) -> Polygons:
    """Each ring bounds the smaller of its two sides."""
    outside, everywhere = [], sphere.even_points(1001)
    for ring in rings:
        guess = -enclosing_cap(ring)[0]
        inside = crosses_oddly(ring, guess, everywhere)
        outside.append(everywhere[inside.argmax()] if inside.mean() > 0.5 else guess)
    return Polygons(tuple(rings), tuple(outside))


@dataclass(frozen=True, eq=False, repr=False)
class Hull(Region):
    """The convex hull of some points, which must fit in a hemisphere, and a margin round it."""

    points: np.ndarray
    margin: float  # radians

    @cached_property
    def _sides(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The centre, and the outward pole and the outermost point of each of 36 sides."""
        centre = enclosing_cap(self.points)[0]
        north, east = sphere.north_east(centre)
        angle = np.radians(np.arange(0, 360, 10))[:, None]
        directions = np.cos(angle) * north + np.sin(angle) * east
        flat = self.points / (self.points @ centre)[:, None]
        reach = np.arctan([(flat @ direction).max() for direction in directions])[:, None]
        return centre, directions * np.cos(reach) - centre * np.sin(reach), reach

    def contains(self, points: np.ndarray) -> np.ndarray:
        centre, poles, _ = self._sides
        return (points @ centre > 0) & ((points @ poles.T).max(axis=1) <= np.sin(self.margin))

    def outline(self) -> np.ndarray:
        return self.points

    @cached_property
    def cap(self) -> tuple[np.ndarray, float]:
        centre, radius = enclosing_cap(self.points)
        return centre, 1.01 * radius + 1.5 * self.margin


def box_region(given: Any) -> Box:
    try:
        words = given.replace(",", "/").split("/") if isinstance(given, str) else given
        west, east, south, north = map(float, words)
    except (TypeError, ValueError):
        west = east = south = north = np.nan
    if not (-90 <= south < north <= 90 and 0 < abs(east - west) <= 360):
        raise InputError(
            f"`region={given!r}`: give auto, global, a box WEST/EAST/SOUTH/NORTH in degrees, or "
            "the name of a GeoJSON or RayTomo contour file that exists."
        )
    return Box(west, (east - west) % 360 or 360, south, north)
