"""The normal equations of one wave: what a solver solves.

    [Σ_k (F_k F_kᵀ) ⊗ Gᵀ W_k G + penalty] x = Σ_k F_k ⊗ Gᵀ W_k d_k

k runs over observables. The unknown x is δp over the band's mean reference slowness.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from gswt import runtime
from gswt.bases.terms import diagonal
from gswt.errors import InputError
from gswt.measurements.folds import FOLDS, Folds
from gswt.model.model import WaveModel
from gswt.operator.operator import Operator
from gswt.regularization.penalty import Damping, Penalty
from gswt.solvers.penalty_product import PenaltyProduct
from gswt.solvers.separable import separated
from gswt_kernels.sphere import namespace

# Below this size of pass, compiling it for a second precision costs more than it saves.
_WORTH_FLOAT32 = 8e8
# From this effective count on, one held-out fifth measures the misfit well enough.
_PLENTY = 50_000


@dataclass(frozen=True, eq=False)
class NormalEquations:
    start: WaveModel
    operator: Operator
    penalty: Penalty  # on the host
    penalty_product: PenaltyProduct
    response: np.ndarray  # F[observable, function], in seconds per unit of G x
    weight: np.ndarray  # W[path, observable]
    length: np.ndarray  # of each path, in radians
    observed: list[Any]  # of each block, as its matrix takes them
    folds: Folds
    counts: np.ndarray  # Σ w² of each path
    scatter: np.ndarray  # each path's χ² among repeats of an observable, which no model fits
    elimination: Any = None  # of statics

    @property
    def shape(self) -> tuple[int, int, int]:
        """Columns, terms and frequency functions."""
        return self.start.coefficients.shape

    def systems(self, dampings: Sequence[Damping]) -> "Systems":
        return (self.elimination.systems if self.elimination else Systems)(self, dampings)

    def data_matrix(self, weight: np.ndarray | None = None) -> np.ndarray:
        """The data's part of the normal matrix, dense; with other weights if they are given."""
        weight = self.weight if weight is None else weight
        columns, terms, functions = self.shape
        matrix = np.zeros(self.shape * 2)
        for i, j in zip(*np.triu_indices(functions), strict=True):
            if (mix := self.response[:, i] * self.response[:, j]).any():
                gram = jax.device_get(self.operator.gram(weight, mix, np.float64))
                block = gram.reshape(columns, columns, terms, terms).transpose(0, 2, 1, 3)
                matrix[:, :, i, :, :, j] = matrix[:, :, j, :, :, i] = block
        return matrix.reshape(columns * terms * functions, -1)

    def balanced_damping(self, trace: float | None = None) -> float:
        """The γ at which data and penalty weigh the same at the scale of one knot.

        `trace` is that of the isotropic part of `separable`'s A, where it is known already.
        """
        mix, frequency_gram = separated(self.length @ self.weight, self.response)
        trace = trace or self.operator.gram_diagonal(self.weight, mix)[:, 0].sum()
        penalty = diagonal(*self.penalty.roughness)[:, 0].sum() * np.trace(self.penalty.phase)
        return float(np.trace(frequency_gram) * trace / penalty)

    def held_out_folds(self) -> list[int]:
        if (count := len(self.length)) < 2 * FOLDS:
            raise InputError(
                f"{count} paths are too few to hold some out. Give `damping` a number."
            )
        return [0] if self.counts.sum() >= _PLENTY else list(range(FOLDS))

    def held_out_chi2(self, folds: list[int], chi2: np.ndarray) -> float:
        """χ²/N_r of the held-out data, from the held-out χ² of each fold's system."""
        times_held = np.sum([self.folds.holds(fold) for fold in folds], axis=0)
        return float((chi2.sum() + times_held @ self.scatter) / (times_held @ self.counts))


@runtime.host_or_jit
def narrowed(x: Array, mix: Array) -> Array:
    return namespace(x).sum(x * mix[:, 0], axis=-1, keepdims=True)


@runtime.host_or_jit
def widened(
    totals: tuple[Array, Array], of_block: tuple[Array, Array], mix: Array
) -> tuple[Array, Array]:
    return totals[0] + of_block[0] * mix[:, 0], totals[1] + of_block[1]


class Systems:
    """The equations at several dampings, whose vectors are [column, term, system, function].

    Each system is H x = b. `zero` is a vector of zeros, `times(x)` is H x, and `gradient(x)` gives
    H x - b, so that b is the gradient at zero with its sign turned.
    """

    def __init__(self, equations: NormalEquations, dampings: Sequence[Damping]) -> None:
        self.equations, self.dampings = equations, dampings
        columns, terms, functions = equations.shape
        put = runtime.for_solver
        self.zero = put(np.zeros((columns, terms, len(dampings), functions)))
        self.add_penalty = equations.penalty_product.at(dampings)
        held_out = np.array([(1 << d.held_out + 1) >> 1 for d in dampings], np.int8)  # as bits
        self._no_misfit = put(np.zeros((2, len(dampings))))
        # Roughly, the multiplications of a pass: a path touches some 4 √columns knots.
        entries = len(equations.length) * terms * 4 * np.sqrt(columns)
        self.operations = 2 * entries * len(dampings) * functions
        # Iterating in float32 is safe: a solve ends only when the float64 gradient says so.
        self.working: type = np.float32 if self.operations > _WORTH_FLOAT32 else np.float64
        self._blocks: list[Any] = []
        for block in equations.operator.blocks:
            mix, response = block.mixing(equations.response)
            responses = [response.astype(np.float32), response]
            self._blocks.append((block.matrix, *put((mix, responses))))
        self._held_out, self._data_factors = put((held_out, [np.float64(0), np.float64(1)]))

    def times(self, x: Array, dtype: type | None = None) -> Array:
        """The normal matrix times x, with products in `dtype` or else the `working` precision."""
        return self.add_penalty(self.data_term(x, False, dtype or self.working)[0], x)

    def gradient(self, x: Array, dtype: type = np.float64) -> tuple[Array, Array]:
        """The matrix times x less the right side, and χ² [fitted or held out, system]."""
        product, chi2 = self.data_term(x, True, dtype)
        return self.add_penalty(product, x), chi2

    def data_term(self, x: Array, with_data: bool, dtype: type) -> tuple[Array, Array]:
        """Gᵀ W (G x - d), or without d, and χ²."""
        totals = self.zero, self._no_misfit
        for (matrix, mix, responses), observed in zip(
            self._blocks, self.equations.observed, strict=True
        ):
            shared = responses[dtype is np.float64], self._held_out, self._data_factors[with_data]
            if mix is None:  # the only block
                return matrix.misfit_gradient(observed, x, *shared)
            totals = widened(
                totals, matrix.misfit_gradient(observed, narrowed(x, mix), *shared), mix
            )
        return totals
