"""Station, event, route and distance terms as extra unknowns (Ritzwoller 2000, eq. 7.8).

They are eliminated exactly: the map is fitted to what is left of the residuals once the best
statics are taken out. Each observable has its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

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
    statics: list[Static]  # with zero seconds
    type: np.ndarray  # of each unknown, as are the rest
    observable: np.ndarray
    owner: np.ndarray  # a number that the terms of one station share at all periods
    precision: np.ndarray  # of its prior, in the unit of the rows' weights; 0 if it is free


@dataclass(frozen=True, eq=False)
class Elimination:
    design: StaticDesign
    data: Measurements
    delay: np.ndarray
    weight: np.ndarray
    folds: Folds
    _solvers: dict[int, Any] = field(default_factory=dict)

    def normal_solver(self, held_out: int = -1) -> tuple[np.ndarray, Any]:
        """The weights W of the rows that are fitted, and the factors of Sᵀ W S + the prior's."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        matrix, precision = self.design.matrix, self.design.precision
        if held_out not in self._solvers:
            weight = self.weight * ~self.folds.holds(held_out)[self.data.path]
            ridge = np.where(precision > 0, precision, _RIDGE * np.median(self.weight))
            normal = matrix.T @ sparse.diags_array(weight) @ matrix + sparse.diags_array(ridge)
            self._solvers[held_out] = weight, splu(normal.tocsc(), diag_pivot_thresh=0)
        return self._solvers[held_out]

    def fitted(self, residual: np.ndarray, held_out: int = -1) -> np.ndarray:
        """The unknowns that best explain residual[row, ...]."""
        weight, solver = self.normal_solver(held_out)
        return solver.solve(self.design.matrix.T @ (weight * residual.T).T)

    def left_of(self, residual: np.ndarray, held_out: int = -1) -> np.ndarray:
        """What the statics do not explain, when they are fitted without a fold."""
        return residual - self.design.matrix @ self.fitted(residual, held_out)

    def unexplained(self, residual: np.ndarray, held_out: int) -> np.ndarray:
        """No map predicts a held-out event's own static, so it must not count against one."""
        residual = self.left_of(residual, held_out)
        if held_out < 0 or not (events := self._events).shape[1]:
            return residual
        held = self.folds.holds(held_out)[self.data.path]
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
        self._elimination, data = elimination, elimination.data
        self._cell = data.path.astype(np.int64) * len(data.observables) + data.observable

    def data_term(self, x: Array, with_data: bool) -> tuple[Array, Array]:
        equations, statics = self.equations, self._elimination
        cells = equations.operator.cells(jax.device_get(x), equations.response)
        chi2 = np.zeros((2, len(self.dampings)))
        for system, damping in enumerate(self.dampings):
            excess = cells[:, system].ravel()[self._cell] - with_data * statics.delay
            left = statics.unexplained(excess, damping.held_out)
            pull = statics.normal_solver(damping.held_out)[0] * left
            summed = np.bincount(self._cell, pull, equations.weight.size)
            cells[:, system] = summed.reshape(equations.weight.shape)
            if with_data:
                held = equations.folds.holds(damping.held_out)
                chi2[:, system] = np.bincount(held[statics.data.path], statics.weight * left**2, 2)
                # Callers add the scatter among repeats, which is already in these sums.
                chi2[:, system] -= np.bincount(held, equations.scatter, 2)
        return runtime.replicated((equations.operator.pulled(cells, equations.response), chi2))
