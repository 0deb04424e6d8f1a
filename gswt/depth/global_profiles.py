"""The unknowns of the global parameterization, their prior, and the Earths that they make.

After Ritzwoller (2000), chapter 9, section 4. Each unknown is the logarithm of a factor on the
starting profile: sediment velocity and thickness; crustal velocity at the top and the foot, and
thickness; mantle velocity at six depths; and vsh / vsv at three, which ends at 220 km.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from gswt.earth.crust import CRYSTALLINE, SEDIMENTS, CrustColumns, on_mantle, simple_columns
from gswt.earth.layered import (
    Earth,
    is_flat,
    moho_layer,
    require_physical,
    split,
    stacked,
    with_layers,
)
from gswt.earth.prem import COARSE_KM, prem_earth
from gswt.errors import InputError
from gswt.lanes import picked
from gswt.progress import log
from gswt_kernels.sphere import Array, namespace

DEEPEST = 400.0
_KNOTS = 100.0, 150.0, 220.0, 300.0, DEEPEST  # and the Moho
_MANTLE, _RADIAL = slice(5, 11), slice(11, 14)
UNKNOWNS = 14
_SPREADS = 0.2, 0.5, 0.06, 0.06, 0.12, 0.04, 0.04, 0.04, 0.03, 0.02, 0.02, 0.03, 0.03, 0.02
_UNKNOWN_THICKNESS = 0.35  # the crust's spread where no crustal model is given
_CORRELATION_KM = 100.0
_MANTLE_VP = 0.5  # δln vp / δln vs; in the crust it is 1
_SLOWEST_CRYSTALLINE = 3.0  # km/s
_CONTINENT, _OCEAN = (0.5, 38, 2.8, 6.3, 3.6), (-4, 11, 2.85, 6.5, 3.7)


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class Profiles:
    """Its arrays may be NumPy's or JAX's."""

    start: Earth  # one for each point
    sediments: slice  # of layers
    crust: slice
    mantle: slice  # as deep as the unknowns reach
    spreads: tuple[float, ...]

    def tree_flatten(self) -> tuple[tuple[Earth], Any]:
        ends = tuple((s.start, s.stop) for s in (self.sediments, self.crust, self.mantle))
        return (self.start,), (ends, self.spreads)

    @classmethod
    def tree_unflatten(cls, fixed: Any, arrays: tuple[Earth]) -> "Profiles":
        sediments, crust, mantle = (slice(*ends) for ends in fixed[0])
        return cls(arrays[0], sediments, crust, mantle, fixed[1])

    def __len__(self) -> int:
        return len(self.start.depth)

    def __getitem__(self, which: Any) -> "Profiles":
        return picked(self, which)

    def prior_root(self) -> np.ndarray:
        """L, with L Lᵀ the prior covariance."""
        depths, correlation = np.array([40, *_KNOTS]), np.eye(UNKNOWNS)
        near = np.exp(-np.abs(depths - depths[:, None]) / _CORRELATION_KM)
        correlation[_MANTLE, _MANTLE], correlation[_RADIAL, _RADIAL] = near, near[:3, :3]
        correlation[2, 3] = correlation[3, 2] = 0.5
        return np.array(self.spreads)[:, None] * np.linalg.cholesky(correlation)

    def earths(self, unknowns: Array) -> Earth:
        """For unknowns[point, unknown]."""
        xp, start, moho = namespace(unknowns), self.start, self.crust.stop
        layer = np.arange(start.depth.shape[1] - 1)
        stretch = xp.where(layer[:moho] < self.crust.start, unknowns[:, 1:2], unknowns[:, 4:5])
        stretch = xp.exp(stretch * (layer[:moho] >= self.sediments.start))
        thickness = xp.diff(start.depth[:, : moho + 1]) * stretch
        above = xp.cumsum(xp.hstack([start.depth[:, :1], thickness]), axis=1)
        depth = xp.hstack([above, xp.maximum(start.depth[:, moho + 1 :], above[:, -1:])])

        ends = xp.stack([start.depth[:, :-1], start.depth[:, 1:]], axis=-1)
        top, foot = (start.depth[:, index, None, None] for index in (self.crust.start, moho))
        logs = unknowns.T[:, :, None, None]

        down_crust = (ends[:, self.crust] - top) / (foot - top)
        first = xp.clip((ends[:, self.mantle] - foot) / xp.maximum(_KNOTS[0] - foot, 1), 0, 1)
        place = first + xp.interp(ends[:, self.mantle], np.array(_KNOTS), np.arange(len(_KNOTS)))
        hats = xp.maximum(1 - xp.abs(place - np.arange(6)[:, None, None, None]), 0)
        none = xp.zeros(ends.shape)
        deep = none[:, self.mantle.stop :]
        sediments = none[:, self.sediments] + logs[0]
        crust = logs[2] + (logs[3] - logs[2]) * down_crust
        mantle = xp.sum(hats * logs[_MANTLE], axis=0)
        shear = xp.hstack([none[:, : self.sediments.start], sediments, crust, mantle, deep])
        radial = xp.hstack([none[:, :moho], xp.sum(hats[:3] * logs[_RADIAL], axis=0), deep])
        vp = xp.exp(shear * np.where(layer < moho, 1, _MANTLE_VP)[:, None])
        vsv, vsh = start.vsv * xp.exp(shear), start.vsh * xp.exp(shear + radial)
        return replace(start, depth=depth, vsv=vsv, vsh=vsh, vpv=start.vpv * vp, vph=start.vph * vp)

    def readings(self, earth: Earth, depths: Array) -> dict[str, Array]:
        """What a user reads off each Earth: velocities [point, depth], and single numbers."""
        xp = namespace(earth.depth)
        thickness, rows = xp.diff(earth.depth), xp.arange(len(self))[:, None]
        above = earth.depth[:, None, :] < xp.minimum(depths, DEEPEST - 1e-6)[:, None] + 1e-9
        layer = xp.maximum(above.sum(axis=-1) - 1, 0)
        share = (depths - earth.depth[rows, layer]) / xp.maximum(thickness[rows, layer], 1e-9)
        found = {}
        for name in ("vsv", "vsh"):
            upper, lower = xp.moveaxis(getattr(earth, name)[rows, layer], -1, 0)
            in_solid = (upper > 0) & (share > -1e-6)
            found[name] = xp.where(in_solid, upper + share * (lower - upper), np.nan)
        mean = (found["vsh"] + found["vsv"]) / 2
        found["radial_anisotropy"] = 100 * (found["vsh"] - found["vsv"]) / mean
        found["moho_depth"] = earth.depth[:, self.crust.stop]
        found["sediment_thickness"] = thickness[:, self.sediments].sum(axis=1)
        for name, layers in (("sediment_vs", self.sediments), ("crust_vs", self.crust)):
            total = thickness[:, layers].sum(axis=1)
            summed = xp.sum(thickness[:, layers] * earth.vsv[:, layers].mean(axis=-1), axis=1)
            found[name] = summed / xp.where(total > 0, total, np.nan)
        return found


def starting_profiles(
    start: CrustColumns | Earth | None, land: np.ndarray, fix_crust: bool
) -> Profiles:
    spreads = np.array(_SPREADS)
    if fix_crust:
        spreads[:5] = 0
    if isinstance(start, Earth):
        return _from_profile(start, len(land), spreads)
    if start is None:
        log.info("No crust was given: starting from 38 km under land, and 7 km under 4 km of sea.")
        sediment_km = np.where(land, 1, 0.3)
        columns = simple_columns(np.where(land[:, None], _CONTINENT, _OCEAN), sediment_km)
        spreads[4] *= _UNKNOWN_THICKNESS / _SPREADS[4]
    else:
        columns = start
    mantle = split(prem_earth(COARSE_KM), _KNOTS)
    return _profiles(on_mantle(columns, mantle), SEDIMENTS, CRYSTALLINE, spreads)


def _from_profile(earth: Earth, count: int, spreads: np.ndarray) -> Profiles:
    if np.ndim(stacked(earth)) != 3 or is_flat(earth):
        raise InputError(
            "`start` must be one spherical Earth. For flat layers, give `on_prem=True` in "
            "`gswt.read_earth`."
        )
    require_physical(earth)
    earth = split(earth, _KNOTS)
    solid, moho = int(np.argmax(earth.vsv[:, 0] > 0)), moho_layer(earth)
    basement = solid + int(np.argmax(earth.vsv[solid:, 0] >= _SLOWEST_CRYSTALLINE))
    if not earth.depth[basement] < earth.depth[moho] < _KNOTS[0]:
        raise InputError(
            f"The starting profile needs a crust with vs of {_SLOWEST_CRYSTALLINE:g} to 4.15 km/s, "
            f"and a Moho above {_KNOTS[0]:g} km."
        )
    copies = (array[None].repeat(count, axis=0) for array in (earth.depth, stacked(earth)))
    sediments, crust = slice(solid, basement), slice(basement, moho)
    return _profiles(with_layers(earth, *copies), sediments, crust, spreads)


def _profiles(start: Earth, sediments: slice, crust: slice, spreads: np.ndarray) -> Profiles:
    mantle = slice(crust.stop, int(np.searchsorted(start.depth[0], DEEPEST - 1e-6)))
    return Profiles(start, sediments, crust, mantle, tuple(spreads.tolist()))
