"""Finite-frequency kernels (Levshin et al. 2005, eqs 3-6), and splines' integrals in them.

On an arc of length Δ along the equator a kernel is k(θ / w) cos θ / w, where
w² = λ sin φ sin(Δ - φ) / sin Δ. So one profile k describes it at every distance and period.
"""

from typing import NamedTuple

import numpy as np

from . import spline_tables
from .sphere import angle_between, heading, north_east, transport, unit_vectors

_STEPS_PER_SPACING = 9
_MOST_STEPS = 220
_ALONG_SAMPLES = 96


class Profile(NamedTuple):
    """k(u) from u = 0 to the kernel's edge."""

    u: np.ndarray
    k: np.ndarray


def born_profile(zones: int, bandwidth: float, envelope: bool = False) -> Profile:
    """Averaged over ν₀ (1 ± bandwidth) with a cosine taper, and cut after `zones` zones."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    ratio, taper = 1 + bandwidth * nodes, weights * (1 + np.cos(np.pi * nodes))

    def profile(u: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.pi * (ratio * u[:, None] ** 2 + 0.25)) @ (taper * np.sqrt(ratio))

    u = np.linspace(0, np.sqrt(2 * zones + 1), 8000)
    crossings = u[1:][np.diff(np.signbit(profile(u).imag))]
    u = np.linspace(0, crossings[min(zones, len(crossings)) - 1], 2000)
    return Profile(u, np.abs(profile(u)) if envelope else profile(u).imag)


def boxcar_profile(n: float) -> Profile:
    """Flat within the zone where the detour is under λ / n (eq. 14)."""
    return Profile(np.linspace(0, np.sqrt(2 / n), 2000), np.ones(2000))


def width(length: np.ndarray, along: np.ndarray, wavelength: float) -> np.ndarray:
    """w at `along` from the source. Within λ/4 of either end it keeps its value there."""
    cap = np.minimum(wavelength / 4, length / 2)
    along = np.clip(along, cap, length - cap)
    return np.sqrt(wavelength * np.sin(along) * np.sin(length - along) / np.sin(length))


class Tables(NamedTuple):
    """Integrals per unit length of arc, on even axes that start at zero."""

    values: np.ndarray  # [term, half length, across, along from the middle]
    steps: np.ndarray  # of those three axes, in radians
    edge: np.ndarray  # [half length]: the kernel's greatest half width


def fresnel_tables(
    spacing: float, orders: tuple[int, ...], profile: Profile, wavelength: float, longest: float
) -> Tables:
    """For arcs up to `longest`. The convolution along the arc is done by cosine series."""

    def axis(end: float) -> np.ndarray:
        return np.linspace(
            0, end, int(np.clip(end / spacing * _STEPS_PER_SPACING, 48, _MOST_STEPS))
        )

    halves = axis(min(longest, np.pi) / 2)
    lengths = np.clip(2 * halves, 1e-3 * halves[1], np.pi - halves[1] / 2)
    edge = np.minimum(profile.u[-1] * width(lengths, lengths / 2, wavelength), np.pi / 2)
    across = axis(min(edge.max() + 2 * spacing, np.pi / 2))
    sweep = np.sin(2 * spacing) / max(np.cos(across[-1]), 1e-9)
    along = axis(min(halves[-1] + np.arcsin(sweep), np.pi) if sweep < 1 else np.pi)
    wavenumbers = np.arange(len(along)) * np.pi / along[-1]

    kernel = _kernel_series(profile, lengths, across, wavenumbers, wavelength)
    weights = np.r_[0.5, np.ones(len(along) - 2), 0.5] / along[-1]
    tables = []
    for odd, spline in _spline_series(spacing, orders, across, along, wavenumbers):
        back = (np.sin if odd else np.cos)(np.outer(wavenumbers, along)) * weights[:, None]
        tables.append(np.matmul(kernel, spline).transpose(1, 2, 0) @ back.astype(np.float32))
    return Tables(np.stack(tables), np.array([halves[1], across[1], along[1]]), edge)


def _kernel_series(
    profile: Profile,
    lengths: np.ndarray,
    across: np.ndarray,
    wavenumbers: np.ndarray,
    wavelength: float,
) -> np.ndarray:
    """[wavenumber, length, θ], each θ standing for ±θ, and summing to 1 (eq. 6)."""
    du, step = profile.u[1], across[1]
    once = np.r_[0, np.cumsum(profile.k[1:] + profile.k[:-1]) * du / 2]
    twice = np.r_[0, np.cumsum(once[1:] + once[:-1]) * du / 2]
    places = (np.arange(_ALONG_SAMPLES) + 0.5) / _ALONG_SAMPLES
    levels = np.abs(np.r_[-step, across, across[-1] + step])[:, None]
    series = []
    for length in lengths:
        w = width(length, length * (1 + places) / 2, wavelength)
        u = levels / w
        # Second differences of the twice-integrated profile share it linearly between the θ
        # levels, however fast it oscillates.
        integral = w * (
            np.interp(u, profile.u, twice) + once[-1] * np.maximum(u - profile.u[-1], 0)
        )
        shares = np.diff(integral, 2, axis=0) * np.cos(across)[:, None] ** 2
        shares[0] /= 2
        series.append(np.cos(np.outer(wavenumbers, length * places / 2)) @ shares.T / shares.sum())
    return np.stack(series, axis=1).astype(np.float32)


def _spline_series(
    spacing: float,
    orders: tuple[int, ...],
    across: np.ndarray,
    along: np.ndarray,
    wavenumbers: np.ndarray,
) -> list[tuple[bool, np.ndarray]]:
    """For each term, whether it is odd, and [wavenumber, θ, d] of a spline whose knot is at d."""
    theta = np.r_[-across[:0:-1], across]
    level, knot = np.nonzero(np.abs(theta[:, None] - across) < 2 * spacing)
    knots = unit_vectors(across[knot], 0.0)[:, None]
    points = unit_vectors(theta[level, None], along)
    shape = spline_tables.profile(angle_between(knots, points) / spacing)
    shape *= np.r_[1, np.full(len(along) - 2, 2), 1] * along[1]
    turn = np.ones(shape.shape, complex)
    if orders:  # of the heading, east, when it is carried to the knot
        inside = shape > 0
        centres, at = np.broadcast_to(knots, points.shape)[inside], points[inside]
        turn[inside] = -1j * heading(transport(north_east(at)[1], at, centres), centres)
    phases = np.outer(along, wavenumbers)
    terms = [(False, shape @ np.cos(phases))]
    for order in orders:
        turned = shape * turn**order
        terms += [(False, turned.real @ np.cos(phases)), (True, -turned.imag @ np.sin(phases))]
    series = []
    for odd, values in terms:
        folded = np.zeros((len(across), len(across), len(wavenumbers)), np.float32)
        for side in (theta[level] >= 0, theta[level] <= 0):
            folded[np.abs(level[side] - len(across) + 1), knot[side]] += values[side] / 2
        series.append((odd, np.ascontiguousarray(folded.transpose(2, 0, 1))))
    return series
