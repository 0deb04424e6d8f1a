"""How well predicted times fit the data."""

import numpy as np

from gswt.measurements.table import Measurements
from gswt.measurements.weights import Weights
from gswt.model.model import Fit


def reference_times(data: Measurements, background: np.ndarray) -> np.ndarray:
    """Times at the reference that each row states, or else at the model's."""
    stated = data.reference_velocity
    return np.where(np.isnan(stated), background, data.length_km / stated)


def measure_fits(
    data: Measurements, predicted: np.ndarray, background: np.ndarray, weights: Weights
) -> list[Fit]:
    def total(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(data.observable, values, len(data.observables))

    squares = (data.time - predicted) ** 2
    count, effective, misfit = total(None), total(weights.redundancy), total(squares)
    chi2 = total(squares * weights.total)
    signal = total((data.time - reference_times(data, background)) ** 2)
    return [
        Fit(
            observable.wave,
            observable.period,
            observable.kind,
            n=int(count[k]),
            n_effective=float(effective[k]),
            residual_variance=float(misfit[k] / signal[k]) if signal[k] else None,
            chi2=float(chi2[k] / effective[k]),
            rms=float(np.sqrt(misfit[k] / count[k])),
            overtone=observable.overtone,
        )
        for k, observable in enumerate(data.observables)
    ]
