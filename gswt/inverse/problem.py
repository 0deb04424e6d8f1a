"""The normal equations of one wave.

    [Σ_k (F_k F_kᵀ) ⊗ Gᵀ W_k G + penalty] x = Σ_k F_k ⊗ Gᵀ W_k d_k

k runs over channels. The unknown x is δp over the band's mean reference slowness.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jax import Array

from gswt import runtime
from gswt.earth.figure import RADIUS_KM
from gswt.forward.operator import Operator
from gswt.inverse.penalty import (
    Coupling,
    Damping,
    Penalty,
    add_penalty,
    frequency_coupling,
    unit_slowness,
)
from gswt.measurements.folds import earthquake_folds
from gswt.measurements.table import Measurements
from gswt.model.model import WaveModel
from gswt_kernels.blocks import SparseBlocks
from gswt_kernels.tiles import Observations

# Below this size of pass, compiling it for a second precision costs more than it saves.
_WORTH_FLOAT32 = 1e8


@dataclass(frozen=True, eq=False)
class Problem:
    start: WaveModel
    operator: Operator
    scale: float  # s/km per unit of x
    response: np.ndarray  # F[channel, function], in seconds per unit of G x
    weight: np.ndarray  # W[path, channel]
    length: np.ndarray  # of each path, in radians
    observed: list[Observations]
    fold_counts: np.ndarray  # Σ w² in each fold
    fold_scatter: np.ndarray  # the χ² among repeats of one path and channel, which no model fits

    @property
    def shape(self) -> tuple[int, int, int]:
        """Columns, terms and frequency functions."""
        return self.start.coefficients.shape

    @cached_property
    def coupling(self) -> Coupling:
        return frequency_coupling(self.start.frequencies)

    @cached_property
    def means(self) -> np.ndarray:
        return np.pad(self.start.basis.means()[:, None], ((0, 0), (0, self.shape[1] - 1)))

    def roughness(self, damping: Damping | None = None) -> SparseBlocks:
        """R on the device; with `damping`, its azimuthal terms carry their factor."""
        neighbours, _, blocks = self.start.basis.inner_products
        if damping:
            blocks = blocks * damping.term_factors(self.shape[1])
        return runtime.replicated(SparseBlocks(neighbours, blocks))

    def model(self, x: np.ndarray) -> WaveModel:
        return replace(self.start, coefficients=self.scale * x)


def make_problem(
    start: WaveModel, data: Measurements, operator: Operator, weight: np.ndarray, counts: np.ndarray
) -> Problem:
    """`weight` is (w/σ)² and `counts` is w², for each row."""
    reference, response = start.response(data.channels)
    scale = unit_slowness(start)
    delay = data.time - data.length_km * reference[data.channel]
    shape = len(data.paths), len(data.channels)
    cell = data.path.astype(np.int64) * shape[1] + data.channel
    summed = np.bincount(cell, weight, shape[0] * shape[1])
    mean = np.bincount(cell, weight * delay, len(summed))
    np.divide(mean, summed, out=mean, where=summed > 0)
    fold = earthquake_folds(data.paths)
    delay -= mean[cell]
    parts = (operator.spread(a) for a in (summed.reshape(shape), mean.reshape(shape), fold))
    return Problem(
        start,
        operator,
        scale,
        response=RADIUS_KM * scale * response,
        weight=summed.reshape(shape),
        length=data.paths.length_km / RADIUS_KM,
        observed=[Observations(*slab) for slab in zip(*parts, strict=True)],
        fold_counts=np.bincount(fold, np.bincount(data.path, counts)),
        fold_scatter=np.bincount(fold, np.bincount(data.path, weight * delay**2)),
    )


class Systems:
    """A problem at several dampings, whose vectors are [column, term, system, function]."""

    def __init__(self, problem: Problem, dampings: Sequence[Damping]) -> None:
        self.problem, self.dampings = problem, dampings
        columns, terms, functions = problem.shape
        coupling = problem.coupling
        put = runtime.replicated
        self.zero = put(np.zeros((columns, terms, len(dampings), functions)))
        self._penalty = Penalty(
            problem.roughness(),
            put(problem.means),
            put(np.stack([d.term_factors(terms) for d in dampings], axis=1)),
            put(np.stack([d.isotropic * coupling.lateral(d) for d in dampings])),
            put(np.stack([d.isotropic * coupling.curvature for d in dampings])),
        )
        held_out = np.array([d.held_out for d in dampings], np.int8)
        self._exact = put((problem.response, held_out, np.float64(1)))
        # Iterating in float32 is safe: a solve ends only when the float64 gradient says so.
        work = len(problem.length) * terms * np.sqrt(columns) * len(dampings) * functions
        working = np.float32 if work > _WORTH_FLOAT32 else np.float64
        self._without_data = put((problem.response.astype(working), held_out, np.float64(0)))

    def times(self, x: Array) -> Array:
        """The normal matrix times x, as the iterations use it."""
        return self._pass(x, self._without_data)[0]

    def gradient(self, x: Array) -> tuple[Array, Array]:
        """In float64: the matrix times x less the right side; χ² [fitted or held out, system]."""
        return self._pass(x, self._exact)

    def _pass(self, x: Array, shared: tuple[Array, ...]) -> tuple[Array, Array]:
        product, chi2 = self.problem.operator.misfit_gradient(self.problem.observed, x, *shared)
        return add_penalty(product, self._penalty, x), chi2
