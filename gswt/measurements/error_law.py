"""The size of the errors, as the residuals show it.

    σ = factor × max(stated error, floor) × √(1 - q + q (length / median length)²)

Each period has its own factor and floor. Where no error is stated, a number of seconds stands for
the first two terms. The growth q is the share of a median path's variance that is an error of
velocity rather than of time.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gswt.measurements.medians import median
from gswt.measurements.selection import Rows, observable_groups, thinned
from gswt.measurements.table import Measurements, Observable
from gswt.measurements.weights import FAR_BELOW

_FLOORS = (0.25, 0.5, 0.7, 0.85, 1.0)  # of the median stated error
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
        sigma = _grown(self.growth, data.paths.length_km / self.length_km)[data.path]
        for rows, errors in self._of_groups(data):
            even = errors.factor * np.maximum(stated[rows], errors.floor)
            even[np.isnan(even)] = errors.seconds
            sigma[rows] *= even
        return sigma

    def floored(self, data: Measurements, stated: np.ndarray) -> np.ndarray:
        floors = np.array([errors.floor for _, errors in self._of_groups(data)])
        return np.maximum(stated, floors[data.observable])

    def _of_groups(self, data: Measurements) -> Iterator[tuple[Rows, PeriodErrors]]:
        """A period that was not fitted is treated as the nearest that was."""
        nearest = (min(self.periods, key=partial(_apart, other=o)) for o in data.observables)
        return zip(observable_groups(data), nearest, strict=True)


def first_floors(data: Measurements, stated: np.ndarray) -> np.ndarray:
    """The stated errors, but with none so small that its row could hide by ruling a first fit."""
    sigma = np.empty(len(data))
    for rows in observable_groups(data):
        values = stated[rows]
        missing = np.isnan(values)
        middle = median(values[~missing])
        sigma[rows] = np.where(missing, 1.0, np.where(values < FAR_BELOW * middle, middle, values))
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
    groups, length = observable_groups(data), data.paths.length_km / data.paths.median_km

    def parts(rows: Rows) -> tuple[_Residuals, _Residuals]:
        """Those with a stated error, and those without."""
        size = np.maximum(np.abs(residual[rows]), _FINEST * data.time[rows])
        error, path = stated[rows], data.path[rows]
        missing = np.isnan(error)
        known = ~missing if missing.any() else slice(None)
        bare = _Residuals(size[missing], np.ones(missing.sum()), path[missing])
        return _Residuals(size[known], error[known], path[known]), bare

    floors, costs = [], np.zeros(len(_GROWTHS))
    for rows in groups:
        known, bare = parts(thinned(rows, _SAMPLE))
        floors.append(_floor(known) if with_floor else 0.0)
        if growth is None:
            costs += _growth_costs(known.floored(floors[-1]), length) + _growth_costs(bare, length)
    growth = _GROWTHS[_earned(costs.tolist())] if growth is None else growth
    grown = _grown(growth, length)

    # Each is [with or without a stated error, observable].
    counts, spreads = np.zeros((2, len(groups)), int), np.ones((2, len(groups)))
    medians = []
    for index, (rows, floor) in enumerate(zip(groups, floors, strict=True)):
        known, bare = parts(rows)
        known = known.floored(floor)
        medians.append(median(known.base))
        for which, (size, base, path) in enumerate((known, bare)):
            counts[which, index] = len(size)
            if len(size):
                spreads[which, index] = spread(size / base / grown[path])
    factors, seconds = (_pooled(data.observables, counts[i], spreads[i]) for i in (0, 1))
    factors = np.where(counts[0], np.fmax(factors, least_factor), 1)
    seconds = np.where(counts[1], seconds, factors * medians)
    columns = zip(data.observables, floors, factors.tolist(), seconds.tolist(), strict=True)
    periods = tuple(PeriodErrors(o.period, o.kind, *errors) for o, *errors in columns)
    logs = np.sum(counts * np.log([factors, seconds])) + np.log(grown)[data.path].sum()
    return ErrorLaw(periods, growth, data.paths.median_km, float(np.exp(logs / len(data))))


class _Residuals(NamedTuple):
    size: np.ndarray
    base: np.ndarray  # the stated error, or 1 s
    path: np.ndarray

    def floored(self, floor: float) -> "_Residuals":
        return self._replace(base=np.maximum(self.base, floor))


def _floor(sample: _Residuals) -> float:
    if not len(sample.base) or (least := sample.base.min()) >= (middle := median(sample.base)):
        return 0.0
    # A floor under every error changes nothing.
    floors = [0.0, *(middle * share for share in _FLOORS if middle * share > least)]
    costs = [_cost(sample.size**2, sample.floored(floor).base ** 2) for floor in floors]
    return floors[_earned(costs)]


def _growth_costs(sample: _Residuals, length: np.ndarray) -> np.ndarray:
    """But for a constant. `length` is each path's, over the median."""
    if not len(sample.size):
        return np.zeros(len(_GROWTHS))
    squares, excess = (sample.size / sample.base) ** 2, length[sample.path] ** 2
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
