"""Station, event and distance terms as extra unknowns (Ritzwoller 2000, eq. 7.8).

They are all but undamped, so they are eliminated exactly: the map is fitted to what is left of the
residuals once the best statics are taken out. Each channel has its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import scipy.linalg
from jax import Array

from gswt import runtime
from gswt.forward.background import static_names
from gswt.inverse.penalty import Damping
from gswt.inverse.problem import Problem, Systems
from gswt.inverse.settings import Settings
from gswt.measurements.table import Measurements
from gswt.model.model import Static
from gswt.progress import log

_RIDGE = 1e-3  # of one row's weight: it settles the constant that stations and events share
_DISTANCE_KNOTS = 8


@dataclass(frozen=True, eq=False)
class StaticDesign:
    matrix: Any  # sparse [row, unknown]
    to_statics: Any  # sparse [static, unknown]
    statics: list[Static]  # with zero seconds


def static_design(data: Measurements, settings: Settings) -> StaticDesign | None:
    from scipy import sparse

    if not (types := settings.static_types()):
        return None
    least = {"station": settings.min_station_count, "event": settings.min_event_count}
    names = {type: static_names(data, type) for type in types if type in least}
    matrices, conversions, statics = [], [], []
    for index, channel in enumerate(data.channels):
        rows = np.flatnonzero(data.channel == index)
        for type in types:
            if type == "distance":
                labels, own, conversion = _distance_terms(data.paths.length_km[data.path[rows]])
            else:
                codes = names[type].codes[rows]
                kept = np.flatnonzero(np.bincount(codes) >= least[type])
                labels, conversion = names[type].categories[kept], sparse.eye_array(len(kept))
                own = sparse.csc_array((np.ones(len(rows)), (np.arange(len(rows)), codes)))[:, kept]
            own = sparse.coo_array(own)
            shape = len(data), own.shape[1]
            matrices.append(sparse.coo_array((own.data, (rows[own.row], own.col)), shape=shape))
            conversions.append(sparse.coo_array(conversion))
            statics += [Static(channel.period, channel.kind, type, name, 0.0) for name in labels]
    for type in names:
        count = sum(static.type == type for static in statics)
        log.info(f"{count:,} {type} statics, each with {least[type]} or more rows.")
    if not statics:
        return None
    return StaticDesign(sparse.hstack(matrices).tocsr(), sparse.block_diag(conversions), statics)


def _distance_terms(distance: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Piecewise linear, and with no overall slope: that is the map's mean slowness."""
    count = int(np.clip(len(distance) // 100, 2, _DISTANCE_KNOTS))
    knots = np.unique(np.linspace(distance.min(), distance.max(), count).round(3))
    hats = np.stack([np.interp(distance, knots, unit) for unit in np.eye(len(knots))], axis=1)
    level = scipy.linalg.null_space([(distance - distance.mean()) @ hats])
    return [f"{knot:.3f}" for knot in knots], hats @ level, level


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

    def systems(self, problem: Problem, dampings: Sequence[Damping]) -> Systems:
        return _EliminatedSystems(problem, dampings, self)


class _EliminatedSystems(Systems):
    """Statics tie rows of different tiles together, so each pass is a forward and an adjoint."""

    def __init__(
        self, problem: Problem, dampings: Sequence[Damping], elimination: Elimination
    ) -> None:
        super().__init__(problem, dampings)
        self._elimination = elimination

    def data_term(self, x: Array, with_data: bool) -> tuple[Array, Array]:
        problem, own = self.problem, self._elimination
        data = own.data
        cells = problem.forward.cells(jax.device_get(x), problem.response)
        excess = cells[data.path, :, data.channel] - with_data * own.delay[:, None]
        chi2 = np.zeros((2, len(self.dampings)))
        cells[:] = 0
        for system, damping in enumerate(self.dampings):
            left = excess[:, system] - own.design.matrix @ own.fitted(
                excess[:, system], damping.held_out
            )
            held = own.fold == damping.held_out
            if held.any():
                left = own.without_event_terms(left, held)
            chi2[:, system] = np.bincount(held, own.weight * left**2, 2)
            # Callers add the scatter among repeats, which is already in these sums.
            scatter = problem.fold_scatter
            chi2[:, system] -= np.bincount(np.arange(len(scatter)) == damping.held_out, scatter, 2)
            np.add.at(cells[:, system], (data.path, data.channel), own.weight * left * ~held)
        return runtime.replicated((problem.forward.pulled(cells, problem.response), chi2))
