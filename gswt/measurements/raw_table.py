"""Columns as they were read, before they are checked, and the errors that point at a bad row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError

# The cause and the remedy, or a function that gives them for the row with that index.
Explanation = str | Callable[[int], str]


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
    unit: str = "line"  # what the numbers count
    stands_for: np.ndarray | None = None  # how many rows of the file each row is an example of
    is_partial: bool = False  # whether rows follow that have not been looked at

    def count(self, marked: np.ndarray) -> int:
        return int((marked if self.stands_for is None else self.stands_for[marked]).sum())

    def place(self, row: int) -> str:
        if self.numbers is None:
            return f"{self.name}, row {row + 1}"
        return f"{self.name}, {self.unit} {self.numbers[row]}"

    def reject(self, bad: np.ndarray, explain: Explanation) -> None:
        if bad.any():
            row, others = int(bad.argmax()), self.count(bad) - 1
            why = explain(row) if callable(explain) else explain
            more = f" {'At least ' * self.is_partial}{others:,} more like it follow"
            more = f"{more}{'s' * (others == 1)}." if others else ""
            raise BadRows(f"{self.place(row)}: {why}{more}", bad)

    def noting(self, bad: np.ndarray, explain: Explanation) -> "RowChecker":
        """With those rows marked, to be refused or skipped when the rest are checked."""
        if not bad.any():
            return self
        numbered, rows = self.only(np.arange(len(bad))), np.flatnonzero(bad).tolist()
        numbers = np.asarray(numbered.numbers)
        faults = {numbers[row]: explain(row) if callable(explain) else explain for row in rows}
        return replace(numbered, faults=faults | dict(self.faults))

    def reject_unparsed(self) -> None:
        if self.faults and (lines := self.numbers) is not None:
            self.reject(self.unparsed(len(lines)), lambda row: self.faults[lines[row]])

    def only(self, kept: np.ndarray) -> "RowChecker":
        """`kept` is a mask, or the indices of rows, which may repeat."""
        if self.numbers is None:
            rows = np.flatnonzero(kept) if kept.dtype == bool else kept
            return RowChecker(self.name, rows + 1, unit="row")
        stands_for = None if self.stands_for is None else self.stands_for[kept]
        return replace(self, numbers=self.numbers[kept], stands_for=stands_for)

    def unparsed(self, count: int) -> np.ndarray:
        if self.faults and self.numbers is not None:
            return np.isin(self.numbers, list(self.faults))
        return np.zeros(count, bool)


class RawTable(NamedTuple):
    columns: dict[str, Any]
    rows: RowChecker
    reading: str = ""  # what the file was taken for, where that is worth saying

    @property
    def n_rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def only(self, kept: np.ndarray) -> "RawTable":
        columns = {name: column[kept] for name, column in self.columns.items()}
        return RawTable(columns, self.rows.only(kept), self.reading)

    def with_columns(self, **columns: Any) -> "RawTable":
        return self._replace(columns=self.columns | columns)

    def with_constants(self, **values: Any) -> "RawTable":
        """With a column of one word or number for each of these that the table lacks."""
        constants = {
            name: constant_words(value, self.n_rows)
            if isinstance(value, str)
            else np.broadcast_to(float(value), self.n_rows)
            for name, value in values.items()
        }
        return self._replace(columns=constants | self.columns)


def constant_words(word: str, count: int) -> np.ndarray:
    """A column that takes no memory."""
    return np.broadcast_to(np.array(word, object), count)


def coded_words(column: Any) -> tuple[list[str], np.ndarray]:
    """The distinct words of `as_words`, and each row's place among them."""
    is_constant = isinstance(column, np.ndarray) and column.strides == (0,) and len(column)
    if is_constant and isinstance(column[0], str):
        return [column[0].strip()], np.zeros(len(column), np.int8)
    raw = pd.Categorical(column)
    has_blanks = raw.codes.min(initial=0) < 0
    trimmed = [str(word).strip() for word in raw.categories] + [""] * int(has_blanks)
    place = {word: index for index, word in enumerate(dict.fromkeys(trimmed))}
    if len(place) == len(trimmed) and not has_blanks:
        return trimmed, raw.codes
    return list(place), np.array([place[word] for word in trimmed], np.int32)[raw.codes]


def as_words(column: Any) -> "pd.Categorical":
    """Trimmed text, with the empty string for what is missing."""
    words, codes = coded_words(column)
    return pd.Categorical.from_codes(codes.copy(), pd.Index(words, object), validate=False)
