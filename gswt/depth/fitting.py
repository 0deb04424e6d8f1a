"""Fitting curves at many points at once, by the steps of Levenberg and Marquardt.

The unknowns z have unit prior variance, and each point minimises χ² + |z - centre|².
"""

from typing import NamedTuple

import jax
import numpy as np

from gswt import lanes
from gswt.depth.parameterization import Predictor
from gswt_kernels.elimination import solve_dense
from gswt_kernels.sphere import Array, namespace

MOST_ITERATIONS = 100
_SETTLED = 0.05  # of χ² + |z|² left to gain: a fifth of a standard deviation
_STALLED = 8  # steps that gain under twice that between them, as at a kink in the curves
_LONGEST_STEP = 3.0  # prior standard deviations


class Target(NamedTuple):
    observed: Array  # [point, datum]
    error: Array  # infinite where there is no datum
    centre: Array  # [point, unknown]
    free: Array  # the same: 0 where an unknown stays at its centre, and else 1


class Trial(NamedTuple):
    z: Array
    predicted: Array
    derivatives: Array  # [point, datum, unknown]


class Progress(NamedTuple):
    """Each point's best fit so far, and the step to try from it."""

    best: Trial
    cost: Array
    converged: Array
    damping: Array
    step: Array
    gain: Array  # that the step would bring if the curves were linear


def _solved(matrix: Array, b: Array) -> Array:
    """A lane may not call LAPACK."""
    if namespace(b) is np:
        return np.linalg.solve(matrix, b[..., None])[..., 0]
    return jax.vmap(solve_dense)(matrix, b)


def _weighted(trial: Trial, target: Target) -> tuple[Array, Array]:
    """The residuals and their derivatives, over the errors."""
    xp, used = namespace(trial.z), target.error < np.inf
    excess = xp.where(used, target.observed - trial.predicted, 0) / target.error
    return excess, xp.where(used[..., None], trial.derivatives, 0) / target.error[..., None]


@lanes.host_or_device
def stepped(now: Progress, trial: Trial, target: Target, caution: float) -> Progress:
    """After the `trial` at the end of the step."""
    xp, used = namespace(trial.z), target.error < np.inf
    cost = cost_of(trial, target)
    better = cost < now.cost  # false for NaN, where the solver failed
    best = jax.tree.map(lambda new, old: xp.where(better, new.T, old.T).T, trial, now.best)
    is_first, cost = now.cost == np.inf, xp.where(better, cost, now.cost)
    # Nielsen's rule: the damping falls as far as the gain came up to what was expected.
    share = xp.where(better & ~is_first, now.cost - xp.where(better, cost, 0), 0) / now.gain
    damping = now.damping * xp.maximum(0.1, 1 - (2 * xp.minimum(share, 1) - 1) ** 3)
    damping = xp.where(share > 0.25, damping, xp.where(better, 2, 4) * (now.damping + 1))
    damping = xp.where(is_first, xp.where(better, caution * cost / used.sum(axis=1), 0), damping)

    excess, design = _weighted(best, target)
    design, unit = design * target.free[:, None], np.eye(design.shape[-1])
    normal = design.swapaxes(1, 2) @ design + unit
    pull = (excess[:, None] @ design)[:, 0] - (best.z - target.centre)
    left = xp.sum(pull * _solved(normal, pull), axis=1)
    step = _solved(normal + damping[:, None, None] * unit, pull)
    step /= xp.maximum(1, xp.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
    gain = xp.sum(step * (2 * pull - (normal @ step[..., None])[..., 0]), axis=1)
    converged = left < _SETTLED
    return Progress(best, cost, converged & (cost < np.inf), damping, step, gain + 1e-300)


def fit(
    predict: Predictor,
    points: np.ndarray,
    target: Target,
    caution: float = 0.0,
    first: Trial | np.ndarray | None = None,
) -> tuple[Trial, np.ndarray]:
    """The best fit to each row of `target`, and whether it converged.

    `points` says which of the predictor's profiles each row is of. A fit goes on from `first`,
    which is unknowns or a trial that has been made already.
    """
    first = target.centre if first is None else first
    count, z = len(points), np.array(first.z if isinstance(first, Trial) else first)
    nothing = np.zeros(target.observed.shape), np.zeros((*target.observed.shape, z.shape[1]))
    cost, converged = np.full(count, np.inf), np.zeros(count, bool)
    now = Progress(Trial(z, *nothing), cost, converged, np.zeros(count), 0 * z, np.ones(count))
    active, costs = np.arange(count), [cost.copy()] * _STALLED
    for iteration in range(MOST_ITERATIONS):
        # On a device the points that are left are repeated, so that each step has the same shape.
        repeated = np.arange(len(active) if lanes.on_host() else count) % len(active)
        some, wanted = lanes.picked((now, target), active[repeated])
        if iteration or not isinstance(first, Trial):
            moved = some.best.z + some.step
            found = predict(points[active[repeated]], moved, len(active))
            trial = Trial(moved, *(found if lanes.on_host() else lanes.picked(found, repeated)))
        else:
            trial = first
        some = jax.device_get(stepped(some, trial, wanted, caution))
        for array, new in zip(jax.tree.leaves(now), jax.tree.leaves(some), strict=True):
            array[active] = new[: len(active)]
        costs = [*costs, cost.copy()]
        converged |= np.isfinite(cost) & (costs.pop(0) < cost + 2 * _SETTLED)
        if not len(active := active[~converged[active] & np.isfinite(cost[active])]):
            break
    now.best.predicted[~np.isfinite(cost)] = np.nan
    return now.best, converged


def cost_of(trial: Trial, target: Target) -> Array:
    """χ² + |z - centre|²."""
    xp = namespace(trial.z)
    excess = xp.where(target.error < np.inf, target.observed - trial.predicted, 0) / target.error
    return xp.sum(excess**2, axis=1) + xp.sum((trial.z - target.centre) ** 2, axis=1)


def posterior_root(best: Trial, target: Target) -> np.ndarray:
    """[point, unknown, unknown], whose outer product is the linearised posterior's covariance.

    It is lower triangular, so its leading block does the same for the leading unknowns.
    """
    design = np.nan_to_num(_weighted(best, target)[1])
    normal = design.swapaxes(1, 2) @ design + np.eye(design.shape[-1])
    return np.linalg.inv(np.linalg.cholesky(normal[:, ::-1, ::-1])).swapaxes(1, 2)[:, ::-1, ::-1]
