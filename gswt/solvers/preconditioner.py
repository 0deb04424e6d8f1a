"""The inverse of the separable approximation, in which blocks of similar μ share one factor."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array

from gswt import runtime
from gswt.model.model import WaveModel
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import NormalEquations, Systems
from gswt.solvers.lateral_factors import Dense, Local, lateral_approximation, lateral_bytes
from gswt.solvers.separable import frequency_modes, separated

# A factor serves every μ within this ratio of its own, and raises the condition number as much.
_SHARING = 2.0
MOST_FACTORS = 6


def preconditioner_bytes(start: WaveModel) -> float:
    return lateral_bytes(start, min(start.frequencies.size, MOST_FACTORS))


class Preconditioner:
    """Keeps A and its latest factors, which later systems of the same equations reuse."""

    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self._factors: dict[float, Any] = {}
        self._anisotropy: float | None = None
        totals = equations.length @ equations.weight
        self._mix, self._frequency_gram = separated(totals, equations.response)
        self._uniform = equations.weight @ self._mix @ equations.length**2

    @cached_property
    def lateral(self) -> Dense | Local:
        return lateral_approximation(self._equations, self._mix)

    @property
    def n_factors(self) -> int:
        return len(self._factors)

    def forget_factors(self) -> None:
        self._factors = {}

    def for_systems(self, systems: Systems) -> Callable[[Array], Array]:
        """The approximate inverse. The systems must share their anisotropy factor."""
        modes = [self._modes(damping) for damping in systems.dampings]
        strength, vectors = (np.stack(part) for part in zip(*modes, strict=True))
        ratios = np.array([d.isotropic for d in systems.dampings])[:, None] / strength
        self._cover(ratios, systems.dampings[0])
        factorised = np.array(list(self._factors))
        nearest = np.abs(np.log(ratios[..., None] / factorised)).argmin(axis=-1)
        terms = []
        for index, (ratio, factor) in enumerate(self._factors.items()):
            # The square root centres the error of sharing between the A and the R extreme.
            weight = (nearest == index) * np.sqrt(ratio / ratios) / strength
            mixing = np.einsum("smj,sj,snj->smn", vectors, weight, vectors)
            terms.append((factor, runtime.replicated(mixing)))

        def apply(residual: Array) -> Array:
            total = systems.zero
            for factor, mixing in terms:
                total = self.lateral.add_solve(total, factor, mixing, residual)
            return total

        return apply

    def _modes(self, damping: Damping) -> tuple[np.ndarray, np.ndarray]:
        coupling, bend = self._equations.penalty.in_frequency(damping._replace(isotropic=1.0))
        # The curvature of the global mean acts on a uniform field as more data would.
        gram = self._frequency_gram + damping.isotropic / self._uniform * bend
        return frequency_modes(gram, coupling)

    def _cover(self, ratios: np.ndarray, damping: Damping) -> None:
        """Keep or make few factors, so that each of `ratios` has one near it."""
        if damping.anisotropy != self._anisotropy:
            self._factors, self._anisotropy = {}, damping.anisotropy
        sharing = _SHARING
        while len(wanted := self._centres(np.sort(ratios.ravel()), sharing)) > MOST_FACTORS:
            sharing *= 1.2
        lateral = self.lateral
        self._factors = {r: factor for r, factor in self._factors.items() if r in wanted}
        for ratio in tracked([r for r in wanted if r not in self._factors], "Factorising"):
            self._factors[ratio] = lateral.factorise(ratio, damping)

    def _centres(self, left: np.ndarray, sharing: float) -> list[float]:
        centres = []
        while len(left):
            usable = [r for r in self._factors if 1 / sharing <= r / left[0] <= sharing]
            centre = np.sqrt(left[0] * left[left <= left[0] * sharing**2][-1])
            centres.append(max(usable, default=float(centre)))
            left = left[left > centres[-1] * sharing * (1 + 1e-9)]
        return centres
