"""The normal equations at several dampings, as a solver multiplies by them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gswt import team
from gswt.measurements.columns import Column
from gswt.regularization.penalty import Damping
from gswt_kernels import cg

if TYPE_CHECKING:
    from gswt.solvers.equations import NormalEquations

Inverse = Callable[[np.ndarray], np.ndarray]  # on devices, a `jax.tree_util.Partial`
# Below this size of pass, compiling it for a second precision costs more than it saves.
_WORTH_FLOAT32 = 8e8


class Systems(ABC):
    """Each is H x = b. Their vectors are NumPy arrays [column, term, system, function].

    `zero` is a vector of zeros, `times(x)` is H x, and `gradient(x)` gives H x - b, so that b is
    the gradient at zero with its sign turned.
    """

    def __init__(self, equations: "NormalEquations", dampings: Sequence[Damping]) -> None:
        self.equations, self.dampings = equations, dampings
        columns, terms, functions = equations.shape
        self.zero = np.zeros((columns, terms, len(dampings), functions))
        self.held_out = np.array([(1 << d.held_out + 1) >> 1 for d in dampings], np.int8)  # as bits
        # Roughly, the multiplications of a pass: a path touches some 4 √columns knots.
        entries = equations.n_paths * terms * 4 * np.sqrt(columns)
        self.operations = 2 * entries * len(dampings) * functions
        # Iterating in float32 is safe: a solve ends only when the float64 gradient says so.
        self.working: type = np.float32 if self.operations > _WORTH_FLOAT32 else np.float64

    @abstractmethod
    def data_term(self, x: np.ndarray, with_data: bool, dtype: type) -> np.ndarray:
        """Gᵀ W (G x - d), or without d, with products in `dtype`."""

    @abstractmethod
    def add_penalty(self, total: np.ndarray, x: np.ndarray) -> np.ndarray:
        """total + the penalty's matrix times x."""

    @abstractmethod
    def begun(
        self, x: np.ndarray, gradient: np.ndarray, precondition: Inverse, goal: cg.Goal
    ) -> cg.Standing:
        """The start of conjugate gradients, as the first device of the first process has it."""

    @abstractmethod
    def stepped(
        self, standing: cg.Standing, precondition: Inverse, goal: cg.Goal, dtype: type
    ) -> cg.Standing:
        """The same after one more step, or as many as are worth taking unwatched."""

    def times(self, x: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """The normal matrix times x, with products in `dtype` or else the `working` precision."""
        return self.add_penalty(self.data_term(x, False, dtype or self.working), x)

    def gradient(self, x: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        return self.add_penalty(self.data_term(x, True, dtype), x)

    def chi2(self, x: np.ndarray) -> np.ndarray:
        """As [fitted or held out, system]."""
        equations = self.equations
        predicted = equations.rows.predicted(x, equations.response)
        residuals: list[Column] = [equations.delay - times for times in predicted]
        folds = [damping.held_out for damping in self.dampings]
        return np.array(list(map(equations.chi2, residuals, folds))).T


class HostSystems(Systems):
    """For the native kernels."""

    def __init__(self, equations: "NormalEquations", dampings: Sequence[Damping]) -> None:
        super().__init__(equations, dampings)
        self._add_penalty = equations.penalty_product.on_host(dampings)
        self._mixings = [block.mixing(equations.response) for block in equations.operator.blocks]

    def add_penalty(self, total: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._add_penalty(total, x)

    def data_term(self, x: np.ndarray, with_data: bool, dtype: type) -> np.ndarray:
        total, blocks = self.zero, self.equations.operator.blocks
        for block, (mix, response), observed in zip(
            blocks, self._mixings, self.equations.observed, strict=True
        ):
            shared: tuple = response.astype(dtype), self.held_out, with_data
            if mix is None:  # the only block
                return team.total(block.matrix.misfit_gradient(observed, x, *shared))
            narrowed = np.sum(x * mix[:, 0], axis=-1, keepdims=True)
            total = total + block.matrix.misfit_gradient(observed, narrowed, *shared) * mix[:, 0]
        return team.total(total)

    def begun(
        self, x: np.ndarray, gradient: np.ndarray, precondition: Inverse, goal: cg.Goal
    ) -> cg.Standing:
        return _agreed(cg.begun(x, gradient, lambda r: np.asarray(precondition(r)), goal))

    def stepped(
        self, standing: cg.Standing, precondition: Inverse, goal: cg.Goal, dtype: type
    ) -> cg.Standing:
        product = self.times(standing.direction, dtype)
        return _agreed(cg.stepped(standing, product, lambda r: np.asarray(precondition(r)), goal))


def _agreed(standing: cg.Standing) -> cg.Standing:
    return cg.Standing(*team.agreed(standing))
