"""A regularization applied to phase and group slowness (Ekström 2011, eqs 33-36).

    penalty = γ M ⟨R_P² + g R_G² + ε (R_C² + mean_C²)⟩

⟨⟩ averages over the band with the weight 1/f, and M counts the frequency functions, so that γ
smooths each period about as it smooths a map. R_C and mean_C are the roughness and the global
mean of f² d²δp/df². The R² of each azimuthal term is multiplied by a factor of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from gswt.bases.frequency import FrequencyFunctions
from gswt_kernels.blocks import SparseBlocks, sparse_times
from gswt_kernels.sphere import Array, namespace
from gswt_kernels.tiles import einsum

# Enough to keep the model from sagging between sparse periods, too little to bend it at them.
_CURVATURE = 0.01


class Damping(NamedTuple):
    """One system to solve; or with arrays [system], several."""

    isotropic: Any  # γ
    anisotropy: Any  # a factor on γ
    group: Any  # a factor on γ
    held_out: Any = -1  # the fold that is left out of the fit


class Penalty(NamedTuple):
    """At a damping, its matrix is R ⊗ C + m mᵀ ⊗ B, of `lateral`, `means` and `in_frequency`."""

    roughness: SparseBlocks  # without the factor on the first azimuthal order
    means: Array  # [column, term]: gives the global mean
    phase: Array  # [function, function], as the next two are
    group: Array
    curvature: Array

    def term_factors(self, damping: Damping) -> Array:
        xp = namespace(self.means, *damping)
        is_isotropic = np.arange(self.means.shape[1]) == 0
        return xp.where(is_isotropic, 1.0, xp.asarray(damping.anisotropy)[..., None])

    def lateral(self, damping: Damping) -> SparseBlocks:
        """R."""
        return self.roughness._replace(blocks=self.roughness.blocks * self.term_factors(damping))

    def in_frequency(self, damping: Damping) -> tuple[Array, Array]:
        """C and B."""
        xp = namespace(self.means, *damping)
        gamma, group = (xp.asarray(f)[..., None, None] for f in (damping.isotropic, damping.group))
        return gamma * (self.phase + group * self.group + self.curvature), gamma * self.curvature


def add_penalty(total: Array, penalty: Penalty, dampings: Damping, x: Array) -> Array:
    """total + the penalty's matrix times x[column, term, system, function]."""
    along, bend = penalty.in_frequency(dampings)
    rough = sparse_times(penalty.roughness, x) * penalty.term_factors(dampings).T[:, :, None]
    bent = einsum("sm,smj->sj", einsum("nt,ntsm->sm", penalty.means, x), bend)
    return total + einsum("ntsm,smj->ntsj", rough, along) + penalty.means[:, :, None, None] * bent


def frequency_coupling(frequencies: FrequencyFunctions) -> list[np.ndarray]:
    """A penalty's `phase`, `group` and `curvature`."""
    if frequencies.size == 1:
        return [np.ones((1, 1)), np.zeros((1, 1)), np.zeros((1, 1))]
    edges = np.log(np.unique(frequencies.knots))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    widths = np.diff(edges)[:, None]
    frequency = np.exp(edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
    share = (widths * weights).ravel()
    share *= frequencies.size / share.sum()
    phase, group = (frequencies.values(1 / frequency, kind) for kind in ("phase", "group"))
    bend = np.sqrt(_CURVATURE) * frequency[:, None] ** 2 * frequencies.derivative(frequency, 2)
    return [values.T * share @ values for values in (phase, group, bend)]
