"""The iterative solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jax import Array

from gswt import defaults
from gswt.model.model import WaveModel
from gswt.solvers import traced
from gswt.solvers.iteration import IteratingSolver, precision_for
from gswt.solvers.preconditioner import Preconditioner, preconditioner_bytes
from gswt.solvers.solver import Solution, Solver, Watch
from gswt.solvers.systems import Systems


@dataclass(frozen=True)
class ConjugateGradients(IteratingSolver):
    """Preconditioned conjugate gradients, for problems of any size. Its name is "cg".

    Parameters
    ----------
    tolerance : float
        The relative residual ‖b - H x‖ / ‖b‖ to reach, recomputed in float64.
    max_iterations : int
        After this many, the solve has failed and raises SolveError.

    Notes
    -----
    Without damping it would settle on one of many solutions, so `Cholesky` then takes its place.

    Examples
    --------
    >>> import gswt
    >>> gswt.solvers.ConjugateGradients(tolerance=1e-8)
    ConjugateGradients(tolerance=1e-08, max_iterations=500)
    """

    name = "cg"
    needs_damping = can_resume = True

    def memory(self, start: WaveModel) -> float:
        return preconditioner_bytes(start)

    def solve(
        self,
        systems: Systems,
        prepared: Preconditioner,
        guess: np.ndarray | None = None,
        watch: Watch | None = None,
    ) -> Solution:
        # Beyond float32's own digits, each check in float64 would start the iterations again.
        is_exacting = self.tolerance < defaults.TOLERANCE
        dtype = systems.working if is_exacting else precision_for(systems, prepared)
        solution = self.iterate(systems, prepared.for_systems(systems), guess, watch, dtype)
        return replace(solution, record={"factors": prepared.n_factors})

    def for_trials(self, tolerance: float) -> Solver:
        return replace(self, tolerance=tolerance)

    def traced(self) -> Callable[..., Array]:
        return partial(traced.solve, **self.parameters())
