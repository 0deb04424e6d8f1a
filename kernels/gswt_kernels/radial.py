"""The energy of a normal mode of a layered sphere, on spectral elements in radius.

With κ = √(l(l+1)) / r, f = 2U/r - κV and x = V' - V/r + κU, a mode makes stationary and zero

    ∫ [C U'² + 2F U' f + (A - N) f² + L x² + N (κ² - 2/r²) V² - ρω² (U² + V²)
       + ρ (4πGρ U² - 2g U f) + 2ρ (U P' + κ V P) + (P'² + κ² P²) / 4πG] r² dr

plus P's energy outside (Dahlen & Tromp 1998, chapter 8). A toroidal mode has V alone, with no f.
An element of degree p is integrated at p Gauss points. That leaves V free to slip at the foot of
a fluid, and gives a fluid exactly p motions of almost no energy per element, which can be counted.

The last axis of every array runs over independent modes. The wavenumber q is (l + ½) / radius.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from .tiles import einsum

DEGREE = 4
FLAT = 1e8  # a radius beyond this makes the last layer a half-space
DENSITY, VPV, VPH, VSV, VSH, ETA, LOSS_MU, LOSS_KAPPA = range(8)  # loss is 1/Q
_LIMP = 1e-8  # the rigidity that stands in for a fluid's in a toroidal mode

_NODES = np.r_[-1, legendre.Legendre.basis(DEGREE).deriv().roots().real, 1]
_GAUSS, _WEIGHTS = legendre.leggauss(DEGREE)
_SERIES = np.linalg.inv(legendre.legvander(_NODES, DEGREE))
# [value or slope, Gauss point, node], on an element from 0 at its top to 1 at its foot.
SHAPES = np.stack([legendre.legval(_GAUSS, c).T for c in (_SERIES, 2 * legendre.legder(_SERIES))])


class Layers(NamedTuple):
    """Properties vary linearly in each layer. The last reaches the centre, or is a half-space."""

    depth: Array  # [mode, interface]
    values: Array  # [mode, layer, top or foot, property]
    radius: Array  # at depth zero; a huge one makes the model flat
    reference: Array  # the angular frequency of the velocities, or 0 for no physical dispersion
    attraction: Array  # 4πG, or 0 for no gravity


class Mesh(NamedTuple):
    layer: Array  # [element, mode]
    start: Array  # as shares of the layer
    end: Array
    used: Array  # [mode]: how many elements; the foot of the last is held still
    complete: Array  # whether they reach as deep as the mode does
    least: Array  # added to each layer's thickness, so that one of none has an element too


class Points(NamedTuple):
    """At the Gauss points: [element, point, mode]."""

    values: Array  # [property, ...]
    depth: Array
    gravity: Array
    size: Array  # of the element
    weight: Array  # in the integral over depth; zero in unused elements


def points_of(layers: Layers, mesh: Mesh) -> Points:
    tops, feet = layers.depth[:, :-1], layers.depth[:, 1:]
    density = layers.values[..., DENSITY]
    shells = _shell(layers.radius[:, None], tops, feet, density[..., 0], density[..., 1])
    beneath = jnp.cumsum(shells[:, ::-1], axis=1)[:, ::-1] - shells
    table = jnp.concatenate(
        [layers.values.reshape(*tops.shape, -1), jnp.stack([tops, feet, beneath], axis=-1)], axis=-1
    )
    rows = table[jnp.arange(len(table)), mesh.layer].transpose(2, 0, 1)[:, :, None]
    upper, lower, (top, foot, beneath) = rows[:8], rows[8:16], rows[16:]
    span = (mesh.end - mesh.start)[:, None]
    share = mesh.start[:, None] + span * (_GAUSS[:, None] + 1) / 2
    values, depth = upper + share * (lower - upper), top + share * (foot - top)
    mass = beneath + _shell(layers.radius, depth, foot, values[DENSITY], lower[DENSITY])
    gravity = layers.attraction * mass / (layers.radius - depth) ** 2
    # Thickening every layer would bias a steep branch over thin, slow ones. Spheres keep that bias,
    # of 2e-5 in PREM, since the stored reference curve has it.
    thickened = (layers.radius < FLAT) | (foot - top < mesh.least)
    size = span * (foot - top + thickened * mesh.least)
    used = jnp.arange(len(span))[:, None, None] < mesh.used
    return Points(values, depth, gravity, size, used * size * _WEIGHTS[:, None] / 2)


def _shell(radius: Array, top: Array, foot: Array, upper: Array, lower: Array) -> Array:
    """∫ ρ r² dr, which Simpson's rule gives exactly."""
    high, low = radius - top, radius - foot
    return (
        (foot - top)
        / 6
        * (upper * high**2 + (upper + lower) * (high + low) ** 2 / 2 + lower * low**2)
    )


def softening(layers: Layers, omega: Array) -> Array:
    """A modulus at ω is its value at the reference times 1 + softening / Q."""
    return 2 / np.pi * jnp.log(omega / jnp.where(layers.reference > 0, layers.reference, omega))


def pairs(components: int) -> list[tuple[int, int]]:
    """Which of (U, U', V, V', P, P') each of `coefficients` multiplies."""
    solid = [(0, 0), (0, 1), (1, 1), (0, 2), (0, 3), (1, 2), (2, 2), (2, 3), (3, 3)]
    return [*solid, (0, 5), (2, 4), (4, 4), (5, 5)][: (3, 9, 13)[components - 1]]


