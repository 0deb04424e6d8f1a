"""The forward operator and the solve as pure JAX functions, for gradient-based work."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.bases.names import make_basis
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError, SolveError, giving, no_effect, spelt_as_keywords
from gswt.inversion.idle import Case, warn_of_idle_modelling
from gswt.inversion.layout import laid_out
from gswt.inversion.recipe import Settings
from gswt.inversion.starting_model import starting_model
from gswt.measurements.selection import one_branch
from gswt.measurements.table import Measurements
from gswt.measurements.weights import Weights, row_weights
from gswt.model.misfit import measure_fits
from gswt.model.model import Model, WaveModel
from gswt.model.statics import static_times
from gswt.operator import programs
from gswt.operator.background import background_times
from gswt.operator.integrals import in_precision
from gswt.operator.operator import Operator, build_operator
from gswt.regularization.penalty import frequency_coupling, unit_slowness
from gswt.regularization.smoothing import lateral_penalty
from gswt.solvers import traced as implicit
from gswt_kernels import sphere
from gswt_kernels.sphere import Array
from gswt_kernels.tiles import Tiles, einsum

Place = tuple[Any, Any]
_PATHS_AT_ONCE = 256
_INHERITED = (
    *("sigma_floor", "path_weights", "smoothing", "norm_damping", "coverage_decay"),
    *("anisotropy_damping", "group_damping"),
)
_TOLERANCE = 1e-9  # gradients need a closer solve than maps do


@dataclass(frozen=True, eq=False)
class _Origin:
    """What is not an array. It is compared by identity, so jit can keep it static."""

    part: WaveModel
    data: Measurements
    weights: Weights
    settings: Settings
    background: np.ndarray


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
    _reference: Array  # slowness of each observable
    _background: Array  # each row's time at x = 0
    _integrals: tuple[tuple[Any, Array], ...]  # each block's tables, and its rows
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
            return self._background + system.delays(x)
        ends = [
            points_at(*(jnp.broadcast_to(c, self._orbit.shape) for c in place or own.T))
            for place, own in zip((source, receiver), jnp.swapaxes(self._ends, 0, 1), strict=True)
        ]
        if self._origin.part.reference_map:
            raise InputError("End points cannot be moved over a gridded reference. Leave it out.")
        arcs = sphere.arcs(ends[0], ends[1], self._orbit)
        change = sphere.arc_length(ends[0], ends[1], self._orbit) - system.length
        times = self._background + RADIUS_KM * change * self._reference[system.observable]
        for integrals, rows in self._integrals:
            own = sphere.Arcs(*(part[rows] for part in arcs))
            along = lax.map(partial(_integrated, integrals, x), own, batch_size=_PATHS_AT_ONCE)
            times = times.at[rows].add(
                jnp.sum(along * system.response[system.observable[rows]], axis=1)
            )
        return times

    def penalty(self, x: Array, anisotropy_damping: Any = None, group_damping: Any = None) -> Array:
        """What `gswt.invert` multiplies by the damping: the squared roughness."""
        factors = self._factors(anisotropy_damping, group_damping)
        return jnp.sum(x * self._system.penalty_times(x, *factors))

    def _factors(self, anisotropy: Any, group: Any) -> tuple[Any, Any]:
        part, settings = self._origin.part, self._origin.settings
        with giving(spelt_as_keywords({"anisotropy_damping": anisotropy, "group_damping": group})):
            if not part.basis.orders:
                no_effect("without azimuthal anisotropy", "anisotropy_damping")
            if part.is_map:
                no_effect("on the map of one period", "group_damping")
        return (
            settings.first_anisotropy_factor if anisotropy is None else anisotropy,
            settings.group_damping if group is None else group,
        )

    def solve(
        self,
        damping: Any = None,
        time: Any = None,
        weight: Any = None,
        anisotropy_damping: Any = None,
        group_damping: Any = None,
    ) -> Array:
        """The x that minimises Σ weight (time - times(x))² + damping penalty(x).

        The dampings default to those given to `gswt.differentiable`, or else to its model's.
        Differentiable in every argument, by solving the adjoint system. It needs JAX's 64-bit
        types. A solve that does not converge raises SolveError, or under jit gives NaN.
        """
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise InputError(
                "solve needs float64. Call jax.config.update('jax_enable_x64', True) first."
            )
        system, settings = self._system, self._origin.settings
        time = self.observed if time is None else time
        delay = time - self._background
        weight = jnp.broadcast_to(self.weight if weight is None else weight, delay.shape)
        if damping is None and (damping := settings.damping_for(self._origin.part.wave)) is None:
            raise InputError("solve needs a damping. Give a number here or to gswt.differentiable.")
        dampings = damping, *self._factors(anisotropy_damping, group_damping)
        limits = settings.tolerance, settings.max_iterations
        x = implicit.solve(system, delay, weight, *dampings, *limits)
        if not isinstance(x, jax.core.Tracer) and not jnp.isfinite(x).all():
            raise SolveError("The solve did not converge. Raise damping or max_iterations.")
        return x

    def sampler(self, lat: ArrayLike, lon: ArrayLike, period: float | None = None) -> Callable:
        """A function from x to δp/p0 at those places, as [place, term]: isotropic, cos, sin..."""
        part = self._origin.part
        period = part.one_period(period)
        points = points_at(*(np.ravel(c) for c in np.broadcast_arrays(lat, lon)))
        response = part.frequencies.values(period) * unit_slowness(part)
        response = response / part.reference.slowness(period)
        return Partial(_sample, *part.basis.local_blocks(points), response)

    def model(self, x: Array) -> Model:
        """x as a model that can be evaluated and saved, with its fit to the data."""
        part, data = self._origin.part, self._origin.data
        part = replace(part, coefficients=unit_slowness(part) * np.asarray(x, float), solve={})
        fits = measure_fits(
            data, np.asarray(self.times(x), float), self._origin.background, self._origin.weights
        )
        weighting = {k: v for k, v in self._origin.settings.recorded().items() if k in _INHERITED}
        return Model((part,), tuple(fits), weighting, data.sources)


@jax.checkpoint
def _integrated(integrals: Any, x: Array, arc: sphere.Arcs) -> Array:
    """The ends may move anywhere, so the path meets every knot: this is meant for few paths."""
    alone = sphere.Arcs(*(part[None] for part in arc))
    return einsum("ktp,ktm->m", integrals.values(alone, jnp.arange(integrals.n_knots)), x)


def _sample(neighbours: Array, blocks: Array, response: Array, x: Array) -> Array:
    return einsum("pjtu,pju->pt", blocks, einsum("ktm,m->kt", x, response)[neighbours])


def differentiable(
    data: Measurements, model: Model | None = None, **settings: Any
) -> Differentiable:
    """The forward operator and the solve for `data` of one wave, usable under JAX transforms.

    Keywords are those of `invert`; the tolerance is 1e-9 by default. With `model`, its basis,
    reference and values are used, and its theory, weights and dampings unless others are given.
    """
    data = one_branch(data)
    if len(data.waves) > 1:
        raise InputError("The data hold both waves. Select one, as gswt.read(..., wave='R') does.")
    if jax.process_count() > 1:
        raise InputError("gswt.differentiable works in a single process. Start only one.")
    wave = data.waves[0]
    inherited = {k: v for k, v in (model.settings if model else {}).items() if k in _INHERITED}
    if model and wave in model.damping:
        inherited["damping"] = model.damping[wave]
    settings = {name: value for name, value in settings.items() if value is not None}
    chosen = Settings.of("differentiable", {"tolerance": _TOLERANCE} | inherited | settings)
    chosen.refuse("gswt.differentiable", "robust", "statics", "solver", "window", "check")
    if model:
        part = model.part(wave)
        theory = part.theory.changed(*map(settings.get, ("theory", "bandwidth", "fresnel_n")))
        part, chosen = replace(part, theory=theory), replace(chosen, theory=theory.name)
        _require_agreement(part, data, chosen, settings)
    else:
        orders = chosen.orders_for(wave, len(data.observables) == 1)
        part = starting_model(data, laid_out(data, chosen), orders)
    warn_of_idle_modelling(chosen, [Case.of(part)])
    idle = ["overdamping"] + ["damping"] * (chosen.damping_for(wave) is None)
    no_effect("here, where no damping is chosen. Give solve a number", *idle)
    reference, response = part.response(data.observables)
    weights = row_weights(data, chosen.sigma_floor, chosen.path_weights)
    with runtime.using(chosen.device, chosen.memory):
        background = background_times(part, data)
        forward = build_operator(part, data, None)
        needed = 8.0 * forward.usage()["entries"]
        runtime.require_memory(needed, "A differentiable operator", "Use fewer paths or knots.")
        stacks, slot, integrals = _stacked(forward, data)
        group, device = programs.group_size(runtime.mesh()), runtime.mesh().devices.flat[0]
    system = implicit.System(
        tiles=stacks,
        slot=slot,
        length=data.length_km / RADIUS_KM,
        observable=data.observable,
        response=RADIUS_KM * unit_slowness(part) * response,
        roughness=lateral_penalty(part.basis, data, chosen),
        means=np.pad(part.basis.means()[:, None], ((0, 0), (0, part.basis.n_terms - 1))),
        coupling=frequency_coupling(part.frequencies),
        group=group,
    )
    paths = data.paths[data.path]
    problem = Differentiable(
        x=part.coefficients / unit_slowness(part),
        observed=data.time,
        weight=weights.total,
        _system=system,
        _reference=reference,
        _background=background + static_times(part, data),
        _integrals=integrals,
        _ends=np.stack(paths.columns()[:4], axis=1).reshape(-1, 2, 2),
        _orbit=paths.orbit,
        _origin=_Origin(part, data, weights, chosen, background),
    )
    return jax.device_put(problem, device)


def _require_agreement(
    part: WaveModel, data: Measurements, chosen: Settings, given: Collection[str]
) -> None:
    """The model fixes the parametrisation, so keywords about it may only repeat what it has."""
    differing = []
    if "anisotropy" in given and chosen.orders_for(part.wave, part.is_map) != part.basis.orders:
        differing.append("anisotropy")
    if "basis" in given and not _same_basis(part, data, chosen):
        differing.append("basis")
    if "region" in given and chosen.region != "auto":
        differing += ["region"] * ((chosen.region != "global") != part.basis.is_regional)
    if "reference" in given:
        own, other = part.reference_map, chosen.reference.parts[0].reference_map
        same = own and other and np.array_equal(own.velocity, other.velocity, equal_nan=True)
        differing += ["reference"] * (not same)
    if "frequency_functions" in given and chosen.frequency_functions < part.frequencies.size:
        differing.append("frequency_functions")
    if differing:
        raise InputError(
            f"{differing[0]}= differs from the model's. Leave out the keyword, or the model."
        )
    fixed = "anisotropy", "basis", "region", "reference", "frequency_functions"
    no_effect("beside a model, which has its own", *fixed)


def _same_basis(part: WaveModel, data: Measurements, chosen: Settings) -> bool:
    layout = laid_out(data, chosen)
    other = make_basis(layout.basis or "", part.basis.orders, layout.region)
    # A region's knots depend on the data, which need not be those that made the model.
    return type(other) is type(part.basis) and bool(np.isclose(other.spacing, part.basis.spacing))


def _stacked(forward: Operator, data: Measurements) -> tuple[tuple[Tiles, ...], np.ndarray, tuple]:
    """Tiles stacked by width; each row's place in them; each block's tables and rows."""
    stacks, integrals = [], []
    slot, filled = np.empty(len(data), int), 0
    for block in forward.blocks:
        operator = block.operator
        for _, same in groupby(operator.slabs, lambda slab: slab.columns.shape):
            built = jax.device_get([operator.tiles(slab) for slab in same])
            stacks.append(jax.tree.map(lambda *parts: np.concatenate(parts), *built))
        members = np.concatenate([slab.members.ravel() for slab in operator.slabs])
        of_path = np.zeros(len(data.paths), int)
        of_path[block.paths] = filled + np.argsort(members)[-operator.n_paths :]
        rows = np.flatnonzero(
            np.isin(data.observable, np.arange(len(data.observables))[block.observables])
        )
        slot[rows], filled = of_path[data.path[rows]], filled + len(members)
        integrals.append((in_precision(operator.integrals, float), rows))
    return tuple(stacks), slot, tuple(integrals)
