"""The spherical spline of Wang & Dahlen (1995), and tables of its integrals.

Tables depend on the knot spacing alone. They are small, so they are made on the host in float64.
"""

import numpy as np

from .sphere import Array, dot, heading, namespace, north_east, transport, unit_vectors

RAY_TABLE_SIZE = 192


def profile(ratio: Array) -> Array:
    """The spline at `ratio` = distance / spacing (Ekström 2011, eq. 16); zero from 2 on."""
    xp = namespace(ratio)
    outer, inner = xp.maximum(2 - ratio, 0), xp.maximum(1 - ratio, 0)
    return 0.25 * (outer**2 * outer) - inner**2 * inner  # NumPy is slow at cubes


def profile_slope(ratio: Array) -> Array:
    xp = namespace(ratio)
    return 3 * xp.maximum(1 - ratio, 0) ** 2 - 0.75 * xp.maximum(2 - ratio, 0) ** 2


def ray_table(spacing: float, orders: tuple[int, ...]) -> np.ndarray:
    """Cumulative integrals of f exp(i n χ) along a great circle, as [term, across, along].

    The integral runs from the circle's point nearest the knot, at distance d, over an arc s.
    χ is the transport angle, tan(χ/2) = tan(d/2) tan(s/2). The axes are sin d and cos d sin s,
    each from 0 to sin(2 spacing): both are plain dot products, so look-ups need no trigonometry.
    Terms are the isotropic one, then the real and imaginary part for each order.
    """
    axis = np.linspace(0, np.sin(2 * spacing), RAY_TABLE_SIZE)
    across = np.arcsin(axis)[:, None, None]
    edges = np.arcsin(np.minimum(axis / np.cos(across[..., 0]), 1))
    nodes, weights = np.polynomial.legendre.leggauss(2)
    step = np.diff(edges)[..., None]
    along = edges[:, :-1, None] + step * (nodes + 1) / 2
    haversine = np.sin(across / 2) ** 2 + np.cos(across) * np.sin(along / 2) ** 2
    pieces = profile(2 * np.arcsin(np.sqrt(haversine)) / spacing) * step * weights / 2
    turn = 2 * np.arctan(np.tan(across / 2) * np.tan(along / 2))
    terms = [pieces, *(pieces * wave(n * turn) for n in orders for wave in (np.cos, np.sin))]
    return np.pad(np.cumsum(np.sum(terms, axis=-1), axis=-1), ((0, 0), (0, 0), (1, 0)))


def disc_quadrature(spacing: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Radii over a spline's support and their shares of the sphere's area."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    radii = spacing * np.concatenate([(nodes + 1) / 2, (nodes + 3) / 2])
    return radii, spacing * np.tile(weights, 2) * np.sin(radii) / 4


def spline_mean(spacing: float) -> float:
    """The mean of one spline over the sphere."""
    radii, areas = disc_quadrature(spacing, 16)
    return float(areas @ profile(radii / spacing))


def pair_tables(spacing: float, order: int, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means over the sphere of F₁* F₂ and of ∇F₁*·∇F₂, for two splines `gaps` radians apart.

    F is a spline of spin `order`. Both knots lie on the equator, so their frames are parallel
    along the geodesic between them and both means are real.
    """
    radii, areas = disc_quadrature(spacing, 12)
    bearings = (np.arange(32) + 0.5) * np.pi / 32  # half the disc: the other half mirrors it
    ring = np.sin(radii)[:, None]
    parts = np.cos(radii)[:, None], ring * np.cos(bearings), ring * np.sin(bearings)
    points = np.stack(np.broadcast_arrays(*parts), axis=-1)
    first, first_gradient = _spin_spline(unit_vectors(0.0, 0.0), points, spacing, order)
    others = unit_vectors(0.0, gaps)[:, None, None]
    second, second_gradient = _spin_spline(others, points, spacing, order)
    products = np.conj(first) * second, dot(np.conj(first_gradient), second_gradient)
    mass, stiffness = (product.real.mean(axis=-1) @ areas for product in products)
    return mass, stiffness


def _spin_spline(knot: Array, points: Array, spacing: float, order: int) -> tuple[Array, Array]:
    """A spin-`order` spline at `points`, and its covariant gradient as a complex 3-vector."""
    around = np.cross(knot, points)
    sine = np.sqrt(dot(around, around))
    distance = np.arctan2(sine, dot(knot, points))
    around = around / sine[..., None]
    value = profile(distance / spacing)
    gradient = (profile_slope(distance / spacing) / spacing)[..., None] * np.cross(around, points)
    if order == 0:
        return value, gradient
    # Going round the knot, its transported frame turns against a parallel one at tan(r/2).
    gradient = gradient + (1j * order * value * np.tan(distance / 2))[..., None] * around
    phase = heading(transport(north_east(knot)[0], knot, points), points) ** order
    return value * phase, gradient * phase[..., None]
