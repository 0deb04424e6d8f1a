"""A station's travel-time correction surface (Ritzwoller 2000, Fig. 3.6)."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gswt import runtime
from gswt.appraisal.spatial import Grid
from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt.errors import InputError
from gswt.measurements.rows import RowChecker
from gswt.measurements.table import Observable, Paths
from gswt.measurements.validation import checked_places
from gswt.model.fields import local_fields
from gswt.model.model import Model
from gswt.operator.travel_times import path_times
from gswt_kernels import sphere

if TYPE_CHECKING:
    from xarray import Dataset

_DEGENERATE = 1e-5  # radians from the station or its antipode, where no one path is defined


@runtime.using()
def correction_surface(
    model: Model,
    station: tuple[float, float],
    step: float | None = None,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
) -> "Dataset":
    """For a source in each cell: the minor arc's `time` to the station at (lat, lon), and that
    time and the path's velocity less what the velocity at the station would give."""
    part = replace(model.part(wave), statics=())
    period, kind = part.one_period(period), part.kinds[part.kind_index(kind)]
    lat, lon = checked_places(station[:1], station[1:], RowChecker("--station"))
    point, grid = points_at(lat, lon), Grid.over(part, step)
    local = local_fields(part, point, np.array([period]))[f"{kind}_velocity"][0]
    if np.isnan(local) or not part.basis.covers(point)[0]:
        raise InputError("The --station is outside the model. Give its latitude, then longitude.")
    usable = np.abs(sphere.angle_between(grid.points, point) - np.pi / 2) < np.pi / 2 - _DEGENERATE
    count = int(usable.sum())
    ends = *coordinates_of(grid.points[usable]), lat.repeat(count), lon.repeat(count)
    paths = Paths(*ends, np.ones(count, int))
    time, length = np.full((2, len(usable)), np.nan)
    time[usable] = path_times(part, paths, (Observable(part.wave, period, kind, part.overtone),))[
        :, 0
    ]
    length[usable] = paths.length_km
    fields = {
        "time_correction": (time - length / local, f"{kind} time correction", "s"),
        "velocity_correction": (
            1000 * (length / time - local),
            f"{kind} velocity correction",
            "m s-1",
        ),
        "time": (time, f"{kind} travel time", "s"),
    }
    about = {"target_lat": lat[0], "target_lon": lon[0], "station_velocity": local}
    return grid.dataset(fields, "Correction surface", period, **about)
