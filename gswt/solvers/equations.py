"""The normal equations of one wave: what a solver solves.

    [Σ_k (F_k F_kᵀ) ⊗ Gᵀ W_k G + penalty] x = Σ_k F_k ⊗ Gᵀ W_k d_k

k runs over observables. The unknown x is δp over the band's mean reference slowness.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from gswt import team
from gswt.bases.terms import diagonal
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.measurements.columns import Column
from gswt.measurements.folds import FOLDS, Folds
from gswt.model.model import WaveModel
from gswt.operator.host_rows import HostRows
from gswt.operator.operator import Operator
from gswt.regularization.penalty import Damping, Penalty
from gswt.solvers.host_statics import HostElimination
from gswt.solvers.penalty_product import PenaltyProduct
from gswt.solvers.separable import separated
from gswt.solvers.static_terms import StaticDesign
from gswt.solvers.systems import HostSystems, Systems

# From this effective count on, one held-out fifth measures the misfit well enough.
_PLENTY = 50_000


@dataclass(frozen=True, eq=False)
class NormalEquations:
    start: WaveModel
    rows: Any  # a HostRows or a DeviceRows
    penalty: Penalty  # on the host
    penalty_product: PenaltyProduct
    response: np.ndarray  # F[observable, function], in seconds per unit of G x
    weight: Column
    delay: Column
    redundancy: Column  # what each row counts for
    folds: Folds
    statics: StaticDesign | None

    @property
    def shape(self) -> tuple[int, int, int]:
        """Columns, terms and frequency functions."""
        return self.start.coefficients.shape

    @property
    def operator(self) -> Operator:
        return self.rows.operator

    @property
    def is_native(self) -> bool:
        return isinstance(self.rows, HostRows)

    @property
    def n_paths(self) -> int:
        """Of all processes."""
        return self.rows.n_paths

    @property
    def n_cells(self) -> int:
        return self.n_paths * len(self.response)

    @property
    def observed(self) -> Sequence[Any]:
        """Each block's weights and delays, as its matrix takes them."""
        return self.rows.observed(self.weight, self.delay, self.folds)

    @cached_property
    def elimination(self) -> Any:
        if not self.statics:
            return None
        if self.is_native:
            return HostElimination(self.statics, self.rows, self.weight, self.folds)
        from gswt.solvers.device_statics import DeviceElimination

        return DeviceElimination(self.statics, self.rows, self.weight, self.folds)

    def systems(self, dampings: Sequence[Damping]) -> Systems:
        if self.elimination:
            return self.elimination.systems(self, dampings)
        if self.is_native:
            return HostSystems(self, dampings)
        from gswt.solvers.device_systems import DeviceSystems

        return DeviceSystems(self, dampings)

    @cached_property
    def moments(self) -> np.ndarray:
        """Each observable's Σ weight × length and Σ weight × length², in radians."""
        length = self.rows.length_km / RADIUS_KM
        return self.rows.sums(weighted := self.weight * length, weighted * length)

    def data_matrix(self, weight: Column | None = None) -> np.ndarray:
        """The data's part of the normal matrix, dense; with other weights if they are given."""
        observed = self.rows.observed(
            self.weight if weight is None else weight, self.delay, self.folds
        )
        columns, terms, functions = self.shape
        matrix = np.zeros(self.shape * 2)
        for i, j in zip(*np.triu_indices(functions), strict=True):
            if (mix := self.response[:, i] * self.response[:, j]).any():
                gram = jax.device_get(self.operator.gram(observed, mix, np.float64))
                block = gram.reshape(columns, columns, terms, terms).transpose(0, 2, 1, 3)
                matrix[:, :, i, :, :, j] = matrix[:, :, j, :, :, i] = block
        return matrix.reshape(columns * terms * functions, -1)

    def balanced_damping(self, trace: float | None = None) -> float:
        """The γ at which data and penalty weigh the same at the scale of one knot.

        `trace` is that of the isotropic part of `separable`'s A, where it is known already.
        """
        mix, frequency_gram = separated(self.moments[0], self.response)
        trace = trace or self.operator.gram_diagonal(self.observed, mix)[:, 0].sum()
        penalty = diagonal(*self.penalty.roughness)[:, 0].sum() * np.trace(self.penalty.phase)
        return team.agreed(float(np.trace(frequency_gram) * trace / penalty))

    def held_out_folds(self) -> list[int]:
        if self.n_paths < 2 * FOLDS:
            paths = "1 path is" if self.n_paths == 1 else f"{self.n_paths} paths are"
            raise InputError(f"{paths} too few to hold some out. Give `damping` a number.")
        return [0] if self._effective_count >= _PLENTY else list(range(FOLDS))

    @cached_property
    def _effective_count(self) -> float:
        return float(self.rows.sums(self.redundancy).sum())

    def effective_count(self, folds: Sequence[int] | None = None) -> float:
        """Of all rows, or of each time that one of these folds holds a row out."""
        if folds is None:
            return self._effective_count
        times_held = np.sum([self.folds.holds(fold) for fold in folds], axis=0, dtype=np.int8)
        return float(self.rows.sums(self.redundancy * self.rows.of_paths(times_held)).sum())

    def chi2(self, residual: Column, held_out: int) -> np.ndarray:
        """Of the fitted rows and of those held out, once any statics are taken out."""
        if self.elimination:
            residual = self.elimination.unexplained(residual, held_out)
        squares, held = self.weight * np.square(residual), self.folds.holds(held_out)
        is_held = self.rows.of_paths(held)
        return self.rows.sums(squares * ~is_held, squares * is_held).sum(axis=1)