def mass_weights(layers: Layers, points: Points, components: int) -> Array:
    moving = points.values[VSV] > 0 if components == 1 else 1
    return moving * points.values[DENSITY] * points.weight * (1 - points.depth / layers.radius) ** 2


def coefficients(
    layers: Layers,
    points: Points,
    components: int,
    q: Array,
    omega: Array,
    softened: Array,
    probe: Array | float = 0.0,
) -> tuple[Array, Array]:
    """The integrand's symmetric matrix, weighted: [element, pair, point, mode]; and P's outside.

    One component is a toroidal mode, two a spheroidal one in Cowling's approximation or without
    gravity, and three one with the potential P, which is scaled by √(4πG).

    As in MINEOS, loss is that of the nearest isotropic solid. `probe` times the moduli's imaginary
    parts is added to them, so that a derivative by it gives the mode's Q.
    """
    rho, vpv, vph, vsv, vsh, eta, loss_mu, loss_kappa = points.values
    inverse = 1 / (layers.radius - points.depth)
    kappa = jnp.sqrt((q * layers.radius) ** 2 - 0.25) * inverse
    a, c, el, en = (rho * speed**2 for speed in (vph, vpv, vsv, vsh))
    f = eta * (a - 2 * el)
    shear, bulk = (a + c - 2 * f + 5 * en + 6 * el) * (4 / 45), (4 * (a + f - en) + c) / 9
    loss = (bulk * loss_kappa + shear * loss_mu) / (bulk + shear)
    loss_f = (bulk * loss_kappa - shear / 2 * loss_mu) / (bulk - shear / 2)
    shear = probe * shear * loss_mu * (1 + softened * loss_mu)
    bulk = probe * bulk * loss_kappa * (1 + softened * loss_kappa)
    el, en = (modulus * (1 + softened * loss_mu) + 0.75 * shear for modulus in (el, en))
    if components == 1:
        el, en, rho = jnp.where(vsv > 0, el, _LIMP), jnp.where(vsv > 0, en, _LIMP), rho * (vsv > 0)
    sideways = el * inverse**2 + en * (kappa**2 - 2 * inverse**2) - rho * omega**2
    entries = [sideways, -el * inverse, el]
    if components > 1:
        a, c = (modulus * (1 + softened * loss) + bulk + shear for modulus in (a, c))
        a, f, weight = a - en, f * (1 + softened * loss_f) + bulk - shear / 2, rho * points.gravity
        upright = 4 * inverse * (a * inverse - weight) + el * kappa**2
        upright += rho * (layers.attraction * rho - omega**2)
        across = kappa * (weight - (2 * a + el) * inverse)
        entries = [upright, 2 * f * inverse, c, across, el * kappa, -f * kappa, *entries]
        entries[6] += a * kappa**2
        pull = rho * jnp.sqrt(jnp.maximum(layers.attraction, 1e-300))
        entries += [pull, pull * kappa, kappa**2, jnp.ones_like(pull)][: 4 * (components - 2)]
    volume, slope = points.weight * (1 - points.depth / layers.radius) ** 2, -1 / points.size
    scaled = [
        entry * volume * slope ** (i % 2 + j % 2)
        for entry, (i, j) in zip(entries, pairs(components), strict=True)
    ]
    surface = layers.radius - layers.depth[:, 0]
    return jnp.stack(scaled, axis=1), (q * layers.radius + 0.5) * surface / layers.radius**2


def assembly(components: int) -> np.ndarray:
    """From an element's coefficients [pair × point] to its matrix over [node × component]."""
    table = np.zeros((*(DEGREE + 1, components) * 2, len(pairs(components)), DEGREE))
    for index, (i, j) in enumerate(pairs(components)):
        for a, b in {(i, j), (j, i)}:
            product = np.einsum("pm,pn->mnp", SHAPES[a % 2], SHAPES[b % 2])
            table[:, a // 2, :, b // 2, index] += product
    size = (DEGREE + 1) * components
    return table.reshape(size * size, -1)


def at_points(nodal: Array) -> Array:
    """From [element, node, component, mode] to [(U, U', V, ...), element, point, mode]."""
    table = SHAPES[None, :, None, :, :, None]
    nodal = nodal.transpose(2, 0, 1, 3)[:, None, :, None]
    fields: Any = sum(table[..., n, :] * nodal[..., n, :] for n in range(DEGREE + 1))
    return fields.reshape(-1, *fields.shape[2:])


def products(nodal: Array) -> tuple[Array, Array]:
    """What each of `coefficients` multiplies, for this displacement."""
    components, fields = nodal.shape[2], at_points(nodal)
    inside = jnp.stack([fields[i] * fields[j] * (1 + (i != j)) for i, j in pairs(components)], 1)
    return inside, nodal[0, 0, -1] ** 2 * (components == 3)


def energy(terms: tuple[Array, Array], squares: tuple[Array, Array]) -> Array:
    return jnp.sum(terms[0] * squares[0], axis=(0, 1, 2)) + terms[1] * squares[1]


def inertia(mass: Array, nodal: Array) -> Array:
    """The mass matrix times a displacement, element by element."""
    moving = jnp.arange(nodal.shape[2])[:, None] < 2
    overlaps = SHAPES[0][:, :, None] * SHAPES[0][:, None, :]
    matrix = einsum("pmn,epb->emnb", overlaps, mass)
    return moving * sum(matrix[:, :, n, None] * nodal[:, None, n] for n in range(DEGREE + 1))
