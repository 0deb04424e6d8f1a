"""Choosing the damping by how well held-out earthquakes are predicted."""

from typing import Any

import numpy as np
from jax import Array

from gswt.errors import warn
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.problem import Problem
from gswt.progress import stage
from gswt.solvers.solver import Solver

_STEP = 4.0
_MOST_STEPS = 8
# Enough for four digits of the misfit.
TRIAL_TOLERANCE = 1e-4
# A gain below this share of the held-out misfit is no reason to go on.
_FLAT = 1e-4


def choose_damping(
    problem: Problem, solver: Solver, prepared: Any, checkpoint: Checkpoint
) -> tuple[float, list[dict[str, float]]]:
    """The best isotropic damping to two digits, and the held-out χ²/N_r of each value tried.

    Walks downhill in steps of a constant ratio, then takes the vertex of a parabola.
    """
    equations = problem.equations
    folds = equations.held_out_folds()
    first = float(f"{solver.balanced_damping(equations, prepared) / _STEP:.2g}")
    known = checkpoint.scores.setdefault(problem.start.wave, {})
    scores: dict[int, float] = {}
    latest: Array | None = None

    def score(step: int) -> float:
        nonlocal latest
        trial = problem.recipe.damped_by(first * _STEP**step)
        if (key := f"{trial.isotropic:.6g}") not in known:
            systems = equations.systems([trial._replace(held_out=fold) for fold in folds])
            solution = solver.for_trials(TRIAL_TOLERANCE).solve(systems, prepared, latest)
            latest, known[key] = solution.x, equations.held_out_chi2(folds, solution.chi2[1])
            checkpoint.keep(problem.start.wave)
        scores[step] = known[key]
        return scores[step]

    with stage("Choosing the damping") as advance:
        direction = 1 if score(0) > score(1) else -1
        best = max(direction, 0)
        while abs(best) < _MOST_STEPS and score(best + direction) < score(best) * (1 - _FLAT):
            best += direction
            advance(len(scores) / (len(scores) + 1))
    offset = 0.0
    if best + direction in scores:
        below, centre, above = (scores[best + side] for side in (-1, 0, 1))
        if (bend := below - 2 * centre + above) > 0:
            offset = float(np.clip((below - above) / (2 * bend), -1, 1))
    elif direction < 0:
        warn("Held-out misfit still falls at the least damping tried: the data seem free of noise.")
    trials = [{"damping": first * _STEP**s, "held_out_chi2": scores[s]} for s in sorted(scores)]
    return float(f"{first * _STEP ** (best + offset):.2g}"), trials
