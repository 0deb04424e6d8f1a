"""The settings of an inversion, checked before any work starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gswt.bases.frequency import DEFAULT_FUNCTIONS
from gswt.bases.names import DEFAULT_BASIS
from gswt.errors import InputError
from gswt.measurements.table import WAVE_NAMES
from gswt.measurements.vocabulary import wave_letter
from gswt.measurements.weights import checked_floor

ORDERS = (2, 4, 6, 8)
THEORIES = ("ray",)
Orders = tuple[int, ...]
MAP_ORDERS: dict[str, Orders] = {"L": (), "R": ()}
DISPERSION_ORDERS: dict[str, Orders] = {"L": (), "R": (2,)}


@dataclass(frozen=True)
class Settings:
    """The keywords of `gswt.invert`, which documents them."""

    damping: float | str | Mapping[str, float | str] = "auto"
    anisotropy: int | str | Sequence[int] | Mapping[str, Any] | None = None
    anisotropy_damping: float = 4.0
    group_damping: float = 0.25
    basis: str = DEFAULT_BASIS
    theory: str = "ray"
    frequency_functions: int = DEFAULT_FUNCTIONS
    path_weights: bool = True
    sigma_floor: float = 0.0
    tolerance: float = 1e-6
    max_iterations: int = 500
    check: bool = False
    device: str | None = None
    memory: float | None = None

    def __post_init__(self) -> None:
        checked_floor(self.sigma_floor)
        for name, allowed, expected in (
            ("anisotropy_damping", 0 < self.anisotropy_damping < math.inf, "a positive factor"),
            ("group_damping", 0 <= self.group_damping < math.inf, "a factor, zero or more"),
            ("frequency_functions", self.frequency_functions in range(2, 101), "2 to 100"),
            ("tolerance", 1e-13 <= self.tolerance <= 0.1, "a number from 1e-13 to 0.1"),
            ("max_iterations", self.max_iterations >= 1, "1 or more"),
            ("theory", self.theory in THEORIES, "ray, the one theory that gswt has"),
        ):
            if not allowed:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} {getattr(self, name)}: give {expected}.")

    def damping_for(self, wave: str) -> float | None:
        """None stands for auto."""
        value = _of_wave(self.damping, wave, "--damping")
        if isinstance(value, str) and value.strip().lower() == "auto":
            return None
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not 0 <= number <= 1e30:
            raise InputError(
                f"--damping {value}: give auto, a number that is zero or more, "
                "or one for each wave, as in L=1e5,R=3e5."
            )
        return number

    def orders_for(self, wave: str, default: tuple[int, ...]) -> tuple[int, ...]:
        if self.anisotropy is None:
            return default
        return parse_orders(_of_wave(self.anisotropy, wave, "--anisotropy"))


def parse_orders(value: Any) -> tuple[int, ...]:
    listed = value if isinstance(value, list | tuple) else str(value).split(",")
    words = [str(word).strip().lower() for word in listed]
    if words in (["none"], ["0"]):
        return ()
    if not set(words) <= {str(order) for order in ORDERS}:
        raise InputError(
            f"--anisotropy {value}: give none, or azimuthal orders out of "
            f"{', '.join(map(str, ORDERS))}, as in 2 or 2,4."
        )
    return tuple(sorted({int(word) for word in words}))


def _of_wave(value: Any, wave: str, flag: str) -> Any:
    """The part of a setting that applies to `wave`: it may be a mapping, or 'L=none,R=2,4'."""
    if isinstance(value, str) and "=" in value.split(",")[0]:
        lists: dict[str, list[str]] = {}
        for word in value.split(","):
            if "=" in word:
                name, word = word.split("=", 1)
            lists.setdefault(name, []).append(word)
        value = {name: ",".join(words) for name, words in lists.items()}
    if not isinstance(value, Mapping):
        return value
    by_letter = {wave_letter(name): entry for name, entry in value.items()}
    if wave not in by_letter:
        raise InputError(f"{flag} gives no value for {WAVE_NAMES[wave]} waves. Add {wave}=...")
    return by_letter[wave]
