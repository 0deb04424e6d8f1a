"""The sphere that paths are measured on, and geographic latitudes on it."""

import numpy as np

from gswt_kernels import sphere
from gswt_kernels.sphere import Array

RADIUS_KM = 6371.0
_SQUARED_AXIS_RATIO = (1 - 1 / 298.257223563) ** 2  # WGS84


def points_at(lat: Array, lon: Array) -> Array:
    """Unit vectors [..., 3] for geographic latitude and longitude in degrees."""
    xp = sphere.namespace(lat, lon)
    lat = xp.radians(lat)
    geocentric = xp.arctan2(_SQUARED_AXIS_RATIO * xp.sin(lat), xp.cos(lat))
    return sphere.unit_vectors(geocentric, xp.radians(lon))


def geographic(geocentric_lat: Array) -> np.ndarray:
    lat = np.radians(geocentric_lat)
    return np.degrees(np.arctan2(np.sin(lat), _SQUARED_AXIS_RATIO * np.cos(lat)))


def coordinates_of(points: Array) -> tuple[np.ndarray, np.ndarray]:
    """Geographic latitude and longitude in degrees: the inverse of `points_at`."""
    lat, lon = sphere.lat_lon(points)
    return geographic(np.degrees(lat)), np.degrees(lon)
