"""Seismograms ready to measure, and the settings that they are measured with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt.errors import InputError

SOURCES = ("auto", "earthquake", "correlation", "green")
SIDES = ("both", "positive", "negative")
UNITS = ("displacement", "velocity", "acceleration")
_EARTHQUAKE_PERIODS = 25, 27, 30, 32, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200, 250
_NOISE_PERIODS = 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 22, 25, 30, 35, 40, 50
_ANCHOR_PERIOD = 200.0  # an earthquake's phase is followed from here, where no cycle is in doubt
_SINGLE_NUMBERS = ("alpha", "dechirp", "min_snr", "min_wavelengths")


class Unusable(Exception):
    """Why one trace cannot be measured. It is listed, and the rest go on."""


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    wave: str
    source: str  # earthquake, correlation or green
    samples: np.ndarray
    interval: float  # seconds
    start: float  # the first sample's time since the origin, or its lag
    ends: tuple[float, float, float, float]  # latitude and longitude of source, then of receiver
    event: str = ""
    station: str = ""
    derivative: int = 0  # of displacement, by time
    depth: float | None = None  # km
    tensor: np.ndarray | None = None  # the moment tensor in (up, south, east)
    origin: Any = None  # its time
    two_sided: bool = False  # a correlation that came with negative lags
    response_removed: bool = False

    @property
    def has_mechanism(self) -> bool:
        return self.tensor is not None and self.depth is not None

    @property
    def end(self) -> float:
        return self.start + self.interval * (len(self.samples) - 1)


def _plain(name: str, value: Any) -> Any:
    """A number or a tuple of numbers, from any kind of array or collection."""
    if value is None:
        return getattr(Settings, name)
    single = name in _SINGLE_NUMBERS
    try:
        numbers = np.array(value if np.ndim(value) or not np.iterable(value) else [*value], float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or isinstance(value, str) or numbers.ndim > (0 if single else 1):
        raise InputError(f"{name}={value!r}: give {'a number' if single else 'a list of numbers'}.")
    if single:
        return numbers.item()
    whole = name == "orbits"
    return tuple(int(n) if whole and n.is_integer() else n for n in numbers.ravel().tolist())


@dataclass(frozen=True)
class Settings:
    """The keywords of `gswt.measure`, which documents them."""

    periods: Sequence[float] | None = None
    wave: str | None = None
    source: str = "auto"
    side: str = "both"
    units: str | None = None
    orbits: Sequence[int] = (1,)
    velocities: tuple[float, float] | None = None
    alpha: float | None = None
    dechirp: float | None = None
    min_snr: float = 6.0
    min_wavelengths: float = 3.0
    phase_method: str = "auto"

    def __post_init__(self) -> None:
        for name in ("periods", "orbits", "velocities", *_SINGLE_NUMBERS):
            object.__setattr__(self, name, _plain(name, getattr(self, name)))
        periods = np.array(_NOISE_PERIODS if self.periods is None else self.periods, float)
        band = periods.size and 0.01 <= periods.min() <= periods.max() <= 500
        speeds = self.velocities or (1, 2)
        ordered = len(speeds) == 2 and 0.02 <= speeds[0] < speeds[1] <= 10
        for name, allowed, expected in (
            (
                "periods",
                band and periods.max() < 200 * periods.min(),
                "0.01 to 500 s, within a factor of 200",
            ),
            ("source", self.source in SOURCES, ", ".join(SOURCES)),
            ("side", self.side in SIDES, ", ".join(SIDES)),
            ("units", self.units in (None, *UNITS), ", ".join(UNITS)),
            ("orbits", self.orbits and set(self.orbits) <= {1, 2, 3, 4}, "any of 1,2,3,4"),
            ("velocities", ordered, "the least and greatest, in km/s"),
            ("alpha", self.alpha is None or 5 <= self.alpha <= 200, "5 to 200"),
            ("dechirp", self.dechirp is None or 0 <= self.dechirp <= 1, "0 to 1"),
            ("min_snr", 0 <= self.min_snr < np.inf, "a ratio, zero or more"),
            ("min_wavelengths", 0 <= self.min_wavelengths < np.inf, "a number, zero or more"),
            (
                "phase_method",
                self.phase_method in ("auto", "ftan", "spline"),
                "auto, ftan or spline",
            ),
        ):
            if not allowed:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} {getattr(self, name)}: give {expected}.")

    def periods_for(self, source: str) -> np.ndarray:
        usual = _EARTHQUAKE_PERIODS if source == "earthquake" else _NOISE_PERIODS
        return np.unique(np.array(usual if self.periods is None else self.periods, float))

    def band_for(self, source: str) -> tuple[float, float]:
        """Of the filters. It is wider than asked for, since the spectrum pulls a filter aside."""
        low, high = self.periods_for(source)[[0, -1]]
        if source != "earthquake":
            return 0.7 * low, 2 * high
        return 0.7 * low, max(1.3 * high, min(_ANCHOR_PERIOD, 10 * high))

    def velocities_for(self, source: str, orbit: int) -> tuple[float, float]:
        usual = (1.5, 5.0) if source != "earthquake" else (2.3, 5.2) if orbit == 1 else (3.0, 5.0)
        return self.velocities or usual
