"""How records are to be measured: the keywords of `gswt.measure`, checked."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt import defaults
from gswt.keywords import require
from gswt.measurements.wave_names import wave_letter

UNITS = ("displacement", "velocity", "acceleration")
_EARTHQUAKE_PERIODS = 25, 27, 30, 32, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200, 250
_NOISE_PERIODS = 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 22, 25, 30, 35, 40, 50
_ANCHOR_PERIOD = 200.0  # an earthquake's phase is followed from here, where no cycle is in doubt
_LISTS = {"periods": float, "orbits": int, "velocities": float}
Rule = tuple[Callable[[Any], bool], str]  # the test of a value, and what it expects


def _one_of(*words: str) -> Rule:
    return words.__contains__, f"{', '.join(words[:-1])} or {words[-1]}"


def _number(least: float, most: float = np.inf) -> Rule:
    expected = f"a number from {least} to {most}" if most < np.inf else f"a number, {least} or more"
    return lambda n: np.ndim(n) == 0 and least <= n <= most and np.isfinite(n), expected


def _numbers(given: Any) -> Any:
    """As a tuple, where they are numbers or spell them; else as they are, to be refused."""
    with suppress(TypeError, ValueError):
        if not isinstance(given, str):
            return tuple(np.array([*given] if np.iterable(given) else [given], float).tolist())
    return given


def _is_band(periods: Any) -> bool:
    shortest, longest = np.min(periods), np.max(periods)
    return np.ndim(periods) == 1 and 0.01 <= shortest <= longest <= 500 and longest < 200 * shortest


def _is_range(speeds: Any) -> bool:
    return speeds == () or (len(speeds) == 2 and 0.02 <= speeds[0] < speeds[1] <= 10)


_RULES: dict[str, Rule] = {
    "periods": (_is_band, "a list of numbers from 0.01 to 500 s, within a factor of 200"),
    "source": _one_of("auto", "earthquake", "correlation", "green"),
    "side": _one_of("both", "positive", "negative"),
    "units": _one_of(*UNITS),
    "orbits": (lambda orbits: orbits and set(orbits) <= {1, 2, 3, 4}, "any of 1,2,3,4"),
    "velocities": (_is_range, "the least and greatest, in km/s"),
    "alpha": _number(5, 200),
    "dechirp": _number(0, 1),
    "min_snr": _number(0),
    "min_wavelengths": _number(0),
    "phase_method": _one_of("auto", "ftan", "spline"),
}


@dataclass
class MeasuringSettings:
    """`gswt.measure` documents these. None stands for the default."""

    periods: Any = None
    wave: str | None = None
    source: str = defaults.SOURCE
    side: str = defaults.SIDE
    units: str | None = None
    orbits: Any = (defaults.ORBIT,)
    velocities: Any = None
    alpha: float | None = None
    dechirp: float | None = None
    min_snr: float = defaults.MIN_SNR
    min_wavelengths: float = defaults.MIN_WAVELENGTHS_MEASURED
    phase_method: str = defaults.PHASE_METHOD

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            if (value := getattr(self, name)) is None:
                setattr(self, name, getattr(MeasuringSettings, name))
            else:
                value = _numbers(value) if name in _LISTS else value
                require(name, value, *rule)
                setattr(self, name, tuple(map(_LISTS[name], value)) if name in _LISTS else value)
        if self.wave:
            self.wave = wave_letter(self.wave)
            require("wave", self.wave, *_one_of("R", "L"))

    def periods_for(self, source: str) -> np.ndarray:
        usual = _EARTHQUAKE_PERIODS if source == "earthquake" else _NOISE_PERIODS
        return np.unique(np.array(self.periods or usual, float))

    def band_for(self, source: str) -> tuple[float, float]:
        """Of the filters. It is wider than asked for, since the spectrum pulls a filter aside."""
        low, high = self.periods_for(source)[[0, -1]]
        if source != "earthquake":
            return 0.7 * low, 2 * high
        return 0.7 * low, max(1.3 * high, min(_ANCHOR_PERIOD, 10 * high))

    def velocities_for(self, source: str, orbit: int) -> tuple[float, float]:
        usual = (1.5, 5.0) if source != "earthquake" else (2.3, 5.2) if orbit == 1 else (3.0, 5.0)
        return self.velocities or usual
