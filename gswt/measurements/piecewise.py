"""Checking a table a piece at a time, with the very errors and warnings of the whole.

Each row is checked in its piece, silently. What is said comes from a digest, which is checked as
a whole table would be. It holds a sample that is spread over all rows, and from each piece the
first of every group of rows that fared alike, which stands for the rest of the group.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from gswt import team
from gswt.deferred import pd
from gswt.errors import InputError
from gswt.measurements.joining import JoinedTable, Selection
from gswt.measurements.known_paths import KnownPaths, geographic_ends
from gswt.measurements.mistakes import sampling_step
from gswt.measurements.raw_table import BadRows, RawTable, RowChecker, coded_words
from gswt.measurements.shares import owners
from gswt.measurements.table import COORDINATES, LABELS
from gswt.measurements.validation import CheckedRows, Scope, checked_measurements, checked_rows
from gswt.numbering import distinct_rows, renumbered

_MOST_READINGS = 3


class TableInPieces(NamedTuple):
    piece: Callable[[int], RawTable]  # past the last one, it has no rows
    n_pieces: int
    n_stored: int  # rows of the file
    width: int  # how many measurements one of those can hold
    label_orders: Mapping[str, Callable[[str], Any]]  # keys to sort words by


def add_in_pieces(
    joined: JoinedTable,
    selection: Selection,
    table: TableInPieces,
    geocentric: bool,
    skip_bad_rows: bool,
    trust_units: bool,
) -> None:
    """Add this process's rows. The table is read again only if its start misled about the rest."""
    findings: dict[str, Any] = {}
    for _ in range(_MOST_READINGS):
        scope = Scope(KnownPaths(geocentric), is_piece=True, findings=dict(findings))
        joined.start_part(selection, table.n_stored // team.size())
        digests, count = [], 0
        with ThreadPoolExecutor(1) as reader:
            for piece in _own_pieces(table, geocentric, reader):
                with team.failing_together():
                    sound, rows, marks = _sifted(piece, scope, skip_bad_rows)
                digests.append(_packed(_digest(piece, marks)))
                joined.learn_words(piece.columns)
                if rows:
                    joined.add(rows, sound.columns["position"])
                    count += sound.n_rows
                del piece, sound, rows
        digest = _united([one for own in team.each(digests, "digest") for one in own])
        digest = digest.only(np.argsort(digest.columns["position"]))
        digest.rows.stands_for = digest.columns.pop("stands_for")
        whole = Scope(KnownPaths(geocentric))
        sound = digest.only(np.zeros(0, int))
        with suppress(InputError):  # it is raised below, after any that comes before it
            sound = _sifted(digest, whole, skip_bad_rows)[0]
        findings = team.agreed(whole.findings)
        was_misled = any(scope.findings.get(key, fact) != fact for key, fact in findings.items())
        if not team.most(was_misled):
            break
    with team.failing_together():
        checked_measurements(digest, geocentric, skip_bad_rows, trust_units)
    if team.total(count) != team.agreed(sound.rows.count(np.ones(sound.n_rows, bool))):
        raise InputError(
            f"{digest.rows.name}: some parts of this table must be read in another way than the "
            "rest. State the units in the columns' names, and remove the bad rows."
        )
    n_rows = digest.rows.count(np.ones(digest.n_rows, bool))
    joined.end_part(scope.paths.picked, n_rows, table.label_orders)


def _own_pieces(table: TableInPieces, geocentric: bool, reader: Executor) -> Iterator[RawTable]:
    """The processes read a piece each, and send every row to the owner of its path."""
    start, step = 0, sampling_step(table.n_stored * table.width)
    coming = reader.submit(copy_context().run, table.piece, team.rank())
    for after in range(team.size(), table.n_pieces + team.size(), team.size()):
        with team.failing_together():
            piece = coming.result()
        if after < table.n_pieces:  # the next is read while this one is checked
            coming = reader.submit(copy_context().run, table.piece, after + team.rank())
        counts = team.each(piece.n_rows, "rows")
        position = np.arange(piece.n_rows) + (start + sum(counts[: team.rank()]))
        is_sampled = np.zeros(piece.n_rows, bool)
        is_sampled[-position[:1].sum() % step :: step] = True
        piece = piece.with_columns(position=position, is_sampled=is_sampled)
        start += sum(counts)
        if team.size() > 1:
            owner = _owners(piece, geocentric)
            shares = (piece.only(np.flatnonzero(owner == rank)) for rank in range(team.size()))
            piece = _united(team.exchanged(list(map(_packed, shares))))
        yield piece


def _owners(piece: RawTable, geocentric: bool) -> np.ndarray:
    """The rows are not checked yet. A bad one may go anywhere."""
    columns = (piece.columns.get(name, np.zeros(piece.n_rows)) for name in COORDINATES)
    ends = [np.asarray(pd.to_numeric(np.asarray(c), errors="coerce"), float) for c in columns]
    with np.errstate(invalid="ignore", over="ignore"):
        return owners(*geographic_ends(ends, geocentric))


def _sifted(
    table: RawTable, scope: Scope, skip_bad_rows: bool
) -> tuple[RawTable, CheckedRows | None, list[np.ndarray]]:
    """The sound rows, raw and checked, and masks that tell apart the rows that fared otherwise."""
    count, left, marks, rows = table.n_rows, np.arange(table.n_rows), [], None
    while table.n_rows and not rows:
        scope.marks, kept = [], None
        try:
            rows = checked_rows(table, scope)
        except BadRows as bad:
            assert bad.rows is not None
            scope.marks.append(bad.rows)
            kept = ~bad.rows & skip_bad_rows
        for mark in filter(np.any, scope.marks):
            marks.append(np.zeros(count, bool))
            marks[-1][left] = mark
        if kept is not None:
            table, left = table.only(kept), left[kept]
    return table, rows, marks


def _digest(piece: RawTable, marks: list[np.ndarray]) -> RawTable:
    stands_for = np.zeros(piece.n_rows, np.int64)
    if marks:
        examples, group = distinct_rows(marks)
        stands_for[examples] = np.bincount(group)
    else:
        stands_for[:1] = piece.n_rows
    columns = {name: column for name, column in piece.columns.items() if name not in LABELS}
    table = RawTable(columns | {"stands_for": stands_for}, piece.rows)
    return table.only(np.flatnonzero(piece.columns["is_sampled"] | (stands_for > 0)))


def _packed(table: RawTable) -> dict[str, Any]:
    """As numbers and lists of words, which processes can send each other."""

    def packed(column: Any) -> Any:
        if column.dtype.kind in "biuf":
            return column
        words, codes = coded_words(column)
        used, codes = renumbered(codes, len(words))
        return [[words[index] for index in used], codes]

    rows, numbers = table.rows, np.asarray(table.rows.numbers)
    faulty = numbers[rows.unparsed(table.n_rows)].tolist()
    return {
        "columns": {name: packed(column) for name, column in table.columns.items()},
        "rows": [rows.name, numbers, [[line, rows.faults[line]] for line in faulty]],
    }


def _united(tables: Sequence[dict[str, Any]]) -> RawTable:
    """The rows of those packed tables."""

    def united(columns: list[Any]) -> Any:
        if isinstance(columns[0], np.ndarray):
            return np.concatenate(columns)
        parts = [pd.Categorical.from_codes(c, pd.Index(words, object)) for words, c in columns]
        return pd.api.types.union_categoricals(parts)

    columns = {key: united([t["columns"][key] for t in tables]) for key in tables[0]["columns"]}
    names, numbers, faults = zip(*(table["rows"] for table in tables), strict=True)
    by_line = {line: fault for some in faults for line, fault in some}
    return RawTable(columns, RowChecker(names[0], np.concatenate(numbers), by_line, "row"))
