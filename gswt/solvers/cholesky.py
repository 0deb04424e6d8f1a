"""The direct solver: float64 Cholesky of the normal matrix, block-banded in frequency.

Frequency functions i and j meet only if they overlap, so the factor has degree + 1 diagonals
of dense blocks. It checks the iterative solver, and at zero damping it detects a singular system.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gswt.errors import InputError
from gswt.model.model import WaveModel
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import Problem
from gswt_kernels import blocks
from gswt_kernels.tiles import einsum

# Tiles are float32, so a pivot below this share of its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-11
_WORKING_BLOCKS = 4

Factor = dict[tuple[int, int], Array]  # blocks (i, j), i <= j, of U with UᵀU = H


def cholesky_bytes(start: WaveModel) -> float:
    columns, terms, functions = start.coefficients.shape
    stored = sum(functions - offset for offset in range(start.frequencies.degree + 1))
    return 8.0 * (columns * terms) ** 2 * (stored + _WORKING_BLOCKS)


@jax.jit
def _block(
    gram: Array, roughness: blocks.SparseBlocks, lateral: Array, means: Array, curvature: Array
) -> Array:
    return blocks.dense_sum(gram, roughness, lateral) + curvature * jnp.outer(means, means)


@partial(jax.jit, donate_argnums=0)
def _less_product(block: Array, left: Array, right: Array) -> Array:
    return block - einsum("ki,kj->ij", left, right)


def factorise(problem: Problem, damping: Damping) -> Callable[[Array], Array]:
    """The inverse of the normal matrix, for vectors of one system."""
    functions, degree = problem.shape[2], problem.start.frequencies.degree
    lateral = damping.isotropic * problem.coupling.lateral(damping)
    curvature = damping.isotropic * problem.coupling.curvature
    roughness = problem.roughness(damping)
    pairs = [(i, j) for i in range(functions) for j in range(i, min(i + degree + 1, functions))]
    unused = np.flatnonzero(problem.start.basis.unused())
    factor: Factor = {}
    for i, j in tracked(pairs, "Cholesky factor"):
        mix = problem.response[:, i] * problem.response[:, j]
        gram = problem.forward.gram(problem.weight, mix, np.float64)
        block = _block(gram, roughness, lateral[i, j], problem.means.ravel(), curvature[i, j])
        del gram
        if i == j and len(unused):  # coefficients that multiply nothing are held at zero
            block = block.at[unused, unused].add(1.0)
        diagonal = np.asarray(jnp.diagonal(block))
        for k in range(max(0, j - degree), i):
            block = _less_product(block, factor[k, i], factor[k, j])
        if i == j:
            factor[i, i] = jax.jit(blocks.cholesky)(block)
            _require_pivots(np.asarray(jnp.diagonal(factor[i, i])), diagonal, damping)
        else:
            factor[i, j] = jax.jit(blocks.solve_lower)(factor[i, i], block)
    return partial(_solve, factor)


def _require_pivots(pivots: np.ndarray, diagonal: np.ndarray, damping: Damping) -> None:
    # JAX returns NaN where LAPACK would fail, and NaN fails this comparison too.
    if not (pivots**2 > _SMALLEST_PIVOT * diagonal).all():
        raise InputError(
            f"The system is singular at damping {damping.isotropic:g}: the paths leave part of "
            "the model undetermined. Give a larger --damping or --damping auto, "
            "or a coarser --basis."
        )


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
