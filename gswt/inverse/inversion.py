"""From measurements to a model."""

from dataclasses import asdict, replace
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.errors import InputError
from gswt.forward.operator import ray_operator
from gswt.forward.prediction import measure_fits, row_times
from gswt.inverse import cholesky
from gswt.inverse.cg import Solution, solve_cg
from gswt.inverse.cross_validation import choose_damping
from gswt.inverse.penalty import Damping
from gswt.inverse.preconditioner import Preconditioner
from gswt.inverse.problem import Problem, Systems, make_problem
from gswt.inverse.settings import Settings
from gswt.inverse.start import starting_model
from gswt.measurements.selection import summary
from gswt.measurements.table import WAVE_NAMES, Measurements, require_rows
from gswt.measurements.weights import row_weights, warn_of_tiny_errors
from gswt.model.model import Fit, Model, WaveModel
from gswt.progress import log, stage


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
    """
    require_rows(data)
    return _invert(data, Settings(**settings), {"R": (2,), "L": ()})


def invert_map(data: Measurements, **settings: Any) -> Model:
    """The map of one wave, period and kind: isotropic unless told otherwise. See `invert`."""
    require_rows(data)
    require_one_channel(data)
    return _invert(data, Settings(**settings), {"R": (), "L": ()})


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


@runtime.in_float64
def _invert(
    data: Measurements, settings: Settings, default_orders: dict[str, tuple[int, ...]]
) -> Model:
    starts = []
    for wave in data.waves:  # refuse before any long work
        orders = settings.orders_for(wave, default_orders[wave])
        starts.append(starting_model(data.of_wave(wave), settings, orders))
        _require_memory(starts[-1], settings)
    warn_of_tiny_errors(data, settings.sigma_floor)
    results = [_invert_wave(start, data.of_wave(start.wave), settings) for start in starts]
    recorded = asdict(settings) | {
        "damping": {part.wave: part.solve["damping"] for part, _ in results},
        "anisotropy": {start.wave: list(start.basis.orders) for start in starts},
    }
    fits = tuple(fit for _, fits in results for fit in fits)
    return Model(tuple(part for part, _ in results), fits, recorded, data.sources)


def _require_memory(start: WaveModel, settings: Settings) -> None:
    columns, terms, functions = start.coefficients.shape
    name = f"{start.coefficients.size:,} {WAVE_NAMES[start.wave]} unknowns"
    coarser = "a coarser --basis or fewer azimuthal terms"
    factors = 4.0 * (columns * terms) ** 2 * (3 + min(functions, 5))
    runtime.require_memory(factors, f"The solve for {name}", f"Use {coarser}.")
    if settings.check or settings.damping_for(start.wave) == 0:
        remedy = "Leave out --check" if settings.check else "Give a positive --damping"
        runtime.require_memory(
            cholesky.cholesky_bytes(start),
            f"The Cholesky solve for {name}",
            f"{remedy}, or use {coarser}.",
        )
    settings.damping_for(start.wave)


def _invert_wave(
    start: WaveModel, data: Measurements, settings: Settings
) -> tuple[WaveModel, list[Fit]]:
    log.info(
        f"{WAVE_NAMES[start.wave]}: {len(data):,} data on {len(data.paths):,} paths, "
        f"{start.coefficients.size:,} unknowns."
    )
    with stage("Weighing the data"):
        weights = row_weights(data, settings.sigma_floor, settings.path_weights)
    operator = ray_operator(start.basis, data.paths)
    with stage("Arranging the data"):
        problem = make_problem(start, data, operator, weights.total, weights.redundancy)
    x, record = _solve(problem, settings)
    part = replace(problem.model(x), solve=record)
    with stage("Measuring the fit"):
        return part, measure_fits(part, data, row_times(part, data, operator), weights)


def _solve(problem: Problem, settings: Settings) -> tuple[np.ndarray, dict[str, Any]]:
    given = settings.damping_for(problem.start.wave)
    damping = Damping(given or 0.0, settings.anisotropy_damping, settings.group_damping)
    preconditioner = Preconditioner(problem)
    record: dict[str, Any] = {}
    if given is None:
        best, trials = choose_damping(problem, preconditioner, damping, settings.max_iterations)
        damping, record["damping_trials"] = damping._replace(isotropic=best), trials
    systems = Systems(problem, [damping])

    def directly() -> Solution:
        inverse = cholesky.factorise(problem, damping)
        return solve_cg(systems, inverse, settings.tolerance, settings.max_iterations)

    # Without damping CG would settle on one of many solutions; Cholesky notices that.
    if given == 0:
        solution = directly()
    else:
        inverse = preconditioner.for_systems(systems)
        solution = solve_cg(systems, inverse, settings.tolerance, settings.max_iterations)
        del inverse, preconditioner
    x = jax.device_get(solution.x)[:, :, 0]
    record |= {
        "damping": damping.isotropic,
        "solver": "cholesky" if given == 0 else "cg",
        "iterations": solution.iterations,
        "relative_residual": float(solution.residual[0]),
    }
    if settings.check and given != 0:
        exact = jax.device_get(directly().x)[:, :, 0]
        record["check_difference"] = float(np.linalg.norm(x - exact) / (np.linalg.norm(exact) or 1))
    return x, record
