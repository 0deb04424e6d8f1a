"""One wave's inverse problem, and the one function that builds it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from gswt import runtime
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.inversion.recipe import OF_EACH_WAVE, Orders, Recipe
from gswt.inversion.starting_model import starting_model
from gswt.inversion.static_design import static_design
from gswt.measurements.error_law import ErrorLaw
from gswt.measurements.folds import Folds, split
from gswt.measurements.stations import StationPairs
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.measurements.weights import Weights
from gswt.model.misfit import measure_fits
from gswt.model.model import Fit, Model, WaveModel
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
from gswt.solvers.penalty_product import PenaltyProduct
from gswt.solvers.solver import Solution, Solver
from gswt_kernels.blocks import SparseBlocks

_COMPILER_BYTES = 2.5e8


@dataclass(frozen=True, eq=False)
class Problem:
    """Its unknowns x[column, term, function] are δp in units of `start.unit_slowness`."""

    recipe: Recipe
    data: Measurements
    start: WaveModel
    background: np.ndarray  # each row's time through the starting model
    cell: np.ndarray  # each row's place in an array [path, observable]
    operator: Operator
    penalty: Penalty
    penalty_product: PenaltyProduct
    stations: StationPairs | None  # of inter-station data
    folds: Folds
    statics: StaticDesign | None
    weights: Weights  # as stated; or an error law's, brought to the stated ones' level
    weight: np.ndarray  # of each row: the same, unless a robust fit has lowered it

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
            statics = self.equations.elimination.statics(self.data.time - times)
            wave_model = replace(wave_model, statics=statics, stations=self._places())
            times = times + static_times(wave_model, self.data)
        return wave_model, times

    def delays_less(self, x: np.ndarray) -> np.ndarray:
        """Residuals [system, row] of a rough x[column, term, system, function], before statics."""
        cells = self.operator.cells(x, self.response, np.float32).swapaxes(0, 1)
        return self.data.time - self.background - cells.reshape(len(cells), -1).take(self.cell, 1)

    def _places(self) -> dict[str, tuple[float, float]]:
        if not (stations := self.stations):
            return {}
        places = zip(stations.lat.tolist(), stations.lon.tolist(), strict=True)
        return dict(zip(stations.names(self.data), places, strict=True))

    def with_terms(self, **sizes: float) -> "Problem":
        """With other sizes of station or route terms, which have no priors yet."""
        recipe = self.recipe.with_values(**sizes)
        if recipe.errors == self.recipe.errors:
            alike = replace(self, recipe=recipe)
            if "equations" in vars(self):  # they do not depend on the dampings
                vars(alike)["equations"] = self.equations
            return alike
        statics = static_design(self.data, recipe.errors, self.stations)
        return replace(self, recipe=recipe, statics=statics)

    def fits(self, times: np.ndarray, law: ErrorLaw | None) -> list[Fit]:
        weights = self.weights
        if law:
            weights = weights.with_sigma(self.recipe.errors.nominal_sigma(self.data, law))
        return measure_fits(self.data, times, self.background, weights)

    def finished(
        self,
        solution: Solution,
        solver: Solver,
        record: dict[str, Any],
        law: ErrorLaw | None = None,
    ) -> Model:
        """The model of this wave, with its fit and how it was solved."""
        record = {
            **record,
            "interstation": self.stations is not None,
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
            fits = self.fits(times, law)
            sampling = sampling_of(self.data, self.start.basis)
        wave_model = replace(wave_model, solve=record, sampling=sampling, errors=law)
        return Model((wave_model,), tuple(fits))


def build_problem(
    recipe: Recipe, data: Measurements, start: WaveModel, spare_bytes: float | None = 0
) -> Problem:
    """For data of one wave. Tiles are stored until only `spare_bytes` are free beyond a solve's
    needs; with None, no tile is stored."""
    log.info(
        f"{WAVE_NAMES[start.wave]}: {len(data):,} data on {len(data.paths):,} paths, "
        f"{start.coefficients.size:,} unknowns, on {runtime.describe()}."
    )
    recipe = recipe.for_wave(start.wave)
    with stage("Weighing the data"):
        stations = recipe.errors.stations(data)
        weights = replace(recipe.errors, interstation=stations is not None).weights(data)
    if stations:
        log.info(f"The paths join {len(stations):,} stations in pairs.")
        if recipe.errors.route_terms:
            raise InputError("Pairs of stations have no source regions. Leave out `route_terms`.")
    penalty, background = _penalty(recipe, data, start), background_times(start, data)
    if spare_bytes is not None:
        spare_bytes += max(_working_bytes(s, data, start) for s in _solvers(recipe, start))
    operator = build_operator(start, data, spare_bytes)
    if jax.process_count() > 1:
        log.info(f"Process {jax.process_index()} holds {operator.usage()['paths']:,} paths.")
    folds = split(data.paths, stations, by_region=recipe.is_automatic)
    errors = stations, folds, static_design(data, recipe.errors, stations)
    cell = data.path.astype(np.int64) * len(data.observables) + data.observable
    parts = cell, operator, penalty, PenaltyProduct(penalty)
    return Problem(recipe, data, start, background, *parts, *errors, weights, weights.total)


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
    used = _chosen(wave_models) | used
    fits = tuple(fit for model in models for fit in model.fits)
    sources = data.sources + (recipe.reference.sources if recipe.reference else ())
    return Model(wave_models, fits, {**recipe.keywords, **used}, sources)


def _chosen(wave_models: Sequence[WaveModel]) -> dict[str, Any]:
    """What each wave's data chose, as keywords."""
    chosen = {}
    for name in OF_EACH_WAVE:
        each = {m.wave: m.solve[name] for m in wave_models if name in m.solve}
        if each:
            is_common = len(each) == len(wave_models) and len(set(each.values())) == 1
            chosen[name] = next(iter(each.values())) if is_common else each
    if len(robust := {"reweightings" in m.solve for m in wave_models}) == 1:
        chosen["robust"] = robust.pop()
    return chosen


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
    delay, folds = data.time - problem.background, problem.folds
    shape = len(data.paths), len(data.observables)
    cell = problem.cell
    summed = np.bincount(cell, weight, shape[0] * shape[1])
    mean = np.bincount(cell, weight * delay, len(summed))
    np.divide(mean, summed, out=mean, where=summed > 0)
    scatter = weight * (delay - mean[cell]) ** 2
    summed, mean = summed.reshape(shape), mean.reshape(shape)
    observed, bits = [], folds.bits()
    for block in problem.operator.blocks:
        cells = block.paths, block.observables
        observed.append(block.matrix.observations(summed[cells], mean[cells], bits[block.paths]))
    statics = problem.statics
    return NormalEquations(
        problem.start,
        problem.operator,
        problem.penalty,
        problem.penalty_product,
        problem.response,
        weight=summed,
        length=data.paths.length_km / RADIUS_KM,
        observed=observed,
        folds=folds,
        counts=np.bincount(data.path, problem.weights.redundancy),
        scatter=np.bincount(data.path, scatter),
        elimination=statics and Elimination(statics, data, cell, delay, weight, folds),
    )
