"""Many dampings at once: trade-off curves, and comparisons of azimuthal terms."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.bases.basis import Basis
from gswt.errors import InputError, warn
from gswt.inversion.auto_region import with_region
from gswt.inversion.damping_search import TRIAL_TOLERANCE
from gswt.inversion.idle_keywords import Unknowns, warn_of_idle_modelling
from gswt.inversion.problem import Problem, build_problem, checked_start, joined
from gswt.inversion.recipe import Recipe, parse_orders, recipe_from
from gswt.inversion.trade_off import curve_bytes, trade_off_curve
from gswt.io.inputs import DataLike, ModelLike, RegionLike, as_measurements
from gswt.keywords import no_effect, public, require
from gswt.measurements.folds import FOLDS
from gswt.measurements.selection import one_branch
from gswt.measurements.table import Measurements
from gswt.measurements.weights import warn_of_tiny_errors
from gswt.model.model import Model, WaveModel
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
    anisotropy_damping: "ArrayLike" = defaults.ANISOTROPY_DAMPING,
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
    robust: bool = False,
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
        The values of γ. By default there are 13, over four decades that suit the data.
    anisotropy_damping, group_damping : array_like
        The values of each of these factors on γ.
    terms : sequence, optional
        Several values of `anisotropy` to compare, such as ["none", 2, (2, 4)].
    maps : bool
        Whether to make a map of each period, rather than each wave's dispersion model.
    inverse_frequency : bool
        Whether to make maps whose damping is γ × period / 250 s.
    folds : int
        How many fifths of the earthquakes are held out in turn, 1 to 5.
    keep : collection
        The models to return: row numbers, "corner", "cv" or "all".
    basis, theory, regularization, solver, anisotropy, region, reference, sigma_floor
    path_weights, robust, statics, min_station_count, min_event_count, overdamping
    frequency_functions, window, bandwidth, fresnel_n, smoothing, norm_damping, coverage_decay
    tolerance, max_iterations, rank, check, device, memory
        As in `gswt.invert`. A sweep cannot be robust, windowed, truncated or checked.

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
    recipe = with_region(recipe_from(keywords, data), data)
    recipe.refuse("A sweep", "check", "robust", "window")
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
        _values("anisotropy_damping", anisotropy_damping),
        _values("group_damping", group_damping, zero=True),
        inverse_frequency,
        folds,
        {keep} if isinstance(keep, str | int) else set(keep),
    )
    for word in (word for word in plan.keep if isinstance(word, str | bool)):
        require("keep", word, ("corner", "cv", "all").__contains__, "corner, cv, all, or rows")
    rows: list[dict[str, Any]] = []
    models: dict[int, Model] = {}
    with runtime.using(device, memory):
        inversions = list(_inversions(recipe, data, terms, maps or inverse_frequency))
        warn_of_idle_modelling(recipe, [Unknowns.of(start) for _, start in inversions])
        _warn_of_idle_sweeping(recipe.solver, plan, maps, len(data.observables) == len(data.waves))
        warn_of_tiny_errors(data, recipe.errors.sigma_floor)
        for some, start in inversions:
            _add_curves(build_problem(recipe, some, start, curve_bytes(start)), plan, rows, models)
    for number in (number for number in plan.keep if not isinstance(number, str)):
        require("keep", number, range(len(rows)).__contains__, f"rows from 0 to {len(rows) - 1}")
    if "corner" in plan.keep and not any(row["corner"] for row in rows):
        warn("No curve has a corner, so no model is kept for it. Sweep more dampings.")
    return Sweep(pd.DataFrame(rows).rename_axis("row"), models)


@dataclass(frozen=True)
class _Plan:
    isotropic: list[float] | None
    anisotropy: list[float]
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
) -> Iterator[tuple[Measurements, WaveModel]]:
    """The rows of each, and its starting model."""
    each_map = (
        data.of_observables([o == one for o in data.observables]) for one in data.observables
    )
    for rows in each_map if maps else data.by_wave().values():
        usual = recipe.orders_for(rows.waves[0], len(rows.observables) == 1)
        for orders in map(parse_orders, terms) if terms else [usual]:
            yield rows, checked_start(recipe, rows, orders)


def _add_curves(problem: Problem, plan: _Plan, rows: list, models: dict[int, Model]) -> None:
    start, equations, solver = problem.start, problem.equations, problem.recipe.solver
    prepared = solver.prepare(equations)
    values = plan.isotropic or [
        float(f"{value:.2g}")
        for value in solver.balanced_damping(equations, prepared) * np.logspace(-3, 1, 13)
    ]
    scale = start.band[0] / _REFERENCE_PERIOD if plan.inverse_frequency else 1
    factors = plan.anisotropy if start.basis.orders else plan.anisotropy[:1]
    for factor, group in product(factors, plan.group[:1] if start.is_map else plan.group):
        curve = [Damping(scale * value, factor, group) for value in values]
        found = trade_off_curve(problem, prepared, curve, plan.folds)
        for damping, row, x in zip(curve, *found, strict=True):
            if plan.keep & {"all", len(rows), *(mark for mark in ("corner", "cv") if row[mark])}:
                guess = runtime.replicated(x[:, :, None])
                solution = solver.solve(equations.systems([damping]), prepared, guess)
                model = problem.finished(solution, solver, {"damping": damping.isotropic})
                used = {"anisotropy_damping": factor, "group_damping": group}
                models[len(rows)] = joined([model], problem.recipe, problem.data, **used)
            rows.append(row)
