"""How well predicted times fit the data."""

import numpy as np

from gswt.measurements.selection import Rows, observable_groups
from gswt.measurements.table import Measurements
from gswt.measurements.weights import Weights
from gswt.model.model import Fit

_ALL = slice(None)


def reference_times(data: Measurements, background: np.ndarray, rows: Rows = _ALL) -> np.ndarray:
    """Times at the reference that each row states, or else at the model's."""
    stated, length = data.reference_velocity[rows], data.paths.length_km[data.path[rows]]
    return np.where(np.isnan(stated), background[rows], length / stated)


def measure_fits(
    data: Measurements, predicted: np.ndarray, background: np.ndarray, weights: Weights
) -> list[Fit]:
    fits = []
    for observable, rows in zip(data.observables, observable_groups(data), strict=True):
        time = data.time[rows]
        squares = (time - predicted[rows]) ** 2
        misfit, effective = squares.sum(), weights.redundancy[rows].sum()
        signal = np.sum((time - reference_times(data, background, rows)) ** 2)
        fit = Fit(
            observable.wave,
            observable.period,
            observable.kind,
            n=len(time),
            n_effective=float(effective),
            residual_variance=float(misfit / signal) if signal else None,
            chi2=float(np.sum(squares * weights.total[rows]) / effective),
            rms=float(np.sqrt(misfit / len(time))),
            overtone=observable.overtone,
        )
        fits.append(fit)
    return fits
