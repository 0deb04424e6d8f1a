"""The linear estimator that made a model: x = H⁻¹ Gᵀ W d, with H = A + Q and A = Gᵀ W G.

Its resolution is H⁻¹ A. Noise of the stated errors Σ gives x the covariance H⁻¹ N H⁻¹, with
N = Gᵀ W Σ W G. If the truth is drawn from the prior Q⁻¹, x less the truth has the covariance
H⁻¹ (N + Q) H⁻¹: the posterior's, which is H⁻¹ where W = Σ⁻¹.

Vectors are [unknown, case], the unknowns running over column, term and frequency function.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gswt.bases.terms import block_matrix
from gswt.errors import InputError
from gswt.inversion.problem import Problem
from gswt.measurements.columns import Column, as_column
from gswt.progress import stage
from gswt.regularization.penalty import Damping

MEANINGS = ("noise", "posterior")
_CELLS_AT_ONCE = 6e7


@dataclass(eq=False)
class Estimator(ABC):
    problem: Problem
    damping: Damping
    taper: np.ndarray  # the window's factor on each unknown
    _spreads: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @property
    def sampling_error(self) -> float:
        return 0.0

    @abstractmethod
    def inverse(self, b: np.ndarray) -> np.ndarray:
        """H⁻¹ b."""

    @abstractmethod
    def data_times(self, x: np.ndarray) -> np.ndarray:
        """A x."""

    @abstractmethod
    def _root(self, meaning: str) -> np.ndarray:
        """Columns whose outer products sum to N, or to N + Q."""

    def _noise(self, random: np.random.Generator, cases: int) -> list[Column]:
        """Errors as the error model has them: each row's, and the shrunk terms."""
        problem = self.problem
        draws = random.standard_normal((cases, len(problem.data)))
        errors = [problem.weights.sigma * as_column(case) for case in draws]
        if not (design := problem.statics) or not (shrunk := design.precision > 0).any():
            return errors
        terms = np.zeros((cases, len(shrunk)))
        terms[:, shrunk] = random.standard_normal((cases, shrunk.sum()))
        terms[:, shrunk] /= np.sqrt(design.precision[shrunk])
        return [own + design.times(of_case) for own, of_case in zip(errors, terms, strict=True)]

    def noise(self, random: np.random.Generator) -> np.ndarray:
        return np.asarray(self._noise(random, 1)[0])

    def estimate(self, b: np.ndarray) -> np.ndarray:
        x = self.inverse(b)
        x *= self.taper[:, None]
        return x

    def resolution_rows(self, functionals: np.ndarray) -> np.ndarray:
        """For each column d, the r with d · estimate = r · truth."""
        return self.data_times(self.inverse(self.taper[:, None] * functionals))

    def spread(self, meaning: str) -> np.ndarray:
        """Columns whose outer products sum to the covariance."""
        if meaning not in MEANINGS:
            raise InputError(f"`meaning={meaning!r}`: give noise or posterior.")
        if meaning == "posterior" and not self.damping.isotropic:
            raise InputError(
                "An undamped model has no prior, so no posterior. Give `meaning='noise'`."
            )
        if meaning not in self._spreads:
            with stage(f"Errors ({meaning})"):
                self._spreads[meaning] = self.estimate(self._root(meaning))
        return self._spreads[meaning]

    @property
    def batch(self) -> int:
        """How many cases may have a value for every path and observable at once."""
        return int(np.clip(_CELLS_AT_ONCE // self.problem.equations.n_cells, 1, 512))

    def right_side(self, delays: np.ndarray) -> np.ndarray:
        """Gᵀ W d for d[row, case], with the best statics taken out of d."""
        return self._right_side(list(map(as_column, delays.T)))

    def _right_side(self, delays: list[Column]) -> np.ndarray:
        problem = self.problem
        if statics := problem.equations.elimination:
            delays = list(map(statics.left_of, delays))
        return flat(problem.rows.pulled([problem.weight * d for d in delays], problem.response))

    def shaped(self, x: np.ndarray) -> np.ndarray:
        """As [column, term, case, function]."""
        return x.reshape(*self.problem.equations.shape, -1).swapaxes(2, 3)

    def _penalty(self) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray]:
        """Q = R ⊗ C + m mᵀ ⊗ B, as R, m, C and B."""
        penalty = self.problem.penalty
        rough = block_matrix(*penalty.lateral(self.damping), len(penalty.means))
        return rough, penalty.means.ravel(), *penalty.in_frequency(self.damping)


def flat(x: np.ndarray) -> np.ndarray:
    """From [column, term, case, function]."""
    return x.swapaxes(2, 3).reshape(-1, x.shape[2])
