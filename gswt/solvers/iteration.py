"""Preconditioned conjugate gradients, ending with a float64 check of the true residual."""

from dataclasses import dataclass

import numpy as np

from gswt import defaults
from gswt.errors import SolveError
from gswt.keywords import require
from gswt.progress import Advance, stage
from gswt.solvers.equations import NormalEquations
from gswt.solvers.preconditioner import Preconditioner
from gswt.solvers.solver import LOOSEST_TOLERANCE, Solution, Solver, Watch
from gswt.solvers.systems import Inverse, Systems
from gswt_kernels import cg

_HARMLESS = 1e-3  # an error from rounding that one more round of iterations removes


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
        self, systems: Systems, prepared: Preconditioner, guess: np.ndarray | None, tolerance: float
    ) -> np.ndarray:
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

    def solution_for(self, systems: Systems, prepared: Preconditioner, b: np.ndarray) -> np.ndarray:
        """H⁻¹ b, in place of the systems' own right sides."""
        dtype, precondition = precision_for(systems, prepared), prepared.for_systems(systems)
        if _magnified_rounding(systems, prepared) > self.tolerance:
            dtype = np.float64
        limits = cg.inner(b, b) ** 0.5, self.tolerance, self.max_iterations
        iteration = Iteration(systems, precondition, dtype, *limits)
        with stage("Solving") as report:
            return iteration.converged(systems.zero, -b, report).x

    def iterate(
        self,
        systems: Systems,
        precondition: Inverse,
        guess: np.ndarray | None = None,
        watch: Watch | None = None,
        dtype: type | None = None,
    ) -> Solution:
        with stage("Solving") as report:
            x, gradient = systems.zero, systems.gradient(systems.zero)
            limits = cg.inner(gradient, gradient) ** 0.5, self.tolerance, self.max_iterations
            iteration = Iteration(systems, precondition, dtype or systems.working, *limits, watch)
            if guess is not None:
                x, gradient = guess, systems.gradient(guess)
            # The running residual drifts from the true one, which alone ends the solve.
            checked, reached = 0, iteration.converged(x, gradient, report)
            while iteration.count > checked:
                gradient, checked = systems.gradient(reached.x), iteration.count
                reached = iteration.converged(reached.x, gradient, report)
        return Solution(reached.x, iteration.count, reached.relative)


def precision_for(systems: Systems, prepared: Preconditioner) -> type:
    """Of the iterations' products. The native kernels need no compiling for a second one."""
    is_harmless = systems.equations.is_native and _magnified_rounding(systems, prepared) < _HARMLESS
    return np.float32 if is_harmless else systems.working


def _magnified_rounding(systems: Systems, prepared: Preconditioner) -> float:
    """The error that float32 products can leave in x, where only the damping holds it."""
    least = min(d.isotropic * min(d.anisotropy, 1) for d in systems.dampings)
    return float(np.finfo(np.float32).eps) * prepared.balanced_damping / least if least else np.inf


@dataclass
class Iteration:
    systems: Systems
    precondition: Inverse
    dtype: type  # of the products
    scale: np.ndarray  # ‖b‖ of each system
    tolerance: float
    max_iterations: int
    watch: Watch | None = None
    count: int = 0

    def converged(self, x: np.ndarray, gradient: np.ndarray, report: Advance) -> cg.Standing:
        """By the running residual."""
        goal = cg.Goal(self.scale, self.tolerance, self.max_iterations - self.count)
        standing = self.systems.begun(x, gradient, self.precondition, goal)
        while cg.goes_on(standing, goal):
            report(max(0, np.log(standing.worst) / np.log(self.tolerance)))
            standing = self.systems.stepped(standing, self.precondition, goal, self.dtype)
            if self.watch:
                self.watch(standing.x)
        self.count += int(standing.count)
        if not standing.worst <= self.tolerance:
            raise SolveError(
                f"The solve did not converge: after {self.count} iterations it stands "
                f"at {standing.worst:.1e}, against a tolerance of {self.tolerance:g}. "
                "Raise `damping` or `max_iterations`."
            )
        return standing
