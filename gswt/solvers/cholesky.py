"""The direct solver: float64 Cholesky of the normal matrix, block-banded in frequency.

Frequency functions i and j meet only if they overlap, so the factor has degree + 1 diagonals
of dense blocks.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from gswt import runtime, team
from gswt.errors import InputError
from gswt.model.model import WaveModel
from gswt.operator import programs
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.conjugate_gradients import ConjugateGradients
from gswt.solvers.equations import NormalEquations
from gswt.solvers.iteration import IteratingSolver
from gswt.solvers.preconditioner import preconditioner_bytes
from gswt.solvers.solver import SMALLER, Solution, Solver, Watch
from gswt.solvers.systems import Inverse, Systems
from gswt_kernels import blocks
from gswt_kernels.tiles import einsum

# Tiles are float32, so a pivot below this share of its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-11
_WORKING_BLOCKS = 4

Factor = dict[tuple[int, int], Array]  # blocks (i, j), i <= j, of U with UᵀU = H


@dataclass(frozen=True)
class Cholesky(IteratingSolver):
    """The direct solver, which factorises the whole system in float64. Its name is "cholesky".

    Parameters
    ----------
    tolerance : float
        The relative residual ‖b - H x‖ / ‖b‖ to reach, recomputed in float64.
    max_iterations : int
        After this many refinements, the solve has failed and raises SolveError.

    Notes
    -----
    It notices a singular system, so it serves where `damping` is zero. The many rough solves
    that choose a damping, reweight a robust fit or draw a sweep's curve use conjugate gradients.

    Examples
    --------
    >>> import gswt
    >>> gswt.solvers.Cholesky().name
    'cholesky'
    """

    name = "cholesky"
    refuses = ("check",)
    if_too_large = (
        "It needs a whole Cholesky factor. Use `solver='cg'` with a positive `damping` and no "
        f"`check`, or use {SMALLER}."
    )

    def memory(self, start: WaveModel) -> float:
        columns, terms, functions = start.coefficients.shape
        stored = sum(functions - offset for offset in range(start.frequencies.degree + 1))
        factor = 8.0 * (columns * terms) ** 2 * (stored + _WORKING_BLOCKS)
        return max(factor, preconditioner_bytes(start))

    def solve(
        self,
        systems: Systems,
        prepared: Any,
        guess: np.ndarray | None = None,
        watch: Watch | None = None,
    ) -> Solution:
        (damping,) = systems.dampings
        return self.iterate(systems, factorise(systems.equations, damping))

    def for_trials(self, tolerance: float) -> Solver:
        return ConjugateGradients(tolerance, self.max_iterations)


def factor_block(
    gram: Array,
    penalty: tuple[blocks.SparseBlocks, Array, Array, Array],
    held: Array,
    above: list[tuple[Array, Array]],
    diagonal_block: Array | None,
) -> tuple[Array, Array]:
    """Block (i, j) of U, from those above it in columns i and j; and whether its pivots are sound.

    Coefficients that multiply nothing are `held` at zero.
    """
    roughness, lateral, means, curvature = penalty
    block = blocks.dense_sum(gram, roughness, lateral) + curvature * jnp.outer(means, means)
    block += jnp.diag(held)
    smallest = _SMALLEST_PIVOT * jnp.diagonal(block)
    for left, right in above:
        block -= einsum("ki,kj->ij", left, right)
    if diagonal_block is not None:
        return blocks.solve_lower(diagonal_block, block), jnp.array(True)
    # JAX returns NaN where LAPACK would fail, and NaN fails this comparison too.
    upper = blocks.cholesky(block)
    return upper, (jnp.diagonal(upper) ** 2 > smallest).all()


def factorise(equations: NormalEquations, damping: Damping) -> Inverse:
    """The inverse of the normal matrix, for vectors of one system."""
    functions, degree = equations.shape[2], equations.start.frequencies.degree
    lateral, curvature = equations.penalty.in_frequency(damping)
    roughness = runtime.replicated(equations.penalty.lateral(damping))
    means, unused = equations.penalty.means.ravel(), equations.start.basis.unused().ravel()
    pairs = [(i, j) for i in range(functions) for j in range(i, min(i + degree + 1, functions))]
    factor: Factor = {}
    for i, j in tracked(pairs, "Cholesky factor"):
        mix = equations.response[:, i] * equations.response[:, j]
        factor[i, j], is_sound = programs.run(
            factor_block,
            equations.operator.gram(equations.observed, mix, np.float64),
            (roughness, lateral[i, j], means, curvature[i, j]),
            unused * float(i == j),
            [(factor[k, i], factor[k, j]) for k in range(max(0, j - degree), i)],
            factor.get((i, i)),
        )
        if not team.least(jax.device_get(is_sound)):
            raise InputError(
                f"The system is singular at damping {damping.isotropic:g}: the paths leave part of "
                "the model undetermined. Give a larger `damping`, or `damping='auto'`, "
                "or a coarser `basis`."
            )
    return Partial(_solve, factor)


@jax.jit
def _solve(factor: Factor, b: Array) -> Array:
    functions = b.shape[-1]
    x = [b[..., i].reshape(-1, 1) for i in range(functions)]
    for i in range(functions):
        known = (einsum("ki,kc->ic", factor[k, i], x[k]) for k in range(i) if (k, i) in factor)
        x[i] = blocks.solve_lower(factor[i, i], x[i] - sum(known))
    for i in reversed(range(functions)):
        later = (j for j in range(i + 1, functions) if (i, j) in factor)
        known = (einsum("ik,kc->ic", factor[i, j], x[j]) for j in later)
        x[i] = blocks.solve_lower(factor[i, i], x[i] - sum(known), transposed=True)
    return jnp.stack(x, axis=-1).reshape(b.shape)
