"""The forward operator and the solve, for use under JAX's transforms."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.bases.basis import Basis
from gswt.bases.regions import Region
from gswt.errors import InputError, warn
from gswt.inversion.auto_region import with_region
from gswt.inversion.differentiable_problem import Differentiable, as_differentiable, inherited
from gswt.inversion.idle_keywords import Unknowns, warn_of_idle_modelling
from gswt.inversion.problem import build_problem
from gswt.inversion.recipe import Recipe, recipe_from
from gswt.inversion.reweighting import as_fitted, found_in
from gswt.inversion.starting_model import starting_model
from gswt.io.inputs import DataLike, ModelLike, RegionLike, as_measurements, as_model
from gswt.keywords import no_effect, public
from gswt.measurements.selection import one_branch
from gswt.measurements.table import Measurements
from gswt.model.model import WaveModel
from gswt.regularization.regularization import Regularization
from gswt.solvers.solver import Solver
from gswt.theories.theory import Theory

_FIXED_BY_A_MODEL = ("anisotropy", "basis", "region", "reference", "frequency_functions")


@public
def differentiable(
    data: "DataLike",
    model: "ModelLike | None" = None,
    *,
    basis: "Basis | str | int | None" = None,
    theory: "Theory | str | None" = None,
    regularization: "Regularization | str | None" = None,
    solver: "Solver | str" = defaults.SOLVER,
    damping: float | str | Mapping[str, float | str] | None = None,
    anisotropy: "ArrayLike | Mapping[str, Any] | None" = None,
    region: "RegionLike | None" = None,
    reference: "ModelLike | None" = None,
    sigma_floor: float | None = None,
    path_weights: bool | None = None,
    robust: bool = False,
    statics: str | Sequence[str] = (),
    min_station_count: int = defaults.MIN_STATION_COUNT,
    min_event_count: int = defaults.MIN_EVENT_COUNT,
    overdamping: float = defaults.OVERDAMPING,
    anisotropy_damping: "ArrayLike | None" = None,
    group_damping: float | None = None,
    frequency_functions: int | None = None,
    window: str | None = None,
    bandwidth: float | None = None,
    fresnel_n: float | None = None,
    smoothing: "ArrayLike | None" = None,
    norm_damping: "ArrayLike | None" = None,
    coverage_decay: float | None = None,
    tolerance: float = 1e-9,
    max_iterations: int = defaults.MAX_ITERATIONS,
    rank: int | None = None,
    check: bool = False,
    device: str | None = None,
    memory: float | None = None,
) -> Differentiable:
    """The forward operator and the solve of one wave, as functions that JAX can differentiate.

    Parameters
    ----------
    data : Measurements, file name or table
        Of one wave.
    model : Model or file name, optional
        Its basis, reference and values are used; and so are its theory, weights, regularization
        and dampings, unless others are given.
    tolerance : float
        The relative residual to reach. Gradients need a closer solve than maps do.
    basis, theory, regularization, damping, anisotropy, region, reference, sigma_floor
    path_weights, anisotropy_damping, group_damping, frequency_functions, bandwidth, fresnel_n
    smoothing, norm_damping, coverage_decay, max_iterations, device, memory
        As in `gswt.invert`.
    solver, robust, statics, min_station_count, min_event_count, window, rank, check, overdamping
        Only at their defaults: the solve is by conjugate gradients, with a plain squared loss.

    Returns
    -------
    Differentiable

    Examples
    --------
    >>> import gswt
    >>> data = gswt.read(gswt.synthesize("tiny")[0].to_table(), wave="R", period=50)
    >>> problem = gswt.differentiable(data, basis="splines:92")
    >>> import jax
    >>> jax.grad(lambda x: problem.times(x).sum())(problem.x).shape
    (92, 1, 1)
    """
    given = {name: value for name, value in locals().items() if value is not None}
    data = one_branch(as_measurements(data))
    if len(data.waves) > 1:
        raise InputError("The data hold both waves. Select one, as gswt.read(..., wave='R') does.")
    if jax.process_count() > 1:
        raise InputError("`gswt.differentiable` works in a single process. Start only one.")
    wave = data.waves[0]
    if given.pop("model", None) is None:
        recipe = with_region(recipe_from(given, data), data)
        start = starting_model(data, recipe, recipe.orders_for(wave, len(data.observables) == 1))
    else:
        model = as_model(model, data)
        start = model.part(wave)
        kept = inherited(model.settings) | {"damping": model.damping.get(wave)}
        # Fitted errors are kept as they are, so that solve gives the model back.
        if keeps_errors := start.errors and sigma_floor is None and path_weights is None:
            kept |= {"fit_errors": True, "robust": False}
        if regularization:
            kept |= {"smoothing": None, "norm_damping": None}
        given["theory"] = start.theory.changed(theory, bandwidth=bandwidth, fresnel_n=fresnel_n)
        recipe = recipe_from(kept | given, data)
        _require_agreement(start, recipe, data, given)
        start = replace(start, theory=recipe.theory)
        for name in (*["robust", "fit_errors"] * (not keeps_errors), "window", "rank"):
            if model.settings.get(name) or name in start.solve:
                warn(f"The model was made with `{name}`, which solve leaves out: x will differ.")
    recipe.refuse("`gswt.differentiable`", "robust", "statics", "window", "check")
    recipe.solver.traced()  # refuses a solver that has no gradients
    warn_of_idle_modelling(recipe, [Unknowns.of(start)])
    idle = ["overdamping"] + ["damping"] * (recipe.damping_for(wave) is None)
    no_effect("here, where no damping is chosen. Give solve a number", *idle)
    with runtime.using(device, memory):
        problem = build_problem(recipe, data, start, spare_bytes=None)
        if recipe.errors.fit_errors:
            as_made = problem.recipe.with_values(robust=found_in(start)["robust"])
            problem = as_fitted(replace(problem, recipe=as_made), start)
        arrays = as_differentiable(problem)
        first_device = runtime.local_devices()[0]
    return jax.device_put(arrays, first_device)  # out here, so as to take the caller's precision


def _require_agreement(
    wave_model: WaveModel, recipe: Recipe, data: Measurements, given: Collection[str]
) -> None:
    """The model fixes the parametrisation, so keywords about it may only repeat what it has."""

    def same_basis() -> bool:
        # A region's knots depend on the data, which need not be those that made the model.
        laid_out = with_region(recipe, data)
        region = laid_out.region if isinstance(laid_out.region, Region) else None
        other = laid_out.basis.functions(wave_model.basis.orders, region)
        return type(other) is type(wave_model.basis) and math.isclose(
            other.spacing, wave_model.basis.spacing
        )

    def same_reference() -> bool:
        one, other = (
            wave_model.reference_map,
            recipe.reference and recipe.reference.parts[0].reference_map,
        )
        return bool(one and other and np.array_equal(one.velocity, other.velocity, equal_nan=True))

    region, is_regional = recipe.region, wave_model.basis.is_regional
    for name, agrees in {
        "anisotropy": lambda: (
            recipe.orders_for(wave_model.wave, wave_model.is_map) == wave_model.basis.orders
        ),
        "basis": same_basis,
        "region": lambda: region == "auto" or (region != "global") == is_regional,
        "reference": same_reference,
        "frequency_functions": lambda: recipe.frequency_functions >= wave_model.frequencies.size,
    }.items():
        if name in given and not agrees():
            raise InputError(f"`{name}` differs from the model's. Leave out one of the two.")
    no_effect("beside a model, which has its own", *_FIXED_BY_A_MODEL)
