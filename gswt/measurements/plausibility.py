"""Which velocities a surface wave can have: the test of a reading that a file does not state."""

from typing import Any

import numpy as np

VELOCITY_RANGE = (0.01, 15.0)  # km/s; beyond it a row is refused
FASTEST = 9.0  # Pn, and mantle waves with their first overtones
# The slowest in km/s: in soil, in the sediments of a sea floor, and then of waves in water.
_SLOWEST_BY_PERIOD = {0.3: 0.02, 2: 0.05, 10: 0.2, 20: 0.5, 50: 1.2}
_SLOWEST_BY_LENGTH = {1: 0.02, 10: 0.05, 100: 0.2, 1000: 0.6}


def _slowest(at: Any, table: dict) -> Any:
    logs = np.log([list(table), list(table.values())])
    return np.exp(np.interp(np.log(np.maximum(at, 1e-9)), *logs))


def is_plausible(velocity: Any, period: Any = None, length: Any = None) -> bool:
    """Whether most of these velocities in km/s are, at those periods and over those km."""
    slowest = np.fmax(
        _slowest(0 if period is None else period, _SLOWEST_BY_PERIOD),
        _slowest(0 if length is None else length, _SLOWEST_BY_LENGTH),
    )
    velocity, slowest = np.broadcast_arrays(velocity, slowest)
    known = ~np.isnan(velocity)
    return bool(2 * np.sum((velocity >= slowest) & (velocity <= FASTEST)) > known.sum())


def scatter(velocity: np.ndarray) -> float:
    """Relative, and unmoved by a few wild rows."""
    logs = np.log(velocity[velocity > 0])
    return float(np.subtract(*np.percentile(logs, [85, 15]))) if len(logs) else np.inf


def readings(values: np.ndarray, period: Any, length: np.ndarray | None) -> list[str]:
    """Which of km/s, m/s and s a column of numbers can be in."""
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = {"km/s": values, "m/s": values / 1000}
        implied |= {} if length is None else {"s": length / values}
    possible = {
        unit: speed for unit, speed in implied.items() if is_plausible(speed, period, length)
    }
    if len(possible) < 2 or len(values) < 3:
        return list(possible)
    # Times grow with distance, and velocities do not.
    least = min(map(scatter, possible.values()))
    return [unit for unit, speed in possible.items() if scatter(speed) <= 1.5 * least + 1e-9]
