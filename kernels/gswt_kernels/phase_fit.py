"""A smooth phase anomaly against a reference, with no cycle skipped (Ekström 2011, section 3).

The spectrum over the reference's is fitted as a(ω) exp(-iω δt(ω)), a and δt being splines. The fit
starts at the longest periods, where the anomaly is under half a cycle, and each step widens the
band by so little that the last step's splines are still within half a cycle at its end.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .elimination import solve_dense
from .ftan import Bank, real_product
from .tiles import einsum

_FIRST_BAND = 1.3  # its ratio of frequencies
_WIDENINGS, _LAST_STEPS = 36, 4


def fit_delay(
    relative: Array, weight: Array, splines: Array, bends: Array, bank: Bank
) -> tuple[Array, Array, Array]:
    """δt and a at each frequency, and in each filter the phase that is left unexplained.

    `relative` should be of about unit size where `weight` is not zero. `bends` gives the splines'
    second derivatives at a few frequencies, and keeps them straight where there are no data.
    """
    omega, count = bank.omega, splines.shape[1]
    lowest = omega[jnp.argmax(weight > 0)]
    highest = omega[len(omega) - 1 - jnp.argmax(weight[::-1] > 0)]
    weight = weight / (weight.sum() + 1e-300)
    design = splines * (omega / highest)[:, None]  # the unknowns are phases at the top of the band
    slope = np.diff(np.eye(count), axis=0)
    stiff, level = einsum("pi,pj->ij", bends, bends), slope.T @ slope

    def solved(matrix: Array, weights: Array, pull: Array, penalty: Any) -> Array:
        normal = einsum("ki,k,kj->ij", matrix, weights, matrix) + penalty + 1e-13 * jnp.eye(count)
        return solve_dense(normal, pull)

    def widen(index: Array, state: Any) -> Any:
        phases = state[0]
        share = jnp.minimum(index / _WIDENINGS, 1)
        top = _FIRST_BAND * lowest * jnp.maximum(1.05 * highest / lowest / _FIRST_BAND, 1) ** share
        in_band = weight * jnp.clip(20 * (1 - omega / top), 0, 1)
        left = relative * jnp.exp(1j * einsum("ki,i->k", design, phases))
        size = solved(
            splines, in_band, einsum("ki,k->i", splines, in_band * left.real), 1e-4 * level
        )
        amplitude = jnp.maximum(einsum("ki,i->k", splines, size), 0.5)
        # A narrow band cannot tell a slope in δt from noise, so the penalty eases as it widens.
        strength = in_band.sum() * (top / highest) ** 2 * 1e-3 ** (1 + share)
        penalty = strength * (stiff + 10 * (1 - share) * level)
        pull = -einsum("ki,k->i", design, in_band * amplitude * left.imag)
        pull -= einsum("ij,j->i", penalty, phases)
        return phases + solved(design, in_band * amplitude**2, pull, penalty), amplitude

    first = jnp.sum(relative * weight * (omega < _FIRST_BAND * lowest))
    start = jnp.full(count, -jnp.angle(first) * highest / (lowest * (1 + _FIRST_BAND) / 2))
    phases, amplitude = lax.fori_loop(0, _WIDENINGS + _LAST_STEPS, widen, (start, weight))
    left = relative * weight * jnp.exp(1j * einsum("ki,i->k", design, phases))
    delay = einsum("ki,i->k", splines, phases) / highest
    return delay, amplitude, jnp.angle(real_product(bank.filters, left))
