"""A value for each row of a table, as a formula that takes no memory.

Arithmetic and NumPy's elementwise functions on a `Column` give another. `Rows` works them out, a
piece at a time on the host or as one program on the devices; np.asarray gives all the values.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gswt.threads import in_pieces

# An operation and the places of its arguments among the earlier steps; or a kind of input and its
# place among the inputs.
Step = tuple[str, tuple[int, ...]]
OF_ROWS, OF_PATHS, SHARED = "of rows", "of paths", "shared"


class Column(np.lib.mixins.NDArrayOperatorsMixin):
    __hash__ = object.__hash__
    placed: Any = None  # an input's copy on the devices

    def __init__(self, operation: str, *arguments: Any) -> None:
        self.operation, self.arguments = operation, arguments

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Any, **more: Any) -> Any:
        if method != "__call__" or more:
            return NotImplemented
        return Column(function.__name__, *map(as_column, arguments))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        formulas = Formulas.of([self]).on_host()
        values = np.empty(formulas.n_rows, dtype or formulas.at(slice(0))[0].dtype)
        in_pieces(lambda rows: np.copyto(values[rows], formulas.at(rows)[0], "unsafe"), len(values))
        return values

    def __bool__(self) -> bool:
        raise TypeError("A column has a value for each row.")


def as_column(values: Any) -> Column:
    """Of an array with an entry for each row, or of one number."""
    if isinstance(values, Column):
        return values
    return Column(OF_ROWS if np.ndim(values) else SHARED, values)


def looked_up(table: np.ndarray, index: Any) -> Column:
    return Column("take", Column(SHARED, np.asarray(table)), as_column(index))


def by_path(table: np.ndarray, path: np.ndarray) -> Column:
    """From a table with an entry for each of this process's paths."""
    return Column("take", Column(OF_PATHS, table), as_column(path))


def where(condition: Any, chosen: Any, otherwise: Any) -> Column:
    return Column("where", *map(as_column, (condition, chosen, otherwise)))


class Formulas(NamedTuple):
    """Some columns as a list of steps, in which what they have in common comes once."""

    steps: tuple[Step, ...]
    results: tuple[int, ...]
    inputs: tuple[Column, ...]

    @classmethod
    def of(cls, columns: Sequence[Any]) -> "Formulas":
        steps: list[Step] = []
        inputs: list[Column] = []
        columns = list(map(as_column, columns))  # kept alive, as they are known by identity
        places: dict[int, int] = {}
        results = tuple(_place(column, steps, inputs, places) for column in columns)
        return cls(tuple(steps), results, tuple(inputs))

    def on_host(self) -> "HostFormulas":
        of_rows = [column.operation == OF_ROWS for column in self.inputs]
        pairs = zip(of_rows, (column.arguments[0] for column in self.inputs), strict=True)
        values = [np.asarray(given) if is_of_rows else given for is_of_rows, given in pairs]
        return HostFormulas(self.steps, self.results, values, of_rows)


class HostFormulas(NamedTuple):
    steps: tuple[Step, ...]
    results: tuple[int, ...]
    inputs: list[Any]
    of_rows: list[bool]

    @property
    def n_rows(self) -> int:
        return len(self.inputs[self.of_rows.index(True)])

    def at(self, rows: slice | np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.inputs, self.of_rows, strict=True)
        inputs = [values[rows] if is_of_rows else values for values, is_of_rows in pairs]
        return worked_out(np, self.steps, self.results, inputs)


def _place(column: Column, steps: list[Step], inputs: list[Column], places: dict[int, int]) -> int:
    is_input = column.operation in (OF_ROWS, OF_PATHS, SHARED)
    key = id(column.arguments[0] if column.operation == OF_ROWS else column)
    if key not in places:
        if is_input:
            steps.append((column.operation, (len(inputs),)))
            inputs.append(column)
        else:
            arguments = tuple(_place(each, steps, inputs, places) for each in column.arguments)
            steps.append((column.operation, arguments))
        places[key] = len(steps) - 1
    return places[key]


def worked_out(
    xp: Any, steps: Sequence[Step], results: Sequence[int], inputs: Sequence[Any]
) -> list[Any]:
    """With `xp` NumPy or jax.numpy. What is stored in float32 is used in float64."""
    values: list[Any] = []
    for operation, places in steps:
        if operation in (OF_ROWS, OF_PATHS, SHARED):
            value = inputs[places[0]]
            is_short = operation == OF_ROWS and value.dtype == np.float32
            values.append(value.astype(np.float64) if is_short else value)
        elif operation == "take":
            values.append(values[places[0]].take(values[places[1]], mode="clip"))
        else:
            values.append(getattr(xp, operation)(*(values[place] for place in places)))
    return [values[place] for place in results]
