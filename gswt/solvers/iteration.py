"""Preconditioned conjugate gradients, ending with a float64 check of the true residual."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import numpy as np
from jax import Array

from gswt import defaults, runtime
from gswt.errors import SolveError
from gswt.keywords import require
from gswt.progress import Advance, stage
from gswt.solvers.equations import NormalEquations, Systems
from gswt.solvers.preconditioner import Preconditioner
from gswt.solvers.solver import LOOSEST_TOLERANCE, Solution, Solver, Watch
from gswt_kernels import cg

# A small residual can hide errors in weakly constrained detail, so the estimated relative error
# of x must also be within this many tolerances.
_ERROR_ALLOWANCE = 20
_HARMLESS = 1e-3  # an error from rounding that one more round of iterations removes

restart, turn, advance = map(runtime.host_or_jit, (cg.restart, cg.turn, cg.advance))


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
        prepared.forget()

    def balanced_damping(self, equations: NormalEquations, prepared: Preconditioner) -> float:
        return prepared.balanced_damping

    def rough_solution(
        self, systems: Systems, prepared: Preconditioner, guess: Array | None, tolerance: float
    ) -> Array:
        dtype = precision_for(systems, prepared)
        if dtype is np.float32 and _magnified_rounding(systems, prepared) > tolerance:
            return super().rough_solution(systems, prepared, guess, tolerance)
        precondition = prepared.for_systems(systems, is_rough=True)
        earlier = prepared.earlier(systems, dtype)
        scale = cg.inner(earlier.b, earlier.b) ** 0.5
        iteration = Iteration(systems, precondition, dtype, scale, tolerance, self.max_iterations)
        with stage("Solving") as report:
            state = iteration.converged(*earlier.start(systems, guess, dtype), report)
        earlier.add(systems, state.x, state.residual)
        return state.x

    def solution_for(self, systems: Systems, prepared: Preconditioner, b: np.ndarray) -> Array:
        """H⁻¹ b, in place of the systems' own right sides."""
        dtype, precondition = precision_for(systems, prepared), prepared.for_systems(systems)
        if _magnified_rounding(systems, prepared) > self.tolerance:
            dtype = np.float64
        limits = cg.inner(b, b) ** 0.5, self.tolerance, self.max_iterations
        iteration = Iteration(systems, precondition, dtype, *limits)
        with stage("Solving") as report:
            return iteration.converged(systems.zero, runtime.for_solver(-b), report).x

    def iterate(
        self,
        systems: Systems,
        precondition: Callable[[Array], Array],
        guess: Array | None = None,
        watch: Watch | None = None,
        dtype: type | None = None,
    ) -> Solution:
        with stage("Solving") as report:
            x, (gradient, chi2) = systems.zero, systems.gradient(systems.zero)
            limits = jax.device_get(restart(x, gradient)[1]), self.tolerance, self.max_iterations
            iteration = Iteration(systems, precondition, dtype or systems.working, *limits, watch)
            if guess is not None:
                x = runtime.for_solver(guess)
                gradient, chi2 = systems.gradient(x)
            # The running residual drifts from the true one, which alone ends the solve.
            checked, reached = 0, iteration.converged(x, gradient, report).x
            while iteration.count > checked:
                x, (gradient, chi2), checked = reached, systems.gradient(reached), iteration.count
                reached = iteration.converged(x, gradient, report).x
        return Solution(x, iteration.count, iteration.residual, jax.device_get(chi2))


def precision_for(systems: Systems, prepared: Preconditioner) -> type:
    """Of the iterations' products. The native kernels need no compiling for a second one."""
    is_harmless = runtime.is_native() and _magnified_rounding(systems, prepared) < _HARMLESS
    return np.float32 if is_harmless else systems.working


def _magnified_rounding(systems: Systems, prepared: Preconditioner) -> float:
    """The error that float32 products can leave in x, where only the damping holds it."""
    least = min(d.isotropic * min(d.anisotropy, 1) for d in systems.dampings)
    return float(np.finfo(np.float32).eps) * prepared.balanced_damping / least if least else np.inf


@dataclass
class Iteration:
    systems: Systems
    precondition: Callable[[Array], Array]
    dtype: type  # of the products
    scale: np.ndarray  # ‖b‖ of each system
    tolerance: float
    max_iterations: int
    watch: Watch | None = None
    count: int = 0
    residual: np.ndarray = field(init=False)  # the latest, over the scale

    def converged(self, x: Array, gradient: Array, report: Advance) -> cg.State:
        """By the running residual."""
        state, norms = restart(x, gradient)
        while True:
            self.residual = jax.device_get(norms) / np.where(self.scale > 0, self.scale, 1)
            state, error = turn(state, self.precondition(state.residual))
            worst = float(np.max([self.residual, jax.device_get(error) / _ERROR_ALLOWANCE]))
            if worst <= self.tolerance:
                return state
            if self.count >= self.max_iterations or not np.isfinite(worst):
                raise SolveError(
                    f"The solve did not converge: after {self.count} iterations it stands "
                    f"at {worst:.1e}, against a tolerance of {self.tolerance:g}. "
                    "Raise `damping` or `max_iterations`."
                )
            report(max(0, np.log(worst) / np.log(self.tolerance)))
            state, norms = advance(state, self.systems.times(state.direction, self.dtype))
            self.count += 1
            if self.watch:
                self.watch(state.x)
