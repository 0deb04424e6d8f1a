"""One wave's inverse problem, and the one function that builds it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.inversion.recipe import Orders, Recipe
from gswt.inversion.starting_model import starting_model
from gswt.inversion.static_design import static_design
from gswt.measurements.folds import earthquake_folds
from gswt.measurements.robust import huber_factors
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.measurements.weights import Weights
from gswt.model.misfit import measure_fits
from gswt.model.model import Model, WaveModel
from gswt.model.path_counting import sampling_of
from gswt.model.statics import static_times
from gswt.operator.background import background_times
from gswt.operator.operator import Operator, build_operator
from gswt.operator.travel_times import row_times
from gswt.progress import log, stage
from gswt.regularization.penalty import Penalty, frequency_coupling
from gswt.regularization.regularization import by_term
from gswt.solvers.elimination import Elimination, StaticDesign
from gswt.solvers.equations import NormalEquations
from gswt.solvers.solver import Solution, Solver
from gswt_kernels.blocks import SparseBlocks
from gswt_kernels.tiles import Observations

_COMPILER_BYTES = 2.5e8


@dataclass(frozen=True, eq=False)
class Problem:
    """Its unknowns x[column, term, function] are δp in units of `start.unit_slowness`."""

    recipe: Recipe
    data: Measurements
    start: WaveModel
    background: np.ndarray  # each row's time through the starting model
    operator: Operator
    penalty: Penalty
    statics: StaticDesign | None
    stated_weights: Weights
    weight: np.ndarray  # of each row: as stated, unless a robust fit has lowered it

    @property
    def response(self) -> np.ndarray:
        """[observable, function], in seconds for each unit of the operator times x."""
        return RADIUS_KM * self.start.unit_slowness * self.start.response(self.data.observables)[1]

    @cached_property
    def equations(self) -> NormalEquations:
        with stage("Arranging the data"):
            return _normal_equations(self)

    def model(self, x: np.ndarray) -> WaveModel:
        return replace(self.start, coefficients=self.start.unit_slowness * x)

    def predicted(self, x: np.ndarray) -> tuple[WaveModel, np.ndarray]:
        """The model that x stands for, with its statics, and its time for each row."""
        wave_model = self.model(x)
        times = row_times(wave_model, self.data, self.operator, self.background)
        if self.statics:
            wave_model = replace(
                wave_model, statics=self.equations.elimination.statics(self.data.time - times)
            )
            times = times + static_times(wave_model, self.data)
        return wave_model, times

    def reweighted(self, x: np.ndarray) -> "Problem":
        """With the robust weights that the residuals of x give."""
        residual = self.data.time - self.predicted(x)[1]
        factors = huber_factors(self.data, self.stated_weights, residual)
        return replace(self, weight=self.stated_weights.total * factors)

    def finished(self, solution: Solution, solver: Solver, record: dict[str, Any]) -> Model:
        """The model of this wave, with its fit and how it was solved."""
        record = {
            **record,
            "solver": solver.name,
            **solution.record,
            "iterations": solution.iterations,
            "relative_residual": float(solution.residual[0]),
            "device": runtime.describe(),
            "operator": self.operator.usage(),
        }
        with stage("Measuring the fit"):
            x = jax.device_get(solution.x)[:, :, 0] * self.recipe.basis.taper()
            wave_model, times = self.predicted(x)
            fits = measure_fits(self.data, times, self.background, self.stated_weights)
            sampling = sampling_of(self.data, self.start.basis)
        return Model((replace(wave_model, solve=record, sampling=sampling),), tuple(fits))


def build_problem(
    recipe: Recipe, data: Measurements, start: WaveModel, spare_bytes: float | None = 0
) -> Problem:
    """For data of one wave. Tiles are stored until only `spare_bytes` are free beyond a solve's
    needs; with None, no tile is stored."""
    log.info(
        f"{WAVE_NAMES[start.wave]}: {len(data):,} data on {len(data.paths):,} paths, "
        f"{start.coefficients.size:,} unknowns, on {runtime.describe()}."
    )
    with stage("Weighing the data"):
        weights = recipe.errors.weights(data)
    penalty, background = _penalty(recipe, data, start), background_times(start, data)
    if spare_bytes is not None:
        spare_bytes += max(_working_bytes(s, data, start) for s in _solvers(recipe, start))
    operator = build_operator(start, data, spare_bytes)
    if jax.process_count() > 1:
        log.info(f"Process {jax.process_index()} holds {operator.usage()['paths']:,} paths.")
    statics = static_design(data, recipe.errors)
    return Problem(
        recipe, data, start, background, operator, penalty, statics, weights, weights.total
    )


def checked_start(recipe: Recipe, data: Measurements, orders: Orders) -> WaveModel:
    """The starting model, if its inversion can fit in memory with no tile stored."""
    start = starting_model(data, recipe, orders)
    size = f"{len(data):,} {WAVE_NAMES[start.wave]} data and {start.coefficients.size:,} unknowns"
    for solver in _solvers(recipe, start):
        needed = _working_bytes(solver, data, start)
        runtime.require_memory(needed, f"The solve for {size}", solver.if_too_large)
    return start


def joined(models: Sequence[Model], recipe: Recipe, data: Measurements, **used: Any) -> Model:
    """Each wave's model as one, with what made it. `used` replaces keywords of the recipe."""
    wave_models = tuple(wave_model for model in models for wave_model in model.parts)
    used["damping"] = {wave_model.wave: wave_model.solve["damping"] for wave_model in wave_models}
    used["anisotropy"] = {
        wave_model.wave: list(wave_model.basis.orders) for wave_model in wave_models
    }
    fits = tuple(fit for model in models for fit in model.fits)
    sources = data.sources + (recipe.reference.sources if recipe.reference else ())
    return Model(wave_models, fits, {**recipe.keywords, **used}, sources)


