"""Integrals of spherical splines along great circles, by table look-up and without sampling."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from .sphere import Arcs, dot


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SplineRays:
    """G[path, knot, term] = ∫ f_knot {1, cos nζ, sin nζ, ...} ds on the unit sphere."""

    frames: Array  # [knot, (position, north, east), 3]
    table: Array  # from spline_tables.ray_table
    sin_reach: Array  # of the support's radius, which must be under 90°
    orders: tuple[int, ...] = field(metadata={"static": True})

    @property
    def n_columns(self) -> int:
        return self.frames.shape[0]

    @property
    def n_terms(self) -> int:
        return 1 + 2 * len(self.orders)

    def touched(self, paths: Arcs) -> Array:
        """Which knots any of a tile's paths comes within reach of: [knot]."""
        knots = self.frames[None, :, 0]
        paths = Arcs(*(part[:, None] for part in paths))
        across = dot(knots, paths.pole)
        inward, aside = dot(knots, paths.middle), paths.sign * jnp.abs(dot(knots, paths.tangent))
        # How far the knot lies past the nearer end, on the side away from the path.
        past = aside * paths.cos_half - paths.sign * inward * paths.sin_half
        facing = inward * paths.cos_half + jnp.abs(aside) * paths.sin_half > 0
        alongside = (past <= 0) | paths.closed
        gap = across**2 + jnp.where(alongside, 0, jnp.where(facing, past**2, 1))
        return jnp.min(gap, axis=0) < self.sin_reach**2

    def values(self, paths: Arcs, columns: Array) -> Array:
        """One tile, [column, term, path]."""
        frames = self.frames[columns][:, :, None]
        knots, north, east = frames[:, 0], frames[:, 1], frames[:, 2]
        across = dot(knots, paths.pole)
        inward, ahead = dot(knots, paths.middle), dot(knots, paths.tangent)
        size = self.table.shape[-1]
        row, row_part = self._cell(across)

        def from_end(side: int) -> tuple[Array, Array, Array]:
            offset = ahead * paths.cos_half - side * inward * paths.sin_half
            facing = inward * paths.cos_half + side * ahead * paths.sin_half > 0
            # A knot in the hemisphere behind an end is past the table's edge, on its own side.
            offset = jnp.where(facing, offset, jnp.where(ahead < 0, -1, 1))
            cell, part = self._cell(offset)
            return row * size + cell, part, jnp.where(offset < 0, -1, 1)

        def between_rows(term: int, index: Array) -> Array:
            flat = self.table[term].ravel()
            near, far = (
                flat.at[i].get(mode="promise_in_bounds", wrap_negative_indices=False)
                for i in (index, index + size)
            )
            return near + row_part * (far - near)

        def look_up(term: int, index: Array, part: Array) -> Array:
            near, far = between_rows(term, index), between_rows(term, index + 1)
            return near + part * (far - near)

        (*start, start_side), (*end, end_side) = from_end(-1), from_end(1)

        def even_part(term: int) -> Array:
            minor = start_side * look_up(term, *start) - end_side * look_up(term, *end)
            circle = 2 * between_rows(term, row * size + size - 1)
            return paths.sign * minor + paths.circles * circle

        terms = [even_part(0)]
        # exp(iψ), ψ being the azimuth of pole × knot at the knot.
        cos, sin = -dot(paths.pole, east), dot(paths.pole, north)
        norm = jnp.maximum(cos**2 + sin**2, 1e-12)
        cos2, sin2 = (cos**2 - sin**2) / norm, 2 * cos * sin / norm
        for rank, order in enumerate(self.orders):
            real = even_part(2 * rank + 1)
            odd = look_up(2 * rank + 2, *start) - look_up(2 * rank + 2, *end)
            imaginary = paths.sign * jnp.where(across < 0, -odd, odd)
            for _ in range(order // 2):
                real, imaginary = real * cos2 - imaginary * sin2, real * sin2 + imaginary * cos2
            terms += [real, imaginary]
        return jnp.stack(terms, axis=1)

    def _cell(self, coordinate: Array) -> tuple[Array, Array]:
        last = self.table.shape[-1] - 1
        position = jnp.minimum(jnp.abs(coordinate) * (last / self.sin_reach), last)
        cell = jnp.minimum(jnp.floor(position), last - 1)
        return cell.astype(jnp.int32), position - cell
