"""One process's share of a table: all the rows of some of its paths."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from gswt import team
from gswt.measurements.table import Measurements
from gswt.numbering import hashed


@dataclass(frozen=True, eq=False, repr=False)
class Share(Measurements):
    """It lists the observables of the whole table, though it may have no row of one, or none."""

    row: np.ndarray = field(kw_only=True)  # rising numbers, which order the rows of all shares

    def __getitem__(self, rows: Any) -> "Share":
        """All processes must pick together."""
        is_used = np.zeros(len(self.observables), bool)
        is_used[self.observable[rows]] = True
        return replace(self._picked(rows, team.most(is_used)), row=self.row[rows])


def owners(
    src_lat: np.ndarray, src_lon: np.ndarray, rcv_lat: np.ndarray, rcv_lon: np.ndarray
) -> np.ndarray:
    """The process that holds each path, and its reverse. The arguments are in degrees."""

    def of_end(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        # The offset keeps numbers of few decimals away from where the rounding turns.
        steps = (np.floor(np.nan_to_num(a * 1e3 + 0.31831)) for a in (lat, lon % 360))
        return hashed([step + 0.0 for step in steps])

    both = of_end(src_lat, src_lon) + of_end(rcv_lat, rcv_lon)
    return ((hashed([both]) >> np.uint64(32)) % np.uint64(team.size())).astype(np.int32)


def share_of(data: Measurements) -> Measurements:
    """This process's share of a table that all of them hold. One process keeps the whole."""
    if team.size() == 1 or isinstance(data, Share):
        return data
    rows = np.flatnonzero((owners(*data.paths.columns()[:4]) == team.rank())[data.path])
    own = data._picked(rows, np.ones(len(data.observables), bool))
    row = rows.astype(np.min_scalar_type(len(data)))
    return Share(**{f.name: getattr(own, f.name) for f in fields(own)}, row=row)


def row_numbers(data: Measurements) -> np.ndarray:
    return data.row if isinstance(data, Share) else np.arange(len(data))
