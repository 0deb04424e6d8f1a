"""Choosing the damping by how well held-out earthquakes are predicted."""

import numpy as np
from jax import Array

from gswt.errors import InputError, warn
from gswt.inversion.checkpoint import Checkpoint
from gswt.measurements.folds import FOLDS
from gswt.progress import stage
from gswt.regularization.penalty import Damping
from gswt.solvers.equations import Problem
from gswt.solvers.iteration import solve_cg
from gswt.solvers.preconditioner import Preconditioner

_STEP = 4.0
_MOST_STEPS = 8
# Enough for four digits of the misfit.
TRIAL_TOLERANCE = 1e-4
# From this effective count on, one held-out fifth measures the misfit well enough.
_PLENTY = 50_000
# A gain below this share of the held-out misfit is no reason to go on.
_FLAT = 1e-4


def held_out_folds(problem: Problem) -> list[int]:
    if len(problem.length) < 2 * FOLDS:
        raise InputError(
            f"{len(problem.length)} paths are too few to hold some out. Give --damping a number."
        )
    return [0] if problem.fold_counts.sum() >= _PLENTY else list(range(FOLDS))


def held_out_chi2(problem: Problem, folds: list[int], chi2: np.ndarray) -> float:
    """χ²/N_r of the held-out data, from the held-out χ² of each fold's system."""
    return float((chi2 + problem.fold_scatter[folds]).sum() / problem.fold_counts[folds].sum())


def choose_damping(
    problem: Problem,
    preconditioner: Preconditioner,
    like: Damping,
    max_iterations: int,
    checkpoint: Checkpoint,
) -> tuple[float, list[dict[str, float]]]:
    """The best isotropic damping to two digits, and the held-out χ²/N_r of each value tried.

    Walks downhill in steps of a constant ratio, then takes the vertex of a parabola.
    """
    folds = held_out_folds(problem)
    first = float(f"{preconditioner.balanced_damping() / _STEP:.2g}")
    known = checkpoint.scores.setdefault(problem.start.wave, {})
    scores: dict[int, float] = {}
    latest: Array | None = None

    def score(step: int) -> float:
        nonlocal latest
        trial = like._replace(isotropic=first * _STEP**step)
        if (key := f"{trial.isotropic:.6g}") not in known:
            systems = problem.systems([trial._replace(held_out=fold) for fold in folds])
            inverse = preconditioner.for_systems(systems)
            solution = solve_cg(systems, inverse, TRIAL_TOLERANCE, max_iterations, latest)
            latest, known[key] = solution.x, held_out_chi2(problem, folds, solution.chi2[1])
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
