"""The estimator that made a model, built again from the model and its data."""

from dataclasses import replace

import numpy as np

from gswt.appraisal.estimator import Estimator
from gswt.appraisal.exact_estimator import Exact
from gswt.appraisal.sampled_estimator import Sampled
from gswt.errors import InputError, warn
from gswt.inversion.problem import build_problem
from gswt.inversion.recipe import Recipe, recipe_from
from gswt.inversion.reweighting import as_fitted, found_in
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.memory import free_memory, require_memory
from gswt.model.model import Model, WaveModel
from gswt.progress import log

DEFAULT_SAMPLES = 64
# Unknowns up to which dense matrices are quicker than sampling.
_EXACT_MAP, _EXACT_DISPERSION = 16_000, 6_000
_DENSE_MATRICES = 9


def recipe_of(model: Model, wave_model: WaveModel, data: Measurements) -> Recipe:
    """The wave's damping, and any rank, are in its own record of the solve."""
    idle = "damping", "solver", "rank", "check"
    settings = {k: v for k, v in model.settings.items() if k not in idle}
    return recipe_from(settings | found_in(wave_model), data)


def rows_fitted_by(model: Model, wave_model: WaveModel, data: Measurements) -> Measurements:
    """The rows that the model can have been made from, with a warning if they are not those."""
    if "damping" not in wave_model.solve:
        raise InputError(
            "This model was not made by an inversion, so it has no resolution or errors. "
            "Give one from `gswt.invert_map` or `gswt.invert`."
        )
    wanted = [
        (o.wave, o.overtone) == (wave_model.wave, wave_model.overtone) for o in data.observables
    ]
    if not any(wanted):
        raise InputError(
            f"The data hold no {WAVE_NAMES[wave_model.wave]} waves. Give the model's data."
        )
    data = data.of_observables(wanted)
    wave_model.response(data.observables)
    fitted = sum(fit.n for fit in model.fits if fit.wave == wave_model.wave)
    if fitted != len(data):
        warn(
            f"The {WAVE_NAMES[wave_model.wave]} model was made from {fitted:,} rows, but these are "
            f"{len(data):,}. The appraisal is of what these rows would give."
        )
    return data


def dense_bytes(unknowns: int) -> float:
    return 8.0 * _DENSE_MATRICES * unknowns**2


def estimator_of(
    wave_model: WaveModel,
    data: Measurements,
    recipe: Recipe,
    samples: int | None,
    seed: int,
    fitted: WaveModel | None = None,
) -> Estimator:
    """The weights are those of the model, or of the one that was `fitted` to these data."""
    size = wave_model.coefficients.size
    damping = recipe.for_wave(wave_model.wave).damped_by(wave_model.solve["damping"])
    small = size <= (_EXACT_MAP if wave_model.is_map else _EXACT_DISPERSION)
    exact = not samples and small and dense_bytes(size) < free_memory()
    if not damping.isotropic:
        if samples:
            raise InputError("An undamped model is appraised exactly. Leave out `samples`.")
        require_memory(dense_bytes(size), "Appraising it", "Use a damped model.")
        exact = True
    start = replace(wave_model, coefficients=np.zeros_like(wave_model.coefficients), statics=())
    problem = build_problem(recipe, data, start, dense_bytes(size) * exact)
    problem = as_fitted(problem, fitted or wave_model)
    shared = (
        problem,
        damping,
        (recipe.basis.taper() * np.ones(wave_model.coefficients.shape)).ravel(),
    )
    if exact:
        return Exact(*shared, wave_model.solve.get("rank"))
    samples = samples or DEFAULT_SAMPLES
    log.info(
        f"Errors come from {samples} samples, so each is good to about "
        f"{100 / np.sqrt(2 * samples):.0f} %. More `samples` refine them and the resolution."
    )
    return Sampled(*shared, samples, seed, recipe.keywords["max_iterations"])
