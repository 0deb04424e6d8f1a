"""Station, event, route and distance terms as extra unknowns (Ritzwoller 2000, eq. 7.8).

They are eliminated exactly: the map is fitted to what is left of the residuals once the best
statics are taken out. Each observable has its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from gswt import runtime
from gswt.measurements.folds import Folds
from gswt.measurements.table import Measurements
from gswt.model.model import Static
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import NormalEquations, Systems

_RIDGE = 1e-3  # of one row's weight: it settles the constant that free stations and events share


@dataclass(frozen=True, eq=False)
class StaticDesign:
    matrix: Any  # sparse [row, unknown]
    to_statics: Any  # sparse [static, unknown]
    named: list[tuple[float, str, str, Any]]  # runs of statics: period, kind, type and names
    type: np.ndarray  # of each unknown, as are the rest
    observable: np.ndarray
    owner: np.ndarray  # a number that the terms of one station share at all periods
    precision: np.ndarray  # of its prior, in the unit of the rows' weights; 0 if it is free

    @cached_property
    def statics(self) -> list[Static]:
        """With zero seconds. Most designs are only tried, and never need these."""
        return [
            Static(period, kind, type, name, 0.0)
            for period, kind, type, names in self.named
            for name in names
        ]


class _Fold(NamedTuple):
    held: np.ndarray  # which rows
    weight: np.ndarray  # W, which is zero on those
    weighted: Any  # Sᵀ W
    factors: Any


@dataclass(frozen=True, eq=False)
class Elimination:
    design: StaticDesign
    data: Measurements
    cell: np.ndarray  # each row's place in an array [path, observable]
    delay: np.ndarray
    weight: np.ndarray
    folds: Folds
    _folds: dict[int, _Fold] = field(default_factory=dict)

    def _without(self, held_out: int) -> _Fold:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        if held_out not in self._folds:
            design = self.design
            held = self.folds.holds(held_out)[self.data.path]
            weight = self.weight * ~held
            weighted = design.matrix.copy()
            weighted.data *= weight.repeat(np.diff(weighted.indptr))
            weighted = weighted.T
            normal = design.matrix.T @ weighted.T + sparse.diags_array(self._ridge)
            factors = splu(normal.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            self._folds[held_out] = _Fold(held, weight, weighted, factors)
        return self._folds[held_out]

    @cached_property
    def _ridge(self) -> np.ndarray:
        if (is_shrunk := self.design.precision > 0).all():
            return self.design.precision
        return np.where(is_shrunk, self.design.precision, _RIDGE * np.median(self.weight))

    def normal_solver(self, held_out: int = -1) -> tuple[np.ndarray, Any]:
        """The weights W of the rows that are fitted, and the factors of Sᵀ W S + the prior's."""
        fold = self._without(held_out)
        return fold.weight, fold.factors

    def fitted(self, residual: np.ndarray, held_out: int = -1) -> np.ndarray:
        """The unknowns that best explain residual[row, ...]."""
        fold = self._without(held_out)
        return fold.factors.solve(fold.weighted @ residual)

    def left_of(self, residual: np.ndarray, held_out: int = -1) -> np.ndarray:
        """What the statics do not explain, when they are fitted without a fold."""
        return residual - self.design.matrix @ self.fitted(residual, held_out)

    def unexplained(self, residual: np.ndarray, held_out: int) -> np.ndarray:
        """No map predicts a held-out event's own static, so it must not count against one."""
        residual = self.left_of(residual, held_out)
        if held_out < 0 or not (events := self._events).shape[1]:
            return residual
        held = self._without(held_out).held
        weight = self.weight * held
        means = (weight * residual) @ events / np.maximum(weight @ events, 1e-300)
        return residual - held * (events @ means)

    @cached_property
    def _events(self) -> Any:
        return self.design.matrix[:, np.flatnonzero(self.design.type == "event")]

    def statics(self, residual: np.ndarray) -> tuple[Static, ...]:
        seconds = self.design.to_statics @ self.fitted(residual)
        return tuple(
            s._replace(seconds=float(t)) for s, t in zip(self.design.statics, seconds, strict=True)
        )

    def systems(self, equations: NormalEquations, dampings: Sequence[Damping]) -> Systems:
        return _EliminatedSystems(equations, dampings, self)


class _EliminatedSystems(Systems):
    """Statics tie rows of different tiles together, so each pass is a forward and an adjoint."""

    def __init__(
        self, equations: NormalEquations, dampings: Sequence[Damping], elimination: Elimination
    ) -> None:
        super().__init__(equations, dampings)
        self._elimination = elimination

    def data_term(self, x: Array, with_data: bool, dtype: type) -> tuple[Array, Array]:
        equations, statics = self.equations, self._elimination
        cells = equations.operator.cells(jax.device_get(x), equations.response, dtype)
        chi2 = np.zeros((2, len(self.dampings)))
        for system, damping in enumerate(self.dampings):
            excess = cells[:, system].ravel().take(statics.cell)
            if with_data:
                left = statics.unexplained(excess - statics.delay, damping.held_out)
                held = equations.folds.holds(damping.held_out)
                chi2[:, system] = np.bincount(held[statics.data.path], statics.weight * left**2, 2)
                # Callers add the scatter among repeats, which is already in these sums.
                chi2[:, system] -= np.bincount(held, equations.scatter, 2)
            else:
                left = statics.left_of(excess, damping.held_out)
            left *= statics.normal_solver(damping.held_out)[0]
            summed = np.bincount(statics.cell, left, equations.weight.size)
            cells[:, system] = summed.reshape(equations.weight.shape)
        pulled = equations.operator.pulled(cells, equations.response, dtype)
        return runtime.for_solver((pulled, chi2))
