"""What is believed of one unit of a smooth profile before the fit: a crust, say, or a layer."""

from dataclasses import dataclass

import numpy as np

from gswt.earth import relations

Pairs = tuple[tuple[float, float], ...]
# How vp follows vs from the start's, as δln vp / δln vs.
VP_POWERS = {"proportional": 1.0, "mantle": 0.5}
VP_RELATIONS = "brocher", *VP_POWERS
DENSITY_RELATIONS = {"brocher": relations.brocher_density, "gardner": relations.gardner_density}


@dataclass(frozen=True)
class Rules:
    """None leaves a choice to gswt. Spreads are the prior's standard deviations, in per cent."""

    name: str | None = None
    thickness: float | None = None
    thickness_bounds: tuple[float, float] | None = None
    thickness_spread: float | None = None
    vs: tuple[float, float] | None = None  # at the top and the foot
    vs_bounds: tuple[float, float] | None = None
    vs_spread: float | None = None
    anisotropy_spread: float | None = None
    smooth: bool | None = None  # or else the whole unit has one factor on its start
    correlation: float | None = None  # the factor in depth over which it is alike
    vp_vs: float | Pairs | str | None = None  # a ratio, ratios by vs, or a relation
    vp_spread: float | None = None
    density: float | Pairs | str | None = None  # a value, values by vs, or a relation
    q: float | None = None

    def over(self, others: "Rules") -> "Rules":
        """These, and the others where these are silent."""
        return Rules(**vars(others) | {k: v for k, v in vars(self).items() if v is not None})

    @property
    def guesses_vp(self) -> bool:
        return self.vp_vs == "brocher" and self.vp_spread is None and self.vs_spread != 0

    def vp_of(self, vs: np.ndarray, start_vs: np.ndarray, start_vp: np.ndarray) -> np.ndarray:
        if self.vp_vs == "brocher":
            # The polynomial turns over beyond its range, so there the ratio stays as it is.
            within = np.minimum(vs, 4.8)
            return vs * relations.brocher_vp(within) / within
        if isinstance(self.vp_vs, str):
            return start_vp * (vs / start_vs) ** VP_POWERS[self.vp_vs]
        return vs * _tabled(self.vp_vs, vs)

    def density_of(self, vs: np.ndarray, vp: np.ndarray, start: np.ndarray) -> np.ndarray:
        if self.density is None:
            return start
        if isinstance(self.density, str):
            return np.maximum(DENSITY_RELATIONS[self.density](vp), 1.0)
        return _tabled(self.density, vs)


def _tabled(given: float | Pairs | None, vs: np.ndarray) -> np.ndarray:
    if isinstance(given, tuple):
        return np.interp(vs, *np.array(given).T)
    return np.full(vs.shape, given)


@dataclass(frozen=True)
class Prior:
    """What a user's file says."""

    everywhere: Rules = Rules()
    layers: tuple[Rules, ...] = ()
    crust: Rules = Rules()
    mantle: Rules = Rules()
    water: float | None = None
    moho: float | None = None  # 0 for none
    bottom: float | None = None
    spherical: bool | None = None
