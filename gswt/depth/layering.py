"""Cutting units into thin layers, and the Gaussian prior on those layers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gswt.depth.local_curves import LocalCurves
from gswt.depth.parameterization import leading_patterns
from gswt.depth.reach import Reach
from gswt.depth.rules import Prior, Rules
from gswt.depth.units import Unit
from gswt.errors import InputError

_LAYER_STEP = 0.14  # in the logarithm of depth plus the offset
_CORRELATION = 3.0  # a factor in that depth
_ANISOTROPY_SHARE = 0.5  # of the spread of vs
_KEPT_VARIANCE = 0.98
_SLOWEST, _FASTEST_CRUST, _FASTEST_ROCK = 0.02, 4.3, 4.8  # km/s
_MANTLE_RANGE = 0.8, 1.13  # times the start
_FLAT_KM = 10.0  # the longest wavelength at which curvature is left out: it is under 0.05 %
_VS30_KM = 0.06
_MOST_LAYERS = 200
_DRY_KM, _SOIL_VS = 0.1, 1.5  # beneath this depth dry soil is rare, and above this vs it is rock


@dataclass(frozen=True, eq=False)
class Layering:
    """What all points share."""

    rules: tuple[Rules, ...]  # of each unit
    unit: np.ndarray  # [layer]
    share: np.ndarray  # [layer]: of its unit's thickness
    # The changes of logarithms [layer or unit, unknown] for a change of the unknowns.
    speed: np.ndarray
    radial: np.ndarray
    ratio: np.ndarray  # vp over what its relation gives
    dryness: np.ndarray  # not a logarithm: 0 is wet and 1 dry. It starts one spread from 0
    stretch: np.ndarray
    held: np.ndarray  # [unknown]
    spherical: bool
    reference_period: float
    shown: float  # km: the depth of the result
    has_vs30: bool  # whether the waves are short enough to see the top 30 m

    @property
    def by_layer(self) -> tuple[np.ndarray, ...]:
        return self.speed, self.radial, self.ratio, self.dryness

    def named(self, name: str) -> np.ndarray:
        """Which layers are of units with that name."""
        return np.array([rules.name == name for rules in self.rules])[self.unit]


@dataclass(frozen=True, eq=False)
class Starts:
    """What each point has for itself."""

    thickness: np.ndarray  # [point, unit]
    materials: np.ndarray  # [point, (density, vp, vsv, vsh, Q), layer]
    bounds: np.ndarray  # [point, (least, most), layer], of vs
    senses_moho: np.ndarray

    def __getitem__(self, points: Any) -> "Starts":
        return Starts(*(array[points] for array in vars(self).values()))


class _Cut(NamedTuple):
    """One unit's layers."""

    share: np.ndarray
    materials: np.ndarray  # [property, point, layer]
    bounds: np.ndarray
    roots: tuple[np.ndarray, ...]  # of the priors of vs, anisotropy, vp and dryness


