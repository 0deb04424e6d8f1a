"""The steps of preconditioned conjugate gradients, for several systems at once.

Vectors are [column, term, system, function], in NumPy or JAX. The caller owns the loop, so that a
matrix product may stream tiles or cross processes.
"""

from typing import NamedTuple

from .sphere import Array, namespace


class State(NamedTuple):
    x: Array
    residual: Array
    direction: Array
    energy: Array  # residual · preconditioned residual; zero makes the next step a restart


def inner(a: Array, b: Array) -> Array:
    # In two steps, as NumPy is slow over axes that lie apart.
    return (a * b).sum(axis=(0, 1)).sum(axis=1)


def _ratio(top: Array, bottom: Array) -> Array:
    # A system that is already solved exactly must stand still while the others go on.
    xp = namespace(top, bottom)
    return xp.where(bottom == 0, 0, top / xp.where(bottom == 0, 1, bottom))


def _scaled(factors: Array, vector: Array) -> Array:
    return factors[:, None].repeat(vector.shape[-1], axis=1) * vector


def restart(x: Array, gradient: Array) -> tuple[State, Array]:
    """The state at x, and its residuals' norms."""
    xp, norms = namespace(x, gradient), inner(gradient, gradient) ** 0.5
    return State(x, -gradient, xp.zeros_like(x), xp.zeros_like(norms)), norms


def turn(state: State, preconditioned: Array) -> tuple[State, Array]:
    """Choose the next direction. Also returns an estimate of each x's relative error."""
    energy = inner(state.residual, preconditioned)
    direction = preconditioned + _scaled(_ratio(energy, state.energy), state.direction)
    error = _ratio(inner(preconditioned, preconditioned), inner(state.x, state.x)) ** 0.5
    return State(state.x, state.residual, direction, energy), error


def advance(state: State, product: Array) -> tuple[State, Array]:
    """Step along the direction, given the matrix times it. Also returns the residuals' norms."""
    length = _ratio(state.energy, inner(state.direction, product))
    residual = state.residual - _scaled(length, product)
    x = state.x + _scaled(length, state.direction)
    return State(x, residual, state.direction, state.energy), inner(residual, residual) ** 0.5
