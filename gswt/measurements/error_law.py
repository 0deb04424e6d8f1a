"""The size of the errors, as the residuals show it.

    σ = factor × max(stated error, floor) × √(1 - q + q (length / median length)²)

Each period has its own factor and floor. Where no error is stated, a number of seconds stands for
the first two terms. The growth q is the share of a median path's variance that is an error of
velocity rather than of time.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gswt import team
from gswt.measurements.columns import Column, as_column, where
from gswt.measurements.medians import median
from gswt.measurements.rows import Rows
from gswt.measurements.table import Observable
from gswt.measurements.weights import FAR_BELOW

_FLOORS = (0.25, 0.5, 0.7, 0.85, 1.0)  # of the median stated error
_GROWTHS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.97)
_FREEDOM = 4
_EVIDENCE = 2.0  # the gain in log likelihood that earns a parameter: a test at 5 %
_BORROWED_ROWS = 10  # what the neighbouring periods count for, beside a period's own rows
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

    def sigma(self, rows: Rows, stated: Column) -> Column:
        _, factor, seconds = self._of_rows(rows)
        grown = rows.of_paths(_grown(self.growth, rows.data.paths.length_km / self.length_km))
        return grown * where(np.isnan(stated), seconds, factor * self.floored(rows, stated))

    def floored(self, rows: Rows, stated: Column) -> Column:
        return as_column(np.maximum(stated, self._of_rows(rows)[0]))

    def _of_rows(self, rows: Rows) -> list[Column]:
        """The floor, factor and seconds. A period that was not fitted has the nearest one's."""
        nearest = (min(self.periods, key=partial(_apart, other=o)) for o in rows.data.observables)
        return list(map(rows.of_observables, np.array([p[2:] for p in nearest], float).T.copy()))


def first_floors(rows: Rows, stated: Column) -> Column:
    """The stated errors, but with none so small that its row could hide by ruling a first fit."""
    middle = rows.of_observables(rows.medians(stated))
    return where(np.isnan(stated), 1.0, where(stated < FAR_BELOW * middle, middle, stated))


def fitted_law(
    rows: Rows,
    stated: Column,
    residual: Column,
    spread: Callable[[Rows, Column], np.ndarray],
    growth: float | None,
    with_floor: bool,
    least_factor: float = 0.0,
) -> ErrorLaw:
    """The residuals should be made up for what the fit has absorbed. A `growth` is kept."""
    observables, paths = rows.data.observables, rows.data.paths
    size, is_bare = np.maximum(abs(residual), _FINEST * rows.time), np.isnan(stated)
    sample = rows.sample(size, stated, rows.length_km / paths.median_km)
    floors, growth = team.agreed(_floors_and_growth(sample, growth, with_floor))
    grown = rows.of_paths(_grown(growth, paths.length_km / paths.median_km))
    base = np.maximum(stated, rows.of_observables(floors))

    # Each is [with or without a stated error, observable].
    *counts, logs_of_growth = rows.sums(~is_bare, is_bare, np.log(grown))
    scaled = size / base / grown, where(is_bare, size / grown, np.nan)
    factors, seconds = (
        _pooled(observables, count, np.where(count, spread(rows, values) if count.any() else 1, 1))
        for count, values in zip(counts, scaled, strict=True)
    )
    factors = np.where(counts[0], np.fmax(factors, least_factor), 1)
    if counts[0].any():
        seconds = np.where(counts[1], seconds, factors * rows.medians(base))
    logs = np.sum(counts * np.log([factors, seconds])) + logs_of_growth.sum()
    *columns, level = team.agreed([factors.tolist(), seconds.tolist(), math.exp(logs / rows.count)])
    each = zip(observables, floors, *columns, strict=True)
    periods = tuple(PeriodErrors(o.period, o.kind, *errors) for o, *errors in each)
    return ErrorLaw(periods, growth, paths.median_km, level)


def _floors_and_growth(
    sample: Iterable[list[np.ndarray]], growth: float | None, with_floor: bool
) -> tuple[list[float], float]:
    floors, costs = [], np.zeros(len(_GROWTHS))
    for size, stated, length in sample:
        is_bare = np.isnan(stated)
        known = _Residuals(size[~is_bare], stated[~is_bare], length[~is_bare])
        bare = _Residuals(size[is_bare], np.ones(is_bare.sum()), length[is_bare])
        floors.append(_floor(known) if with_floor else 0.0)
        if growth is None:
            costs += _growth_costs(known.floored(floors[-1])) + _growth_costs(bare)
    return floors, _GROWTHS[_earned(costs.tolist())] if growth is None else growth


class _Residuals(NamedTuple):
    size: np.ndarray
    base: np.ndarray  # the stated error, or 1 s
    length: np.ndarray  # over the median

    def floored(self, floor: float) -> "_Residuals":
        return self._replace(base=np.maximum(self.base, floor))


def _floor(sample: _Residuals) -> float:
    if not len(sample.base) or (least := sample.base.min()) >= (middle := median(sample.base)):
        return 0.0
    # A floor under every error changes nothing.
    floors = [0.0, *(middle * share for share in _FLOORS if middle * share > least)]
    costs = [_cost(sample.size**2, sample.floored(floor).base ** 2) for floor in floors]
    return floors[_earned(costs)]


def _growth_costs(sample: _Residuals) -> np.ndarray:
    """But for a constant."""
    if not len(sample.size):
        return np.zeros(len(_GROWTHS))
    squares, excess = (sample.size / sample.base) ** 2, sample.length**2
    return np.array([_cost(squares, 1 - q + q * excess) for q in _GROWTHS])


def _grown(growth: float, length: np.ndarray) -> np.ndarray:
    return np.sqrt(1 - growth + growth * length**2)


def _cost(squares: np.ndarray, variances: np.ndarray) -> float:
    """Student's negative log likelihood at its best scale, which outliers hardly move."""
    squares = squares / variances
    scale = median(squares) * 2
    for _ in range(5):
        scale *= (_FREEDOM + 1) * (squares / (_FREEDOM * scale + squares)).sum() / len(squares)
    tails = (_FREEDOM + 1) * np.log(1 + squares * (1 / (_FREEDOM * scale))).sum()
    return float(tails + np.log(variances).sum() + len(squares) * np.log(scale)) / 2


def _earned(costs: Sequence[float]) -> int:
    """The cheapest, if it is clearly cheaper than the first."""
    return int(np.argmin(costs)) if min(costs) < costs[0] - _EVIDENCE else 0


def _apart(one: PeriodErrors | Observable, other: Observable) -> float:
    return abs(math.log(one.period / other.period)) + 10 * (one.kind != other.kind)


def _pooled(
    observables: Sequence[Observable], counts: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """Each group's spread. A small one leans on its neighbours, lest chance give it weight."""
    logs = np.log(spreads)
    apart = np.array([[_apart(one, other) for one in observables] for other in observables])
    nearness = counts * np.exp(-apart / 0.25) * (1 - np.eye(len(counts)))
    borrowed = nearness * _BORROWED_ROWS / np.maximum(nearness.sum(axis=1), _BORROWED_ROWS)[:, None]
    return np.exp((counts * logs + borrowed @ logs) / np.maximum(counts + borrowed.sum(axis=1), 1))
