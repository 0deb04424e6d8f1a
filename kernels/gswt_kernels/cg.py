"""The steps of preconditioned conjugate gradients, for several systems at once.

Vectors are [column, term, system, function]. The caller owns the loop, so that a matrix product
may stream tiles or cross processes.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class State(NamedTuple):
    x: Array
    residual: Array
    direction: Array
    energy: Array  # residual · preconditioned residual; zero makes the next step a restart


def inner(a: Array, b: Array) -> Array:
    return jnp.sum(a * b, axis=(0, 1, 3))


def _ratio(top: Array, bottom: Array) -> Array:
    # A system that is already solved exactly must stand still while the others go on.
    return jnp.where(bottom == 0, 0, top / jnp.where(bottom == 0, 1, bottom))[:, None]


def turn(state: State, preconditioned: Array) -> tuple[State, Array]:
    """Choose the next direction. Also returns an estimate of each x's relative error."""
    energy = inner(state.residual, preconditioned)
    direction = preconditioned + _ratio(energy, state.energy) * state.direction
    error = jnp.sqrt(_ratio(inner(preconditioned, preconditioned), inner(state.x, state.x)))
    return State(state.x, state.residual, direction, energy), error[:, 0]


def advance(state: State, product: Array) -> tuple[State, Array]:
    """Step along the direction, given the matrix times it. Also returns the residuals' norms."""
    length = _ratio(state.energy, inner(state.direction, product))
    residual = state.residual - length * product
    moved = State(state.x + length * state.direction, residual, state.direction, state.energy)
    return moved, jnp.sqrt(inner(residual, residual))