def _solvers(recipe: Recipe, start: WaveModel) -> list[Solver]:
    return [*filter(None, [recipe.checker]), recipe.solver_for(start.wave)]


def _working_bytes(solver: Solver, data: Measurements, start: WaveModel) -> float:
    """What each device needs beside stored tiles."""
    cells, devices = len(data.paths) * len(data.observables), runtime.mesh().size
    observations = (16 * cells + 64 * len(data.paths)) / devices / jax.process_count()
    on_host = _COMPILER_BYTES + 12 * cells + 24 * len(data)
    return solver.memory(start) + observations + runtime.on_cpu() * on_host / devices


def _penalty(recipe: Recipe, data: Measurements, start: WaveModel) -> Penalty:
    basis, factors = start.basis, np.array(recipe.anisotropy_damping)
    neighbours, blocks = recipe.regularization.matrix(basis, data)
    # The first order's factor is left out: it belongs to each system's damping.
    roughness = SparseBlocks(neighbours, blocks * by_term([1, *factors / factors[0]], basis))
    means = np.pad(basis.means()[:, None], ((0, 0), (0, basis.n_terms - 1)))
    return Penalty(roughness, means, *frequency_coupling(start.frequencies))


def _normal_equations(problem: Problem) -> NormalEquations:
    """Repeats of one path and observable become their weighted mean."""
    data, weight = problem.data, problem.weight
    delay, fold = data.time - problem.background, earthquake_folds(data.paths)
    shape = len(data.paths), len(data.observables)
    cell = data.path.astype(np.int64) * shape[1] + data.observable
    summed = np.bincount(cell, weight, shape[0] * shape[1])
    mean = np.bincount(cell, weight * delay, len(summed))
    np.divide(mean, summed, out=mean, where=summed > 0)
    scatter = weight * (delay - mean[cell]) ** 2
    summed, mean = summed.reshape(shape), mean.reshape(shape)
    observed = []
    for block in problem.operator.blocks:
        cells = block.paths, block.observables
        spread = map(block.matrix.spread, (summed[cells], mean[cells], fold[block.paths]))
        observed.append([Observations(*slab) for slab in zip(*spread, strict=True)])
    statics = problem.statics
    return NormalEquations(
        problem.start,
        problem.operator,
        problem.penalty,
        problem.response,
        weight=summed,
        length=data.paths.length_km / RADIUS_KM,
        observed=observed,
        fold=fold,
        fold_counts=np.bincount(fold, np.bincount(data.path, problem.stated_weights.redundancy)),
        fold_scatter=np.bincount(fold, np.bincount(data.path, scatter)),
        elimination=statics and Elimination(statics, data, delay, weight, fold[data.path]),
    )
