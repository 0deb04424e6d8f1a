"""How well a setting predicts the earthquakes or stations that it was fitted without.

A loss is an array, with an entry for each group of them, so that two settings can be compared group
by group: the groups' scatter tells a real gain from luck.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gswt import team
from gswt.inversion.error_fit import ErrorFit
from gswt.inversion.problem import Problem
from gswt.measurements.columns import Column, where
from gswt.measurements.robust import robust_spread
from gswt.regularization.penalty import Damping

# Enough to tell a tie. Few data leave holes that only the damping fills, and those settle last.
_TOLERANCE, _TOLERANCE_OF_FEW = 3e-4, 1e-4
_GROUPS = 200
# Student's loss is the square for small residuals, and is hardly moved by a skipped cycle.
_FREEDOM = 4
_OWN_ERROR = 0.2  # the share of a model's own squared error that smoothness may add to it
_WIDEST_TIE = 0.01  # of the loss: a larger cost is not paid for smoothness, even if it may be luck


class HeldOut:
    """It remembers each trial in `known`, and calls `keep` after each."""

    def __init__(self, known: dict[str, Any], keep: Callable[[], None]) -> None:
        self._known, self._keep = known, keep
        self._solutions: dict[tuple[float, float], np.ndarray] = {}  # by the logs of their dampings
        self._sigma: Any = None
        self._groups: list[Column] = []  # for each fold: of a row, or -1 if it is not held out
        self._n_groups, self._count = 0, 0.0  # and what the held-out rows count for
        self.trials: list[dict[str, float]] = []

    @property
    def tie(self) -> float:
        """The share of the loss within which settings predict alike: its standard error.
        It is known once a setting has been tried."""
        first = np.array(next(iter(self._known["losses"].values()))[0])
        error = _standard_error(first, np.array(self._known["shares"]))
        return team.agreed(min(error / (first.sum() or 1), _WIDEST_TIE))

    def price_of_smoothness(self, fit: ErrorFit, loss: np.ndarray) -> float:
        """The tie, unless it would add much to the model's own error.

        With very many data, nearly all of the loss is noise that no model could predict. The
        model's part is about half of what the loss falls by when the held-out rows are fitted too.
        """
        fitted = [fit.residual] * len(fit.problem.equations.held_out_folds())
        own = (1 - self._scored(fit.problem, fitted).sum() / (loss.sum() or 1)) / 2
        return float(np.clip(_OWN_ERROR * own, 0, self.tie))

    def is_better(self, loss: np.ndarray, other: np.ndarray, standard_errors: float) -> bool:
        error = _standard_error(other - loss, np.array(self._known["shares"]))
        return team.agreed(bool(np.sum(other - loss) > standard_errors * error))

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
        residuals, rows = problem.delays_less(x), problem.rows
        if statics := equations.elimination:
            residuals = list(map(statics.unexplained, residuals, folds))
        residuals = list(map(rows.stored, residuals))
        pairs = zip(residuals, self._held_groups(problem), strict=True)
        misfit = sum(rows.sums(problem.weight * r * r * (group >= 0)).sum() for r, group in pairs)
        return self._scored(problem, residuals).tolist(), float(misfit / self._count)

    def _held_groups(self, problem: Problem) -> list[Column]:
        if not self._groups:
            folds = problem.equations.held_out_folds()
            member = np.array([problem.folds.held_member(fold) for fold in folds])
            is_held = team.counts(member[member >= 0]) > 0
            group = np.append((np.cumsum(is_held) - 1) % _GROUPS, -1).astype(np.int16)
            self._groups = list(map(problem.rows.of_paths, group[member]))
            self._n_groups = int(group.max()) + 1
            self._count = problem.equations.effective_count(folds)
        return self._groups

    def _scored(self, problem: Problem, residuals: list[Column]) -> np.ndarray:
        """From the residuals of each fold's fit."""
        rows, groups = problem.rows, self._held_groups(problem)
        scaled = [residual / self._sigma for residual in residuals]

        def by_group(*each: Any) -> np.ndarray:
            weight, bins = problem.weights.redundancy, self._n_groups + 1
            pairs = zip(groups, each, strict=True)
            sums = (rows.binned(group + 1, bins, weight * column)[0, 1:] for group, column in pairs)
            return np.sum(list(sums), axis=0) / self._count

        if "spread" not in self._known:
            held = (where(group >= 0, s, np.nan) for group, s in zip(groups, scaled, strict=True))
            if np.isnan(spread := robust_spread(rows, *held)).any():  # none of a period is held out
                spread = np.where(np.isnan(spread), robust_spread(rows, *scaled), spread)
            self._known["spread"] = (spread + 1e-12).tolist()
        if "shares" not in self._known:
            self._known["shares"] = by_group(*[1.0] * len(groups)).tolist()
        scale = rows.of_observables(_FREEDOM * np.square(self._known["spread"]))
        return (_FREEDOM + 1) * by_group(*(np.log1p(s * s / scale) for s in scaled))


def _standard_error(totals: np.ndarray, shares: np.ndarray) -> float:
    """Of the sum over groups that hold unequal shares of the rows."""
    scatter = totals - shares * totals.sum()
    return float(np.sqrt(scatter @ scatter / max(1 - shares @ shares, 1e-12)))
