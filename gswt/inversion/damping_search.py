"""Choosing the dampings, and the station and route terms, by how well held-out data are predicted.

A term is let in only if it gains more than luck could. Of dampings that predict alike, the largest
is taken.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gswt.errors import warn
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.error_fit import (
    ENOUGH_ROWS,
    ROUGHLY_SETTLED,
    ErrorFit,
    noise_left,
    settled_fit,
    spare_rows,
)
from gswt.inversion.held_out import HeldOut
from gswt.inversion.ladder import Ladder
from gswt.inversion.scrutiny import is_impossible
from gswt.inversion.shrinkage import rows_share_errors
from gswt.inversion.thin_data import warn_of_thin_data
from gswt.measurements.table import WAVE_NAMES
from gswt.model.model import NO_ANISOTROPY
from gswt.progress import stage
from gswt.regularization.penalty import Damping

_STEP = 4.0
_MOST_STEPS = 8
_FACTOR_POWERS = -3, 5  # of _STEP, in the anisotropy's damping over the isotropic one
_SIZES = {"station_terms": (0.1, 0.3, 1.0), "route_terms": (0.5,)}
# Gains in standard errors. What is judged is the best of several trials, so two are seldom enough.
_LIKELY, _ADMITTED, _BEYOND_DOUBT = 2.0, 3.0, 6.0
# Among fewer paths, a station's error can hide in the map, so its residuals are no test of it.
_MANY_PATHS = 10_000


def choose(stated: ErrorFit, checkpoint: Checkpoint) -> dict[str, Any]:
    """The `damping` and those other keywords of one wave that were left open, and the trials."""
    problem, wave = stated.problem, stated.problem.start.wave
    problem.equations.held_out_folds()  # refuses data too few to split
    warn_of_thin_data(problem)
    known = checkpoint.trials.setdefault(wave, {})
    if "choice" not in known:
        first = stated.solver.balanced_damping(problem.equations, stated.prepared) / _STEP**2
        search = _Search(stated, HeldOut(known, partial(checkpoint.keep, wave)), _rounded(first))
        with stage("Choosing the damping"):
            known["choice"] = search.run()
        checkpoint.keep(wave)
    return dict(known["choice"])


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


@dataclass
class _Search:
    stated: ErrorFit
    held_out: HeldOut
    first: float  # the damping of rung 0
    rung: int = 0
    stage: int = 0

    def __post_init__(self) -> None:
        problem = self.stated.problem
        self.fit, self.factor = self.stated, problem.recipe.anisotropy_damping[0]
        self.open = set(problem.recipe.open if problem.recipe.is_automatic else ())
        if "station" in problem.recipe.errors.statics or "statics" in self.stated.solver.refuses:
            self.open -= _SIZES.keys()
        if problem.stations:
            self.open.discard("route_terms")
        if not problem.start.basis.orders:
            self.open.discard("anisotropy_damping")

    def run(self) -> dict[str, Any]:
        self._fit_the_errors()
        if "anisotropy_damping" in self.open:
            self._choose_factor()
        for name in (name for name in _SIZES if name in self.open):
            self._choose_size(name)
        damping = self._possible(self._leaving_residuals(self._smoothest_damping()))
        values = {name: getattr(self.fit.problem.recipe.errors, name) for name in _SIZES}
        values["anisotropy_damping"] = damping.anisotropy
        return {
            "damping": damping.isotropic,
            **{name: value for name, value in values.items() if name in self.open},
            "held_out": self.fit.problem.folds.unit,
            "damping_trials": self.held_out.trials,
        }

    def _damping(self, rung: float, factor: float) -> Damping:
        return Damping(self.first * _STEP**rung, factor, self.fit.problem.recipe.group_damping)

    def _loss(self, rung: int, factor: float, fit: ErrorFit | None = None) -> np.ndarray:
        return self.held_out.loss(fit or self.fit, self._damping(rung, factor), self.stage)

    def _ladder(self, factor: float) -> Ladder:
        return Ladder(lambda rung: self._loss(rung, factor).sum(), -_MOST_STEPS, _MOST_STEPS)

    def _fit_the_errors(self) -> None:
        """First at a guess of the damping, or outliers would choose it; then at the best."""
        stated = self.stated
        if "station_terms" in self.open and stated.problem.rows.n_paths < _MANY_PATHS:
            problem = stated.problem.with_terms(station_terms=_SIZES["station_terms"][0])
            stated = replace(stated, problem=problem)
        self.fit = settled_fit(stated, self._damping(0, self.factor), ROUGHLY_SETTLED)
        self.rung = self._ladder(self.factor).best_rung(0)
        # With no terms, errors change little from one rung to the next.
        if abs(self.rung) > (0 if self.fit.problem.statics else 1):
            latest, damping = self.fit.problem, self._damping(self.rung, self.factor)
            self.fit = settled_fit(stated, damping, ROUGHLY_SETTLED)
            self.stage += self.fit.problem is not latest

    def _choose_factor(self) -> None:
        """Errors that vary with azimuth pass for anisotropy, so a tie never lowers the factor."""
        is_better, power, latest = self.held_out.is_better, 1, None

        def loss(power: int) -> np.ndarray:
            return self._loss(self.rung, _STEP**power)

        while power != latest:
            across = Ladder(lambda power: loss(power).sum(), *_FACTOR_POWERS)
            latest, power = power, across.best_rung(power, self.held_out.tie)
            self.rung = self._ladder(_STEP**power).best_rung(self.rung)
        best, self.factor = loss(power), _STEP**power
        if not is_better(best, self._loss(self.rung, NO_ANISOTROPY), _BEYOND_DOUBT):
            # Anisotropy can stand in for detail that the damping has taken from the isotropic map.
            rung = self._ladder(NO_ANISOTROPY).best_rung(self.rung)
            if not is_better(best, self._loss(rung, NO_ANISOTROPY), _ADMITTED):
                self.rung, self.factor = rung, NO_ANISOTROPY

    def _choose_size(self, name: str) -> None:
        """The terms grow for as long as that helps, and stay if they beat having none."""
        is_better, loss = self.held_out.is_better, partial(self._loss, self.rung, self.factor)
        damping, (smallest, *larger) = self._damping(self.rung, self.factor), _SIZES[name]
        best, without = self.fit.solved(damping), None
        if not getattr(best.problem.recipe.errors, name):
            design, type = best.problem.with_terms(**{name: 1}).statics, name.removesuffix("_terms")
            rows = best.problem.rows
            if not design or not rows_share_errors(rows, design, type, best.scaled_residual):
                self.fit = best
                return
            best, without = best.with_terms(damping, **{name: smallest}), best
        is_needed = name == "station_terms" and bool(best.outlying_stations())
        for size in larger:
            trial = best.with_terms(damping, **{name: size})
            if not is_better(loss(trial), loss(best), 1):
                break
            best = trial
        if not is_needed:
            without = without or best.with_terms(damping, **{name: 0.0})
            is_tie = loss(without).sum() < loss(best).sum() * (1 + self.held_out.tie)
            if not is_better(loss(best), loss(without), _ADMITTED if is_tie else _LIKELY):
                best = without
        self.fit = best

    def _smoothest_damping(self) -> Damping:
        ladder = self._ladder(self.factor)
        rung = ladder.best_rung(self.rung)
        self.fit = self.fit.solved(self._damping(rung, self.factor))
        tie = self.held_out.price_of_smoothness(self.fit, self._loss(rung, self.factor))
        place = self._noted(ladder.smoothest_tie(rung, tie))
        return self._damping(0, self.factor)._replace(isotropic=_rounded(self.first * _STEP**place))

    def _noted(self, place: float) -> float:
        if place < 1 - _MOST_STEPS:
            warn(
                "Held-out misfit still falls at the least damping tried: the data seem free of "
                "noise."
            )
        elif place == _MOST_STEPS:
            warn(
                f"No {WAVE_NAMES[self.fit.problem.start.wave]} map predicts held-out data better "
                "than a uniform one, so the map is uniform. Check the data, or give `damping` a "
                "number to see what they suggest."
            )
        return place

    def _leaving_residuals(self, damping: Damping) -> Damping:
        """With few rows, luck may choose a map that fits them all, and so hides their errors."""
        problem = self.fit.problem
        needed = min(ENOUGH_ROWS, problem.rows.count / 2)
        if problem.rows.count > problem.start.coefficients.size + needed:
            return damping
        for _ in range(2 * _MOST_STEPS):
            if spare_rows(problem, noise_left(self.fit, damping)) >= needed:
                break
            damping = damping._replace(isotropic=_rounded(2 * damping.isotropic))
        return damping

    def _possible(self, damping: Damping) -> Damping:
        """Held-out paths cannot see a wild velocity where none of them passes."""
        best, fit = damping.isotropic, self.fit
        for _ in range(2 * _MOST_STEPS):
            fit = fit.solved(damping)
            wave_model = fit.problem.model(np.asarray(fit.x)[:, :, 0])
            if not is_impossible(wave_model, fit.problem.rows):
                break
            damping = damping._replace(isotropic=_rounded(2 * damping.isotropic))
        if damping.isotropic != best:
            warn(
                f"The damping that predicts best, {best:g}, gives impossible velocities, so it is "
                f"raised to {damping.isotropic:g}. Give `damping={best:g}` to see where."
            )
        return damping
