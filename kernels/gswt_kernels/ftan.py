"""Frequency-time analysis of one spectrum, with a floating filter (Ritzwoller 2000, chapter 2).

A spectrum is S(ω) = ∫ s(t) exp(-iωt) dt at even steps from ω = 0, with t counted from the start of
its record, so a wave that arrives at t has the phase lag ωt. Batch these functions with `vmap`.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from .elimination import solve_five_diagonals
from .sphere import Array
from .tiles import einsum

_CANDIDATES = 4  # peaks of each filter that the ridge may pass through
_JUMP_COST, _GUIDE_WIDTH = 6.0, 0.25
_FILTERS_PER_KNOT = 2
_REFINEMENTS = 3


class Bank(NamedTuple):
    omega: Array  # [frequency]
    centres: Array  # [filter], rising evenly in their logarithm
    filters: Array  # [filter, frequency]: Gaussians
    smooth: Array  # [frequency, function]: orthonormal, spanning what the floating filter passes


class Span(NamedTuple):
    """Times since the source."""

    start: Array
    end: Array  # of the record
    earliest: Array
    latest: Array  # that a wave may arrive


class Curve(NamedTuple):
    """What each filter measures, at its instantaneous frequency."""

    omega: Array
    time: Array  # the group's
    lag: Array  # continuous, and known but for whole cycles
    amplitude: Array  # of the spectrum
    snr: Array  # the envelope's peak over the rms of what the floating filter removes
    departure: Array  # of the time from a smooth curve, in periods


def diagram(spectrum: Array, bank: Bank) -> Array:
    """The analytic signal of each filter [filter, time], over the period of the transform."""
    return jnp.fft.ifft(spectrum.astype(jnp.complex64) * bank.filters.astype(jnp.float32))


def _highest(values: Array) -> tuple[Array, Array]:
    """`lax.top_k` along rows, which on a CPU would sort them. The low bits carry the place."""
    low = (1 << values.shape[1].bit_length()) - 1
    keys = lax.bitcast_convert_type(values, jnp.int32) & ~low
    keys |= jnp.arange(values.shape[1], dtype=jnp.int32)
    best = [keys.max(axis=1, keepdims=True)]
    while len(best) < _CANDIDATES:
        best.append(jnp.where(keys < best[-1], keys, 0).max(axis=1, keepdims=True))
    return lax.bitcast_convert_type(jnp.hstack(best) & ~low, jnp.float32), jnp.hstack(best) & low


def _peaks(spectrum: Array, bank: Bank, span: Span) -> tuple[Array, Array, Array, Array]:
    """[filter, candidate]: time, frequency, and power over the greatest and over the mean."""
    signal = diagram(spectrum, bank)
    power, count = signal.real**2 + signal.imag**2, signal.shape[1]
    step = 2 * np.pi / bank.omega[1] / count
    times = span.start + step * jnp.arange(count)
    allowed = (times >= span.earliest) & (times <= span.latest)
    rising = (power > jnp.roll(power, 1, axis=1)) & (power >= jnp.roll(power, -1, axis=1))
    heights, places = _highest(jnp.where(rising & allowed, power, 0))
    before, at, after = (jnp.take_along_axis(signal, (places + i) % count, 1) for i in (-1, 0, 1))
    low, top, high = (jnp.log(jnp.abs(value) + 1e-30) for value in (before, at, after))
    shift = jnp.clip((high - low) / 2 / jnp.maximum(2 * top - low - high, 1e-9), -0.5, 0.5)
    centres = bank.centres[:, None]
    turn = jnp.angle(after * before.conj() * jnp.exp(-2j * centres * step)) / (2 * step)
    time = jnp.clip(times[places] + step * shift, span.earliest, span.latest)
    mean = power.sum(axis=1, keepdims=True) * step / (span.end - span.start)
    omega = jnp.maximum(centres + turn, centres / 2)
    return time, omega, heights / (heights[:, :1] + 1e-30), heights / (mean + 1e-30)


def _ridge(time: Array, height: Array, guide: Array, bank: Bank) -> Array:
    """Each filter's candidate on the best path (Viterbi). A jump has a bounded cost."""
    logs = jnp.log(time)
    gain = 0.5 * jnp.log(height + 1e-6) - jnp.nan_to_num((logs - jnp.log(guide[:, None])) ** 2) / (
        2 * _GUIDE_WIDTH**2
    )
    slack = 0.5 * jnp.log(bank.centres[1] / bank.centres[0]) + 1 / (
        bank.centres[1:, None] * time[1:]
    )
    moves = jnp.minimum(((logs[1:, :, None] - logs[:-1, None]) / slack[..., None]) ** 2, _JUMP_COST)

    def forward(best: Array, cost_and_gain: tuple[Array, Array]) -> tuple[Array, Array]:
        options = best - cost_and_gain[0]
        return options.max(axis=1) + cost_and_gain[1], options.argmax(axis=1)

    best, origins = lax.scan(forward, gain[0], (moves, gain[1:]))
    first, later = lax.scan(lambda at, row: (row[at], at), best.argmax(), origins, reverse=True)
    return jnp.concatenate([first[None], later])


