"""The wavenumbers of normal modes at given frequencies, for many layered models at once.

Eliminating the unknowns from the surface down counts the modes that are slower than a trial
wavenumber (Sturm's property), so none is skipped. Inverse iteration then refines one of them.
Its energy is stationary, so derivatives need no derivative of the search.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import radial
from .radial import DEGREE, FLAT, VSV, Layers, Mesh, Points
from .radial_mesh import buried, mesh_for, wave_speeds
from .tiles import einsum

FOUND, NO_MODE, TOO_FEW_ELEMENTS, UNSETTLED = range(4)
SIDES = 1 + 2e-3 * np.array([-1.0, 1.0])  # the two frequencies that give c and U, as factors
_BRACKET, _TOLERANCE, _OFFSET = 1.04, 1e-4, 1e-7
_SHAPE_TOLERANCE = 5e-6  # for spheroidal modes: H/V errs in proportion to the last step
_FAINT = 0.02  # of a mode's largest displacement
_MOST_STEPS = 60


class Discretization(NamedTuple):
    """The sizes that a search is compiled for."""

    components: int  # see radial.coefficients
    elements: int
    phase: float = 2.5  # see mesh_for


class FoundModes(NamedTuple):
    mesh: Mesh
    q: Array  # [side, mode], or [mode] within the search
    nodal: Array  # [side, element, node, component, mode]
    status: Array
    centre: Any = None  # q and the displacement at ω itself


def eliminated(
    terms: tuple[Array, Array], used: Array, components: int, side: Array | None
) -> tuple[Array, Any]:
    """The number of negative pivots, and with a right side the solution."""
    inside, outside = terms
    elements, modes = len(inside), len(used)
    size, inner = (DEGREE + 1) * components, DEGREE * components
    table, extra = radial.assembly(components), int(side is not None)

    def down(index: Array, state: Any) -> Any:
        above, negative, rows = state
        matrix = einsum("mk,kb->mb", table, inside[index].reshape(-1, modes)).reshape(
            size, size, -1
        )
        if side is not None:
            matrix = jnp.concatenate([matrix, side[index].reshape(size, 1, modes)], axis=1)
        gap = jnp.zeros((components, inner, modes))
        above = jnp.concatenate([above[:, :components], gap, above[:, components:]], axis=1)
        matrix += jnp.pad(above, ((0, inner), (0, 0), (0, 0)))
        pivot_rows = []
        for _ in range(inner):
            matrix = lax.optimization_barrier(matrix)
            negative += (matrix[0, 0] < 0) & (index < used)
            pivot_rows.append(matrix[0, 1:] * (1 / matrix[0, 0]))
            matrix = matrix[1:, 1:] - matrix[1:, :1] * pivot_rows[-1]
        return (
            matrix,
            negative,
            [r.at[index].set(p) for r, p in zip(rows, pivot_rows, strict=False)],
        )

    top = jnp.zeros((components, components + extra, modes))
    top = top.at[2, 2].set(outside) if components == 3 else top
    rows = [jnp.zeros((elements, size - j, modes)) for j in range(inner * extra)]
    _, negative, rows = lax.fori_loop(0, used.max(), down, (top, jnp.zeros_like(used), rows))
    if side is None:
        return negative, None

    def up(step: Array, state: Any) -> Any:
        known, nodal = state
        index = used.max() - 1 - step
        for row in (stack[index] for stack in reversed(rows)):
            value = row[-1] - jnp.sum(row[:-1] * known, axis=0)
            known = jnp.concatenate([jnp.where(index < used, value, 0)[None], known])
        return known[:components], nodal.at[index].set(known.reshape(nodal.shape[1:]))

    return negative, lax.fori_loop(0, used.max(), up, (top[:, 0] * 0, jnp.zeros_like(side)))[1]


def _idle_motions(points: Points, components: int) -> Array:
    """How many motions of the fluids have almost no energy: gravity waves, and the tsunami."""
    if components == 1:
        return jnp.zeros(points.weight.shape[-1], jnp.int32)
    fluid = (points.values[VSV, :, 0] == 0) & (points.weight[:, 0] > 0)
    lids = jnp.sum(fluid[1:] & ~fluid[:-1], axis=0)
    return (DEGREE * fluid.sum(axis=0) - 2 * lids).astype(jnp.int32)


def _limits(
    layers: Layers, omega: Array, index: Array, toroidal: bool
) -> tuple[Array, Array, Array]:
    """The least and greatest wavenumber to search, and a first guess."""
    speed, fluid = wave_speeds(layers, omega, toroidal)
    lowest = jnp.where(toroidal & (index > 0), 1.4, 2.4) / layers.radius  # just under l = 1 or 2
    least = jnp.where(layers.radius > FLAT, omega / speed[:, -1, 1] * (1 + 1e-6), lowest)
    # Slower than this, a fluid's gravity waves would be counted.
    gravity = layers.attraction * layers.radius * 5.5 / 3 * (not toroidal) * fluid.any(axis=1)
    most = omega / jnp.maximum(0.5 * speed.min(axis=(1, 2)), 0.5 * gravity / omega)
    reached = (layers.depth[:, 1:] * omega[:, None] > 2 * speed[..., 0]) & ~fluid
    typical = jnp.take_along_axis(speed[..., 0], reached.argmax(axis=1)[:, None], axis=1)[:, 0]
    return least, most, omega / (typical * (0.99 if toroidal else 0.9))


def _bracketed(
    layers: Layers, omega: Array, index: Array, guess: Array, sizes: Discretization
) -> tuple[Array, Array, Array]:
    """Wavenumbers on either side of mode `index`, and a status."""
    components, softened = sizes.components, radial.softening(layers, omega)
    least, most, usual = _limits(layers, omega, index, components == 1)

    def narrow(state: Any) -> Any:
        step, q, low, high, status = state
        mesh = mesh_for(layers, q, omega, components == 1, sizes.elements, sizes.phase)
        points = radial.points_of(layers, mesh)
        terms = radial.coefficients(layers, points, components, q, omega, softened)
        slower = eliminated(terms, mesh.used, components, None)[0]
        beyond = slower - _idle_motions(points, components) > index
        # A mesh that ends too soon may miss modes, but never adds one.
        fault = jnp.where(jnp.where(beyond, q >= most, q <= least), NO_MODE, FOUND)
        fault = jnp.where(beyond | mesh.complete, fault, TOO_FEW_ELEMENTS)
        status = jnp.where(searching(state), fault, status).astype(status.dtype)
        low, high = jnp.where(beyond, q, low), jnp.where(beyond, high, q)
        stride = jnp.minimum(1.03 ** (2.0**step), 1.5)
        outward = jnp.clip(jnp.where(beyond, q * stride, q / stride), least, most)
        q = jnp.where((low > 0) & (high < np.inf), jnp.sqrt(low * high), outward)
        return step + 1, q, low, high, status

    def searching(state: Any) -> Array:
        return (state[4] == FOUND) & (state[3] > _BRACKET * state[2])

    q = jnp.clip(jnp.where(guess > 0, guess, usual), least, most)
    state = 0, q, 0 * q, q + np.inf, jnp.zeros_like(index)
    *_, low, high, status = lax.while_loop(
        lambda s: searching(s).any() & (s[0] < _MOST_STEPS), narrow, state
    )
    found = (status == FOUND) & (high <= _BRACKET * low)
    status = jnp.where(found | (status != FOUND), status, UNSETTLED)
    return jnp.where(found, low, q), jnp.where(found, high, q), status


def _iterated(
    layers: Layers, mesh: Mesh, points: Points, q: Array, omega: Array, factor: Any, nodal: Array
) -> tuple[Array, Array, Array]:
    """One inverse iteration: the count of slower modes, the displacement, and a step in q."""
    components, softened = nodal.shape[2], radial.softening(layers, omega)
    terms, slopes = jax.jvp(
        lambda q: radial.coefficients(layers, points, components, q, factor * omega, softened),
        (q,),
        (jnp.ones_like(q),),
    )
    side = radial.inertia(radial.mass_weights(layers, points, components), nodal)
    negative, nodal = eliminated(terms, mesh.used, components, side)
    nodal /= jnp.abs(nodal).max(axis=(0, 1, 2))
    squares = radial.products(nodal)
    step = -radial.energy(terms, squares) / radial.energy(slopes, squares)
    return negative - _idle_motions(points, components), nodal, step


def _strong_part(nodal: Array) -> Array:
    """Without its faint elements.

    What is left there of other modes would swamp the surface motion of one trapped at depth.
    """
    size = jnp.abs(nodal[:, :, :2]).max(axis=(1, 2), keepdims=True)
    return nodal * (size > _FAINT * size.max(axis=0))


def _refined(
    layers: Layers, omega: Array, index: Array, guess: Array, sizes: Discretization
) -> FoundModes:
    low, high, status = _bracketed(layers, omega, index, guess, sizes)
    mesh = mesh_for(layers, low, omega, sizes.components == 1, sizes.elements, sizes.phase)
    status = jnp.where((status == FOUND) & ~mesh.complete, TOO_FEW_ELEMENTS, status)
    points, spheroidal = radial.points_of(layers, mesh), sizes.components > 1
    tolerance = _SHAPE_TOLERANCE if spheroidal else _TOLERANCE

    def improve(state: Any) -> Any:
        count, q, low, high, nodal, done = state
        source = _strong_part(nodal) if spheroidal else nodal
        slower, better, step = _iterated(layers, mesh, points, q, omega, 1, source)
        low, high = jnp.where(slower > index, q, low), jnp.where(slower > index, high, q)
        towards = slower == index + (step > 0)
        settled = towards & (jnp.abs(step) < tolerance * q) & (count > 0)
        # The offset keeps the next count clear of rounding.
        target = (q + step) * (1 + _OFFSET)
        sound = towards & (low < target) & (target < high * (1 + 2 * _OFFSET))
        following = jnp.where(settled | sound, target, (low + high) / 2)
        # What has converged on a neighbour must be given some of every mode again.
        better = jnp.where(settled | sound, better, better + 0.1)
        q, nodal = jnp.where(done, q, following), jnp.where(done, nodal, better)
        return count + 1, q, low, high, nodal, done | settled

    nodal = jnp.ones((sizes.elements, DEGREE + 1, sizes.components, len(omega)))
    # The ends were counted on meshes of their own, so the root may lie just outside them.
    state = 0, (low + high) / 2, low * (1 - 1e-3), high * (1 + 1e-3), nodal, status != FOUND
    _, q, _, _, nodal, done = lax.while_loop(
        lambda s: ~s[5].all() & (s[0] < _MOST_STEPS), improve, state
    )
    return FoundModes(mesh, q, nodal, jnp.where(done, status, UNSETTLED))


def _surface_mode(
    layers: Layers, omega: Array, overtone: Array, guess: Array, sizes: Discretization
) -> FoundModes:
    """Where the core is within reach, go through the modes in turn, passing those trapped at it."""
    core = buried(layers.values[:, :, 0, VSV] == 0)
    floor = jnp.min(jnp.where(core, layers.depth[:, :-1], np.inf), axis=1)

    def advance(state: Any) -> Any:
        first, index, trapped, done, kept = state
        modes = _refined(layers, omega, index, jnp.where(first, guess, kept.q), sizes)
        points = radial.points_of(layers, modes.mesh)
        kinetic = jnp.sum(radial.at_points(modes.nodal)[:4:2] ** 2, axis=0)
        kinetic *= radial.mass_weights(layers, points, sizes.components)
        deep = jnp.sum(kinetic * (points.depth > 0.75 * floor), (0, 1)) / kinetic.sum((0, 1))
        # Two modes that share one Stoneley wave count as one between them.
        more = trapped + ~first * jnp.clip(2 * deep - 0.5, 0, 1)
        reaches = ((points.depth > floor) & (points.weight > 0)).any(axis=(0, 1))
        right = (jnp.round(more) == jnp.round(trapped)) & (index - jnp.round(more) == overtone)
        ends = jnp.where(first, ~reaches | (overtone == 0), right) | (modes.status != FOUND)
        kept = jax.tree.map(lambda old, new: jnp.where(done, old, new), kept, modes)
        index = jnp.where(done | ends, index, jnp.where(first, 1, index + 1))
        return False, index, more, done | ends, kept

    like = jax.eval_shape(lambda: _refined(layers, omega, overtone, guess, sizes))
    nothing = jax.tree.map(lambda a: jnp.zeros(a.shape, a.dtype), like)
    state = True, overtone, 0 * omega, overtone < 0, nothing
    return lax.while_loop(lambda s: ~s[3].all(), advance, state)[-1]


def find(
    layers: Layers, omega: Array, overtone: Array, guess: Array, sizes: Discretization
) -> FoundModes:
    """The modes at the two `SIDES` of ω, with the moduli of ω. A `guess` of q may be 0 for none."""
    layers, omega, guess = lax.stop_gradient((layers, omega, guess))
    search = _surface_mode if sizes.components > 1 else _refined
    mesh, q, nodal, status, _ = search(layers, omega, overtone, guess, sizes)
    points, squares = radial.points_of(layers, mesh), radial.products(nodal)
    softened = radial.softening(layers, omega)

    def energy(q: Array, omega: Array) -> Array:
        terms = radial.coefficients(layers, points, sizes.components, q, omega, softened)
        return radial.energy(terms, squares).sum()

    by_q, by_omega = jax.grad(energy, (0, 1))(q, omega)

    def beside(factor: Array) -> tuple[Array, Array]:
        start = q - by_omega / by_q * omega * (factor - 1)
        _, shape, step = _iterated(layers, mesh, points, start, omega, factor, nodal)
        return start + step, shape

    sides, shapes = lax.map(beside, jnp.asarray(SIDES))
    return FoundModes(mesh, sides, shapes, status, (q, nodal))


def wavenumber(
    layers: Layers, points: Points, omega: Array, side: tuple[Array, ...], probe: Any = 0.0
) -> Array:
    """From one side's factor, q and displacement: its q, with exact first derivatives."""
    factor, q, nodal = side
    squares = radial.products(nodal)

    def energy(q: Array, layers: Layers, points: Points, omega: Array, probe: Any) -> Array:
        frequency = factor * omega, radial.softening(layers, omega)
        terms = radial.coefficients(layers, points, nodal.shape[2], q, *frequency, probe)
        return radial.energy(terms, squares)

    frozen = lax.stop_gradient((layers, points, omega))
    slope = jax.jvp(lambda q: energy(q, *frozen, 0.0), (q,), (jnp.ones_like(q),))[1]
    return q - energy(q, layers, points, omega, probe) / slope
