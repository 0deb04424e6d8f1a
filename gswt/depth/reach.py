"""What curves say before any fit: the depths that they sense, and a rough profile."""

from dataclasses import dataclass

import numpy as np

from gswt.depth.local_curves import LocalCurves

# A wave travels at about this share of the vs at this share of its wavelength down.
_SPEED_AND_DEPTH = {"R": (0.92, 1 / 3), "L": (1.0, 1 / 5)}
_PHASE_OVER_GROUP = 1.15
_FELT = 0.5  # wavelengths: an interface above this shapes the curve
_SHOWN, _MODELLED = 0.75, 1.5  # wavelengths: the depth of the result, and of the half-space
_DEEPEST = 2500.0


@dataclass(frozen=True, eq=False)
class Reach:
    """Of the velocities. H/V has no scale of its own."""

    wavelength: np.ndarray  # [point, datum] in km, times 1 + the overtone; NaN for no datum
    depth: np.ndarray  # at which vs is about `speed`
    speed: np.ndarray
    shortest: float
    longest: float

    @property
    def offset(self) -> float:
        """Detail that the curves can see is in proportion to the depth plus this."""
        return self.shortest / 3

    @property
    def shown(self) -> float:
        return min(_SHOWN * self.longest, _DEEPEST)

    @property
    def modelled(self) -> float:
        return min(_MODELLED * self.longest, _DEEPEST)

    def senses(self, depth: np.ndarray) -> np.ndarray:
        """Whether each point's own curves feel an interface at its depth."""
        return _FELT * np.nan_to_num(self.wavelength).max(axis=1) > depth

    def rough_vs(self, depth: np.ndarray, above: np.ndarray) -> np.ndarray:
        """A power of depth [point, n], fitted to the data from `above` a depth; or infinite."""
        used = self.depth < above[:, None]
        count = np.maximum(used.sum(axis=1, keepdims=True), 1)
        x, y = (np.where(used, np.log(a), 0) for a in (self.depth + self.offset / 2, self.speed))
        mean_x, mean_y = (a.sum(axis=1, keepdims=True) / count for a in (x, y))
        x, y = used * (x - mean_x), used * (y - mean_y)
        # A narrow band shows no gradient. Soft ground has a steep one, and hard rock little.
        usual, doubt = np.interp(np.exp(mean_y), (2.5, 3.3), (0.25, 0.05)), 0.02 * count
        power = (np.sum(x * y, 1, keepdims=True) + doubt * usual) / (
            np.sum(x * x, 1, keepdims=True) + doubt
        )
        rise = np.clip(power, 0.03, 0.7) * (np.log(depth + self.offset / 2) - mean_x)
        return np.where(used.any(axis=1, keepdims=True), np.exp(mean_y + rise), np.inf)

    def fastest(self, above: np.ndarray) -> np.ndarray:
        return np.max(self.speed, 1, where=self.depth < above[:, None], initial=0, keepdims=True)


def reach_of(curves: LocalCurves, usual_velocity: float = np.nan) -> Reach:
    """H/V is taken to travel at `usual_velocity`, or as the nearest velocity in period does."""
    kind, period, overtone = map(curves.column, ("kind", "period", "overtone"))
    velocity = curves.values * np.where(kind == "group", _PHASE_OVER_GROUP, 1)
    is_ratio = curves.is_ratio
    if is_ratio.all():
        velocity = 0 * velocity + usual_velocity
    elif is_ratio.any():
        nearest = np.abs(np.log(period[is_ratio, None] / period[~is_ratio])).argmin(axis=1)
        velocity[:, is_ratio] = 0 * velocity[:, is_ratio] + velocity[:, ~is_ratio][:, nearest]
    length = velocity * period
    speed, depth = np.array([_SPEED_AND_DEPTH[wave] for wave in curves.column("wave")]).T
    guides = ~is_ratio & (overtone == np.min(overtone, where=~is_ratio, initial=99))
    wavelength = length * (1 + overtone)
    # A few wild cells must not set the layers of all.
    some = np.isfinite(length).any(axis=1)
    shortest = np.percentile(np.nanmin(length[some], axis=1), 10)
    longest = np.percentile(np.nanmax(wavelength[some], axis=1), 90)
    depth = np.where(guides, wavelength * depth, np.nan)
    return Reach(wavelength, depth, velocity / speed, float(shortest), float(longest))
