"""Integrals of spherical splines along great circles, by table look-up and without sampling."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .sphere import Arcs, dot


@dataclass(frozen=True)
class KnotIntegrals:
    """G[path, knot, term] = ∫ f_knot {1, cos nζ, sin nζ, ...} on the unit sphere, tile by tile."""

    frames: Array  # [knot, (position, north, east), 3]
    sin_reach: Array  # of the support's radius, which must be under 90°
    orders: tuple[int, ...] = field(metadata={"static": True})
    n_dense = None  # the width of every tile, where columns are not the knots

    @property
    def n_knots(self) -> int:
        return self.frames.shape[0]

    @property
    def n_terms(self) -> int:
        return 1 + 2 * len(self.orders)

    @property
    def dtype(self) -> Any:
        return self.frames.dtype

    def side_by_side(self) -> Array:
        """The knots [knot, 3], stored so that a CPU can work on several at once."""
        return lax.optimization_barrier(self.frames[:, 0].T).T

    def touched(self, paths: Arcs) -> Array:
        """Which knots any of a tile's paths comes within reach of: [knot]."""
        knots = self.side_by_side()
        paths = Arcs(*(part[:, None] for part in paths))
        across = dot(knots, paths.pole)
        inward, aside = dot(knots, paths.middle), paths.sign * jnp.abs(dot(knots, paths.tangent))
        # How far the knot lies past the nearer end, on the side away from the path.
        past = aside * paths.cos_half - paths.sign * inward * paths.sin_half
        facing = inward * paths.cos_half + jnp.abs(aside) * paths.sin_half > 0
        alongside = (past <= 0) | paths.closed
        gap = across**2 + jnp.where(alongside, 0, jnp.where(facing, past**2, 1))
        return on_any_path(gap < self.sin_reach**2)


def on_any_path(near: Array) -> Array:
    # XLA does not vectorise work that it has fused into a reduction.
    return lax.optimization_barrier(near).any(axis=0)


def stacked_terms(terms: list[Array], paths: Arcs, frames: Array, orders: tuple[int, ...]) -> Array:
    """[column, term, path], each order turned from the path's frame into its knot's.

    The turn is exp(i n ψ), ψ being the azimuth at the knot of pole × knot.
    """
    cos, sin = -dot(paths.pole, frames[:, 2]), dot(paths.pole, frames[:, 1])
    norm = jnp.maximum(cos**2 + sin**2, 1e-12)
    cos2, sin2 = (cos**2 - sin**2) / norm, 2 * cos * sin / norm
    turned = terms[:1]
    for real, imaginary, order in zip(terms[1::2], terms[2::2], orders, strict=True):
        for _ in range(order // 2):
            real, imaginary = real * cos2 - imaginary * sin2, real * sin2 + imaginary * cos2
        turned += [real, imaginary]
    return jnp.stack(turned, axis=1)


def look_up(table: Array, places: list[Array]) -> list[Array]:
    """Multilinear interpolation of table[term, ...], at places counted in steps from its start."""
    sizes = table.shape[1:]
    places = [jnp.minimum(place, size - 1) for place, size in zip(places, sizes, strict=True)]
    cells = [jnp.minimum(jnp.floor(p), size - 2) for p, size in zip(places, sizes, strict=True)]
    strides = [math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))]
    assert math.prod(sizes) < 2**24  # so that the sum is exact; one conversion is quicker than many
    corner = jnp.asarray(sum(c * s for c, s in zip(cells, strides, strict=True)), jnp.int32)

    def blend(flat: Array, axis: int, offset: int) -> Array:
        if axis == len(sizes):
            at = flat.at[corner + offset]
            return at.get(mode="promise_in_bounds", wrap_negative_indices=False)
        near, far = (blend(flat, axis + 1, offset + step) for step in (0, strides[axis]))
        return near + (places[axis] - cells[axis]) * (far - near)

    return [blend(table[term].ravel(), 0, 0) for term in range(len(table))]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SplineRays(KnotIntegrals):
    table: Array  # from spline_tables.ray_table

    def values(self, paths: Arcs, columns: Array) -> Array:
        """One tile, [column, term, path]."""
        frames = self.frames[columns][:, :, None]
        across, inward, ahead = (dot(frames[:, 0], v) for v in paths[:3])
        per_unit = (self.table.shape[-1] - 1) / self.sin_reach
        row = jnp.abs(across) * per_unit

        def from_end(side: int) -> list[Array]:
            offset = ahead * paths.cos_half - side * inward * paths.sin_half
            facing = inward * paths.cos_half + side * ahead * paths.sin_half > 0
            # A knot in the hemisphere behind an end is past the table's edge, on its own side.
            offset = jnp.where(facing, offset, jnp.where(ahead < 0, -1, 1))
            terms = look_up(self.table, [row, jnp.abs(offset) * per_unit])
            # Real parts are odd in the offset; imaginary ones are odd across the path instead.
            return [
                jnp.where((across if index and index % 2 == 0 else offset) < 0, -term, term)
                for index, term in enumerate(terms)
            ]

        circle = look_up(self.table[:, :, -1], [row])
        terms = []
        for index, (start, end) in enumerate(zip(from_end(-1), from_end(1), strict=True)):
            whole = 0 if index and index % 2 == 0 else 2 * paths.circles * circle[index]
            terms.append(paths.sign * (start - end) + whole)
        return stacked_terms(terms, paths, frames, self.orders)
