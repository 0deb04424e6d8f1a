"""A spheroidal mode's ellipticity (H/V) at the solid surface, with its first derivatives.

H/V is -V/U, which is positive for retrograde motion. Unlike the wavenumber, it is not stationary.
With K u = 0, its change is f·δu for a force f at the surface. So if K w = f, the change is -w·δK u,
where δK includes the change of the wavenumber.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import radial
from .mode_search import FoundModes, eliminated, wavenumber
from .radial import VSV, Layers

_DETUNING = 1e-6  # of q: at the mode's own, K is singular
_STILL = 1e-150  # of the largest displacement: a fainter U would overflow the force


def _at_surface(layers: Layers, found: FoundModes) -> tuple[Array, Array, Array]:
    """The first solid element, and U and V at its top."""
    nodal, modes = found.centre[1], jnp.arange(len(found.status))
    top = (layers.values[modes, found.mesh.layer, 0, VSV] > 0).argmax(axis=0)
    return top, nodal[top, 0, 0, modes], nodal[top, 0, 1, modes]


def ellipticity(layers: Layers, found: FoundModes) -> Array:
    """It has no derivatives: see `differentiable_ellipticity`."""
    _, u, v = _at_surface(layers, found)
    return jnp.where(jnp.abs(u) > _STILL, -v / u, jnp.nan)


def _adjoint(layers: Layers, omega: Array, found: FoundModes) -> Array:
    """The displacement w."""
    (q, nodal), (top, u, v) = found.centre, _at_surface(layers, found)
    push = jnp.where(jnp.abs(u) > _STILL, jnp.stack([v / u / u, -1 / u]), 0)
    force = jnp.zeros_like(nodal).at[top, 0, :2, jnp.arange(len(q))].set(push.T)
    points, components = radial.points_of(layers, found.mesh), nodal.shape[2]
    frequency = omega, radial.softening(layers, omega)
    terms = radial.coefficients(layers, points, components, q * (1 + _DETUNING), *frequency)
    response = eliminated(terms, found.mesh.used, components, force)[1]
    # Any multiple of the mode may be added, and a large one would magnify the mode's own error.
    return response - nodal * jnp.sum(response * nodal, (0, 1, 2)) / jnp.sum(nodal**2, (0, 1, 2))


def differentiable_ellipticity(
    layers: Layers, omega: Array, found: FoundModes
) -> Callable[[Array, Array], Array]:
    """H/V as a function of the layers' depths and values, with exact first derivatives there."""
    q, nodal = found.centre
    response = _adjoint(*lax.stop_gradient((layers, omega)), found)
    twice_crossed = jax.jvp(radial.products, (nodal,), (response,))[1]

    def ratio(depth: Array, values: Array) -> Array:
        moved = layers._replace(depth=depth, values=values)
        points = radial.points_of(moved, found.mesh)
        moved_q = wavenumber(moved, points, omega, (jnp.ones(()), q, nodal))
        frequency = omega, radial.softening(moved, omega)
        terms = radial.coefficients(moved, points, nodal.shape[2], moved_q, *frequency)
        work = radial.energy(terms, twice_crossed) / 2
        return ellipticity(layers, found) - (work - lax.stop_gradient(work))

    return ratio
