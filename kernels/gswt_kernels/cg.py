"""The steps of preconditioned conjugate gradients, for several systems at once.

Vectors are [column, term, system, function], in NumPy or JAX. The caller owns the loop, which runs
on the host for the native kernels and else on the devices.
"""

from collections.abc import Callable
from typing import NamedTuple

from .sphere import Array, namespace

# A small residual can hide errors in weakly constrained detail, so the estimated relative error
# of x must also be within this many tolerances.
_ERROR_ALLOWANCE = 20


class Goal(NamedTuple):
    scale: Array  # ‖b‖ of each system
    tolerance: Array
    max_iterations: Array


class Standing(NamedTuple):
    x: Array
    residual: Array
    direction: Array
    energy: Array  # residual · preconditioned residual
    relative: Array  # each system's residual, over the scale
    worst: Array  # what is held against the tolerance
    count: Array  # of steps


def inner(a: Array, b: Array) -> Array:
    # In two steps, as NumPy is slow over axes that lie apart.
    return (a * b).sum(axis=(0, 1)).sum(axis=1)


def _ratio(top: Array, bottom: Array) -> Array:
    # A system that is already solved exactly must stand still while the others go on.
    xp = namespace(top, bottom)
    return xp.where(bottom == 0, 0, top / xp.where(bottom == 0, 1, bottom))


def _scaled(factors: Array, vector: Array) -> Array:
    return factors[:, None].repeat(vector.shape[-1], axis=1) * vector


def begun(x: Array, gradient: Array, precondition: Callable, goal: Goal) -> Standing:
    xp = namespace(x, gradient)
    return _turned(x, -gradient, None, precondition, goal, xp.zeros((), int))


def stepped(standing: Standing, product: Array, precondition: Callable, goal: Goal) -> Standing:
    """Given the matrix times the direction."""
    length = _ratio(standing.energy, inner(standing.direction, product))
    x = standing.x + _scaled(length, standing.direction)
    residual = standing.residual - _scaled(length, product)
    return _turned(x, residual, standing, precondition, goal, standing.count + 1)


def _turned(
    x: Array,
    residual: Array,
    before: Standing | None,
    precondition: Callable,
    goal: Goal,
    count: Array,
) -> Standing:
    """With the next direction."""
    xp, direction = namespace(x, residual), precondition(residual)
    energy = inner(residual, direction)
    error = _ratio(inner(direction, direction), inner(x, x)) ** 0.5
    if before is not None:
        direction = direction + _scaled(_ratio(energy, before.energy), before.direction)
    relative = inner(residual, residual) ** 0.5 / xp.where(goal.scale > 0, goal.scale, 1)
    worst = xp.maximum(relative, error / _ERROR_ALLOWANCE).max()
    return Standing(x, residual, direction, energy, relative, worst, count)


def goes_on(standing: Standing, goal: Goal) -> Array:
    """It has neither converged nor failed."""
    is_finite = namespace(standing.worst).isfinite(standing.worst)
    return is_finite & (standing.worst > goal.tolerance) & (standing.count < goal.max_iterations)
