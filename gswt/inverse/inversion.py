"""From measurements to a model."""

from dataclasses import asdict
from functools import partial
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.errors import InputError
from gswt.inverse import cholesky
from gswt.inverse.cg import Solution, solve_cg
from gswt.inverse.checkpoint import Checkpoint
from gswt.inverse.cross_validation import choose_damping
from gswt.inverse.job import assembled, checked_start, prepare
from gswt.inverse.penalty import Damping
from gswt.inverse.preconditioner import Preconditioner
from gswt.inverse.problem import Problem, Systems
from gswt.inverse.settings import DISPERSION_ORDERS, MAP_ORDERS, Orders, Settings
from gswt.measurements.selection import summary
from gswt.measurements.table import Measurements, require_rows
from gswt.measurements.weights import warn_of_tiny_errors
from gswt.model.model import Model


def invert(data: Measurements, **settings: Any) -> Model:
    """The dispersion model of every wave, period and kind in `data`.

    Keywords, all optional:

    damping: γ, "auto" (the default: by held-out earthquakes), or a dict of those by wave.
    anisotropy: azimuthal orders such as 2 or (2, 4), "none", or a dict of those by wave.
        The default is 2 for Rayleigh waves and none for Love waves.
    anisotropy_damping, group_damping: factors on γ for the roughness of the azimuthal terms (4)
        and of group slowness (0.25).
    basis: "splines:1442" by default, or a spacing, as in "splines:4deg".
    theory: "ray".
    frequency_functions: the most B-splines in frequency (12).
    path_weights: whether often repeated paths count for less (True).
    sigma_floor: the least error in seconds (0).
    tolerance, max_iterations: of the relative residual (1e-6), and for reaching it (500).
    check: also solve by Cholesky, and record the difference (False).
    device, memory: "auto", "cpu" or "gpu"; and a budget in GB for each device (what is free).
    checkpoint, checkpoint_every, resume: a file for the state of the run, the seconds between
        writes of it (30), and whether to go on from it (False).
    """
    require_rows(data)
    return _invert(data, settings, DISPERSION_ORDERS)


def invert_map(data: Measurements, **settings: Any) -> Model:
    """The map of one wave, period and kind: isotropic unless told otherwise. See `invert`."""
    require_rows(data)
    require_one_channel(data)
    return _invert(data, settings, MAP_ORDERS)


def require_one_channel(data: Measurements) -> None:
    if len(data.channels) > 1:
        varying = [
            n for n in ("wave", "period", "kind") if len({getattr(c, n) for c in data.channels}) > 1
        ]
        raise InputError(
            f"A map is of one wave, period and kind, but the data hold {summary(data.channels)}. "
            f"Choose with {' and '.join('--' + name for name in varying)}, "
            "or fit them all with gswt invert."
        )


def _invert(data: Measurements, keywords: dict[str, Any], defaults: dict[str, Orders]) -> Model:
    resume = keywords.pop("resume", False)
    checkpoint = Checkpoint(keywords.pop("checkpoint", None), keywords.pop("checkpoint_every", 30))
    settings = Settings(**keywords)
    with runtime.using(settings.device, settings.memory):
        jobs = [(own, settings.orders_for(w, defaults[w])) for w, own in data.by_wave().items()]
        # Refuse before any long work.
        starts = [checked_start(own, settings, orders) for own, orders in jobs]
        checkpoint.begin(data, asdict(settings), resume)
        warn_of_tiny_errors(data, settings.sigma_floor)
        results = []
        for start in starts:
            job = prepare(start, jobs.pop(0)[0], settings)
            results.append(job.finished(*_solve(job.problem, settings, checkpoint)))
            del job  # one wave's operator at a time
    return assembled(results, settings, data)


def _solve(
    problem: Problem, settings: Settings, checkpoint: Checkpoint
) -> tuple[Solution, dict[str, Any]]:
    wave = problem.start.wave
    given = settings.damping_for(wave)
    damping = Damping(given or 0.0, settings.anisotropy_damping, settings.group_damping)
    limits = settings.tolerance, settings.max_iterations

    def directly() -> Solution:
        return solve_cg(Systems(problem, [damping]), cholesky.factorise(problem, damping), *limits)

    if given == 0:  # CG would settle on one of many solutions; Cholesky notices that there are many
        return directly(), {"damping": 0.0, "solver": "cholesky"}
    preconditioner = Preconditioner(problem)
    record: dict[str, Any] = {}
    if given is None:
        best, trials = choose_damping(problem, preconditioner, damping, limits[1], checkpoint)
        damping, record["damping_trials"] = damping._replace(isotropic=best), trials
    systems = Systems(problem, [damping])
    guess = runtime.replicated(checkpoint.solutions.get(wave))
    keep = partial(checkpoint.keep, wave)
    solution = solve_cg(systems, preconditioner.for_systems(systems), *limits, guess, keep)
    record["factors"] = preconditioner.n_factors
    del preconditioner
    if settings.check:
        x, exact = jax.device_get((solution.x, directly().x))
        record["check_difference"] = float(np.linalg.norm(x - exact) / (np.linalg.norm(exact) or 1))
    return solution, record | {"damping": damping.isotropic, "solver": "cg"}
