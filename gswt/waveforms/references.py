"""What a measurement is compared with: PREM, a curve, or a model's prediction for the path."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from gswt.earth.reference import in_band, prem
from gswt.errors import InputError
from gswt.measurements.table import Observable, Paths
from gswt.measurements.validation import VELOCITY_RANGE
from gswt.model.model import Model
from gswt.operator.travel_times import path_times

_NODES = 32


@dataclass(frozen=True, eq=False)
class Guide:
    """Phase slowness in s/km for some paths. Beyond `band` it is only a smooth continuation."""

    periods: np.ndarray
    slowness: np.ndarray  # [path, period], or one row for all
    band: tuple[float, float]

    def at(self, omega: np.ndarray, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Phase and group slowness [path, frequency]."""
        logs = np.log(2 * np.pi / np.maximum(omega, 1e-9))
        inside = np.clip(logs, *np.log(self.periods[[0, -1]]))
        curve = CubicSpline(np.log(self.periods), np.eye(len(self.periods)))
        rows = self.slowness[paths % len(self.slowness)]
        slope = rows @ curve(inside, 1).T
        # Beyond the ends the group slowness stays as it is there, or for long periods the phase's.
        phase = rows @ curve(inside).T + slope * np.expm1(np.minimum(logs - inside, 0))
        return phase, phase - slope * np.exp(np.minimum(logs - inside, 0)) * (logs <= inside)


def checked_curve(curve: Any) -> tuple[np.ndarray, np.ndarray]:
    """From (periods, velocities), from rows of period and velocity, or from a table."""
    try:
        if hasattr(curve, "columns"):
            curve = curve["period"], curve["phase_velocity"]
        array = np.array([np.asarray(own, float) for own in curve])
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


def guide_for(reference: Any, wave: str, paths: Paths) -> Guide:
    standard = prem(wave)
    periods = np.geomspace(*standard.band, _NODES)
    if reference is None:
        return Guide(periods, standard.slowness(periods)[None], standard.band)
    if not isinstance(reference, Model):
        periods, velocity = checked_curve(reference)
        return Guide(periods, 1 / velocity[None], (periods[0], periods[-1]))
    part = reference.part(wave)
    if part.is_map:
        raise InputError("A --reference model needs several periods. Give one from gswt invert.")
    own = np.geomspace(*part.band, _NODES // 2)
    observables = tuple(Observable(wave, period) for period in own)
    slowness = path_times(part, paths, observables) / paths.length_km[:, None]
    # Towards long periods, where cycles are counted, the path's anomaly fades into PREM.
    longer = periods[periods > 1.1 * own[-1]] if in_band(own[-1], standard.band) else own[:0]
    anomaly = slowness[:, -1:] / standard.slowness(own[-1]) - 1
    more = standard.slowness(longer) * (1 + anomaly * own[-1] / longer)
    periods = np.r_[own, longer]
    return Guide(periods, np.hstack([slowness, more]), (periods[0], periods[-1]))
