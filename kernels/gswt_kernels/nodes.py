"""Integrals of piecewise-linear node functions along great circles."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from .ray import KnotIntegrals, stacked_terms
from .sphere import Arcs, Array as AnyArray, dot, namespace

_WINDOW = 20  # samples across one node's support


def hat(top: AnyArray, bottom: AnyArray, axis: int) -> AnyArray:
    """A node's function, from x·a and x·b of each triangle round it: its star is convex."""
    xp = namespace(top)
    return xp.maximum(xp.min(top / bottom, axis=axis), 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NodeRays(KnotIntegrals):
    """A path has evenly spaced midpoints, and each node sums the few that can lie in its support.

    All nodes share the samples, so their sum is exactly the path's length.
    """

    planes: Array  # [node, triangle, 2, 3]

    def touched(self, paths: Arcs) -> Array:
        """A major arc is a circle less the minor arc, whose samples do not cancel node by node."""
        return super().touched(paths._replace(sign=jnp.abs(paths.sign)))

    def values(self, paths: Arcs, columns: Array) -> Array:
        frames = self.frames[columns][:, :, None]
        inward, ahead = dot(frames[:, 0], paths.middle), dot(frames[:, 0], paths.tangent)
        along = jnp.arctan2(ahead, inward)
        near = inward**2 + ahead**2 > 0.25
        foot = jnp.cos(along)[..., None] * paths.middle + jnp.sin(along)[..., None] * paths.tangent
        foot = jnp.where(near[..., None], foot, frames[:, 0])
        planes = self.planes[columns][:, :, :, None]
        at_foot = dot(planes, foot[:, None, None])
        slope = dot(planes, jnp.cross(paths.pole, foot)[:, None, None])
        reach = jnp.arcsin(self.sin_reach)

        def integral(half: Array, closed: bool) -> Array:
            count = jnp.maximum(jnp.ceil(half / reach * (_WINDOW - 1)), _WINDOW)
            step = 2 * half / count
            first = jnp.ceil((along - reach + half) / step - 0.5)
            first = first if closed else jnp.maximum(first, 0)

            def add(sample: Array, total: Array) -> Array:
                index = first + sample
                offset = (index + 0.5) * step - half - along
                inside = near & (jnp.abs(offset) < reach) & (closed | (index < count))
                offset = jnp.where(inside, offset, 0)
                tangent = (offset * (1 + offset**2 * (1 / 3 + offset**2 * 2 / 15)))[:, None, None]
                value = at_foot + tangent * slope
                return total + jnp.where(inside, hat(value[:, :, 0], value[:, :, 1], axis=1), 0)

            return step * jax.lax.fori_loop(0, _WINDOW, add, jnp.zeros_like(along))

        total = paths.sign * integral(jnp.arctan2(paths.sin_half, paths.cos_half), False)
        total += jax.lax.cond(
            jnp.any(paths.circles > 0),
            lambda: paths.circles * integral(jnp.full_like(paths.sign, jnp.pi), True),
            lambda: jnp.zeros_like(total),
        )
        # Across one node's support the heading hardly turns, so it is taken at the node.
        return stacked_terms(
            [total, *[total, 0 * total] * len(self.orders)], paths, frames, self.orders
        )
