"""One wave's inversion, before and after its solve."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import jax

from gswt import runtime
from gswt.forward.operator import ray_operator
from gswt.forward.prediction import measure_fits, row_times
from gswt.inverse.cg import Solution
from gswt.inverse.cholesky import cholesky_bytes
from gswt.inverse.lateral import lateral_bytes
from gswt.inverse.preconditioner import MOST_FACTORS
from gswt.inverse.problem import Problem, make_problem
from gswt.inverse.settings import Orders, Settings
from gswt.inverse.start import starting_model
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.measurements.weights import Weights, row_weights
from gswt.model.model import Fit, Model, WaveModel
from gswt.progress import log, stage

Result = tuple[WaveModel, list[Fit]]
_COMPILER_BYTES = 2.5e8


@dataclass(frozen=True, eq=False)
class Job:
    data: Measurements
    weights: Weights
    problem: Problem

    def finished(self, solution: Solution, record: dict[str, Any], system: int = 0) -> Result:
        record = record | {
            "iterations": solution.iterations,
            "relative_residual": float(solution.residual[system]),
            "device": runtime.describe(),
            "operator": self.problem.operator.usage(),
        }
        part = replace(self.problem.model(jax.device_get(solution.x)[:, :, system]), solve=record)
        with stage("Measuring the fit"):
            predicted = row_times(part, self.data, self.problem.operator)
            return part, measure_fits(part, self.data, predicted, self.weights)


def checked_start(data: Measurements, settings: Settings, orders: Orders) -> WaveModel:
    """The starting model, if its inversion can fit in memory with no tile stored."""
    start = starting_model(data, settings, orders)
    name = f"{len(data):,} {WAVE_NAMES[start.wave]} data and {start.coefficients.size:,} unknowns"
    smaller = "a coarser --basis or fewer azimuthal terms"
    if settings.damping_for(start.wave) == 0 or settings.check:
        remedy = "Leave out --check" if settings.check else "Give a positive --damping"
        needed = _working_bytes(start, data, settings)
        runtime.require_memory(
            needed, f"The Cholesky solve for {name}", f"{remedy}, or use {smaller}."
        )
    runtime.require_memory(
        _working_bytes(start, data, settings), f"The solve for {name}", f"Use {smaller}."
    )
    return start


def _working_bytes(start: WaveModel, data: Measurements, settings: Settings) -> float:
    """What each device needs beside stored tiles."""
    solver = lateral_bytes(start, min(start.frequencies.size, MOST_FACTORS))
    if settings.check or settings.damping_for(start.wave) == 0:
        solver = max(solver, cholesky_bytes(start))
    cells = len(data.paths) * len(data.channels)
    observations = (16 * cells + 64 * len(data.paths)) / runtime.mesh().size / jax.process_count()
    on_host = _COMPILER_BYTES + 16 * cells + 40 * len(data)
    return solver + observations + runtime.on_cpu() * on_host / runtime.mesh().size


def prepare(start: WaveModel, data: Measurements, settings: Settings, more: float = 0) -> Job:
    """Weigh the data and build their operator, leaving `more` bytes free beyond a solve's needs."""
    log.info(
        f"{WAVE_NAMES[start.wave]}: {len(data):,} data on {len(data.paths):,} paths, "
        f"{start.coefficients.size:,} unknowns, on {runtime.describe()}."
    )
    with stage("Weighing the data"):
        weights = row_weights(data, settings.sigma_floor, settings.path_weights)
    operator = ray_operator(start.basis, data.paths, _working_bytes(start, data, settings) + more)
    if jax.process_count() > 1:
        log.info(f"Process {jax.process_index()} holds {operator.usage()['paths']:,} paths.")
    with stage("Arranging the data"):
        problem = make_problem(start, data, operator, weights.total, weights.redundancy)
    return Job(data, weights, problem)


def assembled(results: Sequence[Result], settings: Settings, data: Measurements) -> Model:
    parts = tuple(part for part, _ in results)
    recorded = asdict(settings) | {
        "damping": {part.wave: part.solve["damping"] for part in parts},
        "anisotropy": {part.wave: list(part.basis.orders) for part in parts},
    }
    del recorded["device"], recorded["memory"]
    return Model(parts, tuple(fit for _, fits in results for fit in fits), recorded, data.sources)
