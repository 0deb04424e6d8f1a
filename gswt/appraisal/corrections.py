"""A station's travel-time correction surface (Ritzwoller 2000, Fig. 3.6)."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt.errors import InputError
from gswt.evaluation.unsampled import some_of, warn_of_unsampled_paths, warn_of_unsampled_periods
from gswt.io.inputs import (
    ModelLike,
    as_model,
)
from gswt.keywords import public
from gswt.measurements.table import Observable, Paths
from gswt.measurements.validation import checked_place
from gswt.model.fields import local_fields
from gswt.model.grids import Grid
from gswt.model.sampling import SAMPLING_FIELDS, is_sampled, sampling_fields
from gswt.operator.travel_times import path_times
from gswt_kernels import sphere

if TYPE_CHECKING:
    from xarray import Dataset

_DEGENERATE = 1e-5  # radians from the station or its antipode, where no one path is defined


@public
def correction_surface(
    model: "ModelLike",
    station: "ArrayLike",
    step: float | None = None,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
) -> "Dataset":
    """A station's travel-time corrections, for a source in each cell of a grid.

    Parameters
    ----------
    model : Model or file name
        A model, or a gridded map.
    station : (lat, lon)
        In geographic degrees.
    step : float, optional
        The grid's spacing in degrees. The default suits the model.
    wave : {"R", "L"}, optional
        Needed if the model has both.
    period : float, optional
        In seconds. A map needs none.
    kind : {"phase", "group"}, optional

    Returns
    -------
    xarray.Dataset
        The minor arc's `time` in seconds. `time_correction` (s) and `velocity_correction` (m/s) are
        the path's values less what the velocity at the station would give. `path_count` and
        `sampled` are those of `gswt.evaluate`, at the source.

    Notes
    -----
    Ritzwoller (2000), Fig. 3.6.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> list(gswt.correction_surface(model, (32, 90), 10, wave="R", period=50))
    ['time_correction', 'velocity_correction', 'time']
    """
    wave_model = as_model(model, wave=wave, period=period, kind=kind).part(wave)
    period, kind = wave_model.one_period(period), wave_model.one_kind(kind)
    lat, lon = checked_place("station", station)
    point, grid = points_at(lat, lon), Grid.over(wave_model, step)
    local = local_fields(wave_model, point, np.array([period]))[f"{kind}_velocity"][0]
    if np.isnan(local) or not wave_model.basis.covers(point)[0]:
        raise InputError("The `station` is outside the model. Give its latitude, then longitude.")
    usable = np.abs(sphere.angle_between(grid.points, point) - np.pi / 2) < np.pi / 2 - _DEGENERATE
    count = int(usable.sum())
    ends = *coordinates_of(grid.points[usable]), lat.repeat(count), lon.repeat(count)
    paths = Paths(*ends, np.ones(count, int))
    missing, some = ~is_sampled(wave_model, point, period), some_of(count)
    warn_of_unsampled_periods(wave_model, "near the `station`", np.array([period]), missing)
    warn_of_unsampled_paths(wave_model, paths[some], np.full(len(some), period))
    time, length = np.full((2, len(usable)), np.nan)
    time[usable] = path_times(
        wave_model, paths, (Observable(wave_model.wave, period, kind, wave_model.overtone),)
    )[:, 0]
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
    for name, values in sampling_fields(wave_model, grid.points, period).items():
        fields[name] = values, SAMPLING_FIELDS[name], "1"
    about = {"target_lat": lat[0], "target_lon": lon[0], "station_velocity": local}
    return grid.dataset(fields, "Correction surface", period, **about)
