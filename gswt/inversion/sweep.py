"""Many dampings at once: trade-off curves, and comparisons of azimuthal terms."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.bases.basis import Basis
from gswt.errors import InputError, warn
from gswt.inversion.auto_region import with_region
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.damping_search import choose
from gswt.inversion.error_fit import SETTLED, ErrorFit, settled_fit
from gswt.inversion.idle_keywords import Unknowns, warn_of_idle_modelling
from gswt.inversion.least_squares import as_stated, finished, with_choice
from gswt.inversion.problem import build_problem, checked_start, joined
from gswt.inversion.recipe import Orders, Recipe, parse_orders, recipe_from
from gswt.inversion.trade_off import TRIAL_TOLERANCE, curve_bytes, trade_off_curve
from gswt.io.inputs import DataLike, ModelLike, RegionLike, as_measurements
from gswt.keywords import no_effect, public, require
from gswt.measurements.folds import FOLDS
from gswt.measurements.selection import one_branch
from gswt.measurements.shares import share_of
from gswt.measurements.table import Measurements
from gswt.model.model import Model
from gswt.overview import Overviewed
from gswt.parts import warn_of_idle_parameters
from gswt.regularization.penalty import Damping
from gswt.regularization.regularization import Regularization
from gswt.solvers.solver import Solver
from gswt.theories.theory import Theory

_REFERENCE_PERIOD = 250.0  # of the rule γ ∝ 1/f: Ekström's 4 mHz
TABLE_4_TERMS = ("none", "2", "4", "8", "2,4", "2,8")
_SWEPT = ("damping", "anisotropy_damping", "group_damping")
_OF_THE_SWEEP = (*_SWEPT, "terms", "maps", "inverse_frequency", "folds", "keep")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Overviewed):
    """From `gswt.sweep`.

    Attributes
    ----------
    table : DataFrame
        For each setting, `chi2`, `held_out_chi2`, `strength` and `roughness`. `corner` marks the
        corner of each curve, and `cv` its least held-out misfit.
    models : dict
        The models that were kept, by their row in the table.
    """

    table: pd.DataFrame
    models: dict[int, Model]

    def _overview(self) -> tuple[str, pd.DataFrame]:
        best = self.table.query("cv")["damping"]
        curves = f"best damping {best.item():g}" if len(best) == 1 else f"{len(best)} curves"
        return (
            f"{len(self.table)} rows, {len(self.models)} models kept, {curves}",
            self.table.reset_index(),
        )


@public
def sweep(
    data: "DataLike",
    *,
    damping: "ArrayLike | None" = None,
    anisotropy_damping: "ArrayLike | None" = None,
    group_damping: "ArrayLike" = defaults.GROUP_DAMPING,
    terms: Sequence[Any] | None = None,
    maps: bool = False,
    inverse_frequency: bool = False,
    folds: int = defaults.FOLDS,
    keep: Collection[str | int] | int = (),
    basis: "Basis | str | int | None" = None,
    theory: "Theory | str" = defaults.THEORY,
    regularization: "Regularization | str | None" = None,
    solver: "Solver | str" = defaults.SOLVER,
    anisotropy: "ArrayLike | Mapping[str, Any] | None" = None,
    region: "RegionLike | None" = None,
    reference: "ModelLike | None" = None,
    sigma_floor: float = defaults.SIGMA_FLOOR,
    path_weights: bool = defaults.PATH_WEIGHTS,
    robust: bool | None = None,
    fit_errors: bool | None = None,
    error_growth: float | None = None,
    station_terms: float | str | Mapping[str, float] | None = None,
    route_terms: float | str | Mapping[str, float] | None = None,
    interstation: bool | None = None,
    statics: str | Sequence[str] = (),
    min_station_count: int = defaults.MIN_STATION_COUNT,
    min_event_count: int = defaults.MIN_EVENT_COUNT,
    overdamping: float = defaults.OVERDAMPING,
    frequency_functions: int = defaults.FREQUENCY_FUNCTIONS,
    window: str | None = None,
    bandwidth: float = defaults.BANDWIDTH,
    fresnel_n: float = defaults.FRESNEL_N,
    smoothing: "ArrayLike | None" = None,
    norm_damping: "ArrayLike | None" = None,
    coverage_decay: float = defaults.COVERAGE_DECAY,
    tolerance: float = defaults.TOLERANCE,
    max_iterations: int = defaults.MAX_ITERATIONS,
    rank: int | None = None,
    check: bool = False,
    device: str | None = None,
    memory: float | None = None,
) -> Sweep:
    """Solve for every combination of some dampings, and measure misfit and roughness.

    Parameters
    ----------
    data : Measurements, file name or table
    damping : array_like, optional
        The values of γ. By default the errors, the basis and the anisotropy's damping are chosen
        as in `gswt.invert`, and there are 13 values, over four decades round its γ.
    anisotropy_damping, group_damping : array_like, optional
        The values of each of these factors on γ.
    terms : sequence, optional
        Several values of `anisotropy` to compare, such as ["none", 2, (2, 4)].
    maps : bool
        Whether to make a map of each period, rather than each wave's dispersion model.
    inverse_frequency : bool
        Whether to make maps whose damping is γ × period / 250 s.
    folds : int
        How many fifths of the earthquakes or stations are held out in turn, 1 to 5.
    keep : collection
        The models to return: row numbers, "corner", "cv" or "all".
    basis, theory, regularization, solver, anisotropy, region, reference, sigma_floor
    path_weights, robust, statics, min_station_count, min_event_count, overdamping
    frequency_functions, window, bandwidth, fresnel_n, smoothing, norm_damping, coverage_decay
    tolerance, max_iterations, rank, check, device, memory
    fit_errors, error_growth, station_terms, route_terms, interstation
        As in `gswt.invert`. A sweep cannot be windowed, truncated or checked. Its errors are
        fitted once, at the best damping, and again for each model that is kept.

    Returns
    -------
    Sweep

    Notes
    -----
    Ekström (2011): Fig. 6, Table 4, and for the rule in frequency eq. 30.

    Examples
    --------
    >>> import gswt
    >>> data = gswt.read(gswt.synthesize("tiny")[0].to_table(), wave="R", period=50)
    >>> found = gswt.sweep(data, basis="splines:92", damping=[1e3, 1e5, 1e7], keep="cv")
    >>> found.table["chi2"].is_monotonic_increasing, len(found.models)
    (True, 1)
    """
    keywords = {name: value for name, value in locals().items() if name not in _OF_THE_SWEEP}
    data = one_branch(as_measurements(data))
    if anisotropy_damping is None and (terms or damping is not None):
        anisotropy_damping = defaults.ANISOTROPY_DAMPING
    factors = None
    if anisotropy_damping is not None:
        factors = _values("anisotropy_damping", anisotropy_damping)
        keywords["anisotropy_damping"] = factors[len(factors) // 2]  # to fit the errors at
    recipe = recipe_from(keywords, data)
    recipe.refuse("A sweep", "check", "window")
    if not recipe.solver.is_damped:
        raise InputError(f"`solver={recipe.solver.name!r}` has no damping to sweep. Take another.")
    terms = [terms] if isinstance(terms, str) else terms
    if terms and anisotropy is not None:
        raise InputError("`terms` chooses the azimuthal terms. Leave out `anisotropy`.")
    if inverse_frequency and damping is None:
        raise InputError("The rule γ ∝ 1/f needs `damping`: its values at 250 s.")
    require("folds", folds, lambda count: count in range(1, FOLDS + 1), f"1 to {FOLDS}")
    plan = _Plan(
        None if damping is None else _values("damping", damping),
        factors,
        _values("group_damping", group_damping, zero=True),
        inverse_frequency,
        folds,
        {keep} if isinstance(keep, str | int) else set(keep),
    )
    for word in (word for word in plan.keep if isinstance(word, str | bool)):
        require("keep", word, ("corner", "cv", "all").__contains__, "corner, cv, all, or rows")
    rows: list[dict[str, Any]] = []
    models: dict[int, Model] = {}
    with runtime.using(device, memory), runtime.together():
        data = share_of(data)
        wanted = list(_inversions(recipe, data, terms, maps or inverse_frequency))
        recipe = recipe.automatic() if damping is None else recipe
        recipe = with_region(recipe, data, max(len(orders) for _, orders in wanted))
        inversions = [(some, checked_start(recipe, some, orders)) for some, orders in wanted]
        warn_of_idle_modelling(recipe, [Unknowns.of(start) for _, start in inversions])
        _warn_of_idle_sweeping(recipe.solver, plan, maps, len(data.observables) == len(data.waves))
        recipe.errors.warn_of_tiny_errors(data)
        errors = None
        for some, start in inversions:
            stated = as_stated(build_problem(recipe, some, start, curve_bytes(start, some)))
            # Azimuthal terms can be compared only if they share one error model.
            if not errors or errors.data is not some:
                errors = _fitted_errors(stated, plan)
            _add_curves(stated, errors, plan, rows, models)
            del stated  # only one operator is alive at a time
    for number in (number for number in plan.keep if not isinstance(number, str)):
        require("keep", number, range(len(rows)).__contains__, f"rows from 0 to {len(rows) - 1}")
    if "corner" in plan.keep and not any(row["corner"] for row in rows):
        warn("No curve has a corner, so no model is kept for it. Sweep more dampings.")
    return Sweep(pd.DataFrame(rows).rename_axis("row"), models)


@dataclass(frozen=True)
class _Plan:
    isotropic: list[float] | None
    anisotropy: list[float] | None
    group: list[float]
    inverse_frequency: bool
    folds: int
    keep: set[str | int]


def _values(name: str, given: ArrayLike, zero: bool = False) -> list[float]:
    def is_sound(given: ArrayLike) -> bool:
        values = np.asarray(given, float)
        return (values.min() > 0 or (zero and values.min() == 0)) and values.max() < np.inf

    require(name, given, is_sound, "one or more positive numbers for a sweep")
    return np.unique(np.asarray(given, float)).tolist()


def _warn_of_idle_sweeping(solver: Solver, plan: _Plan, maps: bool, one_period: bool) -> None:
    no_effect("in a sweep, which is given its dampings", "overdamping")
    warn_of_idle_parameters([solver])
    if maps and (plan.inverse_frequency or one_period):
        no_effect("in a sweep that makes maps anyway", "maps")
    if not plan.keep:
        stands_in = solver.for_trials(TRIAL_TOLERANCE).name != solver.name
        no_effect("in a sweep that keeps no model", "tolerance", *["solver"] * stands_in)


def _inversions(
    recipe: Recipe, data: Measurements, terms: Sequence[Any] | None, maps: bool
) -> Iterator[tuple[Measurements, Orders]]:
    """The rows of each, and its azimuthal orders."""
    each_map = (
        data.of_observables([o == one for o in data.observables]) for one in data.observables
    )
    for rows in each_map if maps else data.by_wave().values():
        usual = recipe.orders_for(rows.waves[0], len(rows.observables) == 1)
        for orders in map(parse_orders, terms) if terms else [usual]:
            yield rows, orders


class _Errors(NamedTuple):
    """What the data chose, and the weights that stay the same along every curve."""

    data: Measurements
    choice: dict[str, Any]
    of_the_problem: dict[str, Any]
    variance: float = 1.0  # that a weight of 1 stands for, where no error is stated


def _fitted_errors(stated: ErrorFit, plan: _Plan) -> _Errors:
    data = stated.problem.data
    if plan.isotropic and not stated.problem.recipe.errors.adapts:
        return _Errors(data, {}, {})
    choice = choose(stated, Checkpoint())
    chosen = with_choice(stated, choice)
    damping = chosen.problem.recipe.damped_by(choice["damping"])
    fit = settled_fit(chosen, damping, SETTLED)
    weights = {name: getattr(fit.problem, name) for name in ("weights", "weight", "statics")}
    rows = fit.problem.rows
    is_unstated = not rows.any(~np.isnan(fit.problem.recipe.errors.stated(rows)))
    return _Errors(data, choice, weights, fit.law.level**2 if fit.law and is_unstated else 1.0)


def _add_curves(
    stated: ErrorFit, errors: _Errors, plan: _Plan, rows: list, models: dict[int, Model]
) -> None:
    weighed = stated = with_choice(stated, errors.choice)
    if errors.choice:
        weighed = as_stated(replace(stated.problem, **errors.of_the_problem))
    problem, start = weighed.problem, stated.problem.start
    values = plan.isotropic or [
        float(f"{value:.2g}") for value in errors.choice["damping"] * np.logspace(-2, 2, 13)
    ]
    scale = start.band[0] / _REFERENCE_PERIOD if plan.inverse_frequency else 1
    factors = plan.anisotropy or [problem.recipe.anisotropy_damping[0]]
    factors = factors if start.basis.orders else factors[:1]
    sizes = {name: value for name, value in errors.choice.items() if name.endswith("_terms")}
    for factor, group in product(factors, plan.group[:1] if start.is_map else plan.group):
        curve = [Damping(scale * value, factor, group) for value in values]
        found = trade_off_curve(problem, weighed.prepared, curve, plan.folds)
        for damping, row, x in zip(curve, *found, strict=True):
            if plan.keep & {"all", len(rows), *(mark for mark in ("corner", "cv") if row[mark])}:
                guessed = replace(stated, x=x[:, :, None])
                model = finished(guessed, damping, sizes, Checkpoint())
                used = {"anisotropy_damping": factor, "group_damping": group}
                models[len(rows)] = joined([model], problem.recipe, problem.data, **used)
            rows.append(
                row | {name: row[name] / errors.variance for name in ("chi2", "held_out_chi2")}
            )
