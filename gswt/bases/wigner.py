"""Wigner's d functions, and the grid that integrates them exactly."""

from collections.abc import Iterator

import numpy as np

from gswt_kernels import sphere


def wigner_rows(colatitude: np.ndarray, degree: int, spin: int) -> Iterator[np.ndarray]:
    """√(2l+1) d^l_mn as [point, m from -l to l], for l = 0 ... `degree`."""
    from scipy.special import gammaln

    m = np.arange(-degree, degree + 1)
    first, plus, minus = np.maximum(abs(m), spin), abs(m + spin), abs(m - spin)
    half = colatitude[:, None] / 2
    size = np.exp((gammaln(2 * first + 1) - gammaln(plus + 1) - gammaln(minus + 1)) / 2)
    seed = size * np.cos(half) ** plus * np.sin(half) ** minus
    cosine, before, now = np.cos(2 * half), np.zeros_like(seed), np.zeros_like(seed)
    for n in range(degree + 1):
        now = np.where(first == n, seed, now)
        yield np.sqrt(2 * n + 1) * now[:, degree - n : degree + n + 1]
        lower, upper = (
            np.sqrt(np.maximum((j * j - m * m), 0) * max(j * j - spin**2, 0)) for j in (n, n + 1)
        )
        ahead = (2 * n + 1) * ((n + 1) * cosine - m * spin / max(n, 1)) * now
        ahead -= (n + 1) / max(n, 1) * lower * before
        before, now = now, ahead / np.where(upper > 0, upper, np.inf)


def gauss_grid(rings: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and area shares that integrate every harmonic below degree 2 `rings` exactly."""
    height, weight = np.polynomial.legendre.leggauss(rings)
    points = sphere.unit_vectors(np.arcsin(height)[:, None], np.arange(2 * rings) * np.pi / rings)
    return points.reshape(-1, 3), np.repeat(weight / (4 * rings), 2 * rings)


def kernel_gains(radii: np.ndarray, weights: np.ndarray, degree: int, spin: int) -> np.ndarray:
    """The factor on each degree of convolving with weights[radius]; zero below the spin."""
    rows = enumerate(wigner_rows(radii, degree, spin))
    return np.array(
        [weights @ row[:, n + spin] / np.sqrt(2 * n + 1) if n >= spin else 0 for n, row in rows]
    )
