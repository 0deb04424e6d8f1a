"""Many dampings at once: trade-off curves, and comparisons of azimuthal terms."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import runtime
from gswt.errors import InputError, keywords_of, no_effect, warn
from gswt.inversion.idle import Case, warn_of_idle_modelling
from gswt.inversion.layout import laid_out
from gswt.inversion.problem import Job, assembled, checked_start, prepare
from gswt.inversion.recipe import Orders, Settings, parse_orders
from gswt.inversion.tuning import TRIAL_TOLERANCE, held_out_chi2, held_out_folds
from gswt.measurements.folds import FOLDS
from gswt.measurements.selection import one_branch
from gswt.measurements.table import Measurements
from gswt.measurements.weights import warn_of_tiny_errors
from gswt.model.model import Model
from gswt.model.summary import strength_and_roughness
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.iteration import solve_cg
from gswt.solvers.preconditioner import MOST_FACTORS, Preconditioner

REFERENCE_PERIOD = 250.0  # of the rule γ ∝ 1/f: Ekström's 4 mHz
TABLE_4_TERMS = ("none", "2", "4", "8", "2,4", "2,8")
CURVE_KEYS = ["wave", "period", "kind", "anisotropy", "anisotropy_damping", "group_damping"]
_BATCH_COLUMNS = 200  # systems times frequency functions in one pass
_VECTORS = 12  # of that size, alive at once


@dataclass(frozen=True, eq=False)
class Sweep:
    """`table` has a row for each setting; `models` has those that were kept, by row."""

    table: pd.DataFrame
    models: dict[int, Model]


def sweep(
    data: Measurements,
    *,
    damping: ArrayLike | None = None,
    anisotropy_damping: ArrayLike = 4.0,
    group_damping: ArrayLike = 0.25,
    terms: Sequence[Any] | None = None,
    maps: bool = False,
    inverse_frequency: bool = False,
    folds: int = 1,
    keep: Collection[str | int] = (),
    **settings: Any,
) -> Sweep:
    """Solve for every combination of the dampings, and measure misfit and roughness.

    damping: values of γ. By default 13, over four decades that suit the data.
    terms: several values of `anisotropy` to compare, such as ["none", 2, (2, 4)].
    maps: make a map of each period, rather than each wave's dispersion model.
    inverse_frequency: maps whose damping is γ T / 250 s (Ekström 2011, eq. 30).
    folds: how many fifths of the earthquakes are held out in turn, 1 to 5.
    keep: the models to return: row numbers, "corner", "cv" or "all".

    Other keywords are those of `invert`.
    """
    data = one_branch(data)
    base = laid_out(data, Settings.of("sweep", settings, keywords_of(sweep)))
    terms = [terms] if isinstance(terms, str) else terms
    if terms and base.anisotropy is not None:
        raise InputError("terms chooses the azimuthal terms. Leave out anisotropy.")
    plan = _Plan(
        None if damping is None else _values(damping, "--damping"),
        _values(anisotropy_damping, "--anisotropy-damping"),
        _values(group_damping, "--group-damping", zero=True),
        folds,
        set(keep) if not isinstance(keep, str) else {keep},
    )
    if folds not in range(1, FOLDS + 1):
        raise InputError(f"--folds {folds}: give 1 to {FOLDS}.")
    if unknown := [k for k in plan.keep if isinstance(k, str) and k not in ("corner", "cv", "all")]:
        raise InputError(f"--keep {unknown[0]}: give corner, cv, all, or row numbers.")
    if inverse_frequency and damping is None:
        raise InputError("The rule γ ∝ 1/f needs --damping: its values at 250 s.")
    base.refuse("A sweep", "check", "robust", "solver", "window")
    result = Sweep(pd.DataFrame(), {})
    rows: list[dict[str, Any]] = []
    with runtime.using(base.device, base.memory):
        cases = [
            (own, checked_start(own, base, orders))
            for own, orders in _cases(data, base, terms, maps or inverse_frequency)
        ]
        warn_of_idle_modelling(base, [Case.of(start) for _, start in cases])
        no_effect("in a sweep, which is given its dampings", "overdamping")
        if maps and (inverse_frequency or len(data.observables) == len(data.waves)):
            no_effect("in a sweep that makes maps anyway", "maps")
        if not plan.keep:
            no_effect("in a sweep that keeps no model", "tolerance")
        warn_of_tiny_errors(data, base.sigma_floor)
        for own, start in cases:
            scale = start.band[0] / REFERENCE_PERIOD if inverse_frequency else 1
            vectors = 8.0 * _VECTORS * _BATCH_COLUMNS * start.coefficients[..., 0].size
            factors = 4.0 * MOST_FACTORS * min(start.coefficients[..., 0].size, 8000) ** 2
            job = prepare(start, own, base, vectors + factors)
            _sweep_case(job, base, plan, scale, rows, result.models)
    if absent := [k for k in plan.keep if not isinstance(k, str) and k not in range(len(rows))]:
        raise InputError(f"--keep {absent[0]}: the table has rows 0 to {len(rows) - 1}.")
    if "corner" in plan.keep and not any(row["corner"] for row in rows):
        warn("No curve has a corner, so no model is kept for it. Sweep more dampings.")
    return replace(result, table=pd.DataFrame(rows).rename_axis("row"))


@dataclass(frozen=True)
class _Plan:
    isotropic: list[float] | None
    anisotropy: list[float]
    group: list[float]
    folds: int
    keep: set[str | int]


def _values(given: ArrayLike, flag: str, zero: bool = False) -> list[float]:
    values = np.unique(np.asarray(given, float))
    if not len(values) or not np.isfinite(values).all() or values[0] < 0 or not (values[0] or zero):
        raise InputError(f"{flag}: a sweep takes one or more positive numbers.")
    return values.tolist()


def _cases(
    data: Measurements, settings: Settings, terms: Sequence[Any] | None, maps: bool
) -> Iterator[tuple[Measurements, Orders]]:
    if maps:
        groups = [
            data.of_observables([c == one for c in data.observables]) for one in data.observables
        ]
    else:
        groups = list(data.by_wave().values())
    for own in groups:
        wave = own.waves[0]
        for orders in (
            map(parse_orders, terms)
            if terms
            else [settings.orders_for(wave, len(own.observables) == 1)]
        ):
            yield own, orders


def _sweep_case(
    job: Job, settings: Settings, plan: _Plan, scale: float, rows: list, models: dict[int, Model]
) -> None:
    start = job.problem.start
    preconditioner = Preconditioner(job.problem)
    values = plan.isotropic or [
        float(f"{value:.2g}")
        for value in preconditioner.balanced_damping() * np.logspace(-3, 1, 13)
    ]
    factors = plan.anisotropy if start.basis.orders else plan.anisotropy[:1]
    for factor, group in product(factors, plan.group[:1] if start.is_map else plan.group):
        curve = [Damping(scale * value, factor, group) for value in values]
        own, solutions = _curve(job, preconditioner, curve, plan.folds, settings.max_iterations)
        for damping, row, x in zip(curve, own, solutions, strict=True):
            if plan.keep & {"all", len(rows), *(mark for mark in ("corner", "cv") if row[mark])}:
                systems = job.problem.systems([damping])
                limits = settings.tolerance, settings.max_iterations
                guess = runtime.replicated(x[:, :, None])
                solution = solve_cg(systems, preconditioner.for_systems(systems), *limits, guess)
                result = job.finished(solution, {"damping": damping.isotropic, "solver": "cg"})
                used = replace(settings, anisotropy_damping=factor, group_damping=group)
                models[len(rows)] = assembled([result], used, job.data)
            rows.append(row)


def _curve(
    job: Job, preconditioner: Preconditioner, curve: list[Damping], folds: int, max_iterations: int
) -> tuple[list[dict[str, Any]], list[np.ndarray]]:
    """Rows and solutions along one trade-off curve."""
    problem = job.problem
    held_out_folds(problem)  # refuses data too few to split
    held_out = list(range(folds))
    size = max(1, _BATCH_COLUMNS // (problem.shape[2] * (1 + folds)))
    batches = np.array_split(np.arange(len(curve)), -(-len(curve) // size))
    rows, solutions = [], []
    for batch in tracked(batches, "Sweeping"):
        each = [curve[i]._replace(held_out=fold) for i in batch for fold in (-1, *held_out)]
        systems = problem.systems(each)
        inverse = preconditioner.for_systems(systems)
        solution = solve_cg(systems, inverse, TRIAL_TOLERANCE, max_iterations)
        x = jax.device_get(solution.x)[:, :, :: 1 + folds]
        chi2 = solution.chi2.reshape(2, len(batch), 1 + folds)
        sizes = _sizes(job, x)
        for j, index in enumerate(batch):
            misfits = {
                "chi2": (chi2[0, j, 0] + problem.fold_scatter.sum()) / problem.fold_counts.sum(),
                "held_out_chi2": held_out_chi2(problem, held_out, chi2[1, j, 1:]),
            }
            own = {name: values[j] for name, values in sizes.items()}
            rows.append(_identity(job, curve[index]) | misfits | own)
            solutions.append(x[:, :, j])
    table = pd.DataFrame(rows)
    bend = corner(*(table[name].to_numpy() for name in ("damping", "roughness", "chi2")))
    for index, row in enumerate(rows):
        row["corner"] = index == bend
        row["cv"] = bool(index == table["held_out_chi2"].argmin())
    return rows, solutions


def _identity(job: Job, damping: Damping) -> dict[str, Any]:
    start = job.problem.start
    return {
        "wave": start.wave,
        "period": start.band[0] if start.is_map else np.nan,
        "kind": "+".join(
            sorted({observable.kind for observable in job.data.observables}, reverse=True)
        ),
        "anisotropy": "+".join(map(str, start.basis.orders)) or "none",
        "damping": damping.isotropic,
        "anisotropy_damping": damping.anisotropy if start.basis.orders else np.nan,
        "group_damping": np.nan if start.is_map else damping.group,
    }


def _sizes(job: Job, x: np.ndarray) -> dict[str, np.ndarray]:
    """Strength and roughness of each system, as the rms over the data's periods."""
    periods = np.unique([observable.period for observable in job.data.observables])
    sizes = strength_and_roughness(job.problem.model(x), periods)
    return {name: np.sqrt(np.mean(values**2, axis=-1)) for name, values in sizes.items()}


def corner(damping: np.ndarray, roughness: np.ndarray, misfit: np.ndarray) -> int | None:
    """Where the curve of log misfit against log roughness bends most, if it bends as an L does."""
    if len(damping) < 3 or min(roughness.min(), misfit.min()) <= 0:
        return None
    points = np.log(roughness) + 1j * np.log(misfit)
    before, after = points[1:-1] - points[:-2], points[2:] - points[1:-1]
    # The curvature of the circle through three points; an L turns clockwise as damping rises.
    lengths = np.abs(before * after * (before + after))
    bend = -2 * (before.conj() * after).imag / np.maximum(lengths, 1e-9)
    return int(bend.argmax()) + 1 if bend.max() > 0 else None
