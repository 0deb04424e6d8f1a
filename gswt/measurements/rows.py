"""Bad rows, and the messages that point at them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gswt.errors import InputError


@dataclass
class RowChecker:
    """Turns a row that fails a check into an error that says where it stands in its file."""

    name: str
    numbers: np.ndarray | None = None  # each row's line in the file; None for rows of a table

    def place(self, row: int) -> str:
        if self.numbers is None:
            return f"{self.name}, row {row + 1}"
        return f"{self.name}, line {self.numbers[row]}"

    def reject(self, bad: np.ndarray, explain: Callable[[int], str]) -> None:
        """`explain` gives the cause and the remedy for one of the rows marked `bad`."""
        if bad.any():
            row, others = int(bad.argmax()), int(bad.sum()) - 1
            more = f" {others:,} more like it follow{'s' * (others == 1)}." if others else ""
            raise InputError(f"{self.place(row)}: {explain(row)}{more}")


def constant_words(word: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), [word], validate=False)
