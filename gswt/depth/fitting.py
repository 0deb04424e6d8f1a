"""Fitting dispersion curves at many points at once, by damped Gauss-Newton steps.

The unknowns are m = L z with z of unit prior variance, and each point minimises χ² + |z|².
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gswt.depth.profiles import UNKNOWNS, Profiles
from gswt.earth.layered import Earth, stacked
from gswt.earth.prem import COARSE_KM, prem_earth
from gswt.earth.reference import in_band, prem
from gswt.normal_modes.dispersion import Dispersion, find_dispersion, packet_velocity

MOST_ITERATIONS = 25
_SETTLED = 0.05  # of χ² + |z|² left to gain: a fifth of a standard deviation
_LONGEST_STEP = 3.0  # prior standard deviations
_NUDGE = 1e-6


class Curves(NamedTuple):
    """One wave's data."""

    wave: str
    periods: np.ndarray
    observed: np.ndarray  # [point, (phase, group), period] in km/s
    error: np.ndarray  # the same; infinite where there is no datum


@dataclass(frozen=True, eq=False)
class Fitted:
    unknowns: np.ndarray  # [point, unknown]
    root: np.ndarray  # [point, unknown, unknown], whose outer product is the posterior covariance
    chi2: np.ndarray  # per datum
    misfit: np.ndarray  # rms, in per cent
    converged: np.ndarray


def slopes(function: Callable[[np.ndarray], np.ndarray], unknowns: np.ndarray) -> np.ndarray:
    """Derivatives [..., unknown] of a cheap function of unknowns[point, unknown]."""
    here = function(unknowns)
    return np.stack([function(unknowns + _NUDGE * u) - here for u in np.eye(UNKNOWNS)], -1) / _NUDGE


def _side_by_side(earth: Earth) -> np.ndarray:
    """An Earth's depths and velocities, on one axis."""
    speeds = stacked(earth)[..., 1:5]
    return np.concatenate([earth.depth, speeds.reshape(*speeds.shape[:-3], -1)], axis=-1)


def _gravity_factors(curves: Curves) -> np.ndarray:
    """What the potential's perturbation, which the quick solver leaves out, does to PREM."""
    standard, periods = prem(curves.wave), curves.periods
    factors = np.ones((2, len(periods)))
    known = in_band(periods, standard.band) & (periods > 60)  # below that it is under 0.001 %
    if curves.wave == "R" and known.any():
        full = 1 / np.array([standard.slowness(periods[known], k) for k in ("phase", "group")])
        found = find_dispersion(prem_earth(COARSE_KM), periods[known], "R", 0, "cowling")
        factors[:, known] = full / _observable(found)
    return factors


def _observable(found: Dispersion) -> np.ndarray:
    """[..., (phase, group), period], as they would be measured."""
    return np.stack([found.phase_velocity, packet_velocity(found)], -2)


class Predictor:
    def __init__(self, curves: Sequence[Curves]) -> None:
        self._curves = [(c.wave, c.periods, _gravity_factors(c)) for c in curves]

    def __call__(
        self, profiles: Profiles, unknowns: np.ndarray, guesses: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """All curves side by side [point, datum], and their derivatives [point, datum, unknown]."""
        earth = profiles.earths(unknowns)
        by_unknowns = slopes(lambda nudged: _side_by_side(profiles.earths(nudged)), unknowns)
        values, derivatives = [], []
        for (wave, periods, factors), guess in zip(self._curves, guesses, strict=True):
            found = find_dispersion(earth, periods, wave, 0, "cowling", True, guess, strict=False)
            values.append((factors * _observable(found)).reshape(len(profiles), -1))
            kernels: Any = found.phase_kernels, found.group_kernels
            derivatives += [_side_by_side(kernel) @ by_unknowns for kernel in kernels]
        return np.hstack(values), np.concatenate(derivatives, axis=1)


def fit(profiles: Profiles, curves: Sequence[Curves], predictor: Predictor) -> Fitted:
    count, prior = len(profiles), profiles.prior_root()
    observed = np.hstack([c.observed.reshape(count, -1) for c in curves])
    error = np.hstack([c.error.reshape(count, -1) for c in curves])
    z, step = np.zeros((2, count, UNKNOWNS))
    cost, residual = np.full(count, np.inf), np.full(observed.shape, np.nan)
    normal, converged = np.tile(np.eye(UNKNOWNS), (count, 1, 1)), np.zeros(count, bool)
    active = np.arange(count)
    for _ in range(MOST_ITERATIONS):
        trial = z[active] + step[active]
        guesses = [c.observed[active, 0] for c in curves]
        predicted, derivatives = predictor(profiles[active], trial @ prior.T, guesses)
        excess = observed[active] - predicted
        value = np.sum((excess / error[active]) ** 2, axis=1) + np.sum(trial**2, axis=1)
        better = value < cost[active]  # false for NaN, where the solver failed
        step[active[~better]] /= 3
        kept = active[better]
        z[kept], cost[kept], residual[kept] = trial[better], value[better], excess[better]
        design = derivatives[better] @ prior / error[kept, :, None]
        normal[kept] = design.swapaxes(1, 2) @ design + np.eye(UNKNOWNS)
        pull = np.einsum("pdu,pd->pu", design, residual[kept] / error[kept]) - z[kept]
        full = np.linalg.solve(normal[kept], pull[..., None])[..., 0]
        step[kept] = full / np.maximum(1, np.abs(full).max(axis=1, keepdims=True) / _LONGEST_STEP)
        converged[kept] = np.sum(full * pull, axis=1) < _SETTLED
        if not len(active := active[~converged[active] & np.isfinite(cost[active])]):
            break
    used = np.isfinite(error)
    return Fitted(
        z @ prior.T,
        prior @ np.linalg.inv(np.linalg.cholesky(normal)).swapaxes(1, 2),
        np.mean((residual / error) ** 2, axis=1, where=used),
        100 * np.sqrt(np.mean((residual / observed) ** 2, axis=1, where=used)),
        converged,
    )
