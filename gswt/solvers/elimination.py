"""Station, event and distance terms as extra unknowns (Ritzwoller 2000, eq. 7.8).

They are all but undamped, so they are eliminated exactly: the map is fitted to what is left of the
residuals once the best statics are taken out. Each observable has its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import Array

from gswt import runtime
from gswt.measurements.table import Measurements
from gswt.model.model import Static
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import NormalEquations, Systems

_RIDGE = 1e-3  # of one row's weight: it settles the constant that stations and events share


@dataclass(frozen=True, eq=False)
class StaticDesign:
    matrix: Any  # sparse [row, unknown]
    to_statics: Any  # sparse [static, unknown]
    statics: list[Static]  # with zero seconds


@dataclass(frozen=True, eq=False)
class Elimination:
    design: StaticDesign
    data: Measurements
    delay: np.ndarray
    weight: np.ndarray
    fold: np.ndarray  # of each row
    _solvers: dict[int, Any] = field(default_factory=dict)

    def normal_solver(self, held_out: int = -1) -> tuple[Any, Any]:
        """Sᵀ W, and the factors of Sᵀ W S."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        matrix = self.design.matrix
        if held_out not in self._solvers:
            weighted = (sparse.diags_array(self.weight * (self.fold != held_out)) @ matrix).T
            ridge = _RIDGE * np.median(self.weight) * sparse.eye_array(matrix.shape[1])
            self._solvers[held_out] = weighted, splu((weighted @ matrix + ridge).tocsc())
        return self._solvers[held_out]

    def fitted(self, residual: np.ndarray, held_out: int = -1) -> np.ndarray:
        """The unknowns that best explain residual[row, ...]."""
        weighted, solver = self.normal_solver(held_out)
        return solver.solve(weighted @ residual)

    def without_event_terms(self, residual: np.ndarray, held: np.ndarray) -> np.ndarray:
        """No map predicts a held-out event's own static, so it must not count against one."""
        is_event = np.array([static.type == "event" for static in self.design.statics]) * 1.0
        events = self.design.matrix[:, np.flatnonzero(is_event @ abs(self.design.to_statics))]
        weight = self.weight * held
        means = (weight * residual) @ events / np.maximum(weight @ events, 1e-300)
        return residual - held * (events @ means)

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

    def data_term(self, x: Array, with_data: bool) -> tuple[Array, Array]:
        equations, statics = self.equations, self._elimination
        data = statics.data
        cells = equations.operator.cells(jax.device_get(x), equations.response)
        excess = cells[data.path, :, data.observable] - with_data * statics.delay[:, None]
        chi2 = np.zeros((2, len(self.dampings)))
        cells[:] = 0
        for system, damping in enumerate(self.dampings):
            left = excess[:, system] - statics.design.matrix @ statics.fitted(
                excess[:, system], damping.held_out
            )
            held = statics.fold == damping.held_out
            if held.any():
                left = statics.without_event_terms(left, held)
            chi2[:, system] = np.bincount(held, statics.weight * left**2, 2)
            # Callers add the scatter among repeats, which is already in these sums.
            scatter = equations.fold_scatter
            chi2[:, system] -= np.bincount(np.arange(len(scatter)) == damping.held_out, scatter, 2)
            np.add.at(cells[:, system], (data.path, data.observable), statics.weight * left * ~held)
        return runtime.replicated((equations.operator.pulled(cells, equations.response), chi2))
