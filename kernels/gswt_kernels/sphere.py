"""Geometry on the unit sphere. Every function takes NumPy or JAX arrays and returns the same."""

from typing import Any, NamedTuple

import numpy as np

Array = Any


def namespace(*arrays: Array) -> Any:
    """jax.numpy if any argument is a JAX array or tracer, else NumPy."""
    for array in arrays:
        if hasattr(array, "__array_namespace__") and array.__array_namespace__() is not np:
            return array.__array_namespace__()
    return np


def dot(a: Array, b: Array) -> Array:
    # Spelled out so that it fuses with its consumers and never becomes a low-precision matmul.
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def normalised(a: Array) -> Array:
    return a / namespace(a).sqrt(dot(a, a))[..., None]


def unit_vectors(lat: Array, lon: Array) -> Array:
    """Points [..., 3] from spherical latitude and longitude in radians."""
    xp = namespace(lat, lon)
    lat, lon = xp.broadcast_arrays(lat, lon)
    ring = xp.cos(lat)
    return xp.stack([ring * xp.cos(lon), ring * xp.sin(lon), xp.sin(lat)], axis=-1)


def lat_lon(points: Array) -> tuple[Array, Array]:
    """Spherical latitude and longitude in radians."""
    xp = namespace(points)
    x, y, z = points[..., 0], points[..., 1], points[..., 2]
    return xp.arctan2(z, xp.hypot(x, y)), xp.arctan2(y, x)


def angle_between(a: Array, b: Array) -> Array:
    """Angular distance, accurate near 0 and near pi."""
    xp, chord, total = namespace(a, b), a - b, a + b
    return 2 * xp.arctan2(xp.sqrt(dot(chord, chord)), xp.sqrt(dot(total, total)))


def north_east(points: Array) -> tuple[Array, Array]:
    """Unit vectors towards north and east. At a pole, their limit along the point's meridian."""
    xp = namespace(points)
    lon = xp.arctan2(points[..., 1], points[..., 0])
    east = xp.stack([-xp.sin(lon), xp.cos(lon), xp.zeros_like(lon)], axis=-1)
    return xp.cross(points, east), east


def transport(vector: Array, start: Array, end: Array) -> Array:
    """A tangent vector at `start`, carried in parallel along the geodesic to `end`."""
    return vector - (dot(vector, end) / (1 + dot(start, end)))[..., None] * (start + end)


def heading(vector: Array, points: Array) -> Array:
    """exp(i azimuth) of a unit tangent vector; azimuth runs clockwise from north."""
    north, east = north_east(points)
    return dot(vector, north) + 1j * dot(vector, east)


class Arcs(NamedTuple):
    """Great-circle paths, each `circles` whole circles plus `sign` times the minor arc."""

    pole: Array
    middle: Array
    tangent: Array  # at the middle of the minor arc, from source to receiver
    cos_half: Array  # of the minor arc
    sin_half: Array
    circles: Array
    sign: Array

    @property
    def closed(self) -> Array:
        """Whether the path covers its whole great circle: orbit 3 and beyond."""
        return 2 * self.circles + self.sign > 1


def arcs(source: Array, receiver: Array, orbit: Array) -> Arcs:
    xp = namespace(source, receiver, orbit)
    total, chord = receiver + source, receiver - source
    cos_half, sin_half = xp.sqrt(dot(total, total)) / 2, xp.sqrt(dot(chord, chord)) / 2
    middle, tangent = total / (2 * cos_half[..., None]), chord / (2 * sin_half[..., None])
    circles = xp.broadcast_to(orbit // 2, cos_half.shape).astype(cos_half.dtype)
    sign = xp.broadcast_to(2 * (orbit % 2) - 1, cos_half.shape).astype(cos_half.dtype)
    return Arcs(xp.cross(middle, tangent), middle, tangent, cos_half, sin_half, circles, sign)


def arc_length(source: Array, receiver: Array, orbit: Array) -> Array:
    """Length in radians: orbit 1 is the minor arc, 2 the major, 3 the minor plus a circuit."""
    return orbit_length(angle_between(source, receiver), orbit)


def orbit_length(minor_arc: Array, orbit: Array) -> Array:
    return 2 * np.pi * (orbit // 2) + (2 * (orbit % 2) - 1) * minor_arc


def packed(paths: Arcs) -> Array:
    """All fields side by side: [..., field]."""
    columns = [*paths[:3], *(part[..., None] for part in paths[3:])]
    return namespace(*paths).concatenate(columns, axis=-1)


def unpacked(fields: Array) -> Arcs:
    """From [field, path], the layout in which a tile's paths vectorise."""
    return Arcs(fields[0:3].T, fields[3:6].T, fields[6:9].T, *fields[9:])


def walked(start: Array, distance: Array, azimuth: Array) -> Array:
    """The points at those distances and azimuths from `start`."""
    xp = namespace(start, distance, azimuth)
    north, east = north_east(start)
    ahead = xp.cos(azimuth)[..., None] * north + xp.sin(azimuth)[..., None] * east
    return xp.cos(distance)[..., None] * start + xp.sin(distance)[..., None] * ahead


def cap_points(centre: Array, radius: float, count: int) -> Array:
    """Equal-area points within `radius` of `centre`, on a Fibonacci spiral."""
    index = np.arange(count)
    distance = 2 * np.arcsin(np.sin(radius / 2) * np.sqrt((index + 0.5) / count))
    return walked(centre, distance, index * np.pi * (3 - 5**0.5))


def even_points(count: int) -> Array:
    return cap_points(np.array([0.0, 0.0, 1.0]), np.pi, count)
