"""The solve as one traceable function, differentiated implicitly rather than by unrolling."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from gswt.regularization.penalty import Coupling, Penalty, add_penalty
from gswt_kernels import blocks, tiles
from gswt_kernels.tiles import Tiles, einsum

_DIAGONAL_SHIFT = 1e-6  # keeps the float32 factors of the preconditioner finite


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class System:
    """The arrays of `problem.Problem`, row by row and with all tiles of one width stacked."""

    tiles: tuple[Tiles, ...]
    slot: Any  # each row's place in the tiles
    length: Any  # of each row's path, in radians
    observable: Any  # of each row
    response: Any  # [observable, function]
    roughness: blocks.SparseBlocks
    means: Any
    coupling: Coupling
    group: int = field(metadata={"static": True})

    @jax.jit
    def delays(self, x: Array) -> Array:
        """Each row's time less its reference time: linear in x."""
        parts = [tiles.forward(stack, x, group=self.group) for stack in self.tiles]
        slots = jnp.concatenate([part.reshape(-1, x.shape[-1]) for part in parts])
        return jnp.sum(slots[self.slot] * self.response[self.observable], axis=1)

    def lateral(self, group_damping: Any) -> Array:
        return self.coupling.phase + group_damping * self.coupling.group + self.coupling.curvature

    def term_factors(self, anisotropy_damping: Any) -> Array:
        return jnp.where(jnp.arange(self.means.shape[1]) == 0, 1.0, anisotropy_damping)

    def penalty_times(self, x: Array, anisotropy_damping: Any, group_damping: Any) -> Array:
        factors = self.term_factors(anisotropy_damping)[:, None]
        couplings: Any = self.lateral(group_damping)[None], self.coupling.curvature[None]
        penalty = Penalty(self.roughness, self.means, factors, *couplings)
        return add_penalty(0.0, penalty, x[:, :, None])[:, :, 0]


@partial(jax.jit, static_argnames=("tolerance", "max_iterations"))
def solve(
    system: System,
    delay: Array,
    weight: Array,
    damping: Any,
    anisotropy_damping: Any,
    group_damping: Any,
    tolerance: float,
    max_iterations: int,
) -> Array:
    """NaN if this solve, or in a derivative its adjoint, does not converge."""
    zero = jnp.zeros((*system.means.shape, system.response.shape[1]))
    adjoint = jax.vjp(system.delays, zero)[1]
    fixed = lax.stop_gradient((system, weight, damping, anisotropy_damping, group_damping))
    precondition = _preconditioner(*fixed)

    def normal(x: Array) -> Array:
        penalty = system.penalty_times(x, anisotropy_damping, group_damping)
        return adjoint(weight * system.delays(x))[0] + damping * penalty

    def checked_cg(times: Callable[[Array], Array], b: Array) -> Array:
        x, _ = jax.scipy.sparse.linalg.cg(
            times, b, tol=tolerance / 2, maxiter=max_iterations, M=precondition
        )
        converged = jnp.sum((times(x) - b) ** 2) <= tolerance**2 * jnp.sum(b**2)
        return jnp.where(converged, x, jnp.nan)

    return lax.custom_linear_solve(normal, adjoint(weight * delay)[0], checked_cg, symmetric=True)


def _preconditioner(
    system: System, weight: Array, damping: Any, anisotropy_damping: Any, group_damping: Any
) -> Callable[[Array], Array]:
    """That of `preconditioner.Preconditioner`, with a factor for each frequency function."""
    columns, terms = system.means.shape
    totals = jax.ops.segment_sum(weight * system.length, system.observable, len(system.response))
    shares = jnp.maximum(totals / totals.mean(), 1e-12)
    sizes = [stack.values.shape[0] * stack.values.shape[-1] for stack in system.tiles]
    mixed = weight / shares[system.observable] / len(shares)
    per_slot = jax.ops.segment_sum(mixed, system.slot, sum(sizes))
    gram = jnp.zeros((columns, columns, terms**2), jnp.float32)
    for index, stack in enumerate(system.tiles):
        own = per_slot[sum(sizes[:index]) :][: sizes[index]].reshape(len(stack.columns), -1)
        gram = tiles.add_gram(gram, stack, own, group=system.group)

    root = blocks.cholesky(system.lateral(group_damping))
    whitened = blocks.solve_lower(root, system.response.T)
    strength, vectors = jnp.linalg.eigh(einsum("mk,k,nk->mn", whitened, shares, whitened))
    strength = jnp.maximum(strength, 1e-8 * strength[-1])
    vectors = blocks.solve_lower(root, vectors, transposed=True)
    neighbours, rough = system.roughness
    roughness = blocks.SparseBlocks(neighbours, rough * system.term_factors(anisotropy_damping))
    factors = lax.map(
        lambda ratio: blocks.shifted_cholesky(gram, roughness, ratio, _DIAGONAL_SHIFT),
        damping / strength,
    )

    def apply(r: Array) -> Array:
        modes = einsum("ntm,mj->jnt", r, vectors / strength)
        solved = lax.map(lambda own: blocks.cholesky_solve(*own), (factors, modes))
        return einsum("jnt,mj->ntm", solved, vectors)

    return apply
