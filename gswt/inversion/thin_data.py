"""Warnings of data that are too few, or too much alike, to choose a damping well."""

import numpy as np

from gswt import team
from gswt.errors import warn
from gswt.inversion.problem import Problem
from gswt.measurements.folds import FOLDS, earthquakes
from gswt.measurements.stations import either_way
from gswt.threads import pieces

_FEW_REPEATS = 0.05  # of the rows: rounded values can agree by chance


def warn_of_thin_data(problem: Problem) -> None:
    data = problem.data
    pair, keys = either_way(data.paths, problem.stations), np.empty(len(data), np.int64)
    for rows in pieces(len(data)):
        cell = pair[data.path[rows]] * np.int64(len(data.observables)) + data.observable[rows]
        keys[rows] = cell << 32 | data.time[rows].astype(np.float32).view(np.uint32)
    keys.sort()
    repeats, count = team.total(np.count_nonzero(keys[1:] == keys[:-1])), problem.rows.count
    if repeats > _FEW_REPEATS * count:
        warn(
            f"{repeats:,} of {count:,} rows repeat another row's path and time exactly. They "
            "count as new measurements, so the model's errors will be too small. Remove them."
        )
    if not problem.stations:
        _warn_of_few_earthquakes(problem)
    elif len(problem.stations) < 2 * FOLDS:
        warn(
            f"{len(problem.stations)} stations are too few to choose the damping and the errors "
            "well, and a time error at one of them may pass for structure. Check each station's "
            "times, and compare the maps from other values of `damping`."
        )


def _warn_of_few_earthquakes(problem: Problem) -> None:
    paths = team.counts(earthquakes(problem.data.paths))
    if len(paths) == 1:
        few = "All the paths come from one earthquake"
    elif paths.max() > paths.sum() / 2:
        few = f"{paths.max():,} of the {paths.sum():,} paths come from one earthquake"
    elif problem.folds.unit == "paths":
        few = f"The paths come from only {len(paths)} earthquakes"
    else:
        return
    warn(
        f"{few}, so held-out data share the errors of the rest, and few paths cross. The damping "
        "that they choose may be far too low. Add earthquakes, or give `damping` a number."
    )
