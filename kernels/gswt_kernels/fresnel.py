"""Integrals of spherical splines against finite-frequency kernels, by table look-up.

A kernel pinches at the source, the receiver and their antipodes. Those cut the great circle into
four arcs, and any orbit is a sum of minor-arc kernels on them (Levshin et al. 2005, eq. 5).
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from .ray import KnotIntegrals, look_up, on_any_path, stacked_terms
from .sphere import Arcs, dot


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SplineFresnel(KnotIntegrals):
    table: Array  # the fields of fresnel_tables.Tables
    steps: Array
    edge: Array

    def touched(self, paths: Arcs) -> Array:
        half = jnp.arctan2(paths.sin_half, paths.cos_half)
        half = jnp.where(paths.circles > 0, jnp.maximum(half, jnp.pi / 2 - half), half)
        edge = self.edge[
            jnp.minimum((half / self.steps[0]).astype(jnp.int32) + 1, len(self.edge) - 1)
        ]
        knots = self.side_by_side()
        paths = Arcs(*(part[:, None] for part in paths))
        across, inward = dot(knots, paths.pole), dot(knots, paths.middle)
        aside = jnp.abs(dot(knots, paths.tangent))
        widest = jnp.sin(jnp.minimum(edge + jnp.arcsin(self.sin_reach), jnp.pi / 2))[:, None]
        # Past an end, only within a spline's reach of the meridian through that end.
        past = aside * paths.cos_half - inward * paths.sin_half
        facing = inward * paths.cos_half + aside * paths.sin_half > -self.sin_reach
        beside = (past <= 0) | (facing & (past < self.sin_reach)) | (paths.circles > 0)
        return on_any_path(beside & (jnp.abs(across) <= widest))

    def values(self, paths: Arcs, columns: Array) -> Array:
        frames = self.frames[columns][:, :, None]
        knots = frames[:, 0]
        height, inward, ahead = (dot(knots, v) for v in (paths.pole, paths.middle, paths.tangent))
        across = jnp.arctan(height * jax.lax.rsqrt(jnp.maximum(inward**2 + ahead**2, 1e-20)))
        along = jnp.arctan2(ahead, inward)
        half = jnp.arctan2(paths.sin_half, paths.cos_half)

        def arc(middle: Array | float, half: Array, count: Array) -> list[Array]:
            offset = along - middle
            offset -= 2 * jnp.pi * jnp.round(offset / (2 * jnp.pi))
            places = [
                jnp.abs(a) / step
                for a, step in zip((half, across, offset), self.steps, strict=True)
            ]
            inside = (places[1] <= self.table.shape[2]) & (places[2] <= self.table.shape[3])
            scale = jnp.where(inside, 2 * half * count, 0)
            terms = [scale * term for term in look_up(self.table, places)]
            for odd in range(2, self.n_terms, 2):
                terms[odd] = jnp.where(across * offset < 0, -terms[odd], terms[odd])
            return terms

        def other_arcs() -> list[Array]:
            def add(quarter: Array, totals: list[Array]) -> list[Array]:
                half_arc = jnp.where(quarter == 2, half, jnp.pi / 2 - half)
                terms = arc(quarter.astype(half.dtype) * jnp.pi / 2, half_arc, paths.circles)
                return [total + term for total, term in zip(totals, terms, strict=True)]

            return jax.lax.fori_loop(1, 4, add, minor)

        minor = arc(0.0, half, paths.circles + paths.sign)
        terms = jax.lax.cond(jnp.any(paths.circles > 0), other_arcs, lambda: minor)
        return stacked_terms(terms, paths, frames, self.orders)
