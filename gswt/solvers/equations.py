"""The normal equations of one wave.

    [Σ_k (F_k F_kᵀ) ⊗ Gᵀ W_k G + penalty] x = Σ_k F_k ⊗ Gᵀ W_k d_k

k runs over observables. The unknown x is δp over the band's mean reference slowness.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array

from gswt import runtime
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.folds import earthquake_folds
from gswt.measurements.table import Measurements
from gswt.measurements.weights import Weights
from gswt.model.model import WaveModel
from gswt.operator.operator import Operator
from gswt.regularization.penalty import (
    Coupling,
    Damping,
    Penalty,
    add_penalty,
    frequency_coupling,
    unit_slowness,
)
from gswt_kernels.blocks import SparseBlocks
from gswt_kernels.tiles import Observations, einsum

# Below this size of pass, compiling it for a second precision costs more than it saves.
_WORTH_FLOAT32 = 1e8


@dataclass(frozen=True, eq=False)
class Problem:
    start: WaveModel
    forward: Operator
    lateral: SparseBlocks  # R, on the host
    scale: float  # s/km per unit of x
    response: np.ndarray  # F[observable, function], in seconds per unit of G x
    weight: np.ndarray  # W[path, observable]
    length: np.ndarray  # of each path, in radians
    observed: list[list[Observations]]  # by block and slab
    fold: np.ndarray  # of each path
    fold_counts: np.ndarray  # Σ w² in each fold
    fold_scatter: np.ndarray  # the χ² among repeats of one path and observable, which no model fits
    elimination: Any = None  # of statics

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
        neighbours, blocks = self.lateral
        if damping:
            blocks = blocks * damping.term_factors(self.shape[1])
        return runtime.replicated(SparseBlocks(neighbours, blocks))

    def model(self, x: np.ndarray) -> WaveModel:
        return replace(self.start, coefficients=self.scale * x)

    def systems(self, dampings: Sequence[Damping]) -> "Systems":
        return (
            self.elimination.systems(self, dampings)
            if self.elimination
            else Systems(self, dampings)
        )


def make_problem(
    start: WaveModel,
    data: Measurements,
    forward: Operator,
    lateral: SparseBlocks,
    delay: np.ndarray,
    weights: Weights,
) -> Problem:
    """`delay` is each row's time less the starting model's."""
    response, scale = start.response(data.observables)[1], unit_slowness(start)
    counts, weight = weights
    shape = len(data.paths), len(data.observables)
    cell = data.path.astype(np.int64) * shape[1] + data.observable
    summed = np.bincount(cell, weight, shape[0] * shape[1])
    mean = np.bincount(cell, weight * delay, len(summed))
    np.divide(mean, summed, out=mean, where=summed > 0)
    fold = earthquake_folds(data.paths)
    scatter = weight * (delay - mean[cell]) ** 2
    summed, mean = summed.reshape(shape), mean.reshape(shape)
    observed = []
    for block in forward.blocks:
        own = (
            summed[block.paths, block.observables],
            mean[block.paths, block.observables],
            fold[block.paths],
        )
        observed.append(
            [Observations(*s) for s in zip(*map(block.operator.spread, own), strict=True)]
        )
    return Problem(
        start,
        forward,
        lateral,
        scale,
        response=RADIUS_KM * scale * response,
        weight=summed,
        length=data.paths.length_km / RADIUS_KM,
        observed=observed,
        fold=fold,
        fold_counts=np.bincount(fold, np.bincount(data.path, counts)),
        fold_scatter=np.bincount(fold, np.bincount(data.path, scatter)),
    )


@jax.jit
def narrowed(x: Array, mix: Array) -> Array:
    return einsum("ntsm,mj->ntsj", x, mix)


@jax.jit
def widened(
    totals: tuple[Array, Array], own: tuple[Array, Array], mix: Array
) -> tuple[Array, Array]:
    return totals[0] + einsum("ntsj,mj->ntsm", own[0], mix), totals[1] + own[1]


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
        self._no_misfit = put(np.zeros((2, len(dampings))))
        # Iterating in float32 is safe: a solve ends only when the float64 gradient says so.
        work = len(problem.length) * terms * np.sqrt(columns) * len(dampings) * functions
        working = np.float32 if work > _WORTH_FLOAT32 else np.float64
        self._blocks: list[Any] = []
        for block in problem.forward.blocks:
            mix, response = block.mixing(problem.response)
            shared = {
                False: (response.astype(working), held_out, np.float64(0)),
                True: (response, held_out, np.float64(1)),
            }
            self._blocks.append((block.operator, *put((mix, shared))))

    def times(self, x: Array) -> Array:
        """The normal matrix times x, as the iterations use it."""
        return add_penalty(self.data_term(x, False)[0], self._penalty, x)

    def gradient(self, x: Array) -> tuple[Array, Array]:
        """In float64: the matrix times x less the right side; χ² [fitted or held out, system]."""
        product, chi2 = self.data_term(x, True)
        return add_penalty(product, self._penalty, x), chi2

    def data_term(self, x: Array, with_data: bool) -> tuple[Array, Array]:
        """Gᵀ W (G x - d), or without d, and χ²."""
        totals = self.zero, self._no_misfit
        for (operator, mix, shared), observed in zip(
            self._blocks, self.problem.observed, strict=True
        ):
            if mix is None:  # the only block
                return operator.misfit_gradient(observed, x, *shared[with_data])
            own = operator.misfit_gradient(observed, narrowed(x, mix), *shared[with_data])
            totals = widened(totals, own, mix)
        return totals
