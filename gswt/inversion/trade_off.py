"""Misfit against roughness, along a series of dampings (Ekström 2011, Fig. 6)."""

from typing import Any

import numpy as np
import pandas as pd

from gswt import runtime, team
from gswt.inversion.problem import Problem
from gswt.measurements.table import Measurements
from gswt.model.model import WaveModel
from gswt.model.summary import strength_and_roughness
from gswt.progress import tracked
from gswt.regularization.penalty import Damping
from gswt.solvers.lateral_factors import DENSE_UNKNOWNS
from gswt.solvers.preconditioner import MOST_FACTORS

CURVE_KEYS = ["wave", "period", "kind", "anisotropy", "anisotropy_damping", "group_damping"]
TRIAL_TOLERANCE = 1e-4  # enough for four digits of the misfit
_BATCH_COLUMNS = 200  # systems times frequency functions in one pass
_VECTORS = 12  # of that size, alive at once


def curve_bytes(start: WaveModel, data: Measurements) -> float:
    """What a curve needs beyond a single solve."""
    lateral = start.coefficients[..., 0].size
    factors = 4.0 * MOST_FACTORS * min(lateral, DENSE_UNKNOWNS) ** 2
    cells = team.most(len(data.paths)) * len(data.observables) / len(runtime.local_devices())
    residuals = 16.0 * cells * _BATCH_COLUMNS / start.frequencies.size
    return 8.0 * _VECTORS * _BATCH_COLUMNS * lateral + factors + residuals


def trade_off_curve(
    problem: Problem, prepared: Any, curve: list[Damping], folds: int
) -> tuple[list[dict[str, Any]], list[np.ndarray]]:
    """Rows and solutions along one trade-off curve."""
    equations, solver = problem.equations, problem.recipe.solver.for_trials(TRIAL_TOLERANCE)
    equations.held_out_folds()  # refuses data too few to split
    held_count = equations.effective_count(held_out := list(range(folds)))
    size = max(1, _BATCH_COLUMNS // (equations.shape[2] * (1 + folds)))
    batches = np.array_split(np.arange(len(curve)), -(-len(curve) // size))
    rows, solutions = [], []
    for batch in tracked(batches, "Sweeping"):
        each = [curve[i]._replace(held_out=fold) for i in batch for fold in (-1, *held_out)]
        solution = solver.solve(systems := equations.systems(each), prepared)
        x = solution.x[:, :, :: 1 + folds]
        chi2 = systems.chi2(solution.x).reshape(2, len(batch), 1 + folds)
        sizes = _sizes(problem, x)
        for j, index in enumerate(batch):
            misfits = {
                "chi2": chi2[0, j, 0] / equations.effective_count(),
                "held_out_chi2": float(chi2[1, j, 1:].sum() / held_count),
            }
            size_of = {name: values[j] for name, values in sizes.items()}
            rows.append(_labels(problem, curve[index]) | misfits | size_of)
            solutions.append(x[:, :, j])
    table = pd.DataFrame(rows)
    bend = team.agreed(corner(*(table[n].to_numpy() for n in ("damping", "roughness", "chi2"))))
    for index, row in enumerate(rows):
        row["corner"] = index == bend
        row["cv"] = bool(index == table["held_out_chi2"].argmin())
    return rows, solutions


def _labels(problem: Problem, damping: Damping) -> dict[str, Any]:
    start = problem.start
    return {
        "wave": start.wave,
        "period": start.band[0] if start.is_map else np.nan,
        "kind": "+".join(
            sorted({observable.kind for observable in problem.data.observables}, reverse=True)
        ),
        "anisotropy": "+".join(map(str, start.basis.orders)) or "none",
        "damping": damping.isotropic,
        "anisotropy_damping": damping.anisotropy if start.basis.orders else np.nan,
        "group_damping": np.nan if start.is_map else damping.group,
    }


def _sizes(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Strength and roughness of each system, as the rms over the data's periods."""
    periods = np.unique([observable.period for observable in problem.data.observables])
    sizes = strength_and_roughness(problem.model(x), periods)
    return {name: np.sqrt(np.mean(values**2, axis=-1)) for name, values in sizes.items()}


def corner(damping: np.ndarray, roughness: np.ndarray, misfit: np.ndarray) -> int | None:
    """Where the curve of log misfit against log roughness bends most, if it bends as an L does."""
    if len(damping) < 3 or min(roughness.min(), misfit.min()) <= 0:
        return None
    points = np.log(roughness) + 1j * np.log(misfit)
    before, after = points[1:-1] - points[:-2], points[2:] - points[1:-1]
    # The curvature of the circle through three points; an L turns clockwise as damping rises.
    lengths = np.abs(before * after * (before + after))
    bend = -2 * (before.conj() * after).imag / np.maximum(lengths, 1e-9)
    return int(bend.argmax()) + 1 if bend.max() > 0 else None
