"""Cleaning (Levshin et al. 2005, 4.1; Ritzwoller 2000, 3.3.1 and 7.2; Ekström 2011, 3.1)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError, giving, keywords_of, no_effect
from gswt.evaluation.prediction import predict
from gswt.inversion.idle import Case, warn_of_idle_modelling, warn_of_idle_solving
from gswt.inversion.invert import CHECKPOINTING, invert, invert_map
from gswt.inversion.recipe import Settings
from gswt.measurements import similar_paths
from gswt.measurements.outliers import against_distance, cycle_skips
from gswt.measurements.table import Measurements, distinct_rows, require_rows
from gswt.model.model import Model
from gswt.theories.theory import warn_of_idle_kernel_options

_OVERDAMPING = 3.0
_PREDICTING = ("theory", "bandwidth", "fresnel_n", "device")


@dataclass(frozen=True, eq=False)
class Cleaning:
    kept: Measurements
    rejected: pd.DataFrame  # a native table, with the `residual` in seconds and the `reason`
    counts: pd.DataFrame  # after each stage
    errors: pd.DataFrame  # estimated from pairs of similar paths, by observable and quality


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
            raise InputError(
                f"The stage '{stage}' rejects every row that is left. Relax its limit."
            )


def clean(
    data: Measurements,
    *,
    min_distance: float = 0.0,
    max_distance: float = np.inf,
    min_wavelengths: float = 1.0,
    antipode: float = 10.0,
    reference: Model | None = None,
    threshold: float = 3.0,
    cell: float | None = None,
    merge: bool = False,
    set_errors: bool = False,
    **settings: Any,
) -> Cleaning:
    """Select rows, reject outliers and inconsistent paths, and estimate errors.

    min_distance, max_distance: in km. antipode: degrees to keep from 180°, 360° and so on.
    reference: the model that residuals are taken against; by default an overdamped, robust fit,
        made with the remaining keywords, which are those of `invert`.
    threshold: in rms of the residuals at similar distances.
    cell: the size in km of a summary ray's ends (110, or less for short paths).
    merge: replace each summary ray by one row. set_errors: give the rows the estimated errors.
    """
    require_rows(data)
    _check_fit(data, reference, settings)
    if not (
        threshold > 1 and 0 <= min_distance < max_distance and min_wavelengths >= 0 <= antipode
    ):
        raise InputError(
            "--threshold must exceed 1, and the distance limits be zero or more, in order."
        )
    if cell is not None and not 0 < cell < 5000:
        raise InputError(f"--cell {cell}: give a size in km.")
    ledger, length = _Ledger(data), data.length_km
    period = np.array([observable.period for observable in data.observables])[data.observable]
    ledger.reject("distance", (length < min_distance) | (length > max_distance), "distance")
    ledger.reject("wavelengths", data.time / period < min_wavelengths, "too few wavelengths")
    degrees = np.degrees(length / RADIUS_KM)
    near = (degrees > 90) & (np.abs((degrees + 90) % 180 - 90) < antipode)
    ledger.reject("antipode", near, "near the antipode")
    copy = distinct_rows([data.path, data.observable, data.time])[1]
    ledger.reject("duplicates", pd.Series(copy).duplicated().to_numpy(), "duplicate")

    residual = np.full(len(data), np.nan)
    for rows in _branches(data, ledger.alive):
        own = data[rows]
        with giving({}, instead=True):  # each wave alone cannot tell which settings are idle
            model = reference or _overdamped(own, settings)
            how = {name: settings.get(name) for name in _PREDICTING}
            residual[rows] = predict(model, own, path_weights=False, sigma_floor=1, **how).residual
    centred, spread = against_distance(data, residual, ledger.alive, threshold)
    skips = cycle_skips(data, centred, spread, period, threshold)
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
                "error. Give a larger --cell, or leave out --set-errors."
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


def _check_fit(data: Measurements, reference: Model | None, keywords: dict[str, Any]) -> None:
    own = [*keywords_of(clean), *CHECKPOINTING]
    settings = Settings.of("clean", keywords, own)
    if reference:
        idle = (name for name in keywords if name not in _PREDICTING)
        no_effect("with a reference, which takes the place of the fit", *idle)
        theory = keywords.get("theory")
        return warn_of_idle_kernel_options(part.theory.changed(theory) for part in reference.parts)
    cases = []
    for wave in data.waves:
        is_map = sum(observable.wave == wave for observable in data.observables) == 1
        cases.append(Case(wave, settings.orders_for(wave, is_map), is_map))
    warn_of_idle_modelling(settings, cases)
    warn_of_idle_solving(settings, cases)
    no_effect("here, where the fit is not returned", *["check"] * settings.check)
    if not keywords.get("checkpoint"):
        no_effect("without a checkpoint file", "checkpoint_every")


def _branches(data: Measurements, alive: np.ndarray) -> list[np.ndarray]:
    keys = [(observable.wave, observable.overtone) for observable in data.observables]
    masks = (
        np.array([k == key for k in keys])[data.observable] & alive for key in sorted(set(keys))
    )
    return [mask for mask in masks if mask.any()]


def _overdamped(data: Measurements, settings: dict[str, Any]) -> Model:
    method = invert if len(data.observables) > 1 else invert_map
    return method(
        data, **{"robust": True, "overdamping": _OVERDAMPING, "tolerance": 1e-4} | settings
    )
