"""Velocities and anisotropy of a model, at places and on grids."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt.earth.ellipsoid import geographic, points_at
from gswt.errors import InputError, warn
from gswt.io.inputs import (
    ModelLike,
    as_model,
)
from gswt.keywords import public
from gswt.measurements.plausibility import VELOCITY_RANGE
from gswt.measurements.raw_table import RowChecker
from gswt.measurements.table import WAVE_NAMES
from gswt.measurements.validation import checked_places
from gswt.model.fields import local_fields
from gswt.model.grids import cell_centres, cf_grid, field_attributes, footprint
from gswt.model.sampling import sampling_fields
from gswt_kernels.sphere import lat_lon

if TYPE_CHECKING:
    import xarray


@public
def evaluate(
    model: "ModelLike",
    lat: "ArrayLike",
    lon: "ArrayLike",
    *,
    wave: str | None = None,
    period: "ArrayLike | None" = None,
) -> pd.DataFrame:
    """A model's velocity and anisotropy at some places and periods.

    Parameters
    ----------
    model : Model or file name
        A model, or a gridded map.
    lat, lon : array_like
        In geographic degrees. They broadcast together with `period`.
    wave : {"R", "L"}, optional
        Needed if the model has both.
    period : array_like, optional
        In seconds. A map needs none.

    Returns
    -------
    DataFrame
        A row for each element: `lat`, `lon`, `period` and `phase_velocity` in km/s. Where the model
        has them, also `group_velocity`, `aniso2_percent` (peak to peak) and `fast2_deg` (clockwise
        from north), and likewise for other azimuthal orders. Last come `path_count`, about how many
        paths pass within a knot spacing, and `sampled`, 1 if any does and 0 if none. A model that
        does not know its paths, such as a gridded map, leaves those two out.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.evaluate(model, 32, 90, wave="L", period=[50, 100]).columns.tolist()
    ['lat', 'lon', 'period', 'phase_velocity', 'group_velocity']
    """
    wave_model = as_model(model, wave=wave, period=period).part(wave)
    try:
        arrays = np.broadcast_arrays(
            np.asarray(lat), np.asarray(lon), wave_model.checked_period(period)
        )
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"lat, lon and period must be numbers that broadcast: {error}") from None
    lats, lons = checked_places(arrays[0].ravel(), arrays[1].ravel(), RowChecker("the points"))
    points, periods = points_at(lats, lons), arrays[2].ravel()
    fields = local_fields(wave_model, points, periods) | sampling_fields(
        wave_model, points, periods
    )
    speeds = fields[f"{wave_model.kinds[0]}_velocity"]
    if (wild := (speeds < VELOCITY_RANGE[0]) | (speeds > VELOCITY_RANGE[1])).any():
        first = wild.argmax()
        warn(
            f"The model has no physical velocity at {wild.sum():,} of these places: it is "
            f"{speeds[first]:.4g} km/s at latitude {lats[first]:g}, longitude {lons[first]:g}. "
            "Make it again with more `damping`, or a coarser `basis`."
        )
    return pd.DataFrame({"lat": lats, "lon": lons, "period": periods, **fields})


@public
def evaluate_grid(
    model: "ModelLike",
    step: float,
    *,
    wave: str | None = None,
    period: "ArrayLike | None" = None,
    geocentric: bool = False,
) -> "xarray.Dataset":
    """The fields of `gswt.evaluate` on a grid, which spans the globe or the model's region.

    Parameters
    ----------
    model : Model or file name
        A model, or a gridded map.
    step : float
        The width of a cell in degrees. Values are at the cells' centres.
    wave : {"R", "L"}, optional
        Needed if the model has both.
    period : array_like, optional
        In seconds. A map needs none, and several give the grid an axis `period`.
    geocentric : bool
        Whether the grid's latitudes are geocentric, as those of a .pix file are.

    Returns
    -------
    xarray.Dataset
        It follows the CF conventions, and `gswt.save` writes it.

    Examples
    --------
    >>> import gswt
    >>> data, model = gswt.synthesize("tiny")
    >>> gswt.evaluate_grid(model, 10, wave="R", period=50)["phase_velocity"].shape
    (18, 36)
    """
    model = as_model(model, wave=wave, period=period)
    wave_model = model.part(wave)
    if len(periods := np.unique(wave_model.checked_period(period))) > 1:
        return along_period(
            [
                evaluate_grid(model, step, wave=wave, period=t, geocentric=geocentric)
                for t in periods
            ]
        )
    period = wave_model.one_period(periods)
    region = footprint(wave_model)
    if geocentric and region is not None:
        region = points_at(*np.degrees(lat_lon(region)))
    lat, lon = cell_centres(step, region)
    rows = geographic(lat) if geocentric else lat
    table = evaluate(model, rows[:, None], lon, wave=wave_model.wave, period=period)
    fields = {
        name: (("lat", "lon"), table[name].to_numpy().reshape(len(lat), -1), field_attributes(name))
        for name in table.columns[3:]
    }
    about: dict[str, object] = {
        "title": f"{WAVE_NAMES[wave_model.wave]} waves at {period:g} s",
        "wave": wave_model.wave,
        "period": period,
        "reference": wave_model.reference.name,
    }
    if geocentric:
        about["latitudes"] = "geocentric"
    for kind in wave_model.kinds:
        about[f"reference_{kind}_velocity"] = float(1 / wave_model.reference.slowness(period, kind))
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
