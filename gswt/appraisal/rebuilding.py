"""Recreating, from a model and its data, the estimator that made it."""

from dataclasses import fields, replace

import numpy as np

from gswt import runtime
from gswt.appraisal.estimator import Estimator, Exact, Sampled
from gswt.bases.harmonics import window_weights
from gswt.errors import InputError, warn
from gswt.inversion.problem import prepare
from gswt.inversion.recipe import Settings
from gswt.inversion.robust import huber_factors
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.model.model import Model, WaveModel
from gswt.progress import log
from gswt.regularization.penalty import Damping, unit_slowness

DEFAULT_SAMPLES = 64
# Unknowns up to which dense matrices are quicker than sampling.
_EXACT_MAP, _EXACT_DISPERSION = 16_000, 6_000
_DENSE_MATRICES = 9


def settings_of(model: Model) -> Settings:
    # Each wave's damping is in its own record.
    names = {field.name for field in fields(Settings)} - {"check", "damping"}
    return Settings(**{name: value for name, value in model.settings.items() if name in names})


def own_data(model: Model, part: WaveModel, data: Measurements) -> Measurements:
    """The rows that the model can have been made from, with a warning if they are not those."""
    if "damping" not in part.solve:
        raise InputError(
            "This model was not made by an inversion, so it has no resolution or errors. "
            "Give one that gswt map or gswt invert wrote."
        )
    wanted = [(c.wave, c.overtone) == (part.wave, part.overtone) for c in data.observables]
    if not any(wanted):
        raise InputError(f"The data hold no {WAVE_NAMES[part.wave]} waves. Give the model's data.")
    data = data.of_observables(wanted)
    part.response(data.observables)
    fitted = sum(fit.n for fit in model.fits if fit.wave == part.wave)
    if fitted != len(data):
        warn(
            f"The {WAVE_NAMES[part.wave]} model was made from {fitted:,} rows, but these are "
            f"{len(data):,}. The appraisal is of what these rows would give."
        )
    return data


def dense_bytes(unknowns: int) -> float:
    return 8.0 * _DENSE_MATRICES * unknowns**2


def estimator_of(
    part: WaveModel, data: Measurements, settings: Settings, samples: int | None, seed: int
) -> Estimator:
    size = part.coefficients.size
    damping = Damping(
        part.solve["damping"], settings.first_anisotropy_factor, settings.group_damping
    )
    small = size <= (_EXACT_MAP if part.is_map else _EXACT_DISPERSION)
    exact = not samples and small and dense_bytes(size) < runtime.free_memory()
    if not damping.isotropic:
        if samples:
            raise InputError("An undamped model is appraised exactly. Leave out --samples.")
        runtime.require_memory(dense_bytes(size), "Appraising it", "Use a damped model.")
        exact = True
    start = replace(part, coefficients=np.zeros_like(part.coefficients), statics=())
    job = prepare(start, data, settings, dense_bytes(size) * exact)
    sigma, weight = np.sqrt(job.weights.redundancy / job.weights.total), job.weights.total
    if settings.robust:
        residual = data.time - job.predicted(part.coefficients / unit_slowness(part))[1]
        factors = huber_factors(data, job.weights, residual)
        job, weight = job.reweighted(factors), weight * factors
    taper = np.ones(part.coefficients.shape)
    if settings.window and (degrees := part.basis.degrees) is not None:
        taper *= window_weights(settings.window, degrees[-1])[degrees, None, None]
    shared = job, damping, weight, sigma, taper.ravel()
    if exact:
        return Exact(*shared, part.solve.get("rank"))
    samples = samples or DEFAULT_SAMPLES
    log.info(
        f"Errors come from {samples} samples, so each is good to about "
        f"{100 / np.sqrt(2 * samples):.0f} %. More --samples refine them and the resolution."
    )
    return Sampled(*shared, samples, seed, settings.max_iterations)
