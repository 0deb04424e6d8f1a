"""Systems on JAX's devices, where conjugate gradients run as one program."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from gswt import runtime, team
from gswt.operator import passes, programs
from gswt.regularization.penalty import Damping
from gswt.solvers.systems import Inverse, Systems
from gswt_kernels import cg

# Multiplications of one device between returns to the host: roughly a second's worth.
_UNWATCHED_ON_A_CPU, _UNWATCHED_ON_A_GPU = 2e10, 2e12
_REBUILDING = 20  # what a pass costs when it builds its tiles, in passes over stored ones
_MOST_UNWATCHED = 200  # iterations


def _applied(function: Callable, *arguments: Any) -> Any:
    return function(*arguments)


def _of_the_first(standing: cg.Standing) -> cg.Standing:
    """Devices that round differently must not part ways, least of all over when to stop."""
    if lax.axis_size(runtime.AXIS) == 1:
        return standing
    is_first = lax.axis_index(runtime.AXIS) == 0
    return programs.total(jax.tree.map(lambda a: jnp.where(is_first, a, 0), standing))


def _begun(x: Array, gradient: Array, precondition: Inverse, goal: cg.Goal) -> cg.Standing:
    return _of_the_first(cg.begun(x, gradient, precondition, goal))


def iterations(
    standing: cg.Standing,
    data_term: Callable,
    add_penalty: Callable,
    precondition: Inverse,
    goal: cg.Goal,
    unwatched: Array,
) -> cg.Standing:
    last = standing.count + unwatched

    def step(standing: cg.Standing) -> cg.Standing:
        product = add_penalty(data_term(standing.direction), standing.direction)
        return _of_the_first(cg.stepped(standing, product, precondition, goal))

    return lax.while_loop(lambda s: cg.goes_on(s, goal) & (s.count < last), step, standing)


class DeviceSystems(Systems):
    def __init__(self, equations: Any, dampings: Sequence[Damping]) -> None:
        super().__init__(equations, dampings)
        self._add_penalty = equations.penalty_product.on_devices(dampings)
        rebuilds = equations.operator.usage()["rebuilt_slabs"] > 0
        work = self.operations * (_REBUILDING if rebuilds else 1) / runtime.mesh().size
        allowed = _UNWATCHED_ON_A_CPU if runtime.on_cpu() else _UNWATCHED_ON_A_GPU
        self._unwatched = int(np.clip(allowed // work, 1, _MOST_UNWATCHED))

    def data_product(self, data_factor: Any, dtype: type) -> Partial:
        """The function of x that gives Gᵀ W (G x - data_factor d). None spares reading d."""
        equations = self.equations
        blocks = equations.rows.blocks(equations.response, dtype)
        return Partial(
            passes.misfit_gradient, blocks, equations.observed, self.held_out, data_factor
        )

    def data_term(self, x: np.ndarray, with_data: bool, dtype: type) -> np.ndarray:
        product = self.data_product(np.float64(with_data), dtype)
        return jax.device_get(programs.run(_applied, product, x))

    def add_penalty(self, total: np.ndarray, x: np.ndarray) -> np.ndarray:
        return jax.device_get(programs.run(_applied, self._add_penalty, total, x))

    def begun(
        self, x: np.ndarray, gradient: np.ndarray, precondition: Inverse, goal: cg.Goal
    ) -> cg.Standing:
        return jax.device_get(programs.run(_begun, x, gradient, precondition, goal))

    def stepped(
        self, standing: cg.Standing, precondition: Inverse, goal: cg.Goal, dtype: type
    ) -> cg.Standing:
        unwatched = team.agreed(self._unwatched)  # where a team also learns that it is to stop
        products = self.data_product(None, dtype), self._add_penalty, precondition
        return jax.device_get(programs.run(iterations, standing, *products, goal, unwatched))
