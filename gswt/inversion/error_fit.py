"""Fitting the error model beside the map, at one damping, by reweighting and solving in turn.

The weights keep the overall level of the stated errors, so a damping means what it does with those.
"""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gswt import team
from gswt.errors import SolveError
from gswt.inversion.problem import Problem
from gswt.inversion.reweighting import (
    error_levels,
    in_row_errors,
    with_huber_weights,
    with_law,
    with_shrinkage,
)
from gswt.inversion.shrinkage import outlying_stations
from gswt.inversion.static_design import term_owners
from gswt.measurements.columns import Column, as_column
from gswt.measurements.error_law import ErrorLaw, fitted_law
from gswt.measurements.robust import has_heavy_tails, rms, robust_spread
from gswt.measurements.rows import Rows
from gswt.measurements.shares import row_numbers
from gswt.progress import stage
from gswt.regularization.penalty import Damping
from gswt.solvers.solver import Solver
from gswt.solvers.static_terms import StaticDesign

SETTLED, ROUGHLY_SETTLED = 1e-3, 3e-2  # the model's relative change in one reweighting
_ROUGH_TOLERANCE = 1e-3
ENOUGH_ROWS = 20  # beyond what a fit uses up: they give the errors' size to a sixth
_MOST_REWEIGHTINGS = 100
# The law and the priors are then held, which leaves a convex problem that is sure to settle.
_LAW_STEPS, _PRIOR_STEPS = (0, 2, 6), 8
_MOVED = 0.4  # of a period's weight: then the solver is prepared afresh
_SAME_WEIGHT = 0.05  # a relative change that is not worth another solve
_PROBED_ROWS, _MOST_PROBES, _PROBE_TOLERANCE = 2000, 4, 1e-2
_FEWEST_BAD_ROWS = 5
_MANY_ROWS = 20_000  # then the noise that a fit absorbs is measured only once
_FEW_UNKNOWNS = 0.03  # for each row: then a fit absorbs too little noise to be worth measuring
_known_ranks: WeakKeyDictionary[Rows, np.ndarray] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class ErrorFit:
    """A problem whose weights and priors suit the residuals of its own solution."""

    problem: Problem
    solver: Solver
    prepared: Any
    law: ErrorLaw | None = None
    is_robust: bool = False
    reweightings: int = 0
    x: np.ndarray | None = None
    residual: Any = None  # a Column
    terms: Any = None  # each unknown of the statics, in seconds
    solved_for: tuple[Problem, Damping, float] | None = None  # and to which tolerance

    def solved(self, damping: Damping, tolerance: float = _ROUGH_TOLERANCE) -> "ErrorFit":
        if (asked := (self.problem, damping, tolerance)) == self.solved_for:
            return self
        x = _rough(self, self.problem, damping, self.x, tolerance)
        residual, terms = _residual(self.problem, x)
        return replace(self, x=x, residual=residual, terms=terms, solved_for=asked)

    def reweighted(self, with_priors: bool = True) -> "ErrorFit":
        problem = self.problem
        if self.is_robust:
            problem = with_huber_weights(problem, self.residual)
        if with_priors:
            problem = with_shrinkage(problem, self.law, self.residual, self.terms)
        return replace(self, problem=problem, reweightings=self.reweightings + 1)

    def with_terms(self, damping: Damping, **sizes: float) -> "ErrorFit":
        """Roughly what a fit with other sizes of terms would be, from this one."""
        problem = self.problem.with_terms(**sizes)
        terms = _station_terms_in(problem.statics, self.problem.statics, self.terms)
        problem = with_shrinkage(problem, self.law, self.residual, terms)
        fit = replace(self, problem=problem).solved(damping)
        for _ in range(1 if terms is not None else _PRIOR_STEPS // 2):
            fit = fit.reweighted().solved(damping)
        return fit

    @property
    def scaled_residual(self) -> Column:
        problem = self.problem
        size = problem.rows.of_observables(error_levels(problem, self.law, self.residual))
        return self.residual / problem.weights.sigma / size

    def outlying_stations(self) -> list[dict[str, Any]]:
        problem = self.problem
        if not problem.statics or not (size := problem.recipe.errors.station_terms):
            return []
        terms = in_row_errors(problem, self.law, self.residual, self.terms)
        return team.agreed(outlying_stations(problem.statics, size, self.terms, terms))

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = {}
        if self.is_robust:
            is_down = self.problem.weight < self.problem.weights.total / 2
            share = self.problem.rows.sums(is_down).sum() / self.problem.rows.count
            record |= {"reweightings": self.reweightings, "down_weighted": float(share)}
            record["ill_fitted_stations"] = _mostly(is_down, self.problem)
        if self.problem.recipe.errors.station_terms:
            record["outlying_stations"] = self.outlying_stations()
        return record


def settled_fit(stated: ErrorFit, damping: Damping, settled: float) -> ErrorFit:
    """From the stated errors and no solution, so that the same keywords give the same fit."""
    errors = stated.problem.recipe.errors
    if not errors.adapts:
        return stated
    fit = replace(
        stated,
        problem=with_shrinkage(stated.problem, None, None, None),
        is_robust=bool(errors.robust),
    )
    fewest, prepared_for = _PRIOR_STEPS if errors.station_terms else 1, stated.problem.weight
    with stage("Fitting the errors"):
        for count in range(_MOST_REWEIGHTINGS):
            # While a law still moves, the map need not be exact.
            easing = max(_ROUGH_TOLERANCE / 2**count, settled / 10)
            tolerance = min(easing if errors.fit_errors else settled / 100, _ROUGH_TOLERANCE)
            latest, fit = fit.x, fit.solved(damping, tolerance)
            if count >= fewest and relative_change(latest, fit.x) < settled:
                return fit
            before = fit.problem
            if errors.fit_errors and count in _LAW_STEPS:
                if not count or before.rows.count < _MANY_ROWS:
                    left = noise_left(fit, damping)
                if not count:
                    fit = replace(fit, is_robust=_wants_hubers_loss(fit, left))
                fit = _with_fitted_law(fit, left)
            fit = fit.reweighted(count < _PRIOR_STEPS)
            is_changed = abs(np.log(fit.problem.weight / before.weight)) >= _SAME_WEIGHT
            if not (fit.is_robust or errors.shrunk_sizes or before.rows.any(is_changed)):
                return replace(fit, problem=before)
            is_due = _moved(prepared_for, fit.problem) > _MOVED if fit.law else count in (0, 2)
            if is_due:
                prepared_for = fit.problem.weight
                fit = replace(fit, prepared=fit.solver.prepare(fit.problem.equations))
    raise SolveError(
        f"The robust fit did not settle in {_MOST_REWEIGHTINGS} reweightings. "
        "Raise `damping`, or remove the worst rows with `gswt.clean`."
    )


def spare_rows(problem: Problem, left: np.ndarray) -> float:
    """The residuals' degrees of freedom."""
    return team.agreed(float(left @ problem.rows.counts))


def _wants_hubers_loss(fit: ErrorFit, left: np.ndarray) -> bool:
    if (asked := fit.problem.recipe.errors.robust) is not None:
        return asked
    # Where a fit passes through most rows, the others all look like outliers.
    if spare_rows(fit.problem, left) < max(ENOUGH_ROWS, fit.problem.rows.count / 3):
        return False
    return has_heavy_tails(fit.problem.rows, fit.residual / fit.problem.weights.sigma)


def _mostly(is_among: Column, problem: Problem) -> list[str]:
    """The stations most of whose rows are among these, if they have enough to tell."""
    names, ends, counts = term_owners(problem.rows, "station", problem.stations)
    among = sum(problem.rows.binned(end, len(names), is_among)[0] for end in ends)
    return list(names[(2 * among > counts.sum(axis=1)) & (among >= _FEWEST_BAD_ROWS)])


def _moved(weight: Column, problem: Problem) -> float:
    """The largest share of an observable's weight that the problem has otherwise."""
    change, most = abs(problem.weight - weight), np.maximum(problem.weight, weight)
    return float(np.max(np.divide(*problem.rows.sums(change, most))))


def relative_change(x: Any, reference: Any) -> float:
    return team.agreed(float(np.linalg.norm(x - reference) / (np.linalg.norm(reference) or 1)))


def _rough(
    fit: ErrorFit, problem: Problem, damping: Damping, guess: np.ndarray | None, tolerance: float
) -> np.ndarray:
    systems = problem.equations.systems([damping])
    if not damping.isotropic:
        return fit.solver.solve(systems, fit.prepared, guess).x
    return fit.solver.rough_solution(systems, fit.prepared, guess, tolerance)


def _residual(problem: Problem, x: np.ndarray) -> tuple[Column, np.ndarray | None]:
    (residual,) = problem.delays_less(x)
    if not problem.statics:
        return problem.rows.stored(residual), None
    terms = problem.equations.elimination.fitted(residual)
    return problem.rows.stored(residual - problem.statics.times(terms)), terms


def _station_terms_in(
    new: StaticDesign | None, old: StaticDesign | None, terms: Any
) -> np.ndarray | None:
    """The unknowns of a new design, from an old one's; None if its stations had no terms."""
    moved = np.zeros(len(new.type) if new else 0)
    if new and "station" in new.type:
        if not old or "station" not in old.type:
            return None
        moved[new.type == "station"] = terms[old.type == "station"]
    return moved


def _with_fitted_law(fit: ErrorFit, left: np.ndarray) -> ErrorFit:
    rows, errors = fit.problem.rows, fit.problem.recipe.errors
    law = fitted_law(
        rows,
        errors.stated(rows),
        fit.residual / rows.of_observables(np.sqrt(left)),
        robust_spread if fit.is_robust else rms,
        errors.error_growth,
        with_floor=not errors.sigma_floor,
        least_factor=float(spare_rows(fit.problem, left) < ENOUGH_ROWS),
    )
    return replace(fit, problem=with_law(fit.problem, law), law=law)


def noise_left(fit: ErrorFit, damping: Damping) -> np.ndarray:
    """For each observable, the share of the errors' variance that a fit leaves in its residuals.

    It is one less the mean leverage, found by fitting random signs.
    """
    problem, rows, data = fit.problem, fit.problem.rows, fit.problem.data
    terms = len(problem.statics.type) if problem.statics else 0
    if problem.start.coefficients.size + terms < _FEW_UNKNOWNS * rows.count:
        return np.ones(len(data.observables))
    random, rank, left = np.random.default_rng(0), _ranks(rows), []
    for _ in range(min(_MOST_PROBES, 1 + _PROBED_ROWS // rows.count)):
        signs = random.choice([-1, 1], rows.count).astype(np.int8)
        noise = as_column(signs[rank]) / np.sqrt(problem.weight)
        probe = replace(problem, background=rows.time - noise)
        residual = _residual(probe, _rough(fit, probe, damping, None, _PROBE_TOLERANCE))[0]
        left.append(rows.sums(residual / noise)[0] / rows.counts)
    return np.clip(np.mean(left, axis=0), 0.02, 1)


def _ranks(rows: Rows) -> np.ndarray:
    """By observable and time, so that a row has the same wherever it stands in the table."""
    if rows not in _known_ranks:
        data = rows.data
        keys = row_numbers(data), data.time.astype(np.float32), data.observable
        before = sum(team.each(len(data))[: team.rank()])
        ranks = np.empty(rows.count, np.min_scalar_type(rows.count))
        ranks[np.lexsort(list(map(team.joined, keys)))] = np.arange(rows.count)
        _known_ranks[rows] = ranks[before : before + len(data)].copy()
    return _known_ranks[rows]
