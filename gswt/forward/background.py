"""The part of a travel time that the coefficients do not make: the reference's, and statics."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gswt import runtime
from gswt.bases.names import make_basis
from gswt.bases.regions import Box
from gswt.earth.figure import RADIUS_KM
from gswt.errors import warn
from gswt.forward.blocks import forward_for
from gswt.forward.sampler import path_integrals
from gswt.measurements.table import Measurements, distinct_rows
from gswt.model.gridded import GriddedMap
from gswt.model.model import Static, WaveModel
from gswt.model.theory import Theory
from gswt.progress import stage

_SAMPLES_PER_CELL = 4


def background_times(part: WaveModel, data: Measurements) -> np.ndarray:
    slowness = part.response(data.channels)[0]
    if (grid := part.reference_map) is None:
        return data.length_km * slowness[data.channel]
    if grid.fabric is not None:
        warn(
            f"{grid.name} holds 2ζ anisotropy, which is not used: times are of its isotropic part."
        )
    with stage("Crossing the reference map"):
        step = np.radians(min(grid.step, 2) / _SAMPLES_PER_CELL)
        times = RADIUS_KM * path_integrals(data.paths, grid.slowness_along, step)[data.path]
        return times if part.theory.is_ray else times + _finite_frequency_effect(part, grid, data)


@runtime.using()
def _finite_frequency_effect(part: WaveModel, grid: GriddedMap, data: Measurements) -> np.ndarray:
    """Kernel less ray time, through splines fitted to the map. Kernels see little finer detail."""
    south, north = grid.lat[[0, -1]]
    width = 360 if grid.wraps else np.ptp(grid.lon)
    region = None if grid.wraps and north - south > 150 else Box(grid.lon[0], width, south, north)
    spacing = max(np.sqrt(width * (north - south)) / 90, grid.step)
    basis = make_basis(f"splines:{min(spacing, 10):.6f}deg", (), region)
    mean = grid.mean_slowness()
    fitted = basis.fit(
        lambda points: np.nan_to_num(1 / grid.velocity_at(points) - mean)[:, None, None]
    )
    splines = replace(part, basis=basis, coefficients=fitted)
    response = np.full((len(data.channels), 1), RADIUS_KM)
    wide, ray = (
        forward_for(replace(splines, theory=theory), data, None).cells(fitted, response)
        for theory in (part.theory, Theory())
    )
    return (wide - ray)[data.path, data.channel]


def static_names(data: Measurements, type: str) -> pd.Categorical:
    """Each row's station or event: its label, or else its coordinates."""
    paths = data.paths
    lat, lon = (
        (paths.rcv_lat, paths.rcv_lon) if type == "station" else (paths.src_lat, paths.src_lon)
    )
    examples, place = distinct_rows([lat, lon])
    names = np.array([f"{lat[i]:.4f} {lon[i]:.4f}" for i in examples], object)[place[data.path]]
    if type in data.labels:
        labels = np.asarray(data.labels[type], object)
        names = np.where(labels == "", names, labels)
    return pd.Categorical(names)


def static_times(part: WaveModel, data: Measurements) -> np.ndarray | float:
    """Stations and events that the model does not know, and other periods, get none."""
    if not part.statics:
        return 0.0
    total = np.zeros(len(data))
    table = pd.DataFrame(part.statics, columns=Static._fields)
    names = {type: static_names(data, type) for type in set(table["type"]) - {"distance"}}
    for (period, kind, type), own in table.groupby(["period", "kind", "type"]):
        alike = [c.kind == kind and (part.is_map or c.period == period) for c in data.channels]
        rows = np.array(alike)[data.channel]
        if type == "distance":
            total[rows] += np.interp(
                data.length_km[rows], own["name"].astype(float), own["seconds"]
            )
        else:
            seconds = own.set_index("name")["seconds"].reindex(names[type].categories, fill_value=0)
            total[rows] += seconds.to_numpy()[names[type].codes[rows]]
    return total
