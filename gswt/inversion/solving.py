"""Choosing the damping and the solver for one wave, and reweighting for a robust fit."""

from functools import partial
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.errors import SolveError
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.problem import Job
from gswt.inversion.recipe import Settings
from gswt.inversion.robust import huber_factors
from gswt.inversion.tuning import TRIAL_TOLERANCE, choose_damping
from gswt.progress import stage
from gswt.regularization.penalty import Damping
from gswt.solvers import cholesky
from gswt.solvers.equations import Problem
from gswt.solvers.iteration import Solution, solve_cg
from gswt.solvers.preconditioner import Preconditioner
from gswt.solvers.truncated_svd import solve_svd

Record = dict[str, Any]
_MOST_REWEIGHTINGS = 100
_SETTLED, _ROUGHLY_SETTLED = 1e-3, 3e-2  # the model's relative change in one reweighting
_FRESH_PRECONDITIONER = (0, 2)  # after these, the weights change little


def solve(job: Job, settings: Settings, checkpoint: Checkpoint) -> tuple[Job, Solution, Record]:
    """The job comes back with the weights that a robust fit ended on."""
    if settings.solver == "svd":
        return job, *solve_svd(job.problem, settings.rank)
    given = settings.damping_for(job.problem.start.wave)
    damping = Damping(given or 0.0, settings.first_anisotropy_factor, settings.group_damping)
    preconditioner = None if given == 0 else Preconditioner(job.problem)
    record: Record = {}
    if given is None:
        assert preconditioner
        if settings.robust:  # or outliers would choose the damping
            rough = damping._replace(isotropic=preconditioner.balanced_damping())
            job, preconditioner, _ = _reweighted(
                job, preconditioner, rough, settings, _ROUGHLY_SETTLED
            )
        assert preconditioner
        best, record["damping_trials"] = choose_damping(
            job.problem, preconditioner, damping, settings.max_iterations, checkpoint
        )
        damping = damping._replace(isotropic=best * settings.overdamping)
    if settings.robust:
        job, preconditioner, record["reweightings"] = _reweighted(
            job, preconditioner, damping, settings, _SETTLED
        )
    problem, wave = job.problem, job.problem.start.wave
    record["damping"] = damping.isotropic
    # Without damping CG would settle on one of many solutions; Cholesky notices them.
    if preconditioner is None or settings.solver == "cholesky":
        return job, _directly(problem, damping, settings), record | {"solver": "cholesky"}
    systems = problem.systems([damping])
    guess, keep = runtime.replicated(checkpoint.solutions.get(wave)), partial(checkpoint.keep, wave)
    limits = settings.tolerance, settings.max_iterations
    solution = solve_cg(systems, preconditioner.for_systems(systems), *limits, guess, keep)
    record |= {"solver": "cg", "factors": preconditioner.n_factors}
    del preconditioner
    if settings.check:
        x, exact = jax.device_get((solution.x, _directly(problem, damping, settings).x))
        record["check_difference"] = _change(x, exact)
    return job, solution, record


def _change(x: np.ndarray, reference: np.ndarray) -> float:
    return float(np.linalg.norm(x - reference) / (np.linalg.norm(reference) or 1))


def _directly(problem: Problem, damping: Damping, settings: Settings) -> Solution:
    inverse = cholesky.factorise(problem, damping)
    return solve_cg(
        problem.systems([damping]), inverse, settings.tolerance, settings.max_iterations
    )


def _reweighted(
    job: Job,
    preconditioner: Preconditioner | None,
    damping: Damping,
    settings: Settings,
    settled: float,
) -> tuple[Job, Preconditioner | None, int]:
    latest = None
    with stage("Reweighting"):
        for count in range(_MOST_REWEIGHTINGS):
            if preconditioner is None:
                x = _directly(job.problem, damping, settings).x
            else:
                systems = job.problem.systems([damping])
                inverse = preconditioner.for_systems(systems)
                x = solve_cg(
                    systems, inverse, TRIAL_TOLERANCE / 10, settings.max_iterations, latest
                ).x
            if latest is not None and _change(*jax.device_get((latest, x))) < settled:
                return job, preconditioner, count
            latest = x
            residual = job.data.time - job.predicted(jax.device_get(x)[:, :, 0])[1]
            job = job.reweighted(huber_factors(job.data, job.weights, residual))
            if preconditioner and count in _FRESH_PRECONDITIONER:
                preconditioner = Preconditioner(job.problem)
    raise SolveError(
        f"The robust fit did not settle in {_MOST_REWEIGHTINGS} reweightings. "
        "Raise --damping, or remove the worst rows with gswt clean."
    )
