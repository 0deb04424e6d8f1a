"""An estimator too large for dense matrices, whose errors are sampled."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gswt.appraisal.estimator import Estimator, flat
from gswt.progress import tracked
from gswt.solvers import ConjugateGradients
from gswt.solvers.assembled import AssembledSystems, assembling_pays
from gswt.solvers.iteration import precision_for
from gswt.solvers.preconditioner import Preconditioner
from gswt.solvers.systems import Systems

_TOLERANCE = 2e-4  # of sampled solves, far below their sampling error
_USUAL_PRODUCTS = 50  # for each sample: some 17 iterations, for resolution and both kinds of error


@dataclass(eq=False)
class Sampled(Estimator):
    """With batches of cases through conjugate gradients, and seeded random draws."""

    samples: int = 64
    seed: int = 0
    max_iterations: int = 500

    @property
    def sampling_error(self) -> float:
        return float(1 / np.sqrt(2 * self.samples))

    @cached_property
    def _preconditioner(self) -> Preconditioner:
        return Preconditioner(self.problem.equations)

    @cached_property
    def _systems(self) -> Systems:
        equations, dampings = self.problem.equations, [self.damping] * min(self.batch, 16)
        if assembling_pays(equations, _USUAL_PRODUCTS * self.samples):
            return AssembledSystems(equations, dampings)
        return equations.systems(dampings)

    def _in_batches(self, work: Any, x: np.ndarray, label: str) -> np.ndarray:
        width, count = len(self._systems.dampings), x.shape[1]
        padded = x[:, np.arange(count + -count % width) % count]  # so that one program serves
        parts = np.hsplit(padded, padded.shape[1] // width)
        done = [flat(work(self.shaped(part))) for part in tracked(parts, label)]
        return np.hstack(done)[:, :count]

    def inverse(self, b: np.ndarray) -> np.ndarray:
        solver = ConjugateGradients(_TOLERANCE, self.max_iterations)

        def solve(part: np.ndarray) -> np.ndarray:
            return solver.solution_for(self._systems, self._preconditioner, part)

        return self._in_batches(solve, b, "Sampling")

    def data_times(self, x: np.ndarray) -> np.ndarray:
        def times(part: np.ndarray) -> np.ndarray:
            systems = self._systems
            dtype = precision_for(systems, self._preconditioner)
            return systems.data_term(part, False, dtype)

        return self._in_batches(times, x, "Resolving")

    @cached_property
    def _noise_sides(self) -> tuple[np.ndarray, np.random.Generator]:
        """Both meanings of error share them. Further draws come from the generator."""
        random, sides = np.random.default_rng(self.seed), []
        for start in range(0, self.samples, self.batch):
            sides.append(
                self._right_side(self._noise(random, min(self.batch, self.samples - start)))
            )
        return np.hstack(sides), random

    def _root(self, meaning: str) -> np.ndarray:
        root, random = deepcopy(self._noise_sides)
        if meaning == "posterior":
            rough, means, along, bend = self._penalty()
            draws = random.standard_normal((len(means) + 1, len(along), self.samples))
            lateral = _sparse_root(rough) @ draws[1:].reshape(len(means), -1)
            prior = _small_root(along) @ lateral.reshape(draws[1:].shape)
            prior += means[:, None, None] * (_small_root(bend) @ draws[0])
            root += prior.reshape(root.shape)
        return root / np.sqrt(self.samples)


def _small_root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def _sparse_root(matrix: Any) -> Any:
    """L with L Lᵀ = matrix, from an LU factorisation that does not pivot."""
    from scipy.sparse.linalg import splu

    shifted = matrix + sparse.diags_array(1e-7 * matrix.diagonal())
    lu = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return (lu.L @ sparse.diags_array(np.sqrt(np.maximum(lu.U.diagonal(), 0)))).tocsr()[lu.perm_r]
