"""Roughness of phase and group slowness (Ekström 2011, eqs 26, 28 and 33-36).

    penalty = γ M ⟨R_P² + g R_G² + ε (R_C² + mean_C²)⟩

⟨⟩ averages over the band with the weight 1/f, and M counts the frequency functions, so that γ
smooths each period about as it smooths a map. R_C and mean_C are the roughness and the global
mean of f² d²δp/df². The R² of each azimuthal term is multiplied by a factor of its own.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from gswt.bases.frequency import FrequencyFunctions
from gswt.model.model import WaveModel
from gswt.runtime import quick_jit
from gswt_kernels.blocks import SparseBlocks, sparse_times
from gswt_kernels.tiles import einsum

# Enough to keep the model from sagging between sparse periods, too little to bend it at them.
_CURVATURE = 0.01


class Damping(NamedTuple):
    """One system to solve."""

    isotropic: float  # γ
    anisotropy: float  # a factor on γ
    group: float  # a factor on γ
    held_out: int = -1  # the fold that is left out of the fit

    def term_factors(self, n_terms: int) -> np.ndarray:
        return np.array([1.0] + [self.anisotropy] * (n_terms - 1))


class Coupling(NamedTuple):
    """The penalty's matrices over frequency functions, at unit damping."""

    phase: np.ndarray
    group: np.ndarray
    curvature: np.ndarray

    def lateral(self, damping: Damping) -> np.ndarray:
        return self.phase + damping.group * self.group + self.curvature


def frequency_coupling(frequencies: FrequencyFunctions) -> Coupling:
    if frequencies.size == 1:
        return Coupling(np.ones((1, 1)), np.zeros((1, 1)), np.zeros((1, 1)))
    edges = np.log(np.unique(frequencies.knots))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    widths = np.diff(edges)[:, None]
    frequency = np.exp(edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
    share = (widths * weights).ravel()
    share *= frequencies.size / share.sum()
    phase, group = (frequencies.values(1 / frequency, kind) for kind in ("phase", "group"))
    bend = np.sqrt(_CURVATURE) * frequency[:, None] ** 2 * frequencies.derivative(frequency, 2)
    return Coupling(*(values.T * share @ values for values in (phase, group, bend)))


class Penalty(NamedTuple):
    """The penalty of several systems, on the device."""

    roughness: SparseBlocks
    means: Array  # [column, term]: gives the global mean
    term_factors: Array  # [term, system]
    lateral: Array  # [system, function, function]
    curvature: Array  # [system, function, function]


@quick_jit
def add_penalty(total: Array | float, penalty: Penalty, x: Array) -> Array:
    """total + the penalty's matrix times x[column, term, system, function]."""
    rough = sparse_times(penalty.roughness, x) * penalty.term_factors[:, :, None]
    bend = einsum("sm,smj->sj", einsum("nt,ntsm->sm", penalty.means, x), penalty.curvature)
    lateral = einsum("ntsm,smj->ntsj", rough, penalty.lateral)
    return total + lateral + penalty.means[:, :, None, None] * bend


def unit_slowness(part: WaveModel) -> float:
    """The s/km in one unit of the unknowns: the band's mean reference slowness."""
    return float(part.reference.slowness(np.geomspace(*part.band, 16)).mean())
