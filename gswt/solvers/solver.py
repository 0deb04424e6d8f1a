"""What every solver answers. Internal: docs/architecture.md tells how to add one."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from jax import Array

from gswt.errors import InputError, SolveError
from gswt.model.model import WaveModel
from gswt.parts import Part
from gswt.solvers.equations import NormalEquations
from gswt.solvers.systems import Systems

Watch = Callable[[np.ndarray], None]
LOOSEST_TOLERANCE = 0.1
SMALLER = "a coarser `basis` or fewer azimuthal terms"


@dataclass(frozen=True, eq=False)
class Solution:
    """Converged systems."""

    x: np.ndarray  # [column, term, system, function]
    iterations: int
    residual: np.ndarray  # ‖b - H x‖ / ‖b‖ of each system, recomputed from x
    record: Mapping[str, Any] = field(default_factory=dict)  # more, for the model file

    def __post_init__(self) -> None:
        if not (worst := np.max(self.residual)) <= LOOSEST_TOLERANCE:
            raise SolveError(f"The solve did not converge: its relative residual is {worst:.1e}.")


class Solver(Part):
    keyword = "solver"
    shared = ("tolerance", "max_iterations", "rank")
    is_damped: ClassVar[bool] = True  # or it regularizes in a way of its own
    needs_damping: ClassVar[bool] = False  # so that without any, Cholesky takes its place
    can_resume: ClassVar[bool] = False  # from a guess
    refuses: ClassVar[tuple[str, ...]] = ()  # keywords that it does not go with
    if_too_large: ClassVar[str] = f"Use {SMALLER}."

    @abstractmethod
    def memory(self, start: WaveModel) -> float:
        """The bytes that it needs on each device. It may refuse a model of this size."""

    def prepare(self, equations: NormalEquations) -> Any:
        """What all solves of these equations share.

        A robust fit goes on using it while the weights change slightly, so it may guide a solve,
        but the answer must come from the systems themselves.
        """
        return None

    @abstractmethod
    def solve(
        self,
        systems: Systems,
        prepared: Any,
        guess: np.ndarray | None = None,
        watch: Watch | None = None,
    ) -> Solution:
        """Raises SolveError unless all converge. `watch` may be shown each step's solution."""

    def forget(self, prepared: Any) -> None:
        """Drop what earlier solves left in it, so that later rough ones do not depend on them."""

    def for_trials(self, tolerance: float) -> "Solver":
        """For many rough, damped solves. It must take what this one prepared."""
        return self

    def rough_solution(
        self, systems: Systems, prepared: Any, guess: np.ndarray | None, tolerance: float
    ) -> np.ndarray:
        """The x of a trial, which only guides a search or a reweighting."""
        return self.for_trials(tolerance).solve(systems, prepared, guess).x

    def balanced_damping(self, equations: NormalEquations, prepared: Any) -> float:
        return equations.balanced_damping()

    def traced(self) -> Callable[..., Array]:
        """`gswt.solvers.traced.solve`, or its like, for use under JAX's transforms."""
        raise InputError(f"`solver={self.name!r}` has no gradients. Leave it out.")
