"""From measurements to a model."""

from typing import Any

from gswt import runtime
from gswt.errors import InputError
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.idle import Case, warn_of_idle_modelling, warn_of_idle_solving
from gswt.inversion.layout import laid_out
from gswt.inversion.problem import assembled, checked_start, prepare
from gswt.inversion.recipe import Settings
from gswt.inversion.solving import solve
from gswt.measurements.selection import one_branch, summary
from gswt.measurements.table import Measurements
from gswt.measurements.weights import warn_of_tiny_errors
from gswt.model.model import Model

CHECKPOINTING = ("checkpoint", "checkpoint_every", "resume")


def invert(data: Measurements, **settings: Any) -> Model:
    """The dispersion model of every wave, period and kind in `data`.

    Keywords, all optional:

    damping: γ, "auto" (the default: by held-out earthquakes), or a dict of those by wave.
    anisotropy: azimuthal orders such as 2 or (2, 4), "none", or a dict of those by wave.
        The default is 2 for Rayleigh waves and none for Love waves.
    overdamping: a factor on an automatic γ (1).
    anisotropy_damping, group_damping: factors on γ for the roughness of the azimuthal terms (4,
        or one for each order) and of group slowness (0.25).
    smoothing: Gaussian smoothing in place of the gradient: σ in km, or one for each term.
    norm_damping, coverage_decay: a factor, or one for each term, on a norm that acts where
        paths are few; and the λ of its weight exp(-λ ρ) (0.15).
    basis: "splines" or "nodes", alone or as "splines:1442", "nodes:2deg", "splines:5km"; or
        "harmonics:20". A number is that many splines. The default is 1442 splines, or for regional
        data a spacing that suits them.
    region: "auto", "global", (west, east, south, north), or a GeoJSON or contour file.
    reference: for a map, a gridded reference: a file, or from `gswt.read_map`.
    theory, bandwidth, fresnel_n: "ray", "f1" to "f7" or "f1-boxcar"; the kernels' δν/ν (0.25);
        and the boxcar's N (8/3).
    robust: a Huber fit (False).
    statics, min_station_count, min_event_count: any of "station", "event" and "distance"; and the
        rows that a station (7) or an event (20) needs to get one.
    solver, rank: "cg", "cholesky" or "svd"; and how many singular values to keep (by default the
        number that best predicts held-out earthquakes).
    window: "hamming" or "cosine:N", to taper a model in harmonics.
    frequency_functions: the most B-splines in frequency (12).
    path_weights: whether often repeated paths count for less (True).
    sigma_floor: the least error in seconds (0).
    tolerance, max_iterations: of the relative residual (1e-6), and for reaching it (500).
    check: also solve by Cholesky, and record the difference (False).
    device, memory: "auto", "cpu" or "gpu"; and a budget in GB for each device (what is free).
    checkpoint, checkpoint_every, resume: a file for the state of the run, the seconds between
        writes of it (30), and whether to go on from it (False).
    """
    return _invert(one_branch(data), settings, is_map=False)


def invert_map(data: Measurements, **settings: Any) -> Model:
    """The map of one wave, period and kind: isotropic unless told otherwise. See `invert`."""
    return _invert(one_branch(data), settings, is_map=True)


def require_one_observable(data: Measurements) -> None:
    if len(data.observables) > 1:
        varying = [
            n
            for n in ("wave", "period", "kind")
            if len({getattr(c, n) for c in data.observables}) > 1
        ]
        raise InputError(
            f"A map is of one wave, period and kind, but the data hold {summary(data.observables)}. "
            f"Choose with {' and '.join('--' + name for name in varying)}, "
            "or fit them all with gswt invert."
        )


def _invert(data: Measurements, keywords: dict[str, Any], is_map: bool) -> Model:
    settings = Settings.of("invert_map" if is_map else "invert", keywords, CHECKPOINTING)
    if is_map:
        require_one_observable(data)
    settings, resume = laid_out(data, settings), keywords.get("resume", False)
    checkpoint = Checkpoint(keywords.get("checkpoint"), keywords.get("checkpoint_every", 30))
    with runtime.using(settings.device, settings.memory):
        waves = data.by_wave()
        # Refuse before any long work.
        starts = [
            checked_start(d, settings, settings.orders_for(w, is_map)) for w, d in waves.items()
        ]
        cases = [Case.of(start) for start in starts]
        warn_of_idle_modelling(settings, cases)
        warn_of_idle_solving(settings, cases)
        checkpoint.begin(data, settings.recorded(), resume, starts)
        if not settings.robust:
            warn_of_tiny_errors(data, settings.sigma_floor)
        results = []
        for start in starts:
            job, solution, record = solve(
                prepare(start, waves.pop(start.wave), settings), settings, checkpoint
            )
            results.append(job.finished(solution, record, settings.window))
            del job  # one wave's operator at a time
    return assembled(results, settings, data)