def _smoothed(omega: Array, time: Array, trust: Array, bank: Bank, stiffness: Any) -> Array:
    """A group time for every frequency of the spectrum. Robust weights bridge jumps and holes."""
    count = len(bank.centres) // _FILTERS_PER_KNOT + 1
    low, high = jnp.log(bank.centres[0]), jnp.log(bank.centres[-1])

    def place(omega: Array) -> Array:
        return jnp.clip((jnp.log(omega) - low) / (high - low), 0, 1) * (count - 1)

    hats = jnp.maximum(1 - jnp.abs(place(omega)[:, None] - np.arange(count)), 0)
    slope, bend = (np.diff(np.eye(count), order, axis=0) for order in (1, 2))
    penalty, logs = stiffness * (bend.T @ bend + 0.02 * slope.T @ slope), jnp.log(time)
    usual = 0.015 + 1 / (omega * time)

    def refit(_: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        weight = (trust + 1e-4) * state[1]
        normal = einsum("fi,f,fj->ij", hats, weight, hats) + penalty
        knots = solve_five_diagonals(normal, einsum("fi,f->i", hats, weight * logs))
        return knots, 1 / (1 + ((einsum("fi,i->f", hats, knots) - logs) / usual) ** 2)

    knots = lax.fori_loop(0, 3, refit, (jnp.zeros(count), jnp.ones_like(trust)))[0]
    return jnp.exp(jnp.interp(place(bank.omega), np.arange(count), knots))


def real_product(matrix: Array, vector: Array) -> Array:
    """A real matrix times a complex vector, without making the matrix complex."""
    both = einsum("mk,ck->cm", matrix, jnp.stack([vector.real, vector.imag]))
    return lax.complex(both[0], both[1])


def _peak_near_zero(moments: list[Array], bank: Bank) -> tuple[Array, Array, Array]:
    """From sums of each filter's output times (ω - centre)ⁿ: the signal at time zero, its
    instantaneous frequency, and the time of its envelope's peak in periods."""
    total = moments[0] + 1e-200
    mean = moments[1] / total
    spread = jnp.abs(moments[2] / total - mean**2)
    omega = jnp.clip(bank.centres + mean.real, bank.centres / 2, bank.omega[-1])
    return total, omega, jnp.clip(-mean.imag / (spread + 1e-200) * omega / (2 * np.pi), -1, 1)


def _measured(spectrum: Array, time: Array, bank: Bank, span: Span) -> tuple[Curve, Array]:
    """Undo the dispersion `time`, keep the pulse at t = 0, and measure what is left in it."""
    omega, step = bank.omega, bank.omega[1]
    lag = step * (jnp.cumsum(time) - (time + time[0]) / 2)
    undo = jnp.exp(1j * (lag - omega * span.start))
    pulse = real_product(bank.smooth, real_product(bank.smooth.T, spectrum * undo))
    offsets = omega - bank.centres[:, None]
    moments = [real_product(bank.filters * offsets**n, pulse) for n in range(3)]
    total, instantaneous, periods = _peak_near_zero(moments, bank)
    # The floating filter keeps a few periods of the record, so the rest holds the noise.
    rest = einsum("fk,k->f", bank.filters**2, jnp.abs(spectrum * undo - pulse) ** 2)
    duration = span.end - span.start
    duration = jnp.maximum(duration - 10 * np.pi / instantaneous, duration / 8)
    snr = jnp.abs(total) / jnp.sqrt(rest * np.pi / step / duration + 1e-300)
    curve = Curve(
        instantaneous,
        jnp.interp(instantaneous, omega, time) + periods * 2 * np.pi / instantaneous,
        jnp.interp(instantaneous, omega, lag) - jnp.unwrap(jnp.angle(total)),
        jnp.abs(total) / bank.filters.sum(axis=1),
        snr,
        periods,
    )
    return curve, pulse / undo


def analyse(spectrum: Array, span: Span, guide: Array, bank: Bank) -> tuple[Curve, Array]:
    """The dispersion of the strongest smooth ridge, and the cleaned spectrum.

    `guide[filter]` is a group time that the ridge should be roughly near, or NaN.
    """
    size = jnp.abs(spectrum).max() + 1e-300  # float32 could not hold the squares
    spectrum /= size
    time, omega, height, prominence = _peaks(spectrum, bank, span)
    chosen = _ridge(time, height, guide, bank)[:, None]
    time, omega, prominence = (
        jnp.take_along_axis(peaks, chosen, 1)[:, 0] for peaks in (time, omega, prominence)
    )

    def refine(index: Array, state: Any) -> Any:
        curve = state[0]
        trust = curve.snr**4 / (curve.snr**4 + 4.0**4)
        within = jnp.clip(curve.time, span.earliest, span.latest)
        smooth = _smoothed(curve.omega, within, trust, bank, jnp.where(index, 0.1, 1.0))
        return _measured(spectrum, smooth, bank, span)

    rough = Curve(omega, time, time, time, jnp.sqrt(2 * prominence).astype(time.dtype), time)
    curve, cleaned = lax.fori_loop(0, _REFINEMENTS, refine, (rough, spectrum))
    return curve._replace(amplitude=size * curve.amplitude), size * cleaned


def towards_classical(curve: Curve, cleaned: Array, start: Array, kept: Array, bank: Bank) -> Curve:
    """Blend the share `kept` of `curve` with what classical FTAN reads off the cleaned signal.

    That is each envelope's peak with the dispersion left in, as AFTAN has it. It is smoother, but
    its phase is late by half the arctangent of the chirp within the filter.
    """
    offsets = bank.omega - bank.centres[:, None]

    def climb(_: Any, state: tuple[Array, ...]) -> tuple[Array, ...]:
        time = state[0]
        output = bank.filters * cleaned * jnp.exp(1j * bank.omega * (time[:, None] - start))
        moments = [(output * offsets**n).sum(1) for n in range(3)]
        total, omega, periods = _peak_near_zero(moments, bank)
        return time + periods * 2 * np.pi / omega, omega, omega * time - jnp.angle(total)

    time, omega, lag = lax.fori_loop(0, 3, climb, (curve.time, curve.omega, curve.lag))
    expected = curve.lag + curve.time * (omega - curve.omega)
    lag -= 2 * np.pi * jnp.round((lag - expected) / (2 * np.pi))
    blend = {"omega": omega, "time": time, "lag": lag}
    return curve._replace(
        **{n: kept * getattr(curve, n) + (1 - kept) * v for n, v in blend.items()}
    )
