"""One wave's inverse problem, and the one function that builds it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gswt import runtime, team
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.inversion.recipe import OF_EACH_WAVE, Orders, Recipe
from gswt.inversion.starting_model import starting_model
from gswt.inversion.static_design import static_design
from gswt.measurements.columns import Column
from gswt.measurements.error_law import ErrorLaw
from gswt.measurements.folds import Folds, split
from gswt.measurements.rows import Rows
from gswt.measurements.stations import StationPairs
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.measurements.weights import Weights
from gswt.memory import on_each_device, require_memory
from gswt.model.misfit import measure_fits
from gswt.model.model import Fit, Model, WaveModel
from gswt.model.path_counting import sampling_of
from gswt.operator.background import background_times
from gswt.operator.host_rows import rows_beside
from gswt.operator.operator import Operator, build_operator
from gswt.operator.programs import WORKING_BYTES
from gswt.operator.travel_times import row_times
from gswt.progress import log, stage
from gswt.regularization.penalty import Penalty, frequency_coupling
from gswt.regularization.regularization import by_term
from gswt.solvers.equations import NormalEquations
from gswt.solvers.penalty_product import PenaltyProduct
from gswt.solvers.solver import Solution, Solver
from gswt.solvers.static_terms import StaticDesign
from gswt_kernels.blocks import SparseBlocks

_COMPILER_BYTES = 2.5e8
# Bytes beside the table and the tiles: for a cell, a path and a row; and more for a row whose
# weight is fitted, or that has statics. tests/gpu_compiler checks those on devices.
_ON_THE_HOST = {"cell": 18, "path": 150, "row": 2, "fitted": 45, "statics": 70}
_ON_DEVICES = {"cell": 50, "path": 80, "row": 70, "fitted": 70, "statics": 80}
_BESIDE_DEVICES = {"cell": 0, "path": 250, "row": 16, "fitted": 12, "statics": 30}


@dataclass(frozen=True, eq=False)
class Problem:
    """Its unknowns x[column, term, function] are δp in units of `start.unit_slowness`."""

    recipe: Recipe
    rows: Any  # a HostRows or a DeviceRows
    start: WaveModel
    background: Column  # each row's time through the starting model
    penalty: Penalty
    penalty_product: PenaltyProduct
    stations: StationPairs | None  # of inter-station data
    folds: Folds
    statics: StaticDesign | None
    weights: Weights  # as stated; or an error law's, brought to the stated ones' level
    weight: Column  # the same, unless a robust fit has lowered it

    @property
    def data(self) -> Measurements:
        """In a team, this process's share."""
        return self.rows.data

    @property
    def operator(self) -> Operator:
        return self.rows.operator

    @property
    def response(self) -> np.ndarray:
        """[observable, function], in seconds for each unit of the operator times x."""
        return RADIUS_KM * self.start.unit_slowness * self.start.response(self.data.observables)[1]

    @cached_property
    def equations(self) -> NormalEquations:
        return NormalEquations(
            self.start,
            self.rows,
            self.penalty,
            self.penalty_product,
            self.response,
            self.weight,
            delay=self.rows.time - self.background,
            redundancy=self.weights.redundancy,
            folds=self.folds,
            statics=self.statics,
        )

    def model(self, x: np.ndarray) -> WaveModel:
        return replace(self.start, coefficients=self.start.unit_slowness * x)

    def predicted(self, x: np.ndarray) -> tuple[WaveModel, Column]:
        """The model that x stands for, with its statics, and its time for each row."""
        wave_model = self.model(x)
        times = row_times(wave_model, self.rows, self.background)
        if not self.statics:
            return wave_model, times
        terms = self.equations.elimination.fitted(self.rows.time - times)
        statics = self.statics.with_seconds(terms)
        wave_model = replace(wave_model, statics=statics, stations=self._places())
        return wave_model, times + self.statics.times(terms)

    def delays_less(self, x: np.ndarray) -> list[Column]:
        """The residuals, before statics, of each system of a rough x."""
        predicted = self.rows.predicted(x, self.response, np.float32)
        return [self.equations.delay - times for times in predicted]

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
        statics = static_design(self.rows, recipe.errors, self.stations)
        return replace(self, recipe=recipe, statics=statics)

    def fits(self, times: Column, law: ErrorLaw | None) -> list[Fit]:
        weights = self.weights
        if law:
            weights = weights.with_sigma(self.recipe.errors.nominal_sigma(self.rows, law))
        return measure_fits(self.rows, times, self.background, weights)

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
            self.rows.forget()
            wave_model, times = self.predicted(solution.x[:, :, 0] * self.recipe.basis.taper())
            fits = self.fits(times, law)
            del times
            sampling = sampling_of(self.data, self.start.basis)
        wave_model = replace(wave_model, solve=record, sampling=sampling, errors=law)
        return Model((wave_model,), tuple(fits))


