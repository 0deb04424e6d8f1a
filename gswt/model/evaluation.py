"""Velocities and anisotropy of a model at places and periods."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt.earth.figure import coordinates_of, geographic, points_at
from gswt.errors import InputError, warn
from gswt.measurements.plausibility import VELOCITY_RANGE
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import WAVE_NAMES
from gswt.measurements.validation import check_coordinate, finite_numbers
from gswt.model.model import Model, WaveModel
from gswt.version import __version__
from gswt_kernels.sphere import lat_lon

if TYPE_CHECKING:
    import xarray

_MAX_GRID_CELLS = 50_000_000


def evaluate(
    model: Model,
    lat: ArrayLike,
    lon: ArrayLike,
    *,
    wave: str | None = None,
    period: ArrayLike | None = None,
) -> pd.DataFrame:
    """Velocity (km/s) and anisotropy at geographic `lat` and `lon` (degrees) and `period` (s).

    The three broadcast together, and each element gives a row: `lat`, `lon`, `period`,
    `phase_velocity`, and where the model has them `group_velocity`, `aniso2_percent`
    (peak to peak) and `fast2_deg` (clockwise from north), likewise for other azimuthal orders.
    `wave` and `period` may be left out where the model has only one.
    """
    part = model.part(wave)
    try:
        arrays = np.broadcast_arrays(np.asarray(lat), np.asarray(lon), part.checked_period(period))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"lat, lon and period must be numbers that broadcast: {error}") from None
    lats, lons = checked_places(arrays[0].ravel(), arrays[1].ravel(), RowChecker("the points"))
    periods = arrays[2].ravel()
    fields = local_fields(part, points_at(lats, lons), periods)
    speeds = fields[f"{part.kinds[0]}_velocity"]
    if (wild := (speeds < VELOCITY_RANGE[0]) | (speeds > VELOCITY_RANGE[1])).any():
        first = wild.argmax()
        warn(
            f"The model has no physical velocity at {wild.sum():,} of these places: it is "
            f"{speeds[first]:.4g} km/s at latitude {lats[first]:g}, longitude {lons[first]:g}. "
            "Make it again with more --damping, or a coarser --basis."
        )
    return pd.DataFrame({"lat": lats, "lon": lons, "period": periods, **fields})


def checked_places(lat: ArrayLike, lon: ArrayLike, rows: RowChecker) -> list[np.ndarray]:
    places = [finite_numbers(lat, "lat", rows), finite_numbers(lon, "lon", rows)]
    for values, name in zip(places, ("lat", "lon"), strict=True):
        check_coordinate(values, name, rows)
    return places


def local_slowness(part: WaveModel, points: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Slowness in s/km as [point, term, kind], for one period or for one at each point."""
    response = np.stack([part.frequencies.values(period, kind) for kind in part.kinds], axis=-1)
    if len(response) and (period == period[0]).all():
        terms = part.basis.local_terms(part.coefficients @ response[0], points)
    else:
        terms = part.basis.local_terms(part.coefficients, points) @ response
    if part.reference_map:
        terms[:, 0, 0] += 1 / part.reference_map.velocity_at(points)
    else:
        terms[:, 0] += np.stack(
            [part.reference.slowness(period, kind) for kind in part.kinds], axis=-1
        )
    return terms


def local_fields(part: WaveModel, points: np.ndarray, period: np.ndarray) -> dict[str, np.ndarray]:
    fields = velocity_fields(local_slowness(part, points, period), part.kinds, part.basis.orders)
    if (grid := part.reference_map) and grid.fabric is not None:
        # From the nearest cell, because directions do not interpolate.
        for name, values in zip(("aniso2_percent", "fast2_deg"), grid.fabric, strict=True):
            plane = replace(grid, velocity=values, background=None)
            fields[name] = plane.velocity_at(points, "nearest")
    return fields


