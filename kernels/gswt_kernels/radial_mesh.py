"""Each mode's own mesh: fine where it oscillates, wider as it decays, ending where it is gone."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from .radial import FLAT, LOSS_MU, VPV, VSH, VSV, Layers, Mesh, softening

_DECAY = 7.5  # e-folds of amplitude beneath the deepest turning point
_INTO_CORE = 3.5  # e-folds, at least, of a buried fluid that the mesh enters
_LEAST = 1e-5  # radians of phase
_STONELEY = 0.55  # a wave on a buried fluid's boundary is faster than this share of the solid's S


def wave_speeds(layers: Layers, omega: Array, toroidal: bool) -> tuple[Array, Array]:
    """The slowest body wave at each layer's top and foot [mode, layer, 2], and which are fluid."""
    values, fluid = layers.values, layers.values[:, :, 0, VSV] == 0
    factor = jnp.sqrt(1 + softening(layers, omega)[:, None, None] * values[..., LOSS_MU])
    shear = values[..., VSH if toroidal else VSV] * factor
    return jnp.where(fluid[..., None], values[..., VPV], shear), fluid


def buried(fluid: Array) -> Array:
    """Which layers are fluid and lie beneath a solid."""
    return fluid & (jnp.cumsum(~fluid, axis=1) > 0)


def _turning_depth(layers: Layers, speed: Array, fluid: Array, c: Array, toroidal: bool) -> Array:
    """The deepest place that can hold a wave of phase velocity c."""
    ends = jnp.stack([layers.depth[:, :-1], layers.depth[:, 1:]], axis=-1)
    local = c[:, None, None] * (1 - ends / layers.radius[:, None, None])
    excess, core = local - speed, buried(fluid)
    upper, lower = excess[..., 0], excess[..., 1]
    share = jnp.where(lower > 0, 1, upper / jnp.maximum(upper - lower, 1e-300))
    holds = (upper > 0) | (lower > 0)
    depth = ends[..., 0] + share * (ends[..., 1] - ends[..., 0])
    if toroidal:
        holds &= ~fluid & (jnp.cumsum(core, axis=1) == 0)
        return jnp.max(jnp.where(holds, depth, ends[:, :1, 0]), axis=1)
    deepest = jnp.max(jnp.where(holds, depth, ends[:, :1, 0]), axis=1)
    solid = jnp.where(fluid[:, 1:], speed[:, :-1, 1], speed[:, 1:, 0])
    guides = (local[:, 1:, 0] > _STONELEY * solid) | ~(core[:, 1:] | core[:, :-1])
    guides &= fluid[:, 1:] != fluid[:, :-1]
    floors = jnp.where(guides, ends[:, 1:, 0], -jnp.inf)
    return jnp.maximum(deepest, jnp.max(floors, axis=1, initial=-jnp.inf))


def mesh_for(
    layers: Layers, q: Array, omega: Array, toroidal: bool, most: int, phase: float
) -> Mesh:
    """At most `most` elements, each `phase` radians of the shortest wave, until it decays."""
    speed, fluid = wave_speeds(layers, omega, toroidal)
    turning = _turning_depth(layers, speed, fluid, omega / q, toroidal)
    modes, least = jnp.arange(len(q)), _LEAST / q
    core = buried(fluid)
    slips = core & ~jnp.pad(fluid, ((0, 0), (1, 0)))[:, :-1]
    columns = layers.depth[:, :-1], jnp.diff(layers.depth), speed[..., 0], speed[..., 1], slips
    table = jnp.stack(columns, axis=-1)

    def add(state: Any) -> Any:
        index, layer, start, decay, done, mesh = state
        top, thickness, upper, lower, slip = table[modes, layer].T
        depth, thickness = top + start * thickness, thickness + least

        def wavenumbers(share: Array) -> tuple[Array, Array]:
            """The largest, and the rate of decay."""
            across = q / (1 - (top + share * (thickness - least)) / layers.radius)
            total = omega / (upper + share * (lower - upper))
            return jnp.maximum(across, total), jnp.sqrt(jnp.maximum(across**2 - total**2, 0))

        largest, rate = wavenumbers(start)
        size = phase * jnp.exp(decay / 4) / largest
        last = top + thickness >= layers.depth[:, -1]
        open_ended = last & (layers.radius > FLAT)
        size = jnp.maximum(size, open_ended * jnp.minimum(depth - top, phase / (rate + 1e-300)))
        size = jnp.minimum(size, (layers.radius - depth) / 2)
        left = 1 - start
        pieces = jnp.ceil(left * thickness / size)
        # A sliver at the top of a buried fluid lets it slip there too.
        sliver = (slip > 0) & (start == 0)
        finishes = (pieces <= 1) & ~sliver
        end = jnp.where(finishes, 1, start + jnp.where(sliver, least / thickness, left / pieces))
        beneath = jnp.maximum(top + end * thickness - jnp.maximum(depth, turning), 0)
        decay += beneath * wavenumbers((start + end) / 2)[1]
        # A thin fluid over a fixed floor guides a slow wave, which would be counted as a mode.
        decay = jnp.where(sliver, jnp.minimum(decay, _DECAY - _INTO_CORE), decay)
        ends = (decay > _DECAY) | (finishes & last) | (toroidal & sliver)
        mesh = Mesh(
            mesh.layer.at[index].set(layer),
            mesh.start.at[index].set(start),
            mesh.end.at[index].set(end),
            mesh.used + ~done,
            done | ends,
            least,
        )
        layer = jnp.where(mesh.complete, layer, layer + finishes)
        start = jnp.where(mesh.complete, start, jnp.where(finishes, 0, end))
        return index + 1, layer, start, jnp.minimum(decay, 30), mesh.complete, mesh

    whole, zero = jnp.zeros(len(q), jnp.int32), jnp.zeros_like(q)
    shares = jnp.zeros((most, len(q)))
    empty = Mesh(shares.astype(jnp.int32), shares, shares + 1e-9, whole, whole > 0, least)
    state = 0, whole, zero, zero, whole > 0, empty
    return lax.while_loop(lambda s: (s[0] < most) & ~s[4].all(), add, state)[-1]
