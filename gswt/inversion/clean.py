"""Cleaning (Levshin et al. 2005, 4.1; Ritzwoller 2000, 3.3.1 and 7.2; Ekström 2011, 3.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.bases.basis import Basis
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.evaluation.prediction import predict
from gswt.files import FilePath
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.idle_keywords import Unknowns, warn_of_idle_modelling, warn_of_idle_solving
from gswt.inversion.least_squares import best_model
from gswt.inversion.recipe import USUAL_KEYWORDS, Recipe, recipe_from
from gswt.io.inputs import DataLike, ModelLike, RegionLike, as_measurements, as_model
from gswt.keywords import giving, no_effect, public, require, was_given
from gswt.measurements import similar_paths
from gswt.measurements.outliers import against_distance, cycle_skips
from gswt.measurements.table import Measurements
from gswt.model.model import Model
from gswt.numbering import distinct_rows
from gswt.overview import Overviewed
from gswt.regularization.regularization import Regularization
from gswt.solvers.solver import Solver
from gswt.theories.theory import Theory

_LIMITS = {
    "distance": "`min_distance` or `max_distance`",
    "wavelengths": "`min_wavelengths`",
    "antipode": "`antipode`",
}
_OF_THE_FIT = (*USUAL_KEYWORDS, "regularization", "region")
_IDLE_BESIDE_A_REFERENCE = (
    *(name for name in _OF_THE_FIT if name not in ("theory", "bandwidth", "fresnel_n")),
    *("memory", "checkpoint", "checkpoint_every", "resume"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Cleaning(Overviewed):
    """From `gswt.clean`.

    Attributes
    ----------
    kept : Measurements
    rejected : DataFrame
        The other rows, each with its `residual` in seconds and the `reason`.
    counts : DataFrame
        The rows rejected and kept at each stage.
    errors : DataFrame
        In seconds, from pairs of similar paths, for each wave, period, kind and quality.
    """

    kept: Measurements
    rejected: pd.DataFrame
    counts: pd.DataFrame
    errors: pd.DataFrame

    def _overview(self) -> tuple[str, pd.DataFrame]:
        return f"{len(self.kept):,} rows kept, {len(self.rejected):,} rejected", self.counts


class _Ledger:
    def __init__(self, data: Measurements) -> None:
        self.data = data
        self.reason = np.full(len(data), "", object)
        self.alive = np.ones(len(data), bool)
        self.counts = [{"stage": "input", "rejected": 0, "kept": len(data)}]

    def reject(self, stage: str, bad: np.ndarray, reason: Any) -> None:
        bad = bad & self.alive
        self.reason[bad] = reason if isinstance(reason, str) else reason[bad]
        self.alive &= ~bad
        self.counts.append(
            {"stage": stage, "rejected": int(bad.sum()), "kept": int(self.alive.sum())}
        )
        if not self.alive.any():
            limit = _LIMITS.get(stage, "`threshold`")
            raise InputError(f"The stage '{stage}' rejects every row that is left. Relax {limit}.")


@public
def clean(
    data: "DataLike",
    *,
    min_distance: float = defaults.MIN_DISTANCE,
    max_distance: float = np.inf,
    min_wavelengths: float = defaults.MIN_WAVELENGTHS_KEPT,
    antipode: float = defaults.ANTIPODE,
    reference: "ModelLike | None" = None,
    threshold: float = defaults.THRESHOLD,
    cell: float | None = None,
    merge: bool = False,
    set_errors: bool = False,
    basis: "Basis | str | int | None" = None,
    theory: "Theory | str | None" = None,
    regularization: "Regularization | str | None" = None,
    solver: "Solver | str" = defaults.SOLVER,
    damping: float | str | Mapping[str, float | str] = defaults.DAMPING,
    anisotropy: "ArrayLike | Mapping[str, Any] | None" = None,
    region: "RegionLike | None" = None,
    sigma_floor: float = defaults.SIGMA_FLOOR,
    path_weights: bool = defaults.PATH_WEIGHTS,
    robust: bool = True,
    fit_errors: bool | None = None,
    error_growth: float | None = None,
    station_terms: float | str | Mapping[str, float] | None = None,
    route_terms: float | str | Mapping[str, float] | None = None,
    interstation: bool | None = None,
    statics: str | Sequence[str] = (),
    min_station_count: int = defaults.MIN_STATION_COUNT,
    min_event_count: int = defaults.MIN_EVENT_COUNT,
    overdamping: float = 3.0,
    anisotropy_damping: "ArrayLike | Mapping[str, Any] | None" = None,
    group_damping: float = defaults.GROUP_DAMPING,
    frequency_functions: int = defaults.FREQUENCY_FUNCTIONS,
    window: str | None = None,
    bandwidth: float | None = None,
    fresnel_n: float | None = None,
    smoothing: "ArrayLike | None" = None,
    norm_damping: "ArrayLike | None" = None,
    coverage_decay: float = defaults.COVERAGE_DECAY,
    tolerance: float = 1e-4,
    max_iterations: int = defaults.MAX_ITERATIONS,
    rank: int | None = None,
    check: bool = False,
    device: str | None = None,
    memory: float | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    resume: bool = False,
) -> Cleaning:
    """Select rows, reject outliers and inconsistent paths, and estimate errors.

    Parameters
    ----------
    data : Measurements, file name or table
    min_distance, max_distance : float
        The shortest and longest path to keep, in km.
    min_wavelengths : float
        The shortest path to keep, in wavelengths.
    antipode : float
        Paths within this many degrees of 180°, 360° and so on are rejected.
    reference : Model or file name, optional
        What residuals are taken against. The default is an overdamped, robust fit.
    threshold : float
        The largest residual to keep, in units of the rms residual at similar distances.
    cell : float, optional
        The size in km of a summary ray's ends. The default is 110, or less for short paths.
    merge : bool
        Whether to replace the rows of each summary ray by one.
    set_errors : bool
        Whether to give the rows the estimated errors.
    basis, theory, regularization, solver, damping, anisotropy, region, sigma_floor, path_weights
    robust, statics, min_station_count, min_event_count, overdamping, anisotropy_damping
    group_damping, frequency_functions, window, bandwidth, fresnel_n, smoothing, norm_damping
    coverage_decay, tolerance, max_iterations, rank, check, device, memory, checkpoint
    checkpoint_every, resume, fit_errors, error_growth, station_terms, route_terms, interstation
        Of that fit, as in `gswt.invert`.

    Returns
    -------
    Cleaning

    Notes
    -----
    Levshin et al. (2005), 4.1; Ritzwoller (2000), 3.3.1 and 7.2; Ekström (2011), 3.1.

    Examples
    --------
    >>> import gswt
    >>> data, truth = gswt.synthesize("tiny")
    >>> cleaning = gswt.clean(data, reference=truth, min_distance=3000)
    >>> len(cleaning.kept) + len(cleaning.rejected) == len(data)
    True
    """
    fitting = {name: value for name, value in locals().items() if name in _OF_THE_FIT}
    data = as_measurements(data)
    require("threshold", threshold, lambda rms: rms > 1, "more than 1")
    require("min_distance", min_distance, lambda km: 0 <= km < max_distance, "0 to `max_distance`")
    require("min_wavelengths", min_wavelengths, lambda count: count >= 0, "zero or more")
    require("antipode", antipode, lambda degrees: degrees >= 0, "degrees, zero or more")
    require("cell", cell, lambda km: km is None or 0 < km < 5000, "a size in km")
    given, resuming = None, (checkpoint, checkpoint_every, resume)
    if reference is None:
        recipe = recipe_from(fitting | {"route_terms": route_terms or 0}, data)
        _warn_of_idle_fitting(recipe, data)
    else:
        given = as_model(reference, data, "reference").under(theory, bandwidth, fresnel_n)
        no_effect("with a reference, which takes the place of the fit", *_IDLE_BESIDE_A_REFERENCE)
    ledger, length = _Ledger(data), data.length_km
    ledger.reject("distance", (length < min_distance) | (length > max_distance), "distance")
    ledger.reject("wavelengths", data.time / data.period < min_wavelengths, "too few wavelengths")
    ledger.reject("antipode", data.near_focus(antipode), "near the antipode")
    copy = distinct_rows([data.path, data.observable, data.time])[1]
    ledger.reject("duplicates", pd.Series(copy).duplicated().to_numpy(), "duplicate")

    residual = np.full(len(data), np.nan)
    # Each wave alone cannot tell which keywords are idle.
    with runtime.using(device, memory), giving((), instead=True):
        for rows in _branches(data, ledger.alive):
            some = data[rows]
            is_map = len(some.observables) == 1
            model = given or _of_the_earth(best_model(recipe, some, is_map, Checkpoint(*resuming)))
            residual[rows] = predict(model, some, path_weights=False, sigma_floor=1).residual
    centred, spread = against_distance(data, residual, ledger.alive, threshold)
    skips = cycle_skips(data, centred, spread, threshold)
    reasons = np.where(skips, np.char.mod("likely cycle skip (%+d)", skips), "residual")
    ledger.reject("residuals", np.abs(centred) > threshold * spread, reasons)

    size = (cell or min(110, np.median(length) / 20)) / RADIUS_KM
    ray = np.where(ledger.alive, similar_paths.summary_rays(data, size), -1)
    apart = similar_paths.inconsistent(ray, centred, spread, threshold)
    ledger.reject("consistency", apart, "inconsistent with similar paths")
    errors, estimated = similar_paths.pairwise_errors(data, residual, ledger.alive, 2 * size)
    result = data
    if set_errors:
        if (missing := np.isnan(estimated) & ledger.alive).any():
            raise InputError(
                f"{missing.sum():,} rows are in classes with too few pairs of similar paths for an "
                "error. Give a larger `cell`, or leave out `set_errors`."
            )
        result = replace(result, sigma=estimated)
    if merge:
        ray = np.where(ledger.alive, ray, -1)
        shift, extra = similar_paths.merged(ray, residual, spread)
        result = replace(result, time=data.time + shift)
        ledger.reject("summary rays", extra, "merged into a summary ray")
    gone = ~ledger.alive
    rejected = data.to_table()[gone].assign(residual=residual[gone], reason=ledger.reason[gone])
    return Cleaning(result[ledger.alive], rejected, pd.DataFrame(ledger.counts), errors)


def _of_the_earth(model: Model) -> Model:
    """Terms that nobody asked for keep a bad station out of the fit, but must not excuse it."""
    (wave_model,) = model.parts
    if not wave_model.solve.get("station_terms"):
        return model
    statics = tuple(static for static in wave_model.statics if static.type != "station")
    return replace(model, parts=(replace(wave_model, statics=statics),))


def _warn_of_idle_fitting(recipe: Recipe, data: Measurements) -> None:
    recipe = recipe.automatic() if recipe.chooses_damping(data.waves) else recipe
    is_map = {w: [o.wave for o in data.observables].count(w) == 1 for w in data.waves}
    warn_of_idle_modelling(recipe, [Unknowns(recipe.orders_for(*m), m[1]) for m in is_map.items()])
    warn_of_idle_solving(recipe, data.waves)
    if recipe.checker:
        no_effect("here, where the fit is not returned", "check")
    if not was_given("checkpoint"):
        no_effect("without a checkpoint file", "checkpoint_every")


def _branches(data: Measurements, alive: np.ndarray) -> list[np.ndarray]:
    keys = [(observable.wave, observable.overtone) for observable in data.observables]
    masks = (
        np.array([k == key for k in keys])[data.observable] & alive for key in sorted(set(keys))
    )
    return [mask for mask in masks if mask.any()]
