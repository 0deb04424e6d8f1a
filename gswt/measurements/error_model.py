"""How far each datum is believed: its weight, the loss, and terms for stations and events."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gswt import defaults
from gswt.errors import InputError
from gswt.keywords import no_effect, require
from gswt.measurements.columns import Column, as_column, where
from gswt.measurements.error_law import ErrorLaw, first_floors
from gswt.measurements.rows import Rows
from gswt.measurements.stations import StationPairs, paired_stations
from gswt.measurements.table import Measurements
from gswt.measurements.weights import (
    Weights,
    checked_floor,
    errors,
    redundancy,
    warn_of_tiny_errors,
)

_STATIC_TYPES = {"station", "event", "distance"}


@dataclass(frozen=True)
class ErrorModel:
    sigma_floor: float = defaults.SIGMA_FLOOR
    path_weights: bool = defaults.PATH_WEIGHTS
    robust: bool | None = False  # None leaves it to the residuals
    statics: Any = ()  # becomes a sorted tuple
    min_station_count: int = defaults.MIN_STATION_COUNT
    min_event_count: int = defaults.MIN_EVENT_COUNT
    interstation: bool | None = None  # None leaves it to the paths
    fit_errors: bool = False
    error_growth: float | None = None  # None leaves it to the residuals
    station_terms: float = 0.0  # their expected size, in errors of a row
    route_terms: float = 0.0

    def __post_init__(self) -> None:
        checked_floor(self.sigma_floor)
        for name in ("min_station_count", "min_event_count"):
            require(name, getattr(self, name), lambda count: count >= 1, "1 or more")
        require("error_growth", self.error_growth, lambda q: q is None or 0 <= q <= 1, "0 to 1")
        types = self.statics.split(",") if isinstance(self.statics, str) else self.statics
        any_of = "any of station,event,distance"
        require("statics", self.statics, lambda _: set(types) <= _STATIC_TYPES, any_of)
        object.__setattr__(self, "statics", tuple(sorted(set(types))))
        if self.station_terms and "station" in types:
            raise InputError(
                "`station_terms` are shrunk, and those of `statics='station'` are free. Give one."
            )
        if self.interstation and "event" in types:
            raise InputError(
                "Pairs of stations have no events. Leave out `interstation`, or give "
                "`statics='station'`, which acts at both ends."
            )

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "ErrorModel":
        return cls(**{f.name: keywords[f.name] for f in fields(cls) if f.name in keywords})

    @property
    def least_rows(self) -> dict[str, int]:
        """That a station or an event needs to get a static."""
        return {"station": self.min_station_count, "event": self.min_event_count}

    @property
    def shrunk_sizes(self) -> dict[str, float]:
        sizes = {"station": self.station_terms, "route": self.route_terms}
        return {type: size for type, size in sizes.items() if size}

    @property
    def adapts(self) -> bool:
        """Whether the weights depend on the residuals."""
        return bool(self.robust or self.fit_errors or self.shrunk_sizes)

    def stations(self, data: Measurements) -> StationPairs | None:
        """Those of inter-station data. A user who asks for event terms has earthquakes."""
        return None if "event" in self.statics else paired_stations(data.paths, self.interstation)

    def stated(self, rows: Rows) -> Column:
        """Each row's error in seconds. If errors are fitted, a row with none has NaN."""
        if self.fit_errors and not self.sigma_floor:
            return as_column(rows.data.sigma)
        return errors(rows, self.sigma_floor)

    def weights(self, rows: Rows, law: ErrorLaw | None = None) -> Weights:
        """What χ² is measured with: the stated errors, and the law's where there are none."""
        if self.path_weights:
            counts_for = redundancy(rows, self.stations(rows.data) is not None)
        else:
            counts_for = rows.of_observables(np.ones(len(rows.counts)))
        return Weights(counts_for, self.nominal_sigma(rows, law))

    def nominal_sigma(self, rows: Rows, law: ErrorLaw | None) -> Column:
        stated = self.stated(rows)
        if law:
            return where(np.isnan(stated), law.sigma(rows, stated), law.floored(rows, stated))
        return first_floors(rows, stated) if self.fit_errors and not self.sigma_floor else stated

    def warn_of_tiny_errors(self, data: Measurements) -> None:
        if not (self.robust or self.fit_errors):
            warn_of_tiny_errors(Rows(data), self.sigma_floor)

    def warn_of_idle_counts(self) -> None:
        for type in sorted(self.least_rows.keys() - set(self.statics)):
            no_effect(f"without {type} statics", f"min_{type}_count")
        if not self.fit_errors:
            no_effect("without `fit_errors`", "error_growth")
