"""The errors of curves, as a fit takes them.

A map is wrong in much the same way at neighbouring periods. That part of the error becomes a few
more unknowns, which follow the profile's. The rest is independent.
"""

from dataclasses import dataclass

import numpy as np

from gswt.depth.fitting import Target, Trial
from gswt.depth.local_curves import LocalCurves
from gswt.depth.parameterization import Predictor, leading_patterns

_ALIKE = 1.5  # the factor in period at which a map's errors correlate by 0.6, as appraisals show
_KEPT_VARIANCE = 0.98
_ADDED = np.r_[0, np.geomspace(1e-4, 1, 94)]  # shares of a value, each 10 % above the last


@dataclass(frozen=True, eq=False)
class Noise:
    curves: LocalCurves
    patterns: np.ndarray  # [point, datum, unknown]: what one of the further unknowns adds

    def target(self, held: np.ndarray) -> Target:
        """For a profile of which those unknowns are `held`."""
        observed, error = self.curves.as_fitted()
        own = np.sqrt(error**2 - np.sum(self.patterns**2, axis=-1))
        free = np.tile(np.r_[~held, np.ones(self.patterns.shape[-1])], (len(observed), 1))
        return Target(observed, own, 0 * free, free)

    def added_to(self, predict: Predictor) -> Predictor:
        def with_noise(points: np.ndarray, z: np.ndarray, count: int) -> tuple:
            values, slopes = predict(points, z[:, : -self.patterns.shape[-1]], count)
            values = values + self._of(z[:count], points[:count])
            return values, np.concatenate([slopes, self.patterns[points[:count]]], axis=-1)

        return with_noise if self.patterns.size else predict

    def taken_from(self, predicted: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The curves of the profiles alone."""
        return predicted - self._of(z, np.arange(len(z)))

    def chi2(self, best: Trial) -> np.ndarray:
        """Per datum, of the profiles alone and with the errors as they were stated."""
        (observed, error), fitted = self.curves.as_fitted(), self.taken_from(best.predicted, best.z)
        return np.mean(((observed - fitted) / error) ** 2, axis=1, where=self.curves.known)

    def _of(self, z: np.ndarray, points: np.ndarray) -> np.ndarray:
        further = z[:, z.shape[1] - self.patterns.shape[-1] :, None]
        return (self.patterns[points] @ further)[..., 0]


def noise_of(curves: LocalCurves) -> Noise:
    if curves.map_errors is None:
        return Noise(curves, np.zeros((*curves.values.shape, 0)))
    shared = np.nan_to_num(curves.map_errors)
    branches = [(o.wave, o.kind, o.overtone) for o in curves.observables]
    same = np.array([[one == other for one in branches] for other in branches])
    place = np.log(curves.column("period")) / np.log(_ALIKE)
    correlation = same * np.exp(-((place - place[:, None]) ** 2) / 2)
    return Noise(curves, shared[..., None] * leading_patterns(correlation, _KEPT_VARIANCE))


def added_errors(curves: LocalCurves, target: Target, predicted: np.ndarray) -> np.ndarray:
    """The likeliest further error [point, datum] of each wave and kind, as a share of the value.

    A misfit beyond the stated errors has causes of its own, so it is added and does not scale them.
    """
    size = np.where(curves.is_ratio, 1, target.observed)
    squares, stated = ((target.observed - predicted) / size) ** 2, (target.error / size) ** 2
    sorts, added = np.char.add(curves.column("wave"), curves.column("kind")), np.zeros(size.shape)
    for own in (sorts == sort for sort in set(sorts)):
        variance = stated[:, own] + _ADDED[:, None, None] ** 2
        cost = np.sum(squares[:, own] / variance + np.log(variance), -1, where=variance < np.inf)
        added[:, own] = _ADDED[cost.argmin(axis=0), None]
    return added
