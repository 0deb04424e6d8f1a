"""Fitting each wave in turn: choosing its damping, reweighting it if robust, and solving it."""

from functools import partial
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.errors import SolveError
from gswt.inversion.auto_region import with_region
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.damping_search import TRIAL_TOLERANCE, choose_damping
from gswt.inversion.idle_keywords import Unknowns, warn_of_idle_modelling, warn_of_idle_solving
from gswt.inversion.problem import Problem, build_problem, checked_start, joined
from gswt.inversion.recipe import Recipe
from gswt.measurements.table import Measurements
from gswt.measurements.weights import warn_of_tiny_errors
from gswt.model.model import Model
from gswt.progress import stage
from gswt.solvers.solver import Solver

_MOST_REWEIGHTINGS = 100
_SETTLED, _ROUGHLY_SETTLED = 1e-3, 3e-2  # the model's relative change in one reweighting
_PREPARED_AFRESH = (0, 2)  # after these reweightings, the weights change little


def best_model(recipe: Recipe, data: Measurements, is_map: bool, checkpoint: Checkpoint) -> Model:
    recipe, waves = with_region(recipe, data), data.by_wave()
    # Refuse before any long work.
    starts = [
        checked_start(recipe, rows, recipe.orders_for(w, is_map)) for w, rows in waves.items()
    ]
    warn_of_idle_modelling(recipe, [Unknowns.of(start) for start in starts])
    warn_of_idle_solving(recipe, data.waves)
    checkpoint.begin(data, recipe.keywords, starts)
    if not recipe.errors.robust:
        warn_of_tiny_errors(data, recipe.errors.sigma_floor)
    # Only one wave's operator is alive at a time.
    models = [_solved(build_problem(recipe, waves.pop(s.wave), s), checkpoint) for s in starts]
    return joined(models, recipe, data)


def _solved(problem: Problem, checkpoint: Checkpoint) -> Model:
    recipe, wave = problem.recipe, problem.start.wave
    solver, gamma = recipe.solver_for(wave), recipe.damping_for(wave)
    prepared, record = solver.prepare(problem.equations), dict[str, Any]()
    if gamma is None:
        if recipe.errors.robust:  # or outliers would choose the damping
            rough = solver.balanced_damping(problem.equations, prepared)
            problem, prepared, _ = _reweighted(problem, solver, prepared, rough, _ROUGHLY_SETTLED)
        best, record["damping_trials"] = choose_damping(problem, solver, prepared, checkpoint)
        gamma = best * recipe.overdamping
    if recipe.errors.robust:
        problem, prepared, record["reweightings"] = _reweighted(
            problem, solver, prepared, gamma, _SETTLED
        )
    record["damping"] = gamma
    systems = problem.equations.systems([recipe.damped_by(gamma)])
    guess = runtime.replicated(checkpoint.solutions.get(wave))
    solution = solver.solve(systems, prepared, guess, partial(checkpoint.keep, wave))
    del prepared
    if (checker := recipe.checker) and checker.name != solver.name:
        exact = checker.solve(systems, checker.prepare(problem.equations))
        record["check_difference"] = _change(solution.x, exact.x)
    return problem.finished(solution, solver, record)


def _change(*solutions: Any) -> float:
    x, reference = jax.device_get(solutions)
    return float(np.linalg.norm(x - reference) / (np.linalg.norm(reference) or 1))


def _reweighted(
    problem: Problem, solver: Solver, prepared: Any, gamma: float, settled: float
) -> tuple[Problem, Any, int]:
    rough, latest = solver.for_trials(TRIAL_TOLERANCE / 10) if gamma else solver, None
    with stage("Reweighting"):
        for count in range(_MOST_REWEIGHTINGS):
            systems = problem.equations.systems([problem.recipe.damped_by(gamma)])
            x = rough.solve(systems, prepared, latest).x
            if latest is not None and _change(latest, x) < settled:
                return problem, prepared, count
            problem, latest = problem.reweighted(jax.device_get(x)[:, :, 0]), x
            if count in _PREPARED_AFRESH:
                prepared = solver.prepare(problem.equations)
    raise SolveError(
        f"The robust fit did not settle in {_MOST_REWEIGHTINGS} reweightings. "
        "Raise `damping`, or remove the worst rows with `gswt.clean`."
    )
