"""The grids that results are given on, and their description for NetCDF."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt.errors import InputError
from gswt.measurements.table import WAVE_NAMES
from gswt.model.model import WaveModel
from gswt.model.sampling import SAMPLING_FIELDS
from gswt.version import __version__

if TYPE_CHECKING:
    import xarray

_MAX_GRID_CELLS = 50_000_000


def cf_grid(
    fields: dict, lat: np.ndarray, lon: np.ndarray, step: float, about: dict
) -> "xarray.Dataset":
    import xarray

    def axis(values: np.ndarray, name: str, units: str, letter: str) -> dict[str, object]:
        names = {"standard_name": name, "long_name": name, "units": units, "axis": letter}
        return {**names, "actual_range": np.round(values[[0, -1]] + [-step / 2, step / 2], 9)}

    axes = {
        "lat": ("lat", lat, axis(lat, "latitude", "degrees_north", "Y")),
        "lon": ("lon", lon, axis(lon, "longitude", "degrees_east", "X")),
    }
    # node_offset tells GMT that values are cell centres.
    common = {"Conventions": "CF-1.8", "source": f"gswt {__version__}", "node_offset": np.int32(1)}
    return xarray.Dataset(fields, axes, common | {"step": float(step)} | about)


def footprint(wave_model: WaveModel) -> np.ndarray | None:
    """Points that span a regional model; None for a global one."""
    if wave_model.basis.is_regional:
        return wave_model.basis.sites()
    if (grid := wave_model.reference_map) and (not grid.wraps or np.ptp(grid.lat) < 150):
        row, column = np.nonzero(np.isfinite(grid.velocity))
        return points_at(grid.lat[row], grid.lon[column])
    return None


def default_step(wave_model: WaveModel, usual: float) -> float:
    """`usual` degrees on the globe; in a region, a round step as fine for its knots."""
    if footprint(wave_model) is None:
        return usual
    spacing = wave_model.reference_map.step * 2 if wave_model.reference_map else 180
    return min(
        usual, float(f"{usual / 5 * min(spacing, np.degrees(wave_model.basis.spacing)):.1g}")
    )


def bounds(points: np.ndarray) -> tuple[float, float, float, float]:
    """West, east, south and north; east may exceed 180."""
    lat, lon = coordinates_of(points)
    turn = np.sort(lon)
    gaps = np.diff(np.r_[turn, turn[0] + 360])
    if gaps.max() < 20:  # round a pole or the globe
        south, north = (
            (-90 if lat.min() < -80 else lat.min()),
            (90 if lat.max() > 80 else lat.max()),
        )
        return -180, 180, south, north
    west = turn[(gaps.argmax() + 1) % len(turn)]
    return west, west + 360 - gaps.max(), lat.min(), lat.max()


def cell_centres(step: float, region: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    if not 0 < step <= 90 or (region is None and abs(180 / step - round(180 / step)) > 1e-3):
        raise InputError(f"`step={step:g}`: it must divide 180°, as 0.5, 1, 2 and 5 do.")
    west, east, south, north = (-180, 180, -90, 90) if region is None else bounds(region)
    if (east - west) * (north - south) / step**2 > _MAX_GRID_CELLS:
        raise InputError(
            f"`step={step:g}` means over {_MAX_GRID_CELLS:,} cells. "
            "Use a wider one, or evaluate at points in the area of interest."
        )

    def centres(low: float, high: float, origin: float) -> np.ndarray:
        first, last = np.floor((low - origin) / step + 1e-3), np.ceil((high - origin) / step - 1e-3)
        return np.round(origin + (np.arange(first, max(last, first + 1)) + 0.5) * step, 10)

    lat = centres(south, north, -90)
    return lat[np.abs(lat) <= 90], centres(west, east, -180)


def field_attributes(name: str) -> dict[str, str]:
    if name in SAMPLING_FIELDS:
        return {"long_name": SAMPLING_FIELDS[name], "units": "1"}
    if name.endswith("velocity"):
        return {"long_name": name.replace("_", " "), "units": "km s-1"}
    order = "".join(filter(str.isdigit, name))
    if name.startswith("aniso"):
        return {"long_name": f"peak-to-peak {order}-zeta anisotropy", "units": "percent"}
    return {"long_name": f"{order}-zeta fast direction, clockwise from north", "units": "degree"}


Field = tuple[np.ndarray, str, str]  # values, a description, and units


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a result, of which only those that the model covers get values."""

    wave_model: WaveModel
    step: float
    lat: np.ndarray
    lon: np.ndarray

    @classmethod
    def over(cls, wave_model: WaveModel, step: float | None, usual: float = 2.0) -> "Grid":
        step = default_step(wave_model, usual) if step is None else step
        return cls(wave_model, step, *cell_centres(step, footprint(wave_model)))

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        points = points_at(self.lat[:, None], self.lon).reshape(-1, 3)
        return points, self.wave_model.basis.covers(points)

    @property
    def points(self) -> np.ndarray:
        return self._cells[0][self._cells[1]]

    @property
    def areas(self) -> np.ndarray:
        """Of the points' cells, relative to one another."""
        return np.hypot(*self.points[:, :2].T)

    def filled(self, fields: Mapping[str, Field], about: dict[str, Any], level: str = "") -> Any:
        """The dataset of values [point], or [point, level]."""
        variables = {}
        for name, (values, description, units) in fields.items():
            full = np.full((*values.shape[1:], len(self.lat), len(self.lon)), np.nan)
            full[..., self._cells[1].reshape(len(self.lat), -1)] = values.T
            axes = (level, "lat", "lon")[-full.ndim :]
            variables[name] = axes, full, {"long_name": description, "units": units}
        return cf_grid(variables, self.lat, self.lon, self.step, about)

    def dataset(self, fields: Mapping[str, Field], title: str, period: float, **about: Any) -> Any:
        wave = self.wave_model.wave
        title = f"{title}: {WAVE_NAMES[wave]} waves at {period:.4g} s"
        return self.filled(fields, {"title": title, "wave": wave, "period": period, **about})
