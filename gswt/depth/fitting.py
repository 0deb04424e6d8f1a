"""Fitting dispersion curves at many points at once, by damped Gauss-Newton steps.

The unknowns are m = L z with z of unit prior variance, and each point minimises χ² + |z|².
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from gswt import lanes
from gswt.depth.profiles import UNKNOWNS, Profiles
from gswt.earth.prem import COARSE_KM, prem_earth
from gswt.earth.reference import in_band, prem
from gswt.normal_modes.dispersion import (
    Dispersion,
    compiled_chunk,
    component_count,
    find_dispersion,
    layers_of,
    packet_velocity,
    padded,
    solve_all,
)
from gswt_kernels.mode_search import Discretization
from gswt_kernels.radial import Layers
from gswt_kernels.sphere import Array, namespace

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


class Fitted(NamedTuple):
    unknowns: np.ndarray  # [point, unknown]
    root: np.ndarray  # [point, unknown, unknown], whose outer product is the posterior covariance
    chi2: np.ndarray  # per datum
    misfit: np.ndarray  # rms, in per cent
    converged: np.ndarray


class Progress(NamedTuple):
    """Each point's best fit so far, and the step to try from it."""

    z: Array
    cost: Array
    residual: Array
    root: Array  # of z's posterior covariance
    converged: Array
    step: Array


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


class Predictor:
    def __init__(self, curves: Sequence[Curves]) -> None:
        self._curves = [(c.wave, c.periods, _gravity_factors(c)) for c in curves]

    def __call__(
        self, profiles: Profiles, unknowns: np.ndarray, guesses: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """All curves side by side [point, datum], and their derivatives [point, datum, unknown].

        They are of the first points, as many as have guesses. Any others only fill a batch.
        """
        layers, of_layers = trial_layers(profiles, unknowns)
        held, count = lanes.copies(of_layers), len(guesses[0])

        def finish(found: Any, point: np.ndarray) -> tuple[Array, ...]:
            return by_unknowns(found, held(), point, profiles.mantle.stop)

        values, derivatives = [], []
        for (wave, periods, factors), guess in zip(self._curves, guesses, strict=True):
            point, omega = (
                np.arange(count).repeat(len(periods)),
                np.tile(2 * np.pi / periods, count),
            )
            given = [omega, np.zeros(len(omega), np.int32), omega / guess.ravel()]
            sizes = Discretization(component_count(wave, "cowling", flat=False), 0)
            program = partial(compiled_chunk, kernels=True)
            _, curves, slope = solve_all(program, layers, point, given, sizes, finish)
            values.append(
                (factors * curves.reshape(count, -1, 2).swapaxes(1, 2)).reshape(count, -1)
            )
            derivatives += list(np.moveaxis(slope.reshape(count, -1, 2, UNKNOWNS), 2, 0))
        return np.hstack(values), np.concatenate(derivatives, axis=1)


def _inverse_root(normal: Array) -> Array:
    """R with R Rᵀ = normal⁻¹, by elimination: a lane may not call LAPACK."""
    xp, size = namespace(normal), normal.shape[-1]
    rest = xp.concatenate([normal, xp.broadcast_to(np.eye(size), normal.shape)], axis=-1)
    columns = []
    for left in range(size - 1, -1, -1):
        row = rest[:, 0, 1:] / xp.sqrt(rest[:, 0, :1])
        rest = rest[:, 1:, 1:] - row[:, :left, None] * row[:, None]
        columns.append(row[:, left:])
    return xp.stack(columns, axis=-1)


@lanes.host_or_device
def stepped(
    best: Progress, excess: Array, derivatives: Array, error: Array, prior: Array
) -> Progress:
    """From the data's `excess` over the curves at the end of the step that was tried."""
    xp, trial = namespace(excess), best.z + best.step
    cost = xp.sum((excess / error) ** 2, axis=1) + xp.sum(trial**2, axis=1)
    design = derivatives @ prior / error[:, :, None]
    root = _inverse_root(design.swapaxes(1, 2) @ design + np.eye(UNKNOWNS))
    pull = xp.einsum("pdu,pd->pu", design, excess / error) - trial
    full = (root @ (root.swapaxes(1, 2) @ pull[..., None]))[..., 0]
    step = full / xp.maximum(1, xp.abs(full).max(axis=1, keepdims=True) / _LONGEST_STEP)
    moved = Progress(trial, cost, excess, root, xp.sum(full * pull, axis=1) < _SETTLED, step)
    better = cost < best.cost  # false for NaN, where the solver failed
    stayed = best._replace(step=best.step / 3)
    return jax.tree.map(lambda new, old: xp.where(better, new.T, old.T).T, moved, stayed)


def fit(profiles: Profiles, curves: Sequence[Curves], predictor: Predictor) -> Fitted:
    count, prior = len(profiles), profiles.prior_root()
    observed = np.hstack([c.observed.reshape(count, -1) for c in curves])
    error = np.hstack([c.error.reshape(count, -1) for c in curves])
    z, step = np.zeros((2, count, UNKNOWNS))
    cost, residual = np.full(count, np.inf), np.full(observed.shape, np.nan)
    root, converged = np.tile(np.eye(UNKNOWNS), (count, 1, 1)), np.zeros(count, bool)
    best, active = Progress(z, cost, residual, root, converged, step), np.arange(count)
    held = lanes.copies(profiles)()
    for _ in range(MOST_ITERATIONS):
        # On a device the points that are left are repeated, so that each step has the same shape.
        repeated = np.arange(len(active) if lanes.on_host() else count) % len(active)
        rows, guesses = active[repeated], [c.observed[active, 0] for c in curves]
        now = Progress(*(array[rows] for array in best))
        found = predictor(lanes.rows_of(held, rows), (now.z + now.step) @ prior.T, guesses)
        predicted, derivatives = (array[repeated] for array in found)
        now = stepped(now, observed[rows] - predicted, derivatives, error[rows], prior)
        for array, new in zip(best, jax.device_get(now), strict=True):
            array[active] = new[: len(active)]
        if not len(active := active[~converged[active] & np.isfinite(cost[active])]):
            break
    used = np.isfinite(error)
    return Fitted(
        z @ prior.T,
        prior @ root,
        np.mean((residual / error) ** 2, axis=1, where=used),
        100 * np.sqrt(np.mean((residual / observed) ** 2, axis=1, where=used)),
        converged,
    )
