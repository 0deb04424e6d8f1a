"""The fit at every point, in groups, with its errors and how far it explains the curves."""

from typing import NamedTuple

import numpy as np

from gswt import lanes, runtime
from gswt.depth import ensemble
from gswt.depth.best_fit import best_fit
from gswt.depth.fitting import Target, Trial, cost_of, posterior_root
from gswt.depth.local_curves import LocalCurves
from gswt.depth.noise import Noise, noise_of
from gswt.depth.parameterization import Parameterization, Readings
from gswt.progress import counting

CONSTRAINED = 0.5  # the least share of the prior's variance that the data must take away
_FIXED = 1e-9  # an error under this is rounding


class Findings(NamedTuple):
    z: np.ndarray
    fields: Readings  # by point, and perhaps by depth, by datum, or by member and depth


def solve_profiles(
    profiles: Parameterization,
    curves: LocalCurves,
    depths: np.ndarray,
    members: int = 0,
    seed: int = 0,
) -> Findings:
    with runtime.using():
        most = max(1, profiles.most_at_once(len(curves.observables)) // max(members, 1))
        count, devices = len(curves), lanes.device_count()
        parts = min(count, devices * (1 + (count - 1) // (most * devices)))
        with counting("Inverting for depth", parts) as tick:

            def solve(points: np.ndarray) -> Findings:
                seeds = [(seed, int(point)) for point in points]
                found = _solved(
                    profiles[points], curves[points], depths, members, seeds, count == 1
                )
                tick()
                return found

            found = lanes.map_on_devices(solve, np.array_split(np.arange(count), parts))
    fields = {name: np.concatenate([f.fields[name] for f in found]) for name in found[0].fields}
    return Findings(np.concatenate([part.z for part in found]), fields)


def _solved(
    profiles: Parameterization,
    curves: LocalCurves,
    depths: np.ndarray,
    members: int,
    seeds: list[tuple[int, int]],
    keep_members: bool,
) -> Findings:
    noise, size = noise_of(curves), profiles.size
    predict = noise.added_to(profiles.predictor(curves))
    best, target, converged, explained, added = best_fit(predict, noise, profiles)
    z, root = best.z[:, :size], posterior_root(best, target)
    fields = profiles.readings(z, depths) | profiles.errors(z, root[:, :size, :size], depths)
    if members:
        at_once = profiles.most_at_once(len(curves.observables))
        drawn, sound = ensemble.members_of(predict, best, target, members, seeds, at_once)
        fields |= ensemble.summarised(profiles, drawn[..., :size], sound, depths, keep_members)
    for name in [name for name in fields if f"{name}_error" in fields]:
        has_error = np.isfinite(fields[name]) & (fields[f"{name}_error"] > _FIXED)
        fields[f"{name}_error"] = np.where(has_error, fields[f"{name}_error"], np.nan)
    in_solid = np.where(np.isfinite(fields["vsv"]), 1, np.nan)
    fields["constrained"] = in_solid * (fields["resolution"] >= CONSTRAINED)
    fields["constrained_depth"] = np.max(depths * (fields["constrained"] == 1), axis=1)
    fields |= _fit_of(noise, best)
    fields["predicted"][profiles.leaking(z, curves, fields["predicted"])] = np.nan
    flags = {"converged": converged * 1.0, "explained": explained * 1.0}
    fields["surprise"] = _surprise(z, root[:, :size, :size])
    fields["log_evidence"] = _log_evidence(best, target, root)
    return Findings(z, fields | flags | {"added_error": 100 * added.max(1)})


def _surprise(z: np.ndarray, root: np.ndarray) -> np.ndarray:
    """If the prior is right, |z|² is about χ² with as many degrees as the data resolve."""
    degrees = np.maximum(z.shape[1] - np.sum(root**2, axis=(1, 2)), 1)
    # The cube root of χ² is nearly Gaussian.
    variance = 2 / (9 * degrees)
    return (np.cbrt(np.sum(z**2, axis=1) / degrees) - 1 + variance) / np.sqrt(variance)


def _log_evidence(best: Trial, target: Target, root: np.ndarray) -> np.ndarray:
    """The probability density of the data under the prior, by Laplace's approximation."""
    scales = np.log(np.sqrt(2 * np.pi) * target.error).sum(axis=1, where=target.error < np.inf)
    narrowing = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return narrowing - scales - cost_of(best, target) / 2


def _fit_of(noise: Noise, best: Trial) -> Readings:
    curves, fitted = noise.curves, noise.taken_from(best.predicted, best.z)
    predicted = curves.from_fitted(fitted)
    return {
        "chi2": noise.chi2(best),
        "misfit": 100
        * np.sqrt(np.mean((predicted / curves.values - 1) ** 2, 1, where=curves.known)),
        "observed": curves.values,
        "observed_error": np.where(curves.known, curves.errors, np.nan),
        "predicted": predicted,
    }