def layered(
    units: list[Unit], reach: Reach, prior: Prior, curves: LocalCurves, reference_period: float
) -> tuple[Layering, Starts]:
    count, names = len(curves), [unit.rules.name for unit in units]
    upper = np.array([unit.thickness for unit in units[:-1]]).reshape(-1, count).T
    # All points share layers in proportion, which suit the usual thickness of each unit.
    usual = np.array([np.median(column[column > 0]) for column in upper.T])
    tops = np.r_[0, np.cumsum(usual * [name != "water" for name in names[:-1]])]
    shown = prior.bottom or max(reach.shown, 1.25 * np.median(upper.sum(axis=1)))
    sizes = np.r_[usual, max(reach.modelled, shown, 1.5 * tops[-1]) - tops[-1]]
    thickness = np.column_stack([upper, np.full(count, sizes[-1])])
    own_tops = np.cumsum(thickness, axis=1) - thickness
    spherical = reach.longest > _FLAT_KM if prior.spherical is None else prior.spherical
    has_vs30 = reach.shortest < _VS30_KM
    is_vp_given = any(rules.vp_vs for rules in (prior.everywhere, prior.crust, *prior.layers))
    may_be_dry = has_vs30 and "water" not in names and not is_vp_given

    def cut(index: int) -> _Cut:
        unit, rules, top, size = units[index], units[index].rules, tops[index], sizes[index]
        is_sloping = rules.smooth or (rules.vs and rules.vs[0] != rules.vs[1])
        first, last = np.log(top + reach.offset + np.array([0, size]))
        layers = max(2, round((last - first) / _LAYER_STEP))
        # Flattening takes each layer at its middle, so on a sphere even uniform ones are thin.
        layers = layers if is_sloping or (spherical and rules.name != "water") else 1
        edges = (np.exp(np.linspace(first, last, layers + 1)) - reach.offset - top) / size
        middle = (edges[1:] + edges[:-1]) / 2
        taken = middle
        if unit.is_estimate and not rules.smooth:
            taken = 0 * middle + min(0.5, max(top, reach.offset) / size)
        start = unit.start(own_tops[:, index, None] + taken * thickness[:, index, None])
        bounds = _bounded(unit, start, middle, "mantle" in names)
        depth = top + taken * size
        place = np.log(depth + reach.offset)
        roots = (
            _root(rules, _spread(rules, depth), place, is_vs=True),
            _root(rules, _anisotropy_spread(rules, depth) * (len(curves.waves) > 1), place),
            _root(rules, _ratio_spread(rules, start) * ("R" in curves.waves), place),
            _dryness_root(rules, start, depth) if may_be_dry else np.zeros((layers, 0)),
        )
        return _Cut(np.diff(edges), start, bounds, roots)

    cuts = list(map(cut, range(len(units))))
    unit_of = np.repeat(range(len(units)), [len(one.share) for one in cuts])
    if len(unit_of) > _MOST_LAYERS:
        raise InputError(f"That is over {_MOST_LAYERS} thin layers. Give fewer in the prior.")
    speed, radial, ratio, dryness, stretch = _changes(units, cuts)
    # Velocities can hardly tell vp from vs, so vp leaves its relation only for H/V, or if asked.
    is_asked = np.array([bool(unit.rules.vp_spread) for unit in units])[unit_of]
    held = ratio[~is_asked].any(axis=0) & ~curves.is_ratio.any()
    if held.all():
        raise InputError("The prior fixes everything, so nothing is left to fit. Give a spread.")
    layering = Layering(
        rules=tuple(unit.rules for unit in units),
        unit=unit_of,
        share=np.concatenate([one.share for one in cuts]),
        speed=speed,
        radial=radial,
        ratio=ratio,
        dryness=dryness,
        stretch=stretch,
        held=held,
        spherical=spherical,
        reference_period=reference_period,
        shown=shown,
        has_vs30=has_vs30,
    )
    moho = own_tops[:, names.index("mantle") if "mantle" in names else 0]
    is_guess = not prior.moho and any(u.is_estimate and u.rules.name == "crust" for u in units)
    materials = np.concatenate([one.materials for one in cuts], axis=-1).swapaxes(0, 1)
    bounds = np.concatenate([one.bounds for one in cuts], axis=-1).swapaxes(0, 1)
    return layering, Starts(thickness, materials, bounds, reach.senses(moho) | (not is_guess))


def _changes(units: list[Unit], cuts: list[_Cut]) -> list[np.ndarray]:
    """Of each field by layer, and of thickness by unit. Each has its own unknowns."""
    stretch = np.diag([*((unit.rules.thickness_spread or 0) / 100 for unit in units[:-1]), 0])
    roots = [one.roots[field] for field in range(4) for one in cuts]
    whole = _block_diagonal([*roots, stretch[:, stretch.any(axis=0)]])
    return np.split(whole, sum(len(one.share) for one in cuts) * np.arange(1, 5))


