"""The distinct paths of a table that may come in pieces, each with its geometry worked out once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gswt.earth.ellipsoid import geographic
from gswt.measurements.table import Paths, with_lengths
from gswt.numbering import GrowingArray, Numbering


class KnownPaths:
    def __init__(self, geocentric: bool) -> None:
        self._geocentric = geocentric
        self._stated = Numbering(5)
        self.minor_arc, self.length_km = GrowingArray(float), GrowingArray(float)
        self.arc_range = np.ones(2)  # which holds every minor arc

    def numbers(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Each row's path, from its four coordinates as the table states them, and its orbit."""
        path = self._stated.numbers(columns)
        new = self._paths(slice(len(self.length_km), None))
        self.minor_arc.extend(new.minor_arc)
        self.length_km.extend(new.length_km)
        low, high = self.arc_range
        self.arc_range[:] = new.minor_arc.min(initial=low), new.minor_arc.max(initial=high)
        return path

    def picked(self, which: Any) -> Paths:
        return with_lengths(self._paths(which), self.length_km.values[which])

    def _paths(self, which: Any) -> Paths:
        *ends, orbit = (column[which].copy() for column in self._stated.rows.T)
        src_lat, src_lon, rcv_lat, rcv_lon = geographic_ends(ends, self._geocentric)
        return Paths(src_lat, src_lon, rcv_lat, rcv_lon, orbit.astype(np.int8))


def geographic_ends(stated: Sequence[np.ndarray], geocentric: bool) -> list[np.ndarray]:
    src_lat, src_lon, rcv_lat, rcv_lon = stated
    if geocentric:
        src_lat, rcv_lat = geographic(src_lat), geographic(rcv_lat)
    return [src_lat, wrapped(src_lon), rcv_lat, wrapped(rcv_lon)]


def wrapped(lon: np.ndarray) -> np.ndarray:
    """Longitudes in [-180, 180). Rounding makes 350.1 and -9.9 the same number."""
    beyond = (lon < -180) | (lon >= 180)
    return np.where(beyond, np.round((lon + 180) % 360 - 180, 10), lon) if beyond.any() else lon
