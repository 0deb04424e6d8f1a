"""Numbering the distinct values of long arrays, without sorting them."""

from collections.abc import Sequence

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
