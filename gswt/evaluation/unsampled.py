"""Warnings for results that are asked for where a model has no data."""

import numpy as np

from gswt import team
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import warn
from gswt.measurements.table import WAVE_NAMES, Measurements, Paths
from gswt.model.model import WaveModel
from gswt.model.sampling import is_sampled
from gswt.progress import log

_MOST_PATHS = 400  # that are looked at: enough to tell a share to 2.5 %
_POINTS_ON_A_PATH = 15
NO_DATA = "Its values there come from the reference and the damping."


def mostly_unsampled(wave_model: WaveModel, paths: Paths, periods: np.ndarray) -> np.ndarray:
    """Whether over half of each path is not sampled, at that path's period."""
    arcs = paths.arcs()
    share = (np.arange(_POINTS_ON_A_PATH) + 0.5) / _POINTS_ON_A_PATH - 0.5
    angle = np.outer(np.minimum(paths.length_km / RADIUS_KM, 2 * np.pi), share)[..., None]
    middle = arcs.middle * arcs.sign[:, None]
    points = np.cos(angle) * middle[:, None] + np.sin(angle) * arcs.tangent[:, None]
    sampled = is_sampled(wave_model, points.reshape(-1, 3), periods.repeat(_POINTS_ON_A_PATH))
    return sampled.reshape(len(paths), -1).mean(axis=1) < 0.5


def some_of(count: int) -> np.ndarray:
    """At random, since even steps could keep to one period or one column; always the same ones."""
    return np.random.default_rng(0).choice(count, min(count, _MOST_PATHS), replace=False)


def warn_of_unsampled_paths(wave_model: WaveModel, paths: Paths, periods: np.ndarray) -> None:
    """A warning if most lie outside the data, and a note if some do."""
    if wave_model.sampling is None or not len(paths):
        return
    if share := mostly_unsampled(wave_model, paths, periods).mean():
        (warn if share > 0.5 else log.info)(
            f"About {100 * share:.3g} % of these paths lie mostly where the "
            f"{WAVE_NAMES[wave_model.wave]} model has no data. {NO_DATA}"
        )


def warn_of_unsampled_rows(wave_model: WaveModel, data: Measurements) -> None:
    rows, periods = some_of(len(data)), np.array([o.period for o in data.observables])
    paths = Paths(*map(team.joined, data.paths[data.path[rows]].columns()))
    warn_of_unsampled_paths(wave_model, paths, team.joined(periods[data.observable[rows]]))


def warn_of_unsampled_curve(wave_model: WaveModel, path: Paths, periods: np.ndarray) -> None:
    if wave_model.sampling:
        missing = mostly_unsampled(wave_model, path[np.zeros(len(periods), int)], periods)
        warn_of_unsampled_periods(wave_model, "along most of this path", periods, missing)


def warn_of_unsampled_periods(
    wave_model: WaveModel, where: str, periods: np.ndarray, missing: np.ndarray
) -> None:
    if not missing.any():
        return
    low, high = periods[missing].min(), periods[missing].max()
    when = f"{low:.4g} s"
    if low < high:
        how_many = "any" if missing.all() else missing.sum()
        when = f"{how_many} of the {len(periods)} periods, from {low:.4g} to {high:.4g} s"
    warn(f"The {WAVE_NAMES[wave_model.wave]} model has no data {where} at {when}. {NO_DATA}")
