"""How well a setting predicts the earthquakes or stations that it was fitted without.

A loss is an array, with an entry for each group of them, so that two settings can be compared group
by group: the groups' scatter tells a real gain from luck.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from gswt.inversion.error_fit import ErrorFit
from gswt.inversion.problem import Problem
from gswt.measurements.robust import robust_spread
from gswt.regularization.penalty import Damping

# Enough to tell a tie. Few data leave holes that only the damping fills, and those settle last.
_TOLERANCE, _TOLERANCE_OF_FEW = 3e-4, 1e-4
_GROUPS = 200
# Student's loss is the square for small residuals, and is hardly moved by a skipped cycle.
_FREEDOM = 4
_OWN_ERROR = 0.2  # the share of a model's own squared error that smoothness may add to it
_WIDEST_TIE = 0.01  # of the loss: a larger cost is not paid for smoothness, even if it may be luck


class _HeldRows(NamedTuple):
    """Each time that a fold holds a row out."""

    fold: np.ndarray
    row: np.ndarray
    group: np.ndarray
    share: np.ndarray  # of the loss


class HeldOut:
    """It remembers each trial in `known`, and calls `keep` after each."""

    def __init__(self, known: dict[str, Any], keep: Callable[[], None]) -> None:
        self._known, self._keep = known, keep
        self._solutions: dict[tuple[float, float], Array] = {}  # by the logs of their dampings
        self._sigma: Any = None
        self._held: _HeldRows | None = None
        self.trials: list[dict[str, float]] = []

    @property
    def tie(self) -> float:
        """The share of the loss within which settings predict alike: its standard error.
        It is known once a setting has been tried."""
        first = np.array(next(iter(self._known["losses"].values()))[0])
        error = _standard_error(first, np.array(self._known["shares"]))
        return min(error / (first.sum() or 1), _WIDEST_TIE)

    def price_of_smoothness(self, fit: ErrorFit, loss: np.ndarray) -> float:
        """The tie, unless it would add much to the model's own error.

        With very many data, nearly all of the loss is noise that no model could predict. The
        model's part is about half of what the loss falls by when the held-out rows are fitted too.
        """
        own = (1 - self._scored(fit.problem, fit.residual).sum() / (loss.sum() or 1)) / 2
        return float(np.clip(_OWN_ERROR * own, 0, self.tie))

    def is_better(self, loss: np.ndarray, other: np.ndarray, standard_errors: float) -> bool:
        error = _standard_error(other - loss, np.array(self._known["shares"]))
        return bool(np.sum(other - loss) > standard_errors * error)

    def loss(self, fit: ErrorFit, damping: Damping, stage: int) -> np.ndarray:
        """`stage` tells apart error fits of the same keywords."""
        errors, losses = fit.problem.recipe.errors, self._known.setdefault("losses", {})
        setting = {"damping": damping.isotropic, "anisotropy_damping": damping.anisotropy}
        setting |= {"station_terms": errors.station_terms, "route_terms": errors.route_terms}
        if self._sigma is None:  # every trial is measured with the errors of the first
            self._sigma = fit.problem.weights.sigma
        if (key := " ".join(f"{v:.6g}" for v in (stage, *setting.values()))) not in losses:
            losses[key] = self._tried(fit, damping)
            self._keep()
        loss, chi2 = losses[key]
        trial = setting | {"held_out_chi2": chi2, "held_out_loss": sum(loss)}
        self.trials += [trial] * (trial not in self.trials)
        return np.array(loss)

    def _tried(self, fit: ErrorFit, damping: Damping) -> tuple[list[float], float]:
        problem, equations = fit.problem, fit.problem.equations
        folds = equations.held_out_folds()
        systems = equations.systems([damping._replace(held_out=fold) for fold in folds])
        place = math.log(damping.isotropic), math.log(damping.isotropic * damping.anisotropy)
        nearest = min(self._solutions, key=partial(math.dist, place), default=place)
        tolerance = _TOLERANCE if len(folds) == 1 else _TOLERANCE_OF_FEW
        x = fit.solver.rough_solution(
            systems, fit.prepared, self._solutions.get(nearest), tolerance
        )
        self._solutions[place] = x
        residuals, held = problem.delays_less(jax.device_get(x)), self._held_rows(problem)
        if statics := equations.elimination:
            residuals = np.array(list(map(statics.unexplained, residuals, folds)))
        misfit = problem.weight[held.row] @ residuals[held.fold, held.row] ** 2
        chi2 = float(misfit / problem.weights.redundancy[held.row].sum())
        return self._scored(problem, residuals).tolist(), chi2

    def _held_rows(self, problem: Problem) -> _HeldRows:
        if not self._held:
            folds, path = problem.equations.held_out_folds(), problem.data.path
            member = np.array([problem.folds.held_member(fold) for fold in folds])
            group = np.zeros_like(member)
            group[member >= 0] = np.unique(member[member >= 0], return_inverse=True)[1] % _GROUPS
            fold, row = np.nonzero((member >= 0)[:, path])
            weight = problem.weights.redundancy[row]
            self._held = _HeldRows(fold, row, group[fold, path[row]], weight / weight.sum())
        return self._held

    def _scored(self, problem: Problem, residuals: np.ndarray) -> np.ndarray:
        """From residuals[fold, row], or those of one fit for every fold."""
        held = self._held_rows(problem)
        residuals = np.broadcast_to(
            residuals, (len(problem.equations.held_out_folds()), len(self._sigma))
        )
        scaled = residuals[held.fold, held.row] / self._sigma[held.row]
        observable = problem.data.observable[held.row]
        if "spread" not in self._known:

            def spread(index: int) -> float:
                if not len(own := scaled[observable == index]):
                    own = (residuals / self._sigma)[:, problem.data.observable == index].ravel()
                return robust_spread(own) + 1e-12

            self._known["spread"] = list(map(spread, range(len(problem.data.observables))))
        squares = (scaled / np.array(self._known["spread"])[observable]) ** 2
        self._known.setdefault("shares", np.bincount(held.group, held.share).tolist())
        return np.bincount(held.group, held.share * (_FREEDOM + 1) * np.log1p(squares / _FREEDOM))


def _standard_error(totals: np.ndarray, shares: np.ndarray) -> float:
    """Of the sum over groups that hold unequal shares of the rows."""
    scatter = totals - shares * totals.sum()
    return float(np.sqrt(scatter @ scatter / max(1 - shares @ shares, 1e-12)))
