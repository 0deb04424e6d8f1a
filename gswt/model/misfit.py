"""How well predicted times fit the data."""

import numpy as np

from gswt.measurements.columns import Column, as_column, where
from gswt.measurements.rows import Rows
from gswt.measurements.weights import Weights
from gswt.model.model import Fit


def reference_times(rows: Rows, background: Column) -> Column:
    """Times at the reference that each row states, or else at the model's."""
    stated = as_column(rows.data.reference_velocity)
    return where(np.isnan(stated), background, rows.length_km / stated)


def measure_fits(rows: Rows, predicted: Column, background: Column, weights: Weights) -> list[Fit]:
    squares = np.square(rows.time - predicted)
    signals = np.square(rows.time - reference_times(rows, background))
    sums = rows.sums(squares, signals, squares * weights.total, weights.redundancy).T.tolist()
    return [
        Fit(
            observable.wave,
            observable.period,
            observable.kind,
            n=count,
            n_effective=effective,
            residual_variance=misfit / signal if signal else None,
            chi2=weighted / effective,
            rms=(misfit / count) ** 0.5,
            overtone=observable.overtone,
        )
        for observable, count, (misfit, signal, weighted, effective) in zip(
            rows.data.observables, rows.counts.tolist(), sums, strict=True
        )
    ]
