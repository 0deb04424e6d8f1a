"""A table with headings, from a file or from memory, before its columns are chosen."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError
from gswt.io.tables.headings import Heading, understood
from gswt.measurements.raw_table import RawTable, RowChecker

SAMPLE_ROWS = 200
ColumnNames = str | Sequence[str] | None
MISSING = ("", "-", "--", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")
SKIPPED = "-"
AND_THE_REST = "..."
_NUMERIC = re.compile(r"[-+]?[\d.,]+([ed][-+]?\d+)?", re.I)


@dataclass(frozen=True)
class HeadedTable:
    place: str  # of the headings, for messages
    headings: list[Heading]
    samples: list[list[str]]  # each column's first cells that are not empty
    # Takes a name for each column that is wanted, by its index, and the names that hold words.
    load: Callable[[Mapping[int, str], Collection[str]], RawTable]

    def numbers(self, index: int) -> np.ndarray:
        """The numbers in a column's sample."""
        cells = pd.Series(self.samples[index], dtype=object).str.replace(",", ".")
        return pd.to_numeric(cells, errors="coerce").dropna().to_numpy(float)

    def holds_words(self, index: int) -> bool:
        cells = self.samples[index]
        return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) < len(cells)

    def holding(self, *quantities: str, errors: bool = False) -> list[int]:
        """The columns of those quantities, or of their errors."""
        found = (i for i, heading in enumerate(self.headings) if heading.quantity in quantities)
        return [index for index in found if self.headings[index].is_error == errors]

    def with_heading(self, index: int, **changes: Any) -> "HeadedTable":
        headings = list(self.headings)
        headings[index] = replace(headings[index], **changes)
        return replace(self, headings=headings)

    def plainest(self, indices: Iterable[int], meaning: str) -> int:
        """The one of several columns that is to serve for `meaning`."""
        first, *others = sorted(indices, key=lambda index: self.headings[index].rank)
        if others and self.headings[others[0]].rank == self.headings[first].rank:
            one, other = (self.headings[index].text for index in (first, others[0]))
            raise InputError(
                f"{self.place}: '{one}' and '{other}' both mean {meaning}. Keep one, or name the "
                "columns with `columns`."
            )
        return first

    def unused(self, used: Collection[int]) -> list[str]:
        """Their headings. A first column without one is the row numbers that pandas writes."""
        return [
            heading.text or f"column {index + 1}"
            for index, heading in enumerate(self.headings)
            if index not in used and heading.text not in (SKIPPED, "Unnamed: 0")
            if heading.text or (index and self.samples[index])
        ]


def names_by_hand(columns: str | Sequence[str]) -> list[str]:
    """The names that `columns` gives, in order."""
    if isinstance(columns, str):
        between = r",(?![^(\[]*[)\]])" if "," in columns else r"\s+(?![(\[])"
        columns = re.split(between, columns.strip())
    names = [str(name).strip() for name in columns]
    return [SKIPPED if name.lower() in ("", "_", "skip") else name for name in names]


def fitted(names: list[str], width: int, place: str) -> list[str]:
    """One name for each of `width` columns."""
    if names[-1:] == [AND_THE_REST] and len(names) - 1 <= width:
        return names[:-1] + [SKIPPED] * (width - len(names) + 1)
    if len(names) != width:
        raise InputError(
            f"{place} has {width} columns, but `columns` names {len(names)}. Name each in order; "
            f"- skips a column, and {AND_THE_REST} at the end skips the rest."
        )
    return names


def from_arrays(
    name: str, texts: Sequence[Any], column: Callable[[int, slice], Any], columns: ColumnNames
) -> HeadedTable:
    """`column` gives some rows of the column with that index."""
    texts = [str(text) for text in texts]
    if columns is not None:
        texts = fitted(names_by_hand(columns), len(texts), name)
    samples = [
        [str(cell).strip() for cell in column(index, slice(SAMPLE_ROWS)) if not _is_empty(cell)]
        for index in range(len(texts))
    ]

    def load(names: Mapping[int, str], words: Collection[str]) -> RawTable:
        return RawTable({key: column(i, slice(None)) for i, key in names.items()}, RowChecker(name))

    return HeadedTable(name, list(map(understood, texts)), samples, load)


def from_frame(table: Any, name: str = "the table", columns: ColumnNames = None) -> HeadedTable:
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"The table has no columns of one length ({error}).") from None
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    spans = [key for key in frame if getattr(frame[key], "dtype", np.dtype(float)).kind == "m"]
    frame = frame.assign(**{key: frame[key].dt.total_seconds() for key in spans})
    return from_arrays(
        name, frame.columns, lambda i, rows: frame.iloc[rows, i].array.copy(), columns
    )


def _is_empty(cell: Any) -> bool:
    return pd.isna(cell) is True or str(cell).strip() in MISSING