def _bounded(unit: Unit, start: np.ndarray, middle: np.ndarray, has_mantle: bool) -> np.ndarray:
    """The bounds [2, point, layer] of vs. It puts the user's vs and Q into the `start`."""
    rules, vs = unit.rules, start[2].copy()
    if rules.q is not None:
        start[4] = rules.q
    if rules.name == "water":
        return np.array([0 * vs + 1e-3, 0 * vs + 1])
    if rules.vs:
        vs = 0 * vs + np.interp(middle, (0, 1), rules.vs)
    if rules.vs_bounds:
        low, high = (0 * vs + bound for bound in rules.vs_bounds)
    elif rules.name == "mantle":
        low, high = (vs * factor for factor in _MANTLE_RANGE)
    else:
        low, high = 0 * vs + _SLOWEST, 0 * vs + (_FASTEST_CRUST if has_mantle else _FASTEST_ROCK)
        if rules.vs or not unit.is_estimate:
            high = np.maximum(high, 1.1 * np.maximum(vs, start[3] * vs / start[2]))
    if not rules.vs:
        margin = np.minimum((high / low) ** 0.25, 1.05)
        vs = np.clip(vs, low * margin, high / margin)
    start[1:4] *= vs / start[2]
    return np.array([low, high])


def _spread(rules: Rules, depth: np.ndarray) -> np.ndarray:
    """Of ln vs. Near the surface anything from soil to rock may lie; deeper, rock is much alike."""
    if rules.vs_spread is not None:
        return 0 * depth + rules.vs_spread / 100
    if rules.name == "mantle":
        return np.interp(depth, (200, 400), (0.05, 0.025))
    if rules.vs_bounds and not rules.smooth:
        return 0 * depth + np.log(rules.vs_bounds[1] / rules.vs_bounds[0]) / 4
    return 0.08 + 0.27 * np.exp(-depth / 4)


def _anisotropy_spread(rules: Rules, depth: np.ndarray) -> np.ndarray:
    if rules.anisotropy_spread is not None:
        return 0 * depth + rules.anisotropy_spread / 100
    return _ANISOTROPY_SHARE * _spread(Rules(rules.name), depth) * (rules.vs_spread != 0)


def _ratio_spread(rules: Rules, start: np.ndarray) -> np.ndarray:
    """Of ln vp about its relation. It is looser in sediments than in rock."""
    vs = np.median(start[2], axis=0)
    if rules.vp_spread is not None:
        return 0 * vs + rules.vp_spread / 100
    return rules.guesses_vp * np.interp(vs, (0.3, 1.5, 3.0), (0.5, 0.12, 0.03))


def _dryness_root(rules: Rules, start: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Brocher's vp is that of wet ground. Soil is as likely dry, so each is one spread away."""
    spread = 0.5 / (1 + (depth / _DRY_KM) ** 2) * (np.median(start[2], axis=0) < _SOIL_VS)
    return spread[:, None] if rules.guesses_vp and spread.any() else np.zeros((len(depth), 0))


def _root(rules: Rules, spread: np.ndarray, place: np.ndarray, is_vs: bool = False) -> np.ndarray:
    """[layer, unknown], whose outer product is the prior covariance.

    For vs it is exponential. That lets the Earth have steps, so errors allow for them, though the
    best fit is smooth. What the data see less well has only the broad patterns of a smoother one.
    """
    if not spread.any():
        return np.zeros((len(spread), 0))
    if not rules.smooth:
        return np.full((len(spread), 1), spread.mean())
    apart = np.abs(place - place[:, None]) / np.log(rules.correlation or _CORRELATION)
    if is_vs:
        return spread[:, None] * np.linalg.cholesky(np.exp(-apart))
    apart *= np.sqrt(3)
    return spread[:, None] * leading_patterns((1 + apart) * np.exp(-apart), _KEPT_VARIANCE)


def _block_diagonal(blocks: list[np.ndarray]) -> np.ndarray:
    whole, (row, column) = np.zeros(np.sum([block.shape for block in blocks], axis=0)), (0, 0)
    for block in blocks:
        whole[row : (row := row + len(block)), column : (column := column + block.shape[1])] = block
    return whole
