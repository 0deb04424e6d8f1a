"""Synthetic measurements."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gswt import defaults
from gswt.bases import Splines
from gswt.earth.ellipsoid import points_at
from gswt.earth.reference import in_band
from gswt.errors import InputError
from gswt.evaluation.prediction import predict
from gswt.io.inputs import (
    ModelLike,
    as_model,
)
from gswt.keywords import public, require
from gswt.measurements.table import Measurements, Observable, Paths, absent
from gswt.model.model import Model
from gswt.progress import stage
from gswt.synthetic import geometry, survey
from gswt.synthetic.truth import random_model
from gswt_kernels import sphere

_DISTANCES = np.radians([15, 165])
_QUALITY_SHARES = (0.35, 0.7)  # the best of each period's data are A, the next B, the rest C


@public
def synthesize(
    size: str = defaults.SURVEY_SIZE,
    *,
    seed: int = defaults.SEED,
    noise: float = defaults.NOISE,
    truth: "ModelLike | None" = None,
) -> tuple[Measurements, Model]:
    """Seeded phase times on an Earth-like survey, and the true model that made them.

    Parameters
    ----------
    size : {"tiny", "small", "gdm52", "gdm52x10"}
        "gdm52" has the counts and errors of Ekström (2011), Tables 1-3: 3.4 million data.
    seed : int
    noise : float
        A factor on the Gaussian noise, but not on the stated errors.
    truth : Model or file name, optional
        In place of a random model.

    Returns
    -------
    data : Measurements
    truth : Model

    Examples
    --------
    >>> import gswt
    >>> data, truth = gswt.synthesize("tiny")
    >>> len(data), truth.waves
    (10744, ('L', 'R'))
    """
    require("size", size, survey.SIZES.__contains__, f"one of {', '.join(survey.SIZES)}")
    require("noise", noise, lambda factor: 0 <= factor < np.inf, "a factor, zero or more")
    require("seed", seed, lambda number: number >= 0, "a whole number, zero or more")
    places, structure, errors = np.random.default_rng(seed).spawn(3)
    splines = Splines(survey.SIZES[size].splines)
    truth = random_model(splines, structure) if truth is None else as_model(truth, name="truth")
    with stage("Laying out the survey"):
        data = empty_survey(survey.SIZES[size], _observables(truth, survey.SIZES[size]), places)
    time = predict(truth, data, path_weights=False).time
    time += noise * data.sigma * errors.normal(size=len(data))
    return replace(data, time=time), truth


def _observables(truth: Model, size: survey.Size) -> list[Observable]:
    observables = []
    for wave_model in truth.parts:
        if wave_model.wave not in survey.COUNTS:
            raise InputError(f"The survey has Love and Rayleigh waves only, not {wave_model.wave}.")
        inside = [period for period in size.periods if in_band(period, wave_model.band)]
        periods = [wave_model.band[0]] if wave_model.is_map else inside or wave_model.band
        observables += [
            Observable(wave_model.wave, float(period), wave_model.kinds[0], wave_model.overtone)
            for period in periods
        ]
    return observables


def empty_survey(
    size: survey.Size, observables: list[Observable], random: np.random.Generator
) -> Measurements:
    """Paths and errors, with every time zero.

    Each period keeps the paths with the best signal, so small events drop out where few are kept.
    """
    events, stations = (
        geometry.earthquakes(size.events, random),
        geometry.stations(size.stations, random),
    )
    apart = sphere.angle_between(points_at(*events)[:, None], points_at(*stations))
    magnitude = 5.5 + np.minimum(random.exponential(1 / np.log(10), size.events), 2.5)
    signal = 0.15 * random.normal(size=size.stations) + 0.3 * random.normal(size=apart.shape)
    signal[(apart < _DISTANCES[0]) | (apart > _DISTANCES[1])] = -np.inf
    minor = signal + magnitude[:, None] - 0.2 * apart
    # Long periods come from large events only, and on both arcs.
    both = np.stack([minor, signal + magnitude[:, None] - 0.2 * (2 * np.pi - apart)])
    both += 2 * np.minimum(magnitude, 6.8)[:, None]
    # Even the smallest event is recorded once, at the periods with most data.
    marginal = np.quantile(minor, 1 - 0.95 * size.share * survey.COUNTS["R"].max() / minor.size)
    minor[np.arange(size.events), minor.argmax(axis=1)] = np.maximum(minor.max(axis=1), marginal)
    rankings = [np.argsort(-scores.ravel()).astype(np.int32) for scores in (minor, both)]

    picks, sigmas, qualities = [], [], []
    for wave, period, *_ in observables:
        row = np.abs(np.log(survey.PERIODS / period)).argmin()
        count = round(size.share * survey.COUNTS[wave][row])
        picks.append(rankings[int(period >= survey.MAJOR_ARCS_FROM)][:count])
        quality = np.searchsorted(_QUALITY_SHARES, np.arange(count) / count)
        qualities.append(quality.astype(np.int8))
        sigmas.append(survey.PHASE_ERRORS[wave][row, quality] * survey.PERIODS[row] / (2 * np.pi))
    path, used = pd.factorize(np.concatenate(picks))
    arc, event, station = np.unravel_index(used, both.shape)
    ends = [c[event] for c in events] + [c[station] for c in stations]
    return Measurements(
        Paths(ends[0], ends[1], ends[2], ends[3], orbit=(arc + 1).astype(np.int8)),
        tuple(observables),
        path.astype(np.int32),
        observable=np.repeat(np.arange(len(observables), dtype=np.int32), [len(p) for p in picks]),
        time=np.broadcast_to(0.0, len(path)),
        sigma=np.concatenate(sigmas),
        reference_velocity=absent(len(path)),
        labels={
            "quality": pd.Categorical.from_codes(np.concatenate(qualities), list("ABC")),
            "event": pd.Categorical.from_codes(event, [f"E{i:05}" for i in range(size.events)])[
                path
            ],
            "station": pd.Categorical.from_codes(
                station, [f"S{i:03}" for i in range(size.stations)]
            )[path],
        },
    )
