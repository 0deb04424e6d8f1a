"""The units of a smooth profile, from the top down, and where each starts.

They come from the user's prior, a starting Earth or a crustal model. What those leave open follows
from the curves: one smooth crust, and beneath it a mantle if the band senses the Moho.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gswt.depth.reach import Reach
from gswt.depth.rules import Prior, Rules
from gswt.earth import layered, relations
from gswt.earth.crust import CRYSTALLINE, SEDIMENTS, CrustColumns
from gswt.earth.layered import Earth
from gswt.errors import InputError

# From depths [point, n] beneath the top, to [(density, vp, vsv, vsh, Q), point, n].
Start = Callable[[np.ndarray], np.ndarray]
LAND_MOHO, OCEAN_CRUST, OCEAN_DEPTH = 38.0, 7.0, 4.0  # km
USUAL_CRUST = 3.3, 3.85  # vs at its top and foot
_CRUST = Rules("crust", vp_vs="brocher", density="brocher", smooth=True)
_MANTLE = Rules("mantle", vp_vs="mantle", smooth=True)
_STATED = Rules(vp_vs="proportional", smooth=True, thickness_spread=30)
_LAYER = Rules("layer", thickness_spread=30, vp_vs="brocher", density="brocher", smooth=False)
_FIXED = Rules(thickness_spread=0, vs_spread=0, anisotropy_spread=0, vp_spread=0)
_WATER = Rules("water", smooth=False, q=0).over(_FIXED)
_SENSING = 0.25  # the least share of the points that must sense a Moho for all to have one
_JUMP, _SLOWEST_CRYSTALLINE = 0.15, 3.0  # in ln vs, to start a unit; and in km/s


@dataclass(frozen=True, eq=False)
class Unit:
    rules: Rules
    start: Start
    thickness: np.ndarray | None = None  # [point]; the last has none
    is_estimate: bool = False  # whether the start comes from the curves


@dataclass(frozen=True, eq=False)
class Site:
    """What is known of the points without their curves."""

    count: int
    start: Earth | CrustColumns | None
    in_ocean: np.ndarray  # where 4 km of water is the best guess


def units_of(site: Site, prior: Prior, reach: Reach, fix_crust: bool) -> list[Unit]:
    water, solids = _stated_units(site, prior, reach)
    solids = _completed(solids, water, prior, reach, isinstance(site.start, Earth))
    if fix_crust and all(unit.rules.name != "mantle" for unit in solids):
        raise InputError("These curves sense no mantle, so `fix_crust` leaves nothing to fit.")
    units = [water] * bool(_foot(water).any())
    for index, unit in enumerate(solids):
        own = {"crust": prior.crust, "mantle": prior.mantle}.get(unit.rules.name or "", Rules())
        own = prior.layers[index] if index < len(prior.layers) else own
        rules = own.over(prior.everywhere).over(unit.rules)
        is_fixed = rules.name == "ice" or (fix_crust and rules.name != "mantle")
        units.append(replace(unit, rules=_FIXED.over(rules) if is_fixed else rules))
    return units


def _foot(water: Unit, *solids: Unit) -> np.ndarray:
    return np.sum([unit.thickness for unit in (water, *solids) if unit.thickness is not None], 0)


def _stated_units(site: Site, prior: Prior, reach: Reach) -> tuple[Unit, list[Unit]]:
    """The water, and the solids that the user gave."""
    ones = np.ones(site.count)
    if site.start is None:
        depth = OCEAN_DEPTH * site.in_ocean if prior.water is None else prior.water * ones
        water = Unit(replace(_WATER, thickness_spread=25 * (prior.water is None)), _sea, depth)
        estimate = _estimate(reach, water, LAND_MOHO * ones, False)
        return water, [_of_layer(layer, estimate, ones) for layer in prior.layers]
    if prior.layers or prior.water is not None:
        raise InputError("The start sets the layers and the water. Take them out of the prior.")
    if isinstance(site.start, Earth):
        return _of_earth(site.start, ones, reach)
    return _of_crust(site.start, reach)


def _completed(
    solids: list[Unit], water: Unit, prior: Prior, reach: Reach, may_end_sooner: bool
) -> list[Unit]:
    """With what lies beneath the units that were given. The last of those may go on downward."""
    is_open = bool(solids) and solids[-1].thickness is None
    if any(unit.rules.name == "mantle" for unit in solids):
        if prior.moho is not None or prior.crust.thickness:
            raise InputError("The start or the layers have a Moho. Take it out of the prior.")
        return solids if is_open else [*solids, Unit(_MANTLE, _mantle)]
    if is_open and not may_end_sooner:
        return solids
    above, floor = _foot(water, *solids), _foot(water)
    moho = np.maximum(np.where(floor > 2, floor + OCEAN_CRUST, LAND_MOHO), 1.2 * above)
    if prior.moho or prior.crust.thickness:
        moho = 0 * above + prior.moho if prior.moho else above + (prior.crust.thickness or 0)
    is_given = bool(prior.moho or prior.crust.thickness or prior.mantle != Rules())
    has_moho = is_given or (prior.moho is None and reach.senses(moho).mean() >= _SENSING)
    if is_open:
        *solids, crust = solids
    else:
        crust = Unit(_CRUST, _estimate(reach, water, moho, has_moho), is_estimate=True)
    if not has_moho:
        return [*solids, crust]
    rules = Rules(thickness_spread=12 if prior.moho else 35).over(crust.rules)
    crust = replace(crust, rules=rules, thickness=np.maximum(moho - above, 0.1 * above))
    return [*solids, crust, Unit(_MANTLE, _mantle)]


def _of_layer(layer: Rules, estimate: Start, ones: np.ndarray) -> Unit:
    thickness = layer.thickness * ones if layer.thickness else None
    if layer.name == "mantle":
        return Unit(replace(_MANTLE, smooth=False), _mantle, thickness)
    return Unit(_LAYER, estimate, thickness, is_estimate=True)


def _isotropic(density: np.ndarray, vp: np.ndarray, vs: np.ndarray, q: np.ndarray) -> np.ndarray:
    return np.array(np.broadcast_arrays(density, vp, vs, vs, q))


def _sea(depth: np.ndarray) -> np.ndarray:
    return _isotropic(1.02 + 0 * depth, 1.5 + 0 * depth, 0 * depth, 0 * depth)


def _mantle(depth: np.ndarray) -> np.ndarray:
    density, vp, vs = relations.ak135_mantle(depth)
    return _isotropic(density, vp, vs, relations.prem_q(depth))


def _estimate(reach: Reach, water: Unit, moho: np.ndarray, has_moho: bool) -> Start:
    """From the curves, but no faster than a usual crust unless they are."""
    floor = _foot(water)[:, None]
    # Longer waves feel the mantle, and under deep water the shorter ones feel mostly that.
    above = np.where(floor[:, 0] < 0.5, moho / 2, 0) if has_moho else np.inf + moho

    def start(depth: np.ndarray) -> np.ndarray:
        below = np.maximum(depth - floor, 0)
        usual = np.interp(below / (moho[:, None] - floor), (0, 1), USUAL_CRUST)
        vs = np.minimum(reach.rough_vs(below, above), np.maximum(usual, reach.fastest(above)))
        vp = relations.brocher_vp(vs := np.minimum(vs, 4.6))
        return _isotropic(relations.brocher_density(vp), vp, vs, 0 * vs + 600 * has_moho)

    return start


def _of_crust(columns: CrustColumns, reach: Reach) -> tuple[Unit, list[Unit]]:
    depth = columns.depth - columns.depth[:, :1]
    has_moho = bool(np.median(depth[:, -1]) < reach.modelled)

    def unit(rules: Rules, layers: slice) -> Unit:
        def start(at: np.ndarray) -> np.ndarray:
            inner = depth[:, None, layers.start + 1 : layers.stop]
            layer = layers.start + (inner <= at[..., None]).sum(axis=-1)
            density, vp, vs = np.moveaxis(
                np.take_along_axis(columns.values, layer[..., None], 1), -1, 0
            )
            return _isotropic(density, vp, vs, 0 * at + 600 * has_moho)

        return Unit(rules.over(_STATED), start, depth[:, layers.stop] - depth[:, layers.start])

    upper = [
        unit(Rules("ice", smooth=False), slice(1, 2)),
        unit(Rules("sediments", thickness_spread=50), SEDIMENTS),
    ]
    crust = unit(Rules("crust", thickness_spread=12), CRYSTALLINE)
    lower = [crust, Unit(_MANTLE, _mantle)] if has_moho else [replace(crust, thickness=None)]
    return Unit(_WATER, _sea, depth[:, 1]), [u for u in upper if np.any(u.thickness)] + lower


def _of_earth(earth: Earth, ones: np.ndarray, reach: Reach) -> tuple[Unit, list[Unit]]:
    """A unit ends at the Moho, and above that wherever vs jumps."""
    if np.ndim(layered.stacked(earth)) != 3 or np.ndim(earth.depth) != 1:
        raise InputError("`start` must be one Earth, not several.")
    layered.require_physical(earth)
    depth, vs = earth.depth - earth.depth[0], earth.vsv
    solid, moho = int(np.argmax(vs[:, 0] > 0)), layered.moho_layer(earth)
    has_moho = moho > solid and depth[moho] < reach.modelled
    last = moho if has_moho else int(np.searchsorted(depth[:-1], reach.shown))
    tops = [solid] + [
        layer
        for layer in range(solid + 1, last)
        if abs(np.log(vs[layer, 0] / vs[layer - 1, 1])) > _JUMP
        and depth[layer + 1] > depth[layer] > depth[solid]
        and not (has_moho and vs[layer - 1, 1] >= _SLOWEST_CRYSTALLINE)
    ]
    end = int(np.argmax(np.r_[layered.is_core(vs[:, 0]), True]))

    def within(first: int, stop: int) -> Start:
        def start(at: np.ndarray) -> np.ndarray:
            layer = np.clip(np.searchsorted(depth, at, "right") - 1, first, stop - 1)
            place = np.clip(at, depth[first], depth[stop]) + earth.depth[0]
            density, vpv, vph, vsv, vsh, _, q_mu, _ = layered.values_at(earth, place, layer).T
            return np.array([density.T, np.sqrt((vpv**2 + vph**2) / 2).T, vsv.T, vsh.T, q_mu.T])

        return start

    def mantle(at: np.ndarray) -> np.ndarray:
        """A half-space gives way to ak135."""
        own, top = within(moho, end)(at), depth[end - 1]
        if layered.is_flat(earth) or end == len(vs) == moho + 1:
            own[:4] += (_mantle(at) - own)[:4] * (1 - np.exp(-np.maximum(at - top, 0) / 100))
        return own

    units = []
    for first, stop in pairwise([*tops, moho if has_moho else end]):
        is_last = first == tops[-1]
        name = "crust" if is_last else "sediments" if has_moho else "layer"
        rules = Rules(name, thickness_spread=12 if is_last else None).over(_STATED)
        thickness = None if is_last and not has_moho else (depth[stop] - depth[first]) * ones
        units.append(Unit(rules, within(first, stop), thickness))
    return Unit(_WATER, _sea, depth[solid] * ones), units + [Unit(_MANTLE, mantle)] * bool(has_moho)
