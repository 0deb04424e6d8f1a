"""What a measurement is compared with: PREM, a curve, or a model's prediction for the path."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline

from gswt.earth.reference import in_band, prem
from gswt.errors import InputError
from gswt.io.curves import read_curve
from gswt.io.inputs import is_name, names_model
from gswt.io.model_file import load
from gswt.measurements.plausibility import VELOCITY_RANGE
from gswt.measurements.table import Observable, Paths
from gswt.model.model import Model
from gswt.operator.travel_times import path_times

Reference: TypeAlias = Model | tuple[np.ndarray, np.ndarray] | None  # None is PREM
_NODES = 32


@dataclass(frozen=True, eq=False)
class Guide:
    """Phase slowness in s/km for some paths. Beyond `band` it is only a smooth continuation."""

    periods: np.ndarray
    slowness: np.ndarray  # [path, period], or one row for all
    band: tuple[float, float]

    def of_paths(self, rows: slice) -> "Guide":
        return self if len(self.slowness) == 1 else replace(self, slowness=self.slowness[rows])

    def at(self, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Phase and group slowness [path, frequency]."""
        logs = np.log(2 * np.pi / np.maximum(omega, 1e-9))
        inside = np.clip(logs, *np.log(self.periods[[0, -1]]))
        curve = CubicSpline(np.log(self.periods), np.eye(len(self.periods)))
        slope, below = self.slowness @ curve(inside, 1).T, np.minimum(logs - inside, 0)
        # Beyond the ends the group slowness stays as it is there, or for long periods the phase's.
        phase = self.slowness @ curve(inside).T + slope * np.expm1(below)
        return phase, phase - slope * np.exp(below) * (logs <= inside)


def as_reference(given: Any, wave: str | None) -> Reference:
    if isinstance(given, Model | None):
        return given
    if not is_name(given):
        return _checked_curve(given)
    if str(given).lower() == "prem":
        return None
    return load(given) if names_model(given) else read_curve(given, wave)


def _checked_curve(curve: Any) -> tuple[np.ndarray, np.ndarray]:
    """From (periods, velocities), from rows of period and velocity, or from a table."""
    try:
        if hasattr(curve, "columns"):
            curve = curve["period"], curve["phase_velocity"]
        array = np.array([np.asarray(row, float) for row in curve])
    except (TypeError, ValueError, KeyError):
        array = np.zeros(0)
    for pair in (array, array.T):
        if pair.ndim == 2 and len(pair) == 2 <= pair.shape[1]:
            periods, velocity = pair[:, np.argsort(pair[0])]
            speeds = (velocity > VELOCITY_RANGE[0]) & (velocity < VELOCITY_RANGE[1])
            if speeds.all() and (np.diff(periods, prepend=0) > 0).all():
                return periods, velocity
    raise InputError(
        "A reference curve is two or more different periods in seconds, each with a phase "
        "velocity in km/s."
    )


def guide_for(reference: Reference, wave: str, paths: Paths) -> Guide:
    standard = prem(wave)
    periods = np.geomspace(*standard.band, _NODES)
    if reference is None:
        return Guide(periods, standard.slowness(periods)[None], standard.band)
    if not isinstance(reference, Model):
        periods, velocity = _checked_curve(reference)
        return Guide(periods, 1 / velocity[None], (periods[0], periods[-1]))
    wave_model = reference.part(wave)
    if wave_model.is_map:
        raise InputError("A `reference` model needs several periods. Give one from `gswt.invert`.")
    within = np.geomspace(*wave_model.band, _NODES // 2)
    observables, longest = tuple(Observable(wave, period) for period in within), within[-1]
    slowness = path_times(wave_model, paths, observables) / paths.length_km[:, None]
    # Towards long periods, where cycles are counted, the path's anomaly fades into PREM.
    beyond = periods[periods > 1.1 * longest] if in_band(longest, standard.band) else periods[:0]
    anomaly = slowness[:, -1:] / standard.slowness(longest) - 1
    fading = standard.slowness(beyond) * (1 + anomaly * longest / beyond)
    periods = np.r_[within, beyond]
    return Guide(periods, np.hstack([slowness, fading]), (periods[0], periods[-1]))
