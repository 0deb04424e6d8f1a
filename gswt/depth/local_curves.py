"""The data of a depth inversion: the same observables at each of some places."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gswt.io.tables.observed_values import ELLIPTICITY
from gswt.measurements.table import Observable


@dataclass(frozen=True, eq=False)
class LocalCurves:
    observables: tuple[Observable, ...]
    values: np.ndarray  # [point, datum] in km/s, or H/V; NaN where there is none
    errors: np.ndarray  # in the same unit
    map_errors: np.ndarray | None = None  # the part of those that neighbouring periods share

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, points: Any) -> "LocalCurves":
        shared = None if self.map_errors is None else self.map_errors[points]
        return LocalCurves(self.observables, self.values[points], self.errors[points], shared)

    def column(self, name: str) -> np.ndarray:
        """Each datum's wave, period, kind or overtone."""
        return np.array([getattr(observable, name) for observable in self.observables])

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.values)

    @property
    def is_ratio(self) -> np.ndarray:
        return self.column("kind") == ELLIPTICITY

    @property
    def waves(self) -> str:
        return "".join(sorted(set(self.column("wave"))))

    def as_fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """Velocities and the logarithm of H/V, with errors that are infinite for no datum."""
        values = np.where(self.known, self.values, 1.0)
        errors = np.where(self.known, self.errors / np.where(self.is_ratio, values, 1), np.inf)
        values[:, self.is_ratio] = np.log(values[:, self.is_ratio])
        return values, errors

    def from_fitted(self, predicted: np.ndarray) -> np.ndarray:
        return np.where(self.is_ratio, np.exp(predicted), predicted)
