"""The settings of an inversion, checked before any work starts."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gswt.bases.frequency import DEFAULT_FUNCTIONS
from gswt.errors import InputError, require_known
from gswt.measurements.table import WAVE_NAMES
from gswt.measurements.vocabulary import wave_letter
from gswt.measurements.weights import checked_floor
from gswt.theories.theory import Theory

ORDERS = (2, 4, 6, 8)
SOLVERS = ("cg", "cholesky", "svd")
STATIC_TYPES = ("station", "event", "distance")
Orders = tuple[int, ...]
PerOrder = float | str | Sequence[float]
DISPERSION_ORDERS: dict[str, Orders] = {"R": (2,)}


@dataclass(frozen=True)
class Settings:
    """The keywords of `gswt.invert`, which documents them."""

    damping: float | str | Mapping[str, float | str] = "auto"
    overdamping: float = 1.0
    anisotropy: int | str | Sequence[int] | Mapping[str, Any] | None = None
    anisotropy_damping: PerOrder = 4.0
    group_damping: float = 0.25
    smoothing: PerOrder | None = None
    norm_damping: PerOrder | None = None
    coverage_decay: float = 0.15
    basis: str | None = None
    region: Any = None
    reference: Any = None
    theory: str = "ray"
    bandwidth: float = Theory.bandwidth
    fresnel_n: float = Theory.fresnel_n
    frequency_functions: int = DEFAULT_FUNCTIONS
    path_weights: bool = True
    sigma_floor: float = 0.0
    robust: bool = False
    statics: str | Sequence[str] = ()
    min_station_count: int = 7
    min_event_count: int = 20
    solver: str = "cg"
    rank: int | None = None
    window: str | None = None
    tolerance: float = 1e-6
    max_iterations: int = 500
    check: bool = False
    device: str | None = None
    memory: float | None = None

    def __post_init__(self) -> None:
        checked_floor(self.sigma_floor)
        self.chosen_theory()
        for name, allowed, expected in (
            ("anisotropy_damping", self.first_anisotropy_factor > 0, "positive factors"),
            ("group_damping", 0 <= self.group_damping < math.inf, "a factor, zero or more"),
            ("overdamping", 0 < self.overdamping < math.inf, "a positive factor"),
            ("coverage_decay", 0 <= self.coverage_decay < math.inf, "a number, zero or more"),
            ("frequency_functions", self.frequency_functions in range(2, 101), "2 to 100"),
            (
                "statics",
                set(self.static_types()) <= set(STATIC_TYPES),
                "any of station,event,distance",
            ),
            ("min_station_count", self.min_station_count >= 1, "1 or more"),
            ("min_event_count", self.min_event_count >= 1, "1 or more"),
            ("solver", self.solver in SOLVERS, ", ".join(SOLVERS)),
            (
                "rank",
                self.rank is None or (self.solver == "svd" and self.rank >= 1),
                "1 or more, with --solver svd",
            ),
            ("tolerance", 1e-13 <= self.tolerance <= 0.1, "a number from 1e-13 to 0.1"),
            ("max_iterations", self.max_iterations >= 1, "1 or more"),
        ):
            if not allowed:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} {getattr(self, name)}: give {expected}.")
        if self.solver == "svd":
            self.refuse("--solver svd", "smoothing", "norm_damping", "robust", "statics", "check")
            if self.damping not in ("auto", 0, "0"):
                raise InputError(
                    "--solver svd truncates instead of damping. Give --rank, not --damping."
                )
        if self.check:
            self.refuse("--check", "statics", "solver")

    @classmethod
    def of(cls, function: str, keywords: Mapping[str, Any], own: Iterable[str] = ()) -> "Settings":
        """From a caller's keywords, less those that are the function's `own`. None is no value."""
        names = {field.name for field in fields(cls)}
        require_known(function, keywords, names | set(own))
        chosen = {k: v for k, v in keywords.items() if k in names and v is not None}
        if "basis" in chosen:
            name = str(chosen["basis"])
            chosen["basis"] = f"splines:{name}" if re.fullmatch(r"[\d.]+(deg|km)?", name) else name
        for name in ("damping", "group_damping"):
            if isinstance(chosen.get(name), list):
                if len(chosen[name]) != 1:
                    raise InputError(f"{name}={chosen[name]}: give one. gswt.sweep tries several.")
                (chosen[name],) = chosen[name]
        return cls(**chosen)

    def refuse(self, what: str, *names: str) -> None:
        """An error if any of the named settings is not at its default."""
        for name in names:
            if getattr(self, name) not in (getattr(Settings, name), []):
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{what} does not go with {flag}. Leave one of them out.")

    def recorded(self) -> dict[str, Any]:
        """As plain values. The model itself holds what its region and reference map led to."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _NOT_RECORDED}
        return json.loads(json.dumps(plain, default=lambda value: np.asarray(value).tolist()))

    def chosen_theory(self) -> Theory:
        return Theory(self.theory.lower(), self.bandwidth, self.fresnel_n)

    def static_types(self) -> list[str]:
        return sorted(
            set(self.statics.split(",") if isinstance(self.statics, str) else self.statics)
        )

    @property
    def first_anisotropy_factor(self) -> float:
        factors = per_order(self.anisotropy_damping, len(ORDERS), "--anisotropy-damping")
        return float(factors[0]) if factors.all() else 0.0

    def damping_for(self, wave: str) -> float | None:
        """None stands for auto."""
        value = 0 if self.solver == "svd" else _of_wave(self.damping, wave, "--damping")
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

    def orders_for(self, wave: str, is_map: bool) -> Orders:
        if self.anisotropy is None:
            return () if is_map else DISPERSION_ORDERS.get(wave, ())
        return parse_orders(_of_wave(self.anisotropy, wave, "--anisotropy"))


_NOT_RECORDED = ("region", "reference", "device", "memory")


def per_order(value: PerOrder, count: int, flag: str) -> np.ndarray:
    """`count` numbers, one for each term in turn; the last that is given serves the rest."""
    try:
        values = np.array(value.split(",") if isinstance(value, str) else value, float).ravel()
    except ValueError:
        values = np.array([])
    if not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{flag} {value}: give numbers, zero or more, one for each term in turn.")
    return values[np.minimum(np.arange(count), len(values) - 1)]


def parse_orders(value: Any) -> tuple[int, ...]:
    listed = value if isinstance(value, list | tuple) else str(value).split(",")
    words = [str(word).strip().lower() for word in listed]
    words = [word.removesuffix(".0") for word in words]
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
