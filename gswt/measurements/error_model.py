"""How far each datum is believed: its weight, the loss, and terms for stations and events."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gswt import defaults
from gswt.keywords import no_effect, require
from gswt.measurements.table import Measurements
from gswt.measurements.weights import Weights, checked_floor, errors, redundancy_weights

_STATIC_TYPES = {"station", "event", "distance"}


@dataclass(frozen=True)
class ErrorModel:
    sigma_floor: float = defaults.SIGMA_FLOOR
    path_weights: bool = defaults.PATH_WEIGHTS
    robust: bool = False
    statics: Any = ()  # becomes a sorted tuple
    min_station_count: int = defaults.MIN_STATION_COUNT
    min_event_count: int = defaults.MIN_EVENT_COUNT

    def __post_init__(self) -> None:
        checked_floor(self.sigma_floor)
        for name in ("min_station_count", "min_event_count"):
            require(name, getattr(self, name), lambda count: count >= 1, "1 or more")
        types = self.statics.split(",") if isinstance(self.statics, str) else self.statics
        any_of = "any of station,event,distance"
        require("statics", self.statics, lambda _: set(types) <= _STATIC_TYPES, any_of)
        object.__setattr__(self, "statics", tuple(sorted(set(types))))

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "ErrorModel":
        return cls(**{f.name: keywords[f.name] for f in fields(cls) if f.name in keywords})

    @property
    def least_rows(self) -> dict[str, int]:
        """That a station or an event needs to get a static."""
        return {"station": self.min_station_count, "event": self.min_event_count}

    def weights(self, data: Measurements) -> Weights:
        redundancy = redundancy_weights(data) ** 2 if self.path_weights else np.ones(len(data))
        return Weights(redundancy, redundancy / errors(data, self.sigma_floor) ** 2)

    def warn_of_idle_counts(self) -> None:
        for type in sorted(self.least_rows.keys() - set(self.statics)):
            no_effect(f"without {type} statics", f"min_{type}_count")
