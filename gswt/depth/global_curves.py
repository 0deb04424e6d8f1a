"""The curves of the global profiles, by the spectral elements, with their derivatives."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from gswt import lanes
from gswt.depth.global_profiles import UNKNOWNS, Profiles
from gswt.depth.local_curves import LocalCurves
from gswt.earth.prem import COARSE_KM, prem_earth
from gswt.earth.reference import in_band, prem
from gswt.normal_modes.chunks import compiled_chunk, layers_of, padded, solve_all
from gswt.normal_modes.dispersion import (
    Dispersion,
    component_count,
    find_dispersion,
    packet_velocity,
)
from gswt_kernels.mode_search import Discretization
from gswt_kernels.radial import Layers
from gswt_kernels.sphere import Array, namespace

_NUDGE = 1e-6


def slopes(function: Callable[[Array], Array], unknowns: Array) -> Array:
    """Derivatives [..., unknown] of a cheap function of unknowns[point, unknown]."""
    nudged = unknowns + _NUDGE * np.eye(UNKNOWNS + 1, UNKNOWNS)[:, None]
    if namespace(unknowns) is np:
        values = np.stack(list(map(function, nudged)), -1)
    else:
        values = jax.vmap(function, out_axes=-1)(nudged)
    return (values[..., :-1] - values[..., -1:]) / _NUDGE


def _side_by_side(depth: Array, speeds: Array) -> Array:
    """Depths [model, interface] and the four velocities [model, layer, end, 4], on one axis."""
    return namespace(depth).hstack([depth, speeds.reshape(len(speeds), -1)])


@cache
def _gravity_factors(wave: str, listed: tuple[float, ...]) -> np.ndarray:
    """What the potential's perturbation, which the quick solver leaves out, does to PREM."""
    standard, periods = prem(wave), np.array(listed)
    factors = np.ones((2, len(periods)))
    known = in_band(periods, standard.band) & (periods > 60)  # below that it is under 0.001 %
    if wave == "R" and known.any():
        full = 1 / np.array([standard.slowness(periods[known], k) for k in ("phase", "group")])
        found = find_dispersion(prem_earth(COARSE_KM), periods[known], "R", 0, "cowling")
        factors[:, known] = full / _observable(found)
    return factors


def _observable(found: Dispersion) -> np.ndarray:
    """[..., (phase, group), period], as they would be measured."""
    return namespace(found.q).stack([found.phase_velocity, packet_velocity(found)], -2)


@lanes.host_or_device
def trial_layers(profiles: Profiles, unknowns: Array) -> tuple[Layers, Array]:
    """For the mode solver, with the derivatives [point, value, unknown] of what can change."""

    def changing(nudged: Array) -> Array:
        earth = profiles.earths(nudged)
        moving = profiles.mantle.stop
        speeds = [speed[:, :moving] for speed in (earth.vpv, earth.vph, earth.vsv, earth.vsh)]
        return _side_by_side(earth.depth[:, : moving + 1], namespace(nudged).stack(speeds, -1))

    return padded(layers_of(profiles.earths(unknowns), "cowling")[0]), slopes(changing, unknowns)


@partial(lanes.host_or_device, static_argnames="moving")
def by_unknowns(found: Any, of_layers: Array, point: Array, moving: int) -> tuple[Array, ...]:
    """From a chunk of modes: the status, the curves [mode, kind] and their derivatives."""
    xp = namespace(of_layers)
    status, c, u, quality, *kernels = map(xp.asarray, found)
    both = [
        _side_by_side(by_depth[:, : moving + 1], by_values[:, :moving, :, 1:5])
        for by_depth, by_values in zip(kernels[:2], kernels[2:], strict=True)
    ]
    return status, _observable(Dispersion(c, u, quality)).T, xp.stack(both, 1) @ of_layers[point]


class ModePredictor:
    """A `Predictor` of the fundamental mode's phase and group velocities."""

    def __init__(self, profiles: Profiles, curves: LocalCurves) -> None:
        self._profiles, self._prior = lanes.copies(profiles)(), profiles.prior_root()
        waves, periods = curves.column("wave"), curves.column("period")
        is_group = curves.column("kind") == "group"
        self._waves, self._which, done = [], np.zeros(len(waves), int), 0
        for wave in curves.waves:
            own = waves == wave
            distinct, index = np.unique(periods[own], return_inverse=True)
            guess, phase = np.full((len(curves), len(distinct)), np.inf), own & ~is_group
            guess[:, index[~is_group[own]]] = np.nan_to_num(curves.values[:, phase], nan=np.inf)
            self._waves.append((wave, distinct, _gravity_factors(wave, tuple(distinct)), guess))
            self._which[own] = done + index + len(distinct) * is_group[own]
            done += 2 * len(distinct)

    def __call__(
        self, points: np.ndarray, z: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        profiles = lanes.rows_of(self._profiles, points)
        layers, of_layers = trial_layers(profiles, z @ self._prior.T)
        held = lanes.copies(of_layers)

        def finish(found: Any, point: np.ndarray) -> tuple[Array, ...]:
            return by_unknowns(found, held(), point, profiles.mantle.stop)

        values, derivatives = [], []
        for wave, periods, factors, guess in self._waves:
            point, omega = (
                np.arange(count).repeat(len(periods)),
                np.tile(2 * np.pi / periods, count),
            )
            given = [omega, np.zeros(len(omega), np.int32), omega / guess[points[:count]].ravel()]
            sizes = Discretization(component_count(wave, "cowling", flat=False), 0)
            program = partial(compiled_chunk, kernels=True)
            _, curves, slope = solve_all(program, layers, point, given, sizes, finish)
            values.append(
                (factors * curves.reshape(count, -1, 2).swapaxes(1, 2)).reshape(count, -1)
            )
            derivatives += list(np.moveaxis(slope.reshape(count, -1, 2, UNKNOWNS), 2, 0))
        by_z = np.concatenate(derivatives, axis=1)[:, self._which] @ self._prior
        return np.hstack(values)[:, self._which], by_z
