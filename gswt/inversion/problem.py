"""One wave's inversion, before and after its solve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.bases.harmonics import window_weights
from gswt.errors import InputError
from gswt.inversion.recipe import Orders, Settings
from gswt.inversion.starting_model import starting_model
from gswt.inversion.statics import static_design
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.measurements.weights import Weights, row_weights
from gswt.model.misfit import measure_fits
from gswt.model.model import Fit, Model, WaveModel
from gswt.model.statics import static_times
from gswt.operator.background import background_times
from gswt.operator.operator import Operator, build_operator
from gswt.operator.travel_times import row_times
from gswt.progress import log, stage
from gswt.regularization.smoothing import lateral_penalty
from gswt.solvers.cholesky import cholesky_bytes
from gswt.solvers.elimination import Elimination, StaticDesign
from gswt.solvers.equations import Problem, make_problem
from gswt.solvers.iteration import Solution
from gswt.solvers.lateral_factors import lateral_bytes
from gswt.solvers.preconditioner import MOST_FACTORS
from gswt.solvers.truncated_svd import MOST_UNKNOWNS
from gswt_kernels.blocks import SparseBlocks

Result = tuple[WaveModel, list[Fit]]
_COMPILER_BYTES = 2.5e8


@dataclass(frozen=True, eq=False)
class Job:
    data: Measurements
    weights: Weights  # as given; the problem's may have been lowered by a robust fit
    background: np.ndarray  # each row's time through the starting model
    design: StaticDesign | None
    problem: Problem

    def reweighted(self, factors: np.ndarray) -> "Job":
        old, weights = self.problem, self.weights._replace(total=self.weights.total * factors)
        problem = _problem(
            old.start, self.data, old.forward, old.lateral, self.background, weights, self.design
        )
        return replace(self, problem=problem)

    def predicted(self, x: np.ndarray) -> tuple[WaveModel, np.ndarray]:
        """The model that x stands for, with its statics, and its time for each row."""
        part = self.problem.model(x)
        times = row_times(part, self.data, self.problem.forward, self.background)
        if self.problem.elimination:
            part = replace(part, statics=self.problem.elimination.statics(self.data.time - times))
            times = times + static_times(part, self.data)
        return part, times

    def finished(
        self, solution: Solution, record: dict[str, Any], window: str | None = None
    ) -> Result:
        record = record | {
            "iterations": solution.iterations,
            "relative_residual": float(solution.residual[0]),
            "device": runtime.describe(),
            "operator": self.problem.forward.usage(),
        }
        x = jax.device_get(solution.x)[:, :, 0]
        if window and (degrees := self.problem.start.basis.degrees) is not None:
            x = x * window_weights(window, degrees[-1])[degrees, None, None]
        with stage("Measuring the fit"):
            part, times = self.predicted(x)
            fits = measure_fits(self.data, times, self.background, self.weights)
        return replace(part, solve=record), fits


def _problem(
    start: WaveModel,
    data: Measurements,
    forward: Operator,
    lateral: SparseBlocks,
    background: np.ndarray,
    weights: Weights,
    design: StaticDesign | None,
) -> Problem:
    delay = data.time - background
    problem = make_problem(start, data, forward, lateral, delay, weights)
    if design is None:
        return problem
    return replace(
        problem,
        elimination=Elimination(design, data, delay, weights.total, problem.fold[data.path]),
    )


def checked_start(data: Measurements, settings: Settings, orders: Orders) -> WaveModel:
    """The starting model, if its inversion can fit in memory with no tile stored."""
    start = starting_model(data, settings, orders)
    name = f"{len(data):,} {WAVE_NAMES[start.wave]} data and {start.coefficients.size:,} unknowns"
    smaller = "a coarser --basis or fewer azimuthal terms"
    if settings.solver == "svd":
        if start.coefficients.size > MOST_UNKNOWNS:
            raise InputError(
                f"--solver svd takes {MOST_UNKNOWNS:,} unknowns, not {name}. Use {smaller}."
            )
    elif _is_direct(start, settings):
        remedy = "Leave out --check" if settings.check else "Use cg with a positive --damping"
        needed = _working_bytes(start, data, settings)
        runtime.require_memory(
            needed, f"The Cholesky solve for {name}", f"{remedy}, or use {smaller}."
        )
    runtime.require_memory(
        _working_bytes(start, data, settings), f"The solve for {name}", f"Use {smaller}."
    )
    return start


def _is_direct(start: WaveModel, settings: Settings) -> bool:
    return settings.check or settings.solver == "cholesky" or settings.damping_for(start.wave) == 0


def _working_bytes(start: WaveModel, data: Measurements, settings: Settings) -> float:
    """What each device needs beside stored tiles."""
    solver = lateral_bytes(start, min(start.frequencies.size, MOST_FACTORS))
    if settings.solver == "svd":
        solver = 8.0 * 7 * start.coefficients.size**2
    elif _is_direct(start, settings):
        solver = max(solver, cholesky_bytes(start))
    cells = len(data.paths) * len(data.observables)
    observations = (16 * cells + 64 * len(data.paths)) / runtime.mesh().size / jax.process_count()
    on_host = _COMPILER_BYTES + 12 * cells + 24 * len(data)
    return solver + observations + runtime.on_cpu() * on_host / runtime.mesh().size


def prepare(start: WaveModel, data: Measurements, settings: Settings, more: float = 0) -> Job:
    """Weigh the data and build their operator, leaving `more` bytes free beyond a solve's needs."""
    log.info(
        f"{WAVE_NAMES[start.wave]}: {len(data):,} data on {len(data.paths):,} paths, "
        f"{start.coefficients.size:,} unknowns, on {runtime.describe()}."
    )
    with stage("Weighing the data"):
        weights = row_weights(data, settings.sigma_floor, settings.path_weights)
    lateral = lateral_penalty(start.basis, data, settings)
    background = background_times(start, data)
    forward = build_operator(start, data, _working_bytes(start, data, settings) + more)
    if jax.process_count() > 1:
        log.info(f"Process {jax.process_index()} holds {forward.usage()['paths']:,} paths.")
    with stage("Arranging the data"):
        design = static_design(data, settings)
        problem = _problem(start, data, forward, lateral, background, weights, design)
    return Job(data, weights, background, design, problem)


def assembled(results: Sequence[Result], settings: Settings, data: Measurements) -> Model:
    parts = tuple(part for part, _ in results)
    recorded = settings.recorded() | {
        "damping": {part.wave: part.solve["damping"] for part in parts},
        "anisotropy": {part.wave: list(part.basis.orders) for part in parts},
    }
    sources = data.sources + (settings.reference.sources if settings.reference else ())
    return Model(parts, tuple(fit for _, fits in results for fit in fits), recorded, sources)
