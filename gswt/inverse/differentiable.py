"""The forward operator and the solve as pure JAX functions, for gradient-based work."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.earth.figure import RADIUS_KM, points_at
from gswt.errors import InputError, SolveError
from gswt.forward import programs
from gswt.forward.operator import ray_operator
from gswt.forward.prediction import measure_fits
from gswt.forward.ray import spline_rays
from gswt.inverse import implicit
from gswt.inverse.penalty import frequency_coupling, unit_slowness
from gswt.inverse.settings import DISPERSION_ORDERS, MAP_ORDERS, Settings
from gswt.inverse.start import starting_model
from gswt.measurements.table import Measurements, require_rows
from gswt.measurements.weights import Weights, row_weights
from gswt.model.model import Model, WaveModel
from gswt_kernels import sphere
from gswt_kernels.blocks import SparseBlocks
from gswt_kernels.sphere import Array
from gswt_kernels.tiles import einsum

Place = tuple[Any, Any]
_PATHS_AT_ONCE = 256
_WEIGHTING = ("sigma_floor", "path_weights")


@dataclass(frozen=True, eq=False)
class _Origin:
    """What is not an array. It is compared by identity, so jit can keep it static."""

    part: WaveModel
    data: Measurements
    weights: Weights
    settings: Settings


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Differentiable:
    """One wave's data and parametrisation. A pytree: pass it into jitted functions.

    Public: `x`, `observed`, `weight`, `times`, `penalty`, `solve`, `sampler` and `model`.
    A model is an array x[knot, term, function] of δp over the band's mean reference slowness.
    """

    x: Array  # the model that this was made from, or zero
    observed: Array  # each row's time in seconds
    weight: Array  # each row's (w / σ)²
    _system: implicit.System
    _reference: Array  # slowness of each channel
    _rays: Any
    _ends: Array  # [row, (source, receiver), (lat, lon)]
    _orbit: Array
    _origin: _Origin = field(metadata={"static": True})

    def times(self, x: Array, source: Place | None = None, receiver: Place | None = None) -> Array:
        """Each row's travel time in seconds.

        `source` and `receiver` are (lat, lon) in geographic degrees, for all rows or for each,
        and replace the data's own.
        """
        system = self._system
        if source is None and receiver is None:
            return self._reference_times(system.length[system.path]) + system.delays(x)
        ends = [
            points_at(*(jnp.broadcast_to(c, self._orbit.shape) for c in place or own.T))
            for place, own in zip((source, receiver), jnp.swapaxes(self._ends, 0, 1), strict=True)
        ]
        rays = jax.tree.map(jnp.asarray, self._rays)

        # The ends may move anywhere, so each path meets every knot: meant for few paths.
        @jax.checkpoint
        def integrals(arc: sphere.Arcs) -> Array:
            alone = jax.tree.map(lambda part: part[None], arc)
            return einsum("ktp,ktm->m", rays.values(alone, jnp.arange(rays.n_columns)), x)

        arcs = sphere.arcs(ends[0], ends[1], jnp.asarray(self._orbit))
        along = lax.map(integrals, arcs, batch_size=_PATHS_AT_ONCE)
        delay = jnp.sum(along * system.response[system.channel], axis=1)
        return self._reference_times(sphere.arc_length(ends[0], ends[1], self._orbit)) + delay

    def _reference_times(self, length: Array) -> Array:
        return RADIUS_KM * length * self._reference[self._system.channel]

    def penalty(self, x: Array, anisotropy_damping: Any = 4.0, group_damping: Any = 0.25) -> Array:
        """What `gswt.invert` multiplies by the damping: the squared roughness."""
        return jnp.sum(x * self._system.penalty_times(x, anisotropy_damping, group_damping))

    def solve(
        self,
        damping: Any,
        time: Any = None,
        weight: Any = None,
        anisotropy_damping: Any = 4.0,
        group_damping: Any = 0.25,
    ) -> Array:
        """The x that minimises Σ weight (time - times(x))² + damping penalty(x).

        Differentiable in every argument, by solving the adjoint system. It needs JAX's 64-bit
        types. A solve that does not converge raises SolveError, or under jit gives NaN.
        """
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise InputError(
                "solve needs float64. Call jax.config.update('jax_enable_x64', True) first."
            )
        system, settings = self._system, self._origin.settings
        time = self.observed if time is None else time
        delay = time - self._reference_times(system.length[system.path])
        weight = jnp.broadcast_to(self.weight if weight is None else weight, delay.shape)
        dampings = damping, anisotropy_damping, group_damping
        limits = min(settings.tolerance, 1e-9), settings.max_iterations
        x = implicit.solve(system, delay, weight, *dampings, *limits)
        if not isinstance(x, jax.core.Tracer) and not jnp.isfinite(x).all():
            raise SolveError("The solve did not converge. Raise damping or max_iterations.")
        return x

    def sampler(self, lat: ArrayLike, lon: ArrayLike, period: float | None = None) -> Callable:
        """A function from x to δp/p0 at those places, as [place, term]: isotropic, cos, sin..."""
        part = self._origin.part
        period = float(part.checked_period(period))
        points = points_at(*(np.ravel(c) for c in np.broadcast_arrays(lat, lon)))
        response = part.frequencies.values(period) * unit_slowness(part)
        response = response / part.reference.slowness(period)
        return Partial(_sample, *part.basis.local_blocks(points), response)

    def model(self, x: Array) -> Model:
        """x as a model that can be evaluated and saved, with its fit to the data."""
        part, data = self._origin.part, self._origin.data
        part = replace(part, coefficients=unit_slowness(part) * np.asarray(x, float), solve={})
        fits = measure_fits(part, data, np.asarray(self.times(x), float), self._origin.weights)
        weighting = {k: getattr(self._origin.settings, k) for k in _WEIGHTING}
        return Model((part,), tuple(fits), weighting, data.sources)


def _sample(neighbours: Array, blocks: Array, response: Array, x: Array) -> Array:
    return einsum("pjtu,pju->pt", blocks, einsum("ktm,m->kt", x, response)[neighbours])


def differentiable(
    data: Measurements, model: Model | None = None, **settings: Any
) -> Differentiable:
    """The forward operator and the solve for `data` of one wave, usable under JAX transforms.

    With `model`, its basis, reference and values are used. Keywords are those of `invert`.
    """
    require_rows(data)
    if len(data.waves) > 1:
        raise InputError("The data hold both waves. Select one, as gswt.read(..., wave='R') does.")
    if jax.process_count() > 1:
        raise InputError("gswt.differentiable works in a single process. Start only one.")
    wave = data.waves[0]
    inherited = {k: v for k, v in (model.settings if model else {}).items() if k in _WEIGHTING}
    chosen = Settings(**inherited | settings)
    default = (MAP_ORDERS if len(data.channels) == 1 else DISPERSION_ORDERS)[wave]
    orders = chosen.orders_for(wave, default)
    part = model.part(wave) if model else starting_model(data, chosen, orders)
    reference, response = part.response(data.channels)
    weights = row_weights(data, chosen.sigma_floor, chosen.path_weights)
    with runtime.using(chosen.device, chosen.memory):
        operator = ray_operator(part.basis, data.paths, None)
        needed = 8.0 * operator.usage()["entries"]
        runtime.require_memory(needed, "A differentiable operator", "Use fewer paths or knots.")
        stacks = []
        for _, same in groupby(operator.slabs, lambda slab: slab.columns.shape):
            built = jax.device_get([operator.tiles(slab) for slab in same])
            stacks.append(jax.tree.map(lambda *parts: np.concatenate(parts), *built))
        group = programs.group_size(runtime.mesh())
        device = runtime.mesh().devices.flat[0]
    members = np.concatenate([slab.members.ravel() for slab in operator.slabs])
    slot = np.argsort(members)[-len(data.paths) :]
    neighbours, _, roughness = part.basis.inner_products
    system = implicit.System(
        tiles=tuple(stacks),
        slot=slot,
        length=data.paths.length_km / RADIUS_KM,
        path=data.path,
        channel=data.channel,
        response=RADIUS_KM * unit_slowness(part) * response,
        roughness=SparseBlocks(neighbours, roughness),
        means=np.pad(part.basis.means()[:, None], ((0, 0), (0, part.basis.n_terms - 1))),
        coupling=frequency_coupling(part.frequencies),
        group=group,
    )
    paths = data.paths[data.path]
    ends = np.stack(paths.columns()[:4], axis=1).reshape(-1, 2, 2)
    x = part.coefficients / unit_slowness(part)
    problem = Differentiable(
        x=x,
        observed=data.time,
        weight=weights.total,
        _system=system,
        _reference=reference,
        _rays=spline_rays(part.basis, float),
        _ends=ends,
        _orbit=paths.orbit,
        _origin=_Origin(part, data, weights, chosen),
    )
    return jax.device_put(problem, device)
