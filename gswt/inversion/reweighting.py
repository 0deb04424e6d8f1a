"""A problem with other weights and priors: those of an error law, of residuals, or of a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from gswt.inversion.problem import Problem
from gswt.inversion.shrinkage import shrunk
from gswt.measurements.columns import Column
from gswt.measurements.error_law import ErrorLaw
from gswt.measurements.robust import huber_factors, robust_spread
from gswt.model.model import WaveModel
from gswt.model.statics import static_times
from gswt.operator.travel_times import row_times


def found_in(fitted: WaveModel) -> dict[str, bool]:
    """The keywords that one wave's data decided for themselves."""
    solve = fitted.solve
    return {"robust": "reweightings" in solve, "interstation": solve.get("interstation", False)}


def as_fitted(problem: Problem, fitted: WaveModel) -> Problem:
    """With the weights and priors that a finished model has for these data."""
    if not problem.recipe.errors.adapts:
        return problem
    residual = problem.rows.time - row_times(fitted, problem.rows, problem.background)
    if fitted.errors:
        problem = with_law(problem, fitted.errors)
    elif problem.statics and not problem.recipe.errors.shrunk_sizes:  # free ones, as released
        with_statics = residual + static_times(fitted, problem.data)
        residual = problem.equations.elimination.left_of(with_statics)
    if problem.recipe.errors.robust:
        problem = with_huber_weights(problem, residual)
    if not problem.statics:
        return problem
    known = {static[:4]: static.seconds for static in fitted.statics}
    seconds = np.array([known.get(static[:4], 0.0) for static in problem.statics.statics])
    return with_shrinkage(problem, fitted.errors, residual, seconds @ problem.statics.to_statics)


def with_law(problem: Problem, law: ErrorLaw) -> Problem:
    sigma = law.sigma(problem.rows, problem.recipe.errors.stated(problem.rows))
    weights = problem.weights.with_sigma(sigma / law.level)
    return replace(problem, weights=weights, weight=weights.total)


def with_huber_weights(problem: Problem, residual: Column) -> Problem:
    factors = huber_factors(problem.rows, problem.weights, residual)
    return replace(problem, weight=problem.weights.total * factors)


def with_shrinkage(problem: Problem, law: ErrorLaw | None, residual: Any, terms: Any) -> Problem:
    if not problem.statics or not problem.recipe.errors.shrunk_sizes:
        return problem
    if terms is not None:
        terms = in_row_errors(problem, law, residual, terms)
    typical = problem.weights.median_sigma(problem.rows)
    return replace(problem, statics=shrunk(problem.statics, problem.recipe.errors, typical, terms))


def in_row_errors(
    problem: Problem, law: ErrorLaw | None, residual: Column, terms: np.ndarray
) -> np.ndarray:
    assert problem.statics
    seconds = problem.weights.median_sigma(problem.rows) * error_levels(problem, law, residual)
    return terms / seconds[problem.statics.observable]


def error_levels(problem: Problem, law: ErrorLaw | None, residual: Column) -> np.ndarray:
    """For each observable, the true errors over those that the weights stand for."""
    if law:
        return np.full(len(problem.data.observables), law.level)
    return robust_spread(problem.rows, residual / problem.weights.sigma) + 1e-12
