"""The size of the errors, as the residuals show it.

    σ = factor × max(stated error, floor) × √(1 - q + q (length / median length)²)

Each period has its own factor and floor. Where no error is stated, a number of seconds stands for
the first two terms. The growth q is the share of a median path's variance that is an error of
velocity rather than of time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gswt.measurements.selection import rows_by_observable
from gswt.measurements.table import Measurements, Observable
from gswt.measurements.weights import FAR_BELOW

_FLOORS = (0.0, 0.25, 0.5, 0.7, 0.85, 1.0)  # of the median stated error
_GROWTHS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.97)
_FREEDOM = 4
_EVIDENCE = 2.0  # the gain in log likelihood that earns a parameter: a test at 5 %
_BORROWED_ROWS = 10  # what the neighbouring periods count for, beside a period's own rows
_SAMPLE = 20_000  # rows of a period that suffice for the floor and the growth
_FINEST = 1e-6  # of a travel time: the tiles' rounding


class PeriodErrors(NamedTuple):
    period: float
    kind: str
    floor: float  # in seconds
    factor: float  # on stated errors; 1 if there were none
    seconds: float  # the error of a path of median length: one with none stated, if there are any


@dataclass(frozen=True)
class ErrorLaw:
    """Its methods take each row's stated error, which is NaN where there is none."""

    periods: tuple[PeriodErrors, ...]
    growth: float
    length_km: float
    level: float = 1.0  # the typical ratio of these errors to the stated ones, or to 1 s

    def described(self) -> dict[str, Any]:
        return vars(self) | {"periods": [errors._asdict() for errors in self.periods]}

    @classmethod
    def restored(cls, about: dict[str, Any]) -> "ErrorLaw":
        return replace(cls(**about), periods=tuple(PeriodErrors(**p) for p in about["periods"]))

    def sigma(self, data: Measurements, stated: np.ndarray) -> np.ndarray:
        floor, factor, seconds = self._of_rows(data)
        even = np.where(np.isnan(stated), seconds, factor * np.maximum(stated, floor))
        return even * _grown(self.growth, data.length_km / self.length_km)

    def floored(self, data: Measurements, stated: np.ndarray) -> np.ndarray:
        return np.maximum(stated, self._of_rows(data)[0])

    def _of_rows(self, data: Measurements) -> np.ndarray:
        """A period that was not fitted is treated as the nearest that was."""
        nearest = (min(self.periods, key=partial(_apart, other=o)) for o in data.observables)
        return np.array([errors[2:] for errors in nearest]).T[:, data.observable]


def first_floors(data: Measurements, stated: np.ndarray) -> np.ndarray:
    """The stated errors, but with none so small that its row could hide by ruling a first fit."""
    sigma = np.nan_to_num(stated, nan=1.0)
    for rows in rows_by_observable(data):
        if len(rows := rows[~np.isnan(stated[rows])]):
            median = np.median(values := sigma[rows])
            sigma[rows] = np.where(values < FAR_BELOW * median, median, values)
    return sigma


def fitted_law(
    data: Measurements,
    stated: np.ndarray,
    residual: np.ndarray,
    spread: Callable[[np.ndarray], float],
    growth: float | None,
    with_floor: bool,
    least_factor: float = 0.0,
) -> ErrorLaw:
    """The residuals should be made up for what the fit has absorbed. A `growth` is kept."""
    groups, length_km = rows_by_observable(data), float(np.median(data.paths.length_km))
    samples = [rows[:: 1 + len(rows) // _SAMPLE] for rows in groups]
    base, length = np.nan_to_num(stated, nan=1.0), data.length_km / length_km
    size, has_error = np.maximum(np.abs(residual), _FINEST * data.time), ~np.isnan(stated)

    def floor_of(rows: np.ndarray) -> float:
        if not len(rows) or base[rows].min() >= (median := np.median(base[rows])):
            return 0.0
        floors = median * np.array(_FLOORS)
        costs = [_cost(size[rows], np.maximum(base[rows], floor)) for floor in floors]
        return float(floors[_earned(costs)])

    floors = [floor_of(rows[has_error[rows]]) if with_floor else 0.0 for rows in samples]
    base = np.maximum(base, has_error * np.array(floors)[data.observable])
    if growth is None:
        samples = [
            r[which[r]] for r in samples for which in (has_error, ~has_error) if which[r].any()
        ]
        costs = [
            sum(_cost(size[rows], base[rows] * _grown(q, length[rows])) for rows in samples)
            for q in _GROWTHS
        ]
        growth = _GROWTHS[_earned(costs)]
    grown = _grown(growth, length)
    scaled = size / base / grown
    factors, seconds = (
        _pooled(data.observables, [scaled[rows[which[rows]]] for rows in groups], spread)
        for which in (has_error, ~has_error)
    )
    periods = []
    for (_, period, kind, _), rows, floor, factor, alone in zip(
        data.observables, groups, floors, np.fmax(factors, least_factor), seconds, strict=True
    ):
        typical = factor * np.median(base[rows]) if has_error[rows].all() else alone
        factor = factor if has_error[rows].any() else 1
        periods.append(PeriodErrors(period, kind, floor, float(factor), float(typical)))
    law = ErrorLaw(tuple(periods), growth, length_km)
    return replace(law, level=float(np.exp(np.mean(np.log(law.sigma(data, stated) / base)))))


def _grown(growth: float, length: np.ndarray) -> np.ndarray:
    return np.sqrt(1 - growth + growth * length**2)


def _cost(size: np.ndarray, sigma: np.ndarray) -> float:
    """Student's negative log likelihood at its best scale, which outliers hardly move."""
    squares = (size / sigma) ** 2
    variance = np.median(squares) * 2
    for _ in range(5):
        variance = np.mean((_FREEDOM + 1) * squares / (_FREEDOM + squares / variance))
    tails = (_FREEDOM + 1) * np.log1p(squares / variance / _FREEDOM)
    return float(np.sum(tails + np.log(variance * sigma**2)) / 2)


def _earned(costs: Sequence[float]) -> int:
    """The cheapest, if it is clearly cheaper than the first."""
    return int(np.argmin(costs)) if min(costs) < costs[0] - _EVIDENCE else 0


def _apart(one: PeriodErrors | Observable, other: Observable) -> float:
    return abs(np.log(one.period / other.period)) + 10 * (one.kind != other.kind)


def _pooled(
    observables: Sequence[Observable], groups: Sequence[np.ndarray], spread: Callable
) -> np.ndarray:
    """Each group's spread. A small one leans on its neighbours, lest chance give it weight."""
    counts = np.array(list(map(len, groups)))
    logs = np.log([spread(group) if len(group) else 1 for group in groups])
    apart = np.array([[_apart(one, other) for one in observables] for other in observables])
    nearness = counts * np.exp(-apart / 0.25) * (1 - np.eye(len(counts)))
    borrowed = nearness * _BORROWED_ROWS / np.maximum(nearness.sum(axis=1), _BORROWED_ROWS)[:, None]
    return np.exp((counts * logs + borrowed @ logs) / np.maximum(counts + borrowed.sum(axis=1), 1))
