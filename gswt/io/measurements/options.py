"""What the caller has said of a file of measurements, which its reader may need."""

from collections.abc import Sequence
from typing import NamedTuple

from gswt.files import FilePath
from gswt.io.tables.headed_table import ColumnNames


class ReadOptions(NamedTuple):
    period: float | None = None
    periods: Sequence[float] | FilePath = ()  # the list that a DSurfTomo file indexes
    kind: str | None = None
    columns: ColumnNames = None
