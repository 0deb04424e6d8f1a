"""The part of a travel time that the coefficients do not make: the reference's."""

from dataclasses import replace

import numpy as np

from gswt import runtime
from gswt.bases import Splines
from gswt.bases.regions import Box
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import warn
from gswt.measurements.columns import Column, as_column
from gswt.measurements.rows import Rows
from gswt.measurements.table import Measurements
from gswt.model.gridded import GriddedMap
from gswt.model.model import WaveModel
from gswt.operator.operator import build_operator
from gswt.operator.path_sampling import path_integrals
from gswt.progress import stage
from gswt.theories import GreatCircle

_SAMPLES_PER_CELL = 4


def background_times(wave_model: WaveModel, rows: Rows) -> Column:
    data, slowness = rows.data, wave_model.response(rows.data.observables)[0]
    if (grid := wave_model.reference_map) is None:
        return rows.length_km * rows.of_observables(slowness)
    if grid.fabric is not None:
        warn(
            f"{grid.name} holds 2ζ anisotropy, which is not used: times are of its isotropic part."
        )
    with stage("Crossing the reference map"):
        step = np.radians(min(grid.step, 2) / _SAMPLES_PER_CELL)
        times = RADIUS_KM * path_integrals(data.paths, grid.slowness_along, step)[data.path]
        if wave_model.theory.finite_frequency:
            times += _finite_frequency_effect(wave_model, grid, data)
    return as_column(times)


@runtime.using()
def _finite_frequency_effect(
    wave_model: WaveModel, grid: GriddedMap, data: Measurements
) -> np.ndarray:
    """Kernel less ray time, through splines fitted to the map. Kernels see little finer detail."""
    south, north = grid.lat[[0, -1]]
    width = 360 if grid.wraps else np.ptp(grid.lon)
    region = None if grid.wraps and north - south > 150 else Box(grid.lon[0], width, south, north)
    spacing = max(np.sqrt(width * (north - south)) / 90, grid.step)
    basis = Splines(spacing_deg=min(spacing, 10)).functions((), region)
    mean = grid.mean_slowness()
    fitted = basis.fit(
        lambda points: np.nan_to_num(1 / grid.velocity_at(points) - mean)[:, None, None]
    )
    splines = replace(wave_model, basis=basis, coefficients=fitted)
    response = np.full((len(data.observables), 1), RADIUS_KM)
    wide, ray = (
        build_operator(replace(splines, theory=theory), data, None).cells(fitted, response)
        for theory in (wave_model.theory, GreatCircle())
    )
    return (wide - ray)[data.path, data.observable]
