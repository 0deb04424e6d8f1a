"""A separable approximation of the normal matrix, T ⊗ A + γ C ⊗ R, and its inverse.

A is Gᵀ W G at the observables' mean weights. The eigenvectors of (T, C) split the approximation into
blocks λ_j (A + μ_j R) with μ_j = γ / λ_j, and blocks of similar μ share one factor. For a map on
a basis of ordinary size, the approximation is the normal matrix itself, in float32.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from jax import Array

from gswt import runtime
from gswt.bases.terms import diagonal
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import Problem, Systems
from gswt.solvers.lateral_factors import lateral_approximation

# A factor serves every μ within this ratio of its own, and raises the condition number as much.
_SHARING = 2.0
MOST_FACTORS = 6


class Preconditioner:
    """Keeps A and its latest factors, which later systems of the same problem reuse."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._factors: dict[float, Any] = {}
        self._anisotropy: float | None = None
        # Each observable has an equal share in A, however precise its data are.
        totals = problem.length @ problem.weight
        shares = totals / totals.mean()
        mix = 1 / shares / len(shares)
        self._path_weight = problem.weight @ mix
        self._frequency_gram = problem.response.T * shares @ problem.response
        self._lateral = lateral_approximation(problem, mix)

    @property
    def n_factors(self) -> int:
        return len(self._factors)

    def balanced_damping(self) -> float:
        """The γ at which data and penalty weigh the same at the scale of one knot."""
        problem = self._problem
        penalty = diagonal(*problem.lateral)[:, 0].sum()
        in_frequency = np.trace(self._frequency_gram) / np.trace(problem.coupling.phase)
        return float(in_frequency * self._lateral.isotropic_trace() / penalty)

    def for_systems(self, systems: Systems) -> Callable[[Array], Array]:
        """The approximate inverse. The systems must share their anisotropy factor."""
        modes = [self._modes(damping) for damping in systems.dampings]
        strength, vectors = (np.stack(part) for part in zip(*modes, strict=True))
        ratios = np.array([d.isotropic for d in systems.dampings])[:, None] / strength
        self._cover(ratios, systems.dampings[0])
        own = np.array(list(self._factors))
        nearest = np.abs(np.log(ratios[..., None] / own)).argmin(axis=-1)
        terms = []
        for index, (ratio, factor) in enumerate(self._factors.items()):
            # The square root centres the error of sharing between the A and the R extreme.
            weight = (nearest == index) * np.sqrt(ratio / ratios) / strength
            mixing = np.einsum("smj,sj,snj->smn", vectors, weight, vectors)
            terms.append((factor, runtime.replicated(mixing)))

        def apply(residual: Array) -> Array:
            total = systems.zero
            for factor, mixing in terms:
                total = self._lateral.add_solve(total, factor, mixing, residual)
            return total

        return apply

    def _modes(self, damping: Damping) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        # The curvature of the global mean acts on a uniform field as more data would.
        uniform = self._path_weight @ problem.length**2
        gram = self._frequency_gram + damping.isotropic / uniform * problem.coupling.curvature
        strength, vectors = scipy.linalg.eigh(gram, problem.coupling.lateral(damping))
        return np.maximum(strength, 1e-10 * strength[-1]), vectors

    def _cover(self, ratios: np.ndarray, damping: Damping) -> None:
        """Keep or make few factors, so that each of `ratios` has one near it."""
        if damping.anisotropy != self._anisotropy:
            self._factors, self._anisotropy = {}, damping.anisotropy
        sharing = _SHARING
        while len(wanted := self._centres(np.sort(ratios.ravel()), sharing)) > MOST_FACTORS:
            sharing *= 1.2
        self._factors = {r: factor for r, factor in self._factors.items() if r in wanted}
        for ratio in tracked([r for r in wanted if r not in self._factors], "Factorising"):
            self._factors[ratio] = self._lateral.factorise(ratio, damping)

    def _centres(self, left: np.ndarray, sharing: float) -> list[float]:
        centres = []
        while len(left):
            usable = [r for r in self._factors if 1 / sharing <= r / left[0] <= sharing]
            centre = np.sqrt(left[0] * left[left <= left[0] * sharing**2][-1])
            centres.append(max(usable, default=float(centre)))
            left = left[left > centres[-1] * sharing * (1 + 1e-9)]
        return centres