def build_problem(
    recipe: Recipe, data: Measurements, start: WaveModel, spare_bytes: float | None = 0
) -> Problem:
    """For data of one wave. Tiles are stored until only `spare_bytes` are free beyond a solve's
    needs; with None, no tile is stored."""
    count, paths = team.total([len(data), len(data.paths)])
    log.info(
        f"{WAVE_NAMES[start.wave]}: {count:,} data on {paths:,} paths, "
        f"{start.coefficients.size:,} unknowns, on {runtime.describe()}."
    )
    if team.size() > 1:
        share = f"{len(data.paths):,} paths and {len(data):,} rows"
        log.info(f"Process {team.rank()} holds {share}.", extra={"of_one_process": True})
    recipe = recipe.for_wave(start.wave)
    with stage("Weighing the data"):
        stations = recipe.errors.stations(data)
        weights = replace(recipe.errors, interstation=stations is not None).weights(Rows(data))
    if stations:
        log.info(f"The paths join {len(stations):,} stations in pairs.")
        if recipe.errors.route_terms:
            raise InputError("Pairs of stations have no source regions. Leave out `route_terms`.")
    penalty, background = _penalty(recipe, data, start), background_times(start, Rows(data))
    if spare_bytes is not None:
        each = (working_bytes(solver, recipe, data, start) for solver in _solvers(recipe, start))
        spare_bytes += team.most(max(on_each_device(*needs) for needs in each))
    rows = rows_beside(build_operator(start, data, spare_bytes), data)
    folds = split(data.paths, stations, by_region=recipe.is_automatic)
    errors = stations, folds, static_design(rows, recipe.errors, stations), weights, weights.total
    return Problem(recipe, rows, start, background, penalty, PenaltyProduct(penalty), *errors)


def checked_start(recipe: Recipe, data: Measurements, orders: Orders) -> WaveModel:
    """The starting model, if its inversion can fit in memory with no tile stored."""
    start = starting_model(data, recipe, orders)
    count, wave = team.total(len(data)), WAVE_NAMES[start.wave]
    what = f"The solve for {count:,} {wave} data and {start.coefficients.size:,} unknowns"
    for solver in _solvers(recipe, start):
        needed, on_host = working_bytes(solver, recipe.for_wave(start.wave), data, start)
        carrier = start.basis.carrier_bytes()  # which the host builds in two steps
        needed += runtime.in_large_steps() * WORKING_BYTES + (not runtime.is_native()) * carrier
        require_memory(needed, what, solver.if_too_large, on_host + 2 * carrier)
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


def working_bytes(
    solver: Solver, recipe: Recipe, data: Measurements, start: WaveModel
) -> tuple[float, float]:
    """What each device needs beside the tiles, and what the host needs beside the table."""
    errors, paths = recipe.errors, len(data.paths)
    has_statics = bool(errors.statics or errors.shrunk_sizes or recipe.is_automatic)
    counts = {"cell": paths * len(data.observables), "path": paths, "row": len(data)}
    counts |= {"fitted": errors.adapts * len(data), "statics": has_statics * len(data)}

    def taken(each: dict[str, int]) -> float:
        return sum(each[name] * count for name, count in counts.items())

    if runtime.is_native():
        return solver.memory(start), _COMPILER_BYTES + taken(_ON_THE_HOST)
    on_each = taken(_ON_DEVICES) / len(runtime.local_devices())
    return solver.memory(start) + on_each, _COMPILER_BYTES + taken(_BESIDE_DEVICES)


def _penalty(recipe: Recipe, data: Measurements, start: WaveModel) -> Penalty:
    basis, factors = start.basis, np.array(recipe.anisotropy_damping)
    neighbours, blocks = team.agreed(recipe.regularization.matrix(basis, data))
    # The first order's factor is left out: it belongs to each system's damping.
    roughness = SparseBlocks(neighbours, blocks * by_term([1, *factors / factors[0]], basis))
    means = np.pad(basis.means()[:, None], ((0, 0), (0, basis.n_terms - 1)))
    return Penalty(roughness, means, *frequency_coupling(start.frequencies))
