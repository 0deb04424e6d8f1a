"""Station, event, route and distance terms as extra unknowns (Ritzwoller 2000, eq. 7.8).

They are eliminated exactly: the map is fitted to what is left of the residuals once the best
statics are taken out. Each observable has its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gswt.measurements.columns import Column, as_column, looked_up, where
from gswt.measurements.folds import Folds
from gswt.measurements.medians import median_in_team
from gswt.measurements.rows import Rows
from gswt.model.model import Static
from gswt.regularization.penalty import Damping

_RIDGE = 1e-3  # of one row's weight: it settles the constant that free stations and events share


class Acting(NamedTuple):
    """One entry in each row of the matrix S[row, unknown]."""

    type: str
    unknown: Column  # one past the last, where the row has none
    value: Column | None  # None stands for 1

    def times(self, column: Column) -> Column:
        return column if self.value is None else self.value * column


@dataclass(frozen=True, eq=False)
class StaticDesign:
    acting: tuple[Acting, ...]
    to_statics: Any  # sparse [static, unknown]
    named: list[tuple[float, str, str, Any]]  # runs of statics: period, kind, type and names
    type: np.ndarray  # of each unknown, as are the rest
    observable: np.ndarray
    owner: np.ndarray  # a number that the terms of one station share at all periods
    precision: np.ndarray  # of its prior, in the unit of the rows' weights; 0 if it is free
    made: dict[str, Any] = field(default_factory=dict)  # of S, and so the same for any priors

    @cached_property
    def statics(self) -> list[Static]:
        """With zero seconds. Most designs are only tried, and never need these."""
        return [
            Static(period, kind, type, name, 0.0)
            for period, kind, type, names in self.named
            for name in names
        ]

    def with_seconds(self, terms: np.ndarray) -> tuple[Static, ...]:
        pairs = zip(self.statics, (self.to_statics @ terms).tolist(), strict=True)
        return tuple(static._replace(seconds=seconds) for static, seconds in pairs)

    def times(self, terms: np.ndarray, type: str | None = None) -> Column:
        """S times the unknowns, or those of one type."""
        padded = np.append(terms, 0.0)
        parts = [a.times(looked_up(padded, a.unknown)) for a in self.of_type(type)]
        return sum(parts[1:], parts[0]) if parts else as_column(0.0)

    def sums(self, rows: Rows, type: str, *columns: Any) -> np.ndarray:
        """Sᵀ times each column, as [column, unknown], for the unknowns of one type."""
        bins = len(self.type) + 1
        each = (rows.binned(a.unknown, bins, *map(a.times, columns)) for a in self.of_type(type))
        return sum(each, np.zeros((len(columns), bins)))[:, :-1]

    def of_type(self, type: str | None) -> list[Acting]:
        return [acting for acting in self.acting if type in (None, acting.type)]

    @property
    def matrix(self) -> Any:
        """S for this process's rows, sparse."""
        from scipy import sparse

        if "matrix" not in self.made:
            unknowns = np.stack([np.asarray(a.unknown, np.int32) for a in self.acting], axis=1)
            values = np.ones(unknowns.shape)
            for place, acting in enumerate(self.acting):
                values[:, place] = 1 if acting.value is None else acting.value
            acts = unknowns < len(self.type)
            starts = np.zeros(len(acts) + 1, np.int32 if acts.size < 2**31 else np.int64)
            np.cumsum(acts.sum(axis=1), out=starts[1:])
            entries = values[acts], unknowns[acts], starts
            self.made["matrix"] = sparse.csr_array(entries, (len(acts), len(self.type)))
        return self.made["matrix"]


@dataclass(frozen=True, eq=False)
class Elimination(ABC):
    design: StaticDesign
    rows: Any
    weight: Column
    folds: Folds
    _factors: dict[int, Any] = field(default_factory=dict)  # by the fold that is held out

    @abstractmethod
    def fitted(self, residual: Column, held_out: int = -1) -> np.ndarray:
        """The unknowns that best explain the residuals."""

    @abstractmethod
    def systems(self, equations: Any, dampings: Sequence[Damping]) -> Any:
        """Statics tie rows of different tiles together, so a pass is a forward and an adjoint."""

    @cached_property
    def ridge(self) -> np.ndarray:
        """What is added to the diagonal of Sᵀ W S."""
        if (is_shrunk := self.design.precision > 0).all():
            return self.design.precision
        typical = median_in_team(np.asarray(self.weight))
        return np.where(is_shrunk, self.design.precision, _RIDGE * typical)

    def held(self, held_out: int) -> Column:
        return self.rows.of_paths(self.folds.holds(held_out))

    def fitted_weight(self, held_out: int) -> Column:
        return self.weight if held_out < 0 else where(self.held(held_out), 0.0, self.weight)

    def left_of(self, residual: Column, held_out: int = -1) -> Column:
        """What the statics do not explain, when they are fitted without a fold."""
        return residual - self.design.times(self.fitted(residual, held_out))

    def unexplained(self, residual: Column, held_out: int) -> Column:
        """No map predicts a held-out event's own static, so it must not count against one."""
        residual = self.left_of(residual, held_out)
        if held_out < 0 or not self.design.of_type("event"):
            return residual
        held = self.held(held_out)
        weight = self.weight * held
        sums, weights = self.design.sums(self.rows, "event", weight * residual, weight)
        return residual - held * self.design.times(sums / np.maximum(weights, 1e-300), "event")
