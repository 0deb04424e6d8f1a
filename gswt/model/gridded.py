"""A velocity map on a grid of latitude and longitude, interpolated bilinearly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gswt.earth.ellipsoid import coordinates_of
from gswt.errors import InputError
from gswt_kernels import sphere


@dataclass(frozen=True, eq=False)
class GriddedMap:
    name: str
    lat: np.ndarray  # rising
    lon: np.ndarray  # rising, within one turn
    velocity: np.ndarray  # [lat, lon] in km/s; NaN where the map has no value
    geocentric: bool = False
    background: float | None = None  # the velocity elsewhere, if the file states one
    fabric: np.ndarray | None = None  # [2ζ per cent or fast direction, lat, lon]; only to compare

    @property
    def step(self) -> float:
        """In degrees."""
        return float(min(np.diff(self.lat).min(), np.diff(self.lon).min()))

    @property
    def wraps(self) -> bool:
        return bool(self.lon[0] + 360 - self.lon[-1] < 1.5 * np.diff(self.lon).max())

    def mean_slowness(self) -> float:
        area = np.cos(np.radians(self.lat))[:, None] * np.isfinite(self.velocity)
        return float(np.nansum(area / self.velocity) / area.sum())

    @cached_property
    def _interpolator(self) -> Any:
        from scipy.interpolate import RegularGridInterpolator

        # The map reaches half a cell past its outer values, or round the globe and to the poles.
        gap = np.diff(self.lat).max()
        lat = np.r_[self.lat[0] - gap / 2, self.lat, self.lat[-1] + gap / 2]
        lat[0] = -90.001 if self.lat[0] - 1.01 * gap <= -90 else lat[0]
        lat[-1] = 90.001 if self.lat[-1] + 1.01 * gap >= 90 else lat[-1]
        values = np.pad(self.velocity, ((1, 1), (0, 0)), "edge")
        if self.wraps:
            lon, values = np.r_[self.lon, self.lon[0] + 360], np.hstack([values, values[:, :1]])
        else:
            half = np.diff(self.lon).max() / 2
            lon = np.r_[self.lon[0] - half, self.lon, self.lon[-1] + half]
            values = np.pad(values, ((0, 0), (1, 1)), "edge")
        known = np.isfinite(values)
        both = np.stack([np.where(known, values, 0), known], axis=-1)
        return RegularGridInterpolator((lat, lon), both, bounds_error=False)

    def velocity_at(self, points: np.ndarray, method: str = "linear") -> np.ndarray:
        """NaN off the map. Beside a gap, a value holds to the edge of its own cell."""
        lat, lon = np.degrees(sphere.lat_lon(points)) if self.geocentric else coordinates_of(points)
        west = self._interpolator.grid[1][0]
        places = np.stack([lat, west + (lon - west) % 360], axis=-1).reshape(-1, 2)
        velocity, share = self._interpolator(places, method).T
        if (beside_gap := share < 1 - 1e-12).any():
            is_known = self._interpolator(places[beside_gap], "nearest")[:, 1] > 0
            velocity[beside_gap] /= np.where(is_known, share[beside_gap], np.nan)
        velocity = velocity.reshape(np.shape(lat))
        return velocity if self.background is None else np.nan_to_num(velocity, nan=self.background)

    def slowness_along(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        velocity = self.velocity_at(points)
        if (outside := np.isnan(velocity)).any():
            lat, lon = coordinates_of(points[outside.argmax()])
            raise InputError(
                f"{self.name} has no value at latitude {lat:.2f}, longitude {lon:.2f}, which a "
                "path crosses. Give a map that covers all paths, or leave those paths out."
            )
        return 1 / velocity
