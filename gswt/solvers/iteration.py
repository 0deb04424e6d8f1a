"""Preconditioned conjugate gradients, ending with a float64 check of the true residual."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gswt import defaults
from gswt.errors import SolveError
from gswt.keywords import require
from gswt.progress import stage
from gswt.runtime import quick_jit
from gswt.solvers.equations import NormalEquations, Systems
from gswt.solvers.preconditioner import Preconditioner
from gswt.solvers.solver import LOOSEST_TOLERANCE, Solution, Solver, Watch
from gswt_kernels import cg

# A small residual can hide errors in weakly constrained detail, so the estimated relative error
# of x must also be within this many tolerances.
_ERROR_ALLOWANCE = 20

turn, advance = quick_jit(cg.turn), quick_jit(cg.advance)


@quick_jit
def restart(x: Array, gradient: Array) -> tuple[cg.State, Array]:
    norms = jnp.sqrt(cg.inner(gradient, gradient))
    return cg.State(x, -gradient, jnp.zeros_like(x), jnp.zeros_like(norms)), norms


@dataclass(frozen=True)
class IteratingSolver(Solver):
    tolerance: float = defaults.TOLERANCE
    max_iterations: int = defaults.MAX_ITERATIONS

    def __post_init__(self) -> None:
        require(
            "tolerance", self.tolerance, lambda t: 1e-13 <= t <= LOOSEST_TOLERANCE, "1e-13 to 0.1"
        )
        require("max_iterations", self.max_iterations, lambda count: count >= 1, "1 or more")

    def prepare(self, equations: NormalEquations) -> Preconditioner:
        return Preconditioner(equations)

    def forget(self, prepared: Preconditioner) -> None:
        prepared.forget_factors()

    def balanced_damping(self, equations: NormalEquations, prepared: Preconditioner) -> float:
        return equations.balanced_damping(prepared.lateral.isotropic_trace())

    def iterate(
        self,
        systems: Systems,
        precondition: Callable[[Array], Array],
        guess: Array | None = None,
        watch: Watch | None = None,
    ) -> Solution:
        def measured(x: Array) -> tuple[cg.State, np.ndarray, Array]:
            gradient, chi2 = systems.gradient(x)
            state, norms = restart(x, gradient)
            return state, jax.device_get(norms), chi2

        tolerance = self.tolerance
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
                    # The running residual drifts from the true one, which alone ends the solve.
                    (state, norms, chi2), verified = measured(state.x), True
                    continue
                if iterations >= self.max_iterations or not np.isfinite(worst):
                    raise SolveError(
                        f"The solve did not converge: after {iterations} iterations it stands "
                        f"at {worst:.1e}, against a tolerance of {tolerance:g}. "
                        "Raise `damping` or `max_iterations`."
                    )
                report(max(0, np.log(worst) / np.log(tolerance)))
                state, running = advance(state, systems.times(state.direction))
                norms, verified = jax.device_get(running), False
                iterations += 1
                if watch:
                    watch(state.x)
        return Solution(state.x, iterations, norms / scale, jax.device_get(chi2))
