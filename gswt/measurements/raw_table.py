"""Bad rows, and the messages that point at them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
            self.reject(self.unparsed(len(lines)), lambda row: self.faults[lines[row]])

    def only(self, kept: np.ndarray) -> "RowChecker":
        """`kept` is a mask, or the numbers of rows, which may repeat."""
        if self.numbers is None:
            rows = np.flatnonzero(kept) if kept.dtype == bool else kept
            return RowChecker(self.name, rows + 1, unit="row")
        return RowChecker(self.name, self.numbers[kept], self.faults, self.unit)

    def unparsed(self, count: int) -> np.ndarray:
        if self.faults and self.numbers is not None:
            return np.isin(self.numbers, list(self.faults))
        return np.zeros(count, bool)


class RawTable(NamedTuple):
    columns: dict[str, Any]
    rows: RowChecker
    reading: str = ""  # what the file was taken for, where that is worth saying


def constant_words(word: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), [word], validate=False)


def as_words(column: Any) -> pd.Categorical:
    """Trimmed text, with the empty string for what is missing."""
    raw = pd.Categorical(column)
    blank = [""] if (raw.codes < 0).any() else []
    codes, words = pd.factorize(
        pd.Index([*(str(w).strip() for w in raw.categories), *blank], object)
    )
    return pd.Categorical.from_codes(codes.astype(np.int32)[raw.codes], words, validate=False)


def with_faults(rows: RowChecker, bad: np.ndarray, explain: Callable[[int], str]) -> RowChecker:
    """Note bad rows, to be refused or skipped when the rest are checked."""
    if not bad.any():
        return rows
    rows = rows.only(np.arange(len(bad)))
    assert rows.numbers is not None
    found = {rows.numbers[row]: explain(row) for row in np.flatnonzero(bad).tolist()}
    return RowChecker(rows.name, rows.numbers, found | dict(rows.faults), rows.unit)