def velocity_fields(
    terms: np.ndarray, kinds: tuple[str, ...], orders: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """From slowness [point, term, kind]."""
    fields = {f"{kind}_velocity": 1 / terms[:, 0, i] for i, kind in enumerate(kinds)}
    mean = terms[:, 0, 0]
    for rank, order in enumerate(orders):
        swing = terms[:, 2 * rank + 1, 0] + 1j * terms[:, 2 * rank + 2, 0]
        fastest, slowest = 1 / (mean - abs(swing)), 1 / (mean + abs(swing))
        fields[f"aniso{order}_percent"] = 100 * (fastest - slowest) * mean
        # The fast direction is where the slowness is least.
        fields[f"fast{order}_deg"] = np.degrees(np.angle(-swing)) % 360 / order
    return fields


def evaluate_grid(
    model: Model,
    step: float,
    *,
    wave: str | None = None,
    period: ArrayLike | None = None,
    geocentric: bool = False,
) -> "xarray.Dataset":
    """The fields of `evaluate` at the centres of cells `step` degrees wide, following CF.

    The grid of a regional model spans its region. Several periods give it an axis `period`.
    With `geocentric` its latitudes are geocentric, as those of a .pix file are.
    """
    part = model.part(wave)
    if len(periods := np.unique(part.checked_period(period))) > 1:
        return along_period(
            [
                evaluate_grid(model, step, wave=wave, period=t, geocentric=geocentric)
                for t in periods
            ]
        )
    period = part.one_period(periods)
    region = footprint(part)
    if geocentric and region is not None:
        region = points_at(*np.degrees(lat_lon(region)))
    lat, lon = cell_centres(step, region)
    rows = geographic(lat) if geocentric else lat
    table = evaluate(model, rows[:, None], lon, wave=part.wave, period=period)
    fields = {
        name: (("lat", "lon"), table[name].to_numpy().reshape(len(lat), -1), field_attributes(name))
        for name in table.columns[3:]
    }
    about: dict[str, object] = {
        "title": f"{WAVE_NAMES[part.wave]} waves at {period:g} s",
        "wave": part.wave,
        "period": period,
        "reference": part.reference.name,
    }
    if geocentric:
        about["latitudes"] = "geocentric"
    for kind in part.kinds:
        about[f"reference_{kind}_velocity"] = float(1 / part.reference.slowness(period, kind))
    return cf_grid(fields, lat, lon, step, about)


def along_period(grids: list["xarray.Dataset"]) -> "xarray.Dataset":
    import xarray

    periods = [grid.attrs["period"] for grid in grids]
    joined = xarray.concat(grids, "period", join="outer")
    joined.attrs = {
        name: value
        for name, value in grids[0].attrs.items()
        if name != "period" and not name.startswith("reference_")
    } | {"title": f"{WAVE_NAMES[grids[0].attrs['wave']]} waves"}
    return joined.assign_coords(period=("period", periods, {"long_name": "period", "units": "s"}))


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


def footprint(part: WaveModel) -> np.ndarray | None:
    """Points that span a regional model; None for a global one."""
    if part.basis.is_regional:
        return part.basis.sites()
    if (grid := part.reference_map) and (not grid.wraps or np.ptp(grid.lat) < 150):
        row, column = np.nonzero(np.isfinite(grid.velocity))
        return points_at(grid.lat[row], grid.lon[column])
    return None


def default_step(part: WaveModel, usual: float) -> float:
    """`usual` degrees on the globe; in a region, a round step as fine for its knots."""
    if footprint(part) is None:
        return usual
    spacing = part.reference_map.step * 2 if part.reference_map else 180
    return min(usual, float(f"{usual / 5 * min(spacing, np.degrees(part.basis.spacing)):.1g}"))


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
        raise InputError(f"--grid {step:g}: the step must divide 180°, as 0.5, 1, 2 and 5 do.")
    west, east, south, north = (-180, 180, -90, 90) if region is None else bounds(region)
    if (east - west) * (north - south) / step**2 > _MAX_GRID_CELLS:
        raise InputError(
            f"--grid {step:g} means over {_MAX_GRID_CELLS:,} cells. "
            "Use a wider step, or --points for the area of interest."
        )

    def centres(low: float, high: float, origin: float) -> np.ndarray:
        first, last = np.floor((low - origin) / step + 1e-3), np.ceil((high - origin) / step - 1e-3)
        return np.round(origin + (np.arange(first, max(last, first + 1)) + 0.5) * step, 10)

    lat = centres(south, north, -90)
    return lat[np.abs(lat) <= 90], centres(west, east, -180)


def field_attributes(name: str) -> dict[str, str]:
    if name.endswith("velocity"):
        return {"long_name": name.replace("_", " "), "units": "km s-1"}
    order = "".join(filter(str.isdigit, name))
    if name.startswith("aniso"):
        return {"long_name": f"peak-to-peak {order}-zeta anisotropy", "units": "percent"}
    return {"long_name": f"{order}-zeta fast direction, clockwise from north", "units": "degree"}
