"""The inverse of the separable approximation, in which blocks of similar μ share one factor."""

from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gswt.model.model import WaveModel
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.earlier_solutions import EarlierSolutions
from gswt.solvers.equations import NormalEquations
from gswt.solvers.factor_forms import FrequencyModes
from gswt.solvers.lateral_factors import Lateral, lateral_approximation, lateral_bytes
from gswt.solvers.separable import frequency_modes, separated
from gswt.solvers.systems import Inverse, Systems

# A factor serves every μ within this ratio of its own, and raises the condition number as much.
_SHARING, _WIDEST_SHARING = 2.0, 8.0
MOST_FACTORS = 6
_OVERHEAD = 3e8  # what the rest of an iteration costs, as multiplications


def preconditioner_bytes(start: WaveModel) -> float:
    return lateral_bytes(start, min(start.frequencies.size, MOST_FACTORS))


class _Weighting(NamedTuple):
    """What a factor is of: A + μ R, with a further factor on the anisotropy's R."""

    ratio: float
    anisotropy: float


class Preconditioner:
    """Keeps A and its latest factors, which later systems of the same equations reuse."""

    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self._factors: dict[_Weighting, Any] = {}  # the latest to be used comes last
        self._earlier: WeakKeyDictionary[NormalEquations, dict] = WeakKeyDictionary()
        self.n_factors = 0  # that the latest systems use
        self._mix, self._frequency_gram = separated(equations.moments[0], equations.response)
        self._uniform = equations.moments[1] @ self._mix

    @cached_property
    def lateral(self) -> Lateral:
        return lateral_approximation(self._equations, self._mix)

    @cached_property
    def balanced_damping(self) -> float:
        return self._equations.balanced_damping(self.lateral.isotropic_trace())

    def forget(self) -> None:
        self._factors = {}
        self._earlier.clear()

    def earlier(self, systems: Systems, dtype: type) -> EarlierSolutions:
        """The rough solutions of the same equations and folds, while those equations live."""
        known = self._earlier.setdefault(systems.equations, {})
        if (key := (dtype, *(damping.held_out for damping in systems.dampings))) not in known:
            known[key] = EarlierSolutions(systems, dtype)
        return known[key]

    def for_systems(self, systems: Systems, is_rough: bool = False) -> Inverse:
        """The approximate inverse. The systems must share their anisotropy factor."""
        modes = [self._modes(damping) for damping in systems.dampings]
        strength, vectors = (np.stack(part) for part in zip(*modes, strict=True))
        ratios = np.array([d.isotropic for d in systems.dampings])[:, None] / strength
        damping = systems.dampings[0]
        if self._equations.shape[1] == 1:
            damping = damping._replace(anisotropy=1.0)
        used = self._cover(ratios, damping, self._rough_sharing(systems) if is_rough else _SHARING)
        least, most = _mismatch(ratios, damping.anisotropy, used)
        nearest = (most / least).argmin(axis=-1, keepdims=True)
        # The square root centres the error of sharing between its two extremes.
        centre = np.sqrt(np.take_along_axis(least * most, nearest, axis=-1))[..., 0]
        served = FrequencyModes(vectors, 1 / centre / strength, nearest[..., 0])
        factors = [self._factors[weighting] for weighting in used]
        most_needed = len({(d.isotropic, d.group) for d in systems.dampings}) * strength.shape[1]
        return self.lateral.factors.inverse(factors, served, min(most_needed, MOST_FACTORS))

    def _rough_sharing(self, systems: Systems) -> float:
        """A rough solve takes few iterations, so more of them may cost less than a new factor."""
        # The modes of a dispersion model are far apart, and need some four factors.
        needed = min(self._equations.shape[2], 4)
        worth = self.lateral.factors.in_iterations((systems.operations + _OVERHEAD) / needed)
        return float(np.clip(np.sqrt(2 * worth), _SHARING, _WIDEST_SHARING))

    def _modes(self, damping: Damping) -> tuple[np.ndarray, np.ndarray]:
        coupling, bend = self._equations.penalty.in_frequency(damping._replace(isotropic=1.0))
        # The curvature of the global mean acts on a uniform field as more data would.
        gram = self._frequency_gram + damping.isotropic / self._uniform * bend
        return frequency_modes(gram, coupling)

    def _cover(self, ratios: np.ndarray, damping: Damping, sharing: float) -> list[_Weighting]:
        """Keep or make few factors, so that each of `ratios` has one near it."""
        while len(used := self._few(np.unique(ratios), damping.anisotropy, sharing)) > MOST_FACTORS:
            sharing *= 1.2
        lateral, unused = self.lateral, [w for w in self._factors if w not in used]
        for weighting in unused[: max(len(unused) - lateral.factors.spare, 0)]:
            del self._factors[weighting]
        for weighting in tracked([w for w in used if w not in self._factors], "Factorising"):
            self._factors[weighting] = lateral.factorise(weighting.ratio, damping)
        for weighting in used:
            self._factors[weighting] = self._factors.pop(weighting)
        self.n_factors = len(used)
        return used

    def _few(self, ratios: np.ndarray, anisotropy: float, sharing: float) -> list[_Weighting]:
        """For rising ratios: the nearest of the known factors, and new ones where none is near."""
        used: list[_Weighting] = []
        while len(ratios):
            last = ratios[ratios <= ratios[0] * sharing**2][-1]
            choices = [*self._factors, _Weighting(float(np.sqrt(ratios[0] * last)), anisotropy)]
            least, most = _mismatch(ratios, anisotropy, choices)
            apart = most / least / (1 + 1e-9)
            is_known = apart[0, :-1].min(initial=np.inf) <= sharing
            chosen = apart[0, :-1].argmin() if is_known else -1
            used.append(choices[chosen])
            ratios = ratios[1:][apart[1:, chosen] > sharing]
        return used


def _mismatch(
    ratios: np.ndarray, anisotropy: float, factors: list[_Weighting]
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that a block can be of what each factor is of, as [..., factor]."""
    of_ratio, of_anisotropy = np.array(factors).T
    isotropic = ratios[..., None] / of_ratio
    each = np.broadcast_arrays(1.0, isotropic, isotropic * anisotropy / of_anisotropy)
    return np.min(each, axis=0), np.max(each, axis=0)
