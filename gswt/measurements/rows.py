"""Bad rows, and the messages that point at them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gswt.errors import InputError


class BadRows(InputError):
    """Rows that fail one check, and that a reader may be told to skip."""

    def __init__(self, message: str, rows: np.ndarray | None = None) -> None:
        super().__init__(message)
        self.rows = rows


@dataclass
class RowChecker:
    """Turns a row that fails a check into an error that says where it stands in its file."""

    name: str
    numbers: np.ndarray | None = None  # each row's line in the file; None for rows of a table
    faults: Mapping[int, str] = field(default_factory=dict)  # by line: why it could not be parsed
    unit: str = "line"

    def place(self, row: int) -> str:
        if self.numbers is None:
            return f"{self.name}, row {row + 1}"
        return f"{self.name}, {self.unit} {self.numbers[row]}"

    def reject(self, bad: np.ndarray, explain: Callable[[int], str]) -> None:
        """`explain` gives the cause and the remedy for one of the rows marked `bad`."""
        if bad.any():
            row, others = int(bad.argmax()), int(bad.sum()) - 1
            more = f" {others:,} more like it follow{'s' * (others == 1)}." if others else ""
            raise BadRows(f"{self.place(row)}: {explain(row)}{more}", bad)

    def reject_unparsed(self) -> None:
        if self.faults and (lines := self.numbers) is not None:
            self.reject(np.isin(lines, list(self.faults)), lambda row: self.faults[lines[row]])

    def only(self, kept: np.ndarray) -> "RowChecker":
        if self.numbers is None:
            return RowChecker(self.name, np.flatnonzero(kept) + 1, unit="row")
        return RowChecker(self.name, self.numbers[kept], self.faults, self.unit)


def constant_words(word: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), [word], validate=False)
