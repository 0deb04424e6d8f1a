"""Preconditioned conjugate gradients, ending with a float64 check of the true residual."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gswt.errors import SolveError
from gswt.progress import stage
from gswt.runtime import quick_jit
from gswt.solvers.equations import Systems
from gswt_kernels import cg

# A small residual can hide errors in weakly constrained detail, so the estimated relative error
# of x must also be within this many tolerances.
_ERROR_ALLOWANCE = 20

turn, advance = quick_jit(cg.turn), quick_jit(cg.advance)


@dataclass(frozen=True, eq=False)
class Solution:
    """Converged systems."""

    x: Array  # [column, term, system, function]
    iterations: int
    residual: np.ndarray  # ‖b - H x‖ / ‖b‖ of each system, recomputed from x
    chi2: np.ndarray  # [fitted or held out, system]


@quick_jit
def restart(x: Array, gradient: Array) -> tuple[cg.State, Array]:
    norms = jnp.sqrt(cg.inner(gradient, gradient))
    return cg.State(x, -gradient, jnp.zeros_like(x), jnp.zeros_like(norms)), norms


def solve_cg(
    systems: Systems,
    precondition: Callable[[Array], Array],
    tolerance: float,
    max_iterations: int,
    guess: Array | None = None,
    watch: Callable[[Array], None] = lambda x: None,
) -> Solution:
    def measured(x: Array) -> tuple[cg.State, np.ndarray, Array]:
        gradient, chi2 = systems.gradient(x)
        state, norms = restart(x, gradient)
        return state, jax.device_get(norms), chi2

    with stage("Solving") as report:
        state, norms, chi2 = measured(systems.zero)
        scale = np.where(norms > 0, norms, 1)
        if guess is not None:
            state, norms, chi2 = measured(guess)
        iterations, verified = 0, True
        while True:
            state, error = turn(state, precondition(state.residual))
            worst = float(np.max([norms / scale, jax.device_get(error) / _ERROR_ALLOWANCE]))
            if worst <= tolerance:
                if verified:
                    break
                # The running residual drifts from the true one; only the true one ends the solve.
                (state, norms, chi2), verified = measured(state.x), True
                continue
            if iterations >= max_iterations or not np.isfinite(worst):
                raise SolveError(
                    f"The solve did not converge: after {iterations} iterations it stands at "
                    f"{worst:.1e}, against a tolerance of {tolerance:g}. "
                    "Raise --damping or --max-iterations."
                )
            report(max(0, np.log(worst) / np.log(tolerance)))
            state, running = advance(state, systems.times(state.direction))
            norms, verified = jax.device_get(running), False
            iterations += 1
            watch(state.x)
    return Solution(state.x, iterations, norms / scale, jax.device_get(chi2))
