"""Fitting each wave in turn: choosing its damping, fitting its errors, and solving it."""

from dataclasses import replace
from functools import partial
from typing import Any

from gswt import runtime
from gswt.inversion.auto_region import with_region
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.damping_search import choose
from gswt.inversion.error_fit import SETTLED, ErrorFit, relative_change, settled_fit
from gswt.inversion.idle_keywords import Unknowns, warn_of_idle_modelling, warn_of_idle_solving
from gswt.inversion.problem import Problem, build_problem, checked_start, joined
from gswt.inversion.recipe import OF_EACH_WAVE, Recipe
from gswt.inversion.scrutiny import scrutinise
from gswt.measurements.shares import share_of
from gswt.measurements.table import Measurements
from gswt.model.model import Model
from gswt.regularization.penalty import Damping


def best_model(recipe: Recipe, data: Measurements, is_map: bool, checkpoint: Checkpoint) -> Model:
    with runtime.together(), checkpoint.guarded():
        return _best_model(recipe, share_of(data), is_map, checkpoint)


def _best_model(recipe: Recipe, data: Measurements, is_map: bool, checkpoint: Checkpoint) -> Model:
    if recipe.chooses_damping(data.waves):
        recipe = recipe.automatic()
    waves, orders = data.by_wave(), {w: recipe.orders_for(w, is_map) for w in data.waves}
    recipe = with_region(recipe, data, max(map(len, orders.values())))
    # Refuse before any long work.
    starts = [checked_start(recipe, rows, orders[wave]) for wave, rows in waves.items()]
    warn_of_idle_modelling(recipe, [Unknowns.of(start) for start in starts])
    warn_of_idle_solving(recipe, data.waves)
    checkpoint.begin(data, recipe, starts)
    recipe.errors.warn_of_tiny_errors(data)
    # Only one wave's operator is alive at a time.
    models = [_solved(build_problem(recipe, waves.pop(s.wave), s), checkpoint) for s in starts]
    return joined(models, recipe, data)


def _solved(problem: Problem, checkpoint: Checkpoint) -> Model:
    recipe, wave = problem.recipe, problem.start.wave
    stated, gamma = as_stated(problem), recipe.damping_for(wave)
    record: dict[str, Any] = {}
    if gamma is None:
        record = choose(stated, checkpoint)
        stated, gamma = with_choice(stated, record), record["damping"] * recipe.overdamping
    return finished(stated, stated.problem.recipe.damped_by(gamma), record, checkpoint)


def as_stated(problem: Problem) -> ErrorFit:
    solver = problem.recipe.solver_for(problem.start.wave)
    return ErrorFit(problem, solver, solver.prepare(problem.equations))


def with_choice(stated: ErrorFit, choice: dict[str, Any]) -> ErrorFit:
    stated.solver.forget(stated.prepared)
    values = {name: choice[name] for name in OF_EACH_WAVE if name in choice}
    return replace(stated, problem=stated.problem.with_terms(**values))


def finished(
    stated: ErrorFit, damping: Damping, record: dict[str, Any], checkpoint: Checkpoint
) -> Model:
    """The model of one wave, which depends on a search only through the keywords that it chose."""
    fit, wave = settled_fit(stated, damping, SETTLED), stated.problem.start.wave
    problem, solver = fit.problem, fit.solver
    record = record | fit.record() | {"damping": damping.isotropic}
    # A plain robust fit starts cold, as in the releases whose numbers it repeats.
    systems, guess = problem.equations.systems([damping]), fit.x if fit.law else stated.x
    if wave in checkpoint.solutions:
        guess = checkpoint.solutions[wave]
    solution = solver.solve(systems, fit.prepared, guess, partial(checkpoint.keep, wave))
    if (checker := problem.recipe.checker) and checker.name != solver.name:
        exact = checker.solve(systems, checker.prepare(problem.equations))
        record["check_difference"] = relative_change(solution.x, exact.x)
    model = problem.finished(solution, solver, record, fit.law)
    scrutinise(model, problem.rows, "held_out" in record)
    return model
