"""One wave's problem as pure JAX functions, for gradient-based work."""

import math
from collections.abc import Callable, Mapping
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
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError, SolveError
from gswt.inversion.problem import Problem
from gswt.inversion.recipe import USUAL_KEYWORDS
from gswt.keywords import giving, no_effect, require
from gswt.measurements.columns import as_column
from gswt.measurements.raw_table import RowChecker
from gswt.measurements.selection import describe_observables
from gswt.measurements.validation import checked_places
from gswt.memory import require_memory
from gswt.model.model import Model
from gswt.model.path_counting import sampling_of
from gswt.model.statics import static_times
from gswt.operator import passes
from gswt.operator.operator import build_operator, in_precision
from gswt.overview import Overviewed
from gswt.regularization.penalty import Damping, Penalty
from gswt.solvers.traced import TracedOperator, penalty_times
from gswt_kernels import sphere
from gswt_kernels.sphere import Array
from gswt_kernels.tiles import einsum

Place = tuple[Any, Any]
_PATHS_AT_ONCE = 256
_INHERITED = (
    *("sigma_floor", "path_weights", "interstation", "anisotropy_damping", "group_damping"),
    *("smoothing", "norm_damping", "coverage_decay"),
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Differentiable(Overviewed):
    """One wave's forward problem and solve, from `gswt.differentiable`.

    It is a pytree, so pass it into jitted functions. Its methods take a model as an array
    x[knot, term, function] of δp over the band's mean reference slowness.

    Attributes
    ----------
    x : Array
        The model that this was made from, or zero.
    observed, weight : Array
        Each row's time in seconds, and its (path weight / error)².
    """

    x: Array
    observed: Array
    weight: Array
    _operator: TracedOperator
    _penalty: Penalty
    _reference: Array  # slowness of each observable
    _background: Array  # each row's time at x = 0
    _integrals: tuple[tuple[Any, Array], ...]  # each block's tables, and its rows
    _ends: Array  # [row, (source, receiver), (lat, lon)]
    _orbit: Array
    _problem: Problem = field(metadata={"static": True})  # compared by identity

    def _overview(self) -> tuple[str, None]:
        data, shape = self._problem.data, self._problem.start.coefficients.shape
        return f"{len(data):,} rows of {describe_observables(data.observables)}; x is {shape}", None

    def times(self, x: Array, source: Place | None = None, receiver: Place | None = None) -> Array:
        """Each row's travel time in seconds.

        Parameters
        ----------
        x : Array
        source, receiver : (lat, lon), optional
            In geographic degrees, for all rows or for each, in place of the data's own.
        """
        operator, x = self._operator, _shaped("x", x, self.x.shape)
        if source is None and receiver is None:
            return self._background + operator.delays(x)
        ends = [
            points_at(*(jnp.broadcast_to(c, self._orbit.shape) for c in place or stated.T))
            for place, stated in zip(
                (source, receiver), jnp.swapaxes(self._ends, 0, 1), strict=True
            )
        ]
        if self._problem.start.reference_map:
            raise InputError("End points cannot be moved over a gridded reference. Leave it out.")
        arcs = sphere.arcs(ends[0], ends[1], self._orbit)
        change = sphere.arc_length(ends[0], ends[1], self._orbit) - operator.length
        times = self._background + RADIUS_KM * change * self._reference[operator.observable]
        for integrals, rows in self._integrals:
            some = sphere.Arcs(*(part[rows] for part in arcs))
            along = lax.map(partial(_integrated, integrals, x), some, batch_size=_PATHS_AT_ONCE)
            times = times.at[rows].add(
                jnp.sum(along * operator.response[operator.observable[rows]], axis=1)
            )
        return times

    def penalty(self, x: Array, anisotropy_damping: Any = None, group_damping: Any = None) -> Array:
        """What `gswt.invert` multiplies by the damping: the squared roughness.

        Parameters
        ----------
        x : Array
        anisotropy_damping, group_damping : float, optional
            Factors in place of those given to `gswt.differentiable`.
        """
        damping = self._damping(1.0, anisotropy_damping, group_damping)
        x = _shaped("x", x, self.x.shape)
        return jnp.sum(x * penalty_times(self._penalty, damping, x))

    def _damping(self, isotropic: Any, anisotropy: Any, group: Any) -> Damping:
        wave_model, factors = self._problem.start, {"anisotropy": anisotropy, "group": group}
        given = {name: factor for name, factor in factors.items() if factor is not None}
        for name, value in {
            "damping": isotropic,
            **{f"{k}_damping": v for k, v in given.items()},
        }.items():
            require(name, value, _is_a_damping, "one number, zero or more")
        with giving(f"{name}_damping" for name in given):
            if not wave_model.basis.orders:
                no_effect("without azimuthal anisotropy", "anisotropy_damping")
            if wave_model.is_map:
                no_effect("on the map of one period", "group_damping")
        return self._problem.recipe.damped_by(isotropic)._replace(**given)

    def solve(
        self,
        damping: Any = None,
        time: Any = None,
        weight: Any = None,
        anisotropy_damping: Any = None,
        group_damping: Any = None,
    ) -> Array:
        """The x that minimises Σ weight (time - times(x))² + damping penalty(x).

        It is differentiable in every argument, by solving the adjoint system, and needs JAX's
        64-bit types. A solve that does not converge raises SolveError, or under jit gives NaN.

        Parameters
        ----------
        damping, anisotropy_damping, group_damping : float, optional
            By default, those given to `gswt.differentiable`, or else its model's.
        time, weight : Array, optional
            In place of `observed`, in seconds, and of `weight`.
        """
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise InputError(
                "solve needs float64. Call jax.config.update('jax_enable_x64', True) first."
            )
        recipe = self._problem.recipe
        rows = self.observed.shape
        delay = (
            _shaped("time", self.observed if time is None else time, rows, (), (1,))
            - self._background
        )
        weight = _shaped("weight", self.weight if weight is None else weight, rows, (), (1,))
        if damping is None and (damping := recipe.damping_for(self._problem.start.wave)) is None:
            raise InputError("Give `damping` a number, here or in `gswt.differentiable`.")
        damping = self._damping(damping, anisotropy_damping, group_damping)
        x = recipe.solver.traced()(
            self._operator, self._penalty, damping, delay, jnp.broadcast_to(weight, rows)
        )
        if not isinstance(x, jax.core.Tracer) and not jnp.isfinite(x).all():
            raise SolveError("The solve did not converge. Raise `damping` or `max_iterations`.")
        return x

    def sampler(self, lat: "ArrayLike", lon: "ArrayLike", period: float | None = None) -> Callable:
        """A function from x to δp/p0 at some places, as [place, term]: isotropic, cos, sin...

        Parameters
        ----------
        lat, lon : array_like
            In geographic degrees.
        period : float, optional
            In seconds. A map needs none.
        """
        wave_model = self._problem.start
        period = wave_model.one_period(period)
        lats, lons = np.broadcast_arrays(lat, lon)
        points = points_at(*checked_places(lats.ravel(), lons.ravel(), RowChecker("the points")))
        response = wave_model.frequencies.values(period) * wave_model.unit_slowness
        response = response / wave_model.reference.slowness(period)
        return Partial(_sample, self.x, *wave_model.basis.local_blocks(points), response)

    def model(self, x: Array) -> Model:
        """x as a model that can be evaluated and saved, with its fit to the data."""
        require("x", x, lambda x: np.isfinite(x).all(), "finite numbers")
        problem, times = self._problem, np.asarray(self.times(x), float)
        fits = problem.fits(
            as_column(times), problem.start.errors if problem.recipe.errors.fit_errors else None
        )
        sampling = sampling_of(problem.data, problem.start.basis)
        wave_model = replace(problem.model(np.asarray(x, float)), solve={}, sampling=sampling)
        return Model(
            (wave_model,), tuple(fits), inherited(problem.recipe.keywords), problem.data.sources
        )


def _shaped(name: str, array: Array, *shapes: tuple[int, ...]) -> Array:
    """JAX would clamp the indices into an array of another size, and give a wrong number."""
    if np.shape(array) not in shapes:
        raise InputError(f"`{name}` has the shape {np.shape(array)}. Give one of {shapes[0]}.")
    return array


def _is_a_damping(value: Any) -> bool:
    return np.size(value) == 1 and (isinstance(value, jax.core.Tracer) or value >= 0)


def inherited(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """What a model passes on, beside its functions, its theory and its damping."""
    return {k: v for k, v in keywords.items() if k in _INHERITED or k not in USUAL_KEYWORDS}


@jax.checkpoint
def _integrated(integrals: Any, x: Array, arc: sphere.Arcs) -> Array:
    """The ends may move anywhere, so the path meets every knot: this is meant for few paths."""
    alone = sphere.Arcs(*(part[None] for part in arc))
    return einsum("ktp,ktm->m", integrals.values(alone, jnp.arange(integrals.n_knots)), x)


def _sample(like: Array, neighbours: Array, blocks: Array, response: Array, x: Array) -> Array:
    x = _shaped("x", x, like.shape)
    return einsum("pjtu,pju->pt", blocks, einsum("ktm,m->kt", x, response)[neighbours])


def as_differentiable(problem: Problem) -> Differentiable:
    """On the host, with the tiles stacked by width."""
    data, wave_model = problem.data, problem.start
    operator = problem.operator
    if operator.is_native:
        with runtime.using(jax_alone=True):
            operator = build_operator(wave_model, data, None)
    needed = 8.0 * operator.usage()["entries"]
    require_memory(needed, "A differentiable operator", "Use fewer paths or knots.")
    stacks, integrals = [], []
    slot, filled = np.empty(len(data), int), 0
    for block in operator.blocks:
        matrix = block.matrix
        for _, same in groupby(matrix.slabs, lambda slab: slab.plan.columns.shape):
            built = jax.device_get([matrix.tiles(slab) for slab in same])
            stacks.append(jax.tree.map(lambda *wave_models: np.concatenate(wave_models), *built))
        members = np.concatenate([slab.members.ravel() for slab in matrix.slabs])
        of_path = np.zeros(len(data.paths), int)
        of_path[block.paths] = filled + np.argsort(members)[len(members) - matrix.n_paths :]
        rows = np.flatnonzero(
            np.isin(data.observable, np.arange(len(data.observables))[block.observables])
        )
        slot[rows], filled = of_path[data.path[rows]], filled + len(members)
        integrals.append((in_precision(matrix.integrals, float), rows))
    rows_of = data.length_km / RADIUS_KM, data.observable, problem.response
    paths, counts = data.paths[data.path], [len(stack.columns) for stack in stacks]
    widest = max(stack.values[0, ..., 0].size for stack in stacks)  # a gradient needs its square
    group = passes.group_size(math.gcd(*counts), 12.0 * widest**2, runtime.in_large_steps())
    return Differentiable(
        x=wave_model.coefficients / wave_model.unit_slowness,
        observed=data.time,
        weight=np.asarray(problem.weight),
        _operator=TracedOperator(tuple(stacks), slot, *rows_of, group),
        _penalty=problem.penalty,
        _reference=wave_model.response(data.observables)[0],
        _background=np.asarray(problem.background + static_times(wave_model, data)),
        _integrals=tuple(integrals),
        _ends=np.stack(paths.columns()[:4], axis=1).reshape(-1, 2, 2),
        _orbit=paths.orbit,
        _problem=problem,
    )
