"""Numbering the distinct values of long arrays, without sorting them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gswt.threads import in_pieces, pieces

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so different keys stay different


def hashed(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A 64-bit key for each row, from its values."""
    key = np.zeros(len(columns[0]), np.uint64)

    def mix(rows: slice) -> None:
        hashes = key[rows]
        for column in (column[rows] for column in columns):
            hashes ^= column.view(np.uint64) if column.itemsize == 8 else column.astype(np.uint64)
            hashes *= _MIXER
            hashes ^= hashes >> np.uint64(29)

    in_pieces(mix, len(key))
    return key


def distinct_rows(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """One row number for each distinct combination of values, and each row's combination."""

    def is_sound(rows: slice) -> bool:
        pairs, which = zip(firsts, columns, strict=True), codes[rows].astype(np.intp)
        return all(np.array_equal(first.take(which), column[rows]) for first, column in pairs)

    examples, codes = distinct_keys(hashed(columns))
    firsts = [column[examples] for column in columns]
    if all(in_pieces(is_sound, len(codes))):
        return examples, codes
    # Two combinations shared a hash.
    _, examples, codes = np.unique(np.stack(columns, 1), True, True, axis=0)
    return examples, codes.astype(np.int32)


def distinct_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For 64-bit keys: the rows where each first appears, and each row's place among those."""
    codes = _first_alike(keys.view(np.uint64))
    examples = np.flatnonzero(codes == np.arange(len(keys), dtype=np.int32))
    places = np.empty(len(keys), np.int32)
    places[examples] = np.arange(len(examples))
    in_pieces(lambda rows: np.copyto(codes[rows], places.take(codes[rows])), len(keys))
    return examples, codes


def _first_alike(keys: np.ndarray) -> np.ndarray:
    """For each row, the first with its key. Keys that lose their slot in a table try another."""
    count, bits = len(keys), len(keys).bit_length()
    table, first = np.empty(1 << bits, np.int32), np.empty(count, np.int32)

    def slots(rows: slice) -> np.ndarray:
        return (keys[rows] * _MIXER >> np.uint64(64 - bits)).view(np.int64)

    def losers(rows: slice) -> np.ndarray:
        first[rows] = table.take(slots(rows))
        return rows.start + np.flatnonzero(keys.take(first[rows]) != keys[rows])

    for rows in reversed(pieces(count)):  # so that the first row is written last
        table[slots(rows)[::-1]] = np.arange(*rows.indices(count), dtype=np.int32)[::-1]
    if count and len(lost := np.concatenate(in_pieces(losers, count))):
        first[lost] = lost[_first_alike(keys[lost] * _MIXER)]
    return first


def renumbered(index: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of range(count) that `index` holds, and each row's place among them."""
    is_used = np.zeros(count, bool)
    is_used[index] = True
    used, places = np.flatnonzero(is_used), np.empty(count, index.dtype)
    places[used] = np.arange(len(used))
    return used, places[index]


class GrowingArray:
    """A column that is added to. It grows in place, so that it is never held twice."""

    def __init__(self, dtype: Any, room: int = 0) -> None:
        self._room, self._count = np.empty(room, dtype), 0

    def __len__(self) -> int:
        return self._count

    @property
    def values(self) -> np.ndarray:
        return self._room[: self._count]

    def extend(self, values: np.ndarray) -> None:
        """The column's type widens to hold them."""
        if not np.can_cast(values.dtype, self._room.dtype):
            self._room = self.values.astype(values.dtype)
        if (count := self._count + len(values)) > len(self._room):
            self._resize(max(count, len(self._room) * 9 // 8))
        self._room[self._count : count], self._count = values, count

    def fit(self, count: int, fill: float = 0) -> None:
        """Cut it or fill it to that length, and give back the spare room."""
        self._resize(count)
        self._room[self._count :], self._count = fill, count

    def _resize(self, count: int) -> None:
        try:
            self._room.resize(count)
        except ValueError:  # something still looks at it
            kept, self._room = self.values[:count], np.empty(count, self._room.dtype)
            self._room[: len(kept)] = kept


class Numbering:
    """Numbers for the distinct rows of a table that comes in pieces, in order of appearance."""

    def __init__(self, width: int) -> None:
        self._cells, self._width = GrowingArray(float), width  # a row lies together, for the cache
        self._slots = np.full(2, -1, np.int32)  # a hash table, at most a third full
        self._entered = 0

    def __len__(self) -> int:
        return len(self._cells) // self._width

    @property
    def rows(self) -> np.ndarray:
        """The distinct ones."""
        return self._cells.values.reshape(-1, self._width)

    def numbers(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Each row's number. A row that was not seen before gets the next."""
        columns, count = [np.asarray(column, float) for column in columns], len(columns[0])
        numbers, new = np.full(count, -1, np.int32), np.s_[:]
        if len(self):
            self._enter()
            in_pieces(lambda rows: self._find([c[rows] for c in columns], numbers[rows]), count)
            new = np.flatnonzero(numbers < 0)  # type: ignore[assignment]
        unseen = [column[new] for column in columns]
        examples, codes = distinct_rows(unseen)
        numbers[new] = codes + len(self)
        self._cells.extend(np.column_stack([column[examples] for column in unseen]).ravel())
        return numbers

    def _first_slots(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        shift = np.uint64(65 - len(self._slots).bit_length())
        return (hashed(columns) * _MIXER >> shift).view(np.int64)

    def _enter(self) -> None:
        """Put the rows that the last piece brought into the hash table."""
        if 3 * len(self) > len(self._slots):
            self._slots = np.full(1 << (3 * len(self)).bit_length(), -1, np.int32)
            self._entered = 0
        waiting = self.rows[self._entered :]
        for rows in pieces(len(waiting)):
            slots = self._first_slots(list(waiting[rows].T))
            numbers = self._entered + rows.start + np.arange(len(slots))
            while len(slots):
                is_free = self._slots[slots] < 0
                self._slots[slots[is_free]] = numbers[is_free]
                lost = self._slots[slots] != numbers
                slots, numbers = (slots[lost] + 1) % len(self._slots), numbers[lost]
        self._entered = len(self)

    def _find(self, columns: list[np.ndarray], numbers: np.ndarray) -> None:
        """Fill in `numbers`. A search goes from slot to slot, and ends at an empty one."""
        slots, rows = self._first_slots(columns), None
        while len(slots):
            numbers[... if rows is None else rows] = held = self._slots.take(slots).astype(np.intp)
            differs = np.zeros(len(slots), bool)
            for known, column in zip(self.rows.take(held, axis=0).T, columns, strict=True):
                differs |= known.view(np.uint64) != column.view(np.uint64)  # bits, like the hash
            on = np.flatnonzero(differs & (held >= 0))
            slots, rows = (slots[on] + 1) % len(self._slots), on if rows is None else rows[on]
            columns = [column[on] for column in columns]
