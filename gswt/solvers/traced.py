"""The solve as one traceable function, differentiated implicitly rather than by unrolling."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gswt.regularization.penalty import Damping, Penalty, add_penalty
from gswt.solvers.separable import frequency_modes, separated
from gswt_kernels import blocks, tiles
from gswt_kernels.tiles import Tiles, einsum

_DIAGONAL_SHIFT = 1e-6  # keeps the float32 factors of the preconditioner finite


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class TracedOperator:
    """The operator row by row, with all tiles of one width stacked."""

    tiles: tuple[Tiles, ...]
    slot: Any  # each row's place in the tiles
    length: Any  # of each row's path, in radians
    observable: Any  # of each row
    response: Any  # [observable, function]
    group: int = field(metadata={"static": True})

    @jax.jit
    def delays(self, x: Array) -> Array:
        """Each row's time less its reference time: linear in x."""
        parts = [tiles.forward(stack, x, group=self.group) for stack in self.tiles]
        slots = jnp.concatenate([part.reshape(-1, x.shape[-1]) for part in parts])
        return jnp.sum(slots[self.slot] * self.response[self.observable], axis=1)

    def gram(self, weight: Array, columns: int, terms: int) -> Array:
        """Gᵀ W G in float32, for a weight on each row."""
        sizes = [stack.values.shape[0] * stack.values.shape[-1] for stack in self.tiles]
        per_slot = jax.ops.segment_sum(weight, self.slot, sum(sizes))
        gram = jnp.zeros((columns, columns, terms**2), jnp.float32)
        for stack, slots in zip(self.tiles, jnp.split(per_slot, np.cumsum(sizes)), strict=False):
            weights = slots.reshape(len(stack.columns), -1)
            gram = tiles.add_gram(gram, stack, weights, group=self.group)
        return gram


def penalty_times(penalty: Penalty, damping: Damping, x: Array) -> Array:
    alone = Damping(*(jnp.reshape(value, 1) for value in damping))
    return add_penalty(0.0, penalty, alone, x[:, :, None])[:, :, 0]


@partial(jax.jit, static_argnames=("tolerance", "max_iterations"))
def solve(
    operator: TracedOperator,
    penalty: Penalty,
    damping: Damping,
    delay: Array,
    weight: Array,
    tolerance: float,
    max_iterations: int,
) -> Array:
    """NaN if this solve, or in a derivative its adjoint, does not converge."""
    zero = jnp.zeros((*penalty.means.shape, operator.response.shape[1]))
    adjoint = jax.vjp(operator.delays, zero)[1]
    precondition = _preconditioner(*lax.stop_gradient((operator, penalty, damping, weight)))

    def normal(x: Array) -> Array:
        return adjoint(weight * operator.delays(x))[0] + penalty_times(penalty, damping, x)

    def checked_cg(times: Callable[[Array], Array], b: Array) -> Array:
        x, _ = jax.scipy.sparse.linalg.cg(
            times, b, tol=tolerance / 2, maxiter=max_iterations, M=precondition
        )
        converged = jnp.sum((times(x) - b) ** 2) <= tolerance**2 * jnp.sum(b**2)
        return jnp.where(converged, x, jnp.nan)

    return lax.custom_linear_solve(normal, adjoint(weight * delay)[0], checked_cg, symmetric=True)


def _preconditioner(
    operator: TracedOperator, penalty: Penalty, damping: Damping, weight: Array
) -> Callable[[Array], Array]:
    """Shapes are fixed under a trace, so no block can share another's factor."""
    observable, response = operator.observable, operator.response
    totals = jax.ops.segment_sum(weight * operator.length, observable, len(response))
    with jax.default_matmul_precision("highest"):
        mix, frequency_gram = separated(totals, response)
        coupling = penalty.in_frequency(damping._replace(isotropic=1.0))[0]
        strength, vectors = frequency_modes(frequency_gram, coupling)
    gram = operator.gram(weight * mix[observable], *penalty.means.shape)
    factors = lax.map(
        lambda ratio: blocks.shifted_cholesky(
            gram, penalty.lateral(damping), ratio, _DIAGONAL_SHIFT
        ),
        damping.isotropic / strength,
    )

    def apply(r: Array) -> Array:
        modes = einsum("ntm,mj->jnt", r, vectors / strength)
        solved = lax.map(lambda pair: blocks.cholesky_solve(*pair), (factors, modes))
        return einsum("jnt,mj->ntm", solved, vectors)

    return apply
