"""The global profiles as a fit sees them: their curves, readings and errors."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt import defaults, lanes, runtime
from gswt.depth.global_curves import ModePredictor, slopes
from gswt.depth.global_profiles import DEEPEST, UNKNOWNS, Profiles
from gswt.depth.local_curves import LocalCurves
from gswt.depth.parameterization import Parameterization, Predictor, Readings, normal_share
from gswt.earth.layered import Earth, stacked, with_layers
from gswt_kernels.sphere import Array, namespace

_POINTS_AT_ONCE, _POINTS_ON_A_GPU = 1024, 4096


def fitting_bytes(layers: int, data: int) -> float:
    """What a GPU needs for each point of a fit, beside the modes."""
    return 30_000.0 + 4000.0 * layers + 600.0 * data


def describing_bytes(layers: int, depths: int) -> float:
    """The same for the readings and their errors."""
    return 2000.0 * layers + (1500.0 + 20.0 * layers) * depths


@dataclass(frozen=True, eq=False)
class GlobalProfiles(Parameterization):
    profiles: Profiles

    name = "global"
    depth_origin = "sea level"
    caution = 0.0
    restarts = 0

    @property
    def size(self) -> int:
        return UNKNOWNS

    @property
    def _layer_count(self) -> int:
        return self.profiles.start.depth.shape[1]

    def __getitem__(self, points: Any) -> "GlobalProfiles":
        return GlobalProfiles(self.profiles[points])

    def depths(self, step: float | None, count: int) -> np.ndarray:
        return np.arange(0, DEEPEST + 1e-6, step or defaults.DEPTH_STEP)

    def most_at_once(self, data: int) -> int:
        if runtime.on_cpu():
            return _POINTS_AT_ONCE
        return min(_POINTS_ON_A_GPU, lanes.most_at_once(fitting_bytes(self._layer_count, data)))

    def predictor(self, curves: LocalCurves) -> Predictor:
        return ModePredictor(self.profiles, curves)

    def readings(self, z: np.ndarray, depths: np.ndarray) -> Readings:
        return self.profiles.readings(self._earths(z), depths)

    def errors(self, z: np.ndarray, root: np.ndarray, depths: np.ndarray) -> Readings:
        prior, each = self.profiles.prior_root(), describing_bytes(self._layer_count, len(depths))
        rows = self.profiles, z @ prior.T, prior @ root
        return dict(lanes.map_rows(reading_errors, rows, lambda: (prior, depths), each))

    def earth(self, z: np.ndarray) -> Earth:
        earths = self._earths(z)
        return with_layers(earths, earths.depth[0], stacked(earths)[0])

    def _earths(self, z: np.ndarray) -> Earth:
        return self.profiles.earths(z @ self.profiles.prior_root().T)


@lanes.host_or_device
def reading_errors(
    points: tuple[Profiles, Array, Array], prior: Array, depths: Array
) -> dict[str, Array]:
    """From the profiles, their unknowns and their posterior's root. JAX would sort a plain dict."""
    (profiles, unknowns, root), xp = points, namespace(depths)
    earth = profiles.earths(unknowns)
    values = profiles.readings(earth, depths)

    def side_by_side(unknowns: Array) -> Array:
        return xp.column_stack(list(profiles.readings(profiles.earths(unknowns), depths).values()))

    # An interface that moves past a depth makes a step, not a slope: the Moho's is added below.
    gradient = slopes(side_by_side, unknowns)
    gradient = xp.where(xp.abs(gradient) > 1e4, 0, gradient)
    spreads = xp.sqrt(xp.sum((gradient @ root) ** 2, axis=-1))
    pieces = xp.hsplit(spreads, np.cumsum([reading[0].size for reading in values.values()])[:-1])
    errors = {name: e.reshape(values[name].shape) for name, e in zip(values, pieces, strict=True)}
    score = (values["moho_depth"][:, None] - depths) / (errors["moho_depth"][:, None] + 1e-9)
    above = normal_share(score)
    before = xp.sum((gradient[:, : len(depths)] @ prior) ** 2, axis=-1)
    gained = xp.where(before > 1e-18, 1 - errors["vsv"] ** 2 / (before + 1e-300), 0)
    resolution = {"resolution": gained + 0 * values["vsv"]}
    for name in ("vsv", "vsh"):
        speed, moho = getattr(earth, name), profiles.crust.stop
        jump = speed[:, moho, :1] - speed[:, moho - 1, 1:]
        errors[name] = xp.sqrt(errors[name] ** 2 + above * (1 - above) * jump**2)
    return OrderedDict({f"{name}_error": e for name, e in errors.items()} | resolution)
