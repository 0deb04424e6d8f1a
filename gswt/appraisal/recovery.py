"""Recovery tests: a true map, and what the model's own inversion gives back of it."""

from dataclasses import replace

import numpy as np

from gswt.appraisal.estimator import Estimator
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError
from gswt.keywords import require
from gswt.model.fields import local_fields, local_slowness
from gswt.model.gridded import GriddedMap
from gswt.model.grids import Field, cell_centres, footprint
from gswt.model.model import Model, WaveModel
from gswt.operator.background import background_times
from gswt_kernels import sphere

_KM_PER_DEGREE = RADIUS_KM * np.pi / 180


def relative_map(
    pattern: str | Model,
    wave_model: WaveModel,
    period: float,
    size_km: float | None,
    percent: float,
    at: np.ndarray | None,
) -> GriddedMap:
    """The true velocity, relative to the reference.

    The size is a square's side, or the spike's full width at half its height.
    """
    require("amplitude", percent, lambda size: 0 < abs(size) <= 50, "up to 50 per cent")
    require("size", size_km, lambda km: km is None or 0 < km <= 20_000, "a positive number of km")
    size = size_km / _KM_PER_DEGREE if size_km else np.degrees(3.5 * wave_model.basis.spacing)
    region = footprint(wave_model)
    fine = np.degrees(wave_model.basis.spacing) / 3 if isinstance(pattern, Model) else size / 8
    lat, lon = cell_centres(180 / np.ceil(180 / min(fine, 2)), region)
    points = points_at(lat[:, None], lon)
    if isinstance(pattern, Model):
        truth = pattern.part(wave_model.wave if wave_model.wave in pattern.waves else None)
        periods = np.array([truth.band[0] if truth.is_map else truth.one_period(period)])
        velocity = 1 / local_slowness(truth, points.reshape(-1, 3), periods)[:, 0, 0]
        velocity = velocity.reshape(len(lat), -1)
        grid = GriddedMap("the test map", lat, lon, velocity)
        relative = np.nan_to_num(velocity * grid.mean_slowness(), nan=1.0)
        return replace(grid, velocity=relative, background=1.0)
    if pattern == "checkerboard":
        # Whole squares go round the globe, and a region's are square at its middle.
        across = size if region is None else size / max(np.cos(np.radians(lat.mean())), 0.3)
        across = 180 / max(1, round(180 / across))
        shape = np.sin(np.pi * lat / size)[:, None] * np.sin(np.pi * lon / across)
    elif pattern == "spike" and at is not None:
        shape = 0.5 ** ((2 * np.degrees(sphere.angle_between(points, at)) / size) ** 2)
    else:
        raise InputError(
            f"`pattern={pattern!r}`: give checkerboard, spike with `at`, or a map that exists."
        )
    return GriddedMap(pattern, lat, lon, 1 + percent / 100 * shape, background=1.0)


def recovery_fields(
    estimator: Estimator,
    truth: GriddedMap,
    points: np.ndarray,
    period: float,
    kind: str,
    noise: float,
    seed: int,
) -> dict[str, Field]:
    """From times through `truth`, with `noise` times the data's errors added."""
    wave_model, data = estimator.problem.start, estimator.problem.data
    times = background_times(replace(wave_model, reference_map=truth), estimator.problem.rows)
    stretch = np.asarray(times) / data.length_km - 1
    delay = stretch * data.length_km * wave_model.response(data.observables)[0][data.observable]
    delay += noise * estimator.noise(np.random.default_rng(seed))
    x = estimator.estimate(estimator.right_side(delay[:, None]))
    found = replace(
        estimator.problem.model(x.reshape(wave_model.coefficients.shape)), reference_map=None
    )
    values = local_fields(found, points, np.full(len(points), period))
    recovered = 100 * (values[f"{kind}_velocity"] * wave_model.reference.slowness(period, kind) - 1)
    true = 100 * (truth.velocity_at(points) - 1)
    fields = {
        "true_percent": (true, "true velocity anomaly", "percent"),
        "recovered_percent": (recovered, "recovered velocity anomaly", "percent"),
    }
    for order in wave_model.basis.orders:
        false = values[f"aniso{order}_percent"]
        fields[f"false_aniso{order}_percent"] = false, f"false {order}-zeta term", "percent"
    return fields
