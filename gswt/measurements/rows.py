"""Sums, medians and samples of columns, over all the rows that a team holds."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gswt import team
from gswt.measurements.columns import Column, Formulas, as_column, by_path, looked_up
from gswt.measurements.medians import median
from gswt.measurements.table import Measurements
from gswt.numbering import hashed
from gswt.threads import in_pieces, pieces, pieces_in_turn

SAMPLE = 20_000  # rows of an observable
_BRACKET = 4.5  # standard errors either side of a sample's median
_MANY_BINS = 1 << 12
_samples: WeakKeyDictionary[Measurements, np.ndarray] = WeakKeyDictionary()


class Rows:
    """On the host. A result is the same in every process, and has an entry for each observable."""

    def __init__(self, data: Measurements) -> None:
        self.data, self.time = data, as_column(data.time)
        self.path, self.observable = as_column(data.path), as_column(data.observable)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.counted(self.observable, len(self.data.observables))

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def length_km(self) -> Column:
        return self.of_paths(self.data.paths.length_km)

    def of_paths(self, table: np.ndarray) -> Column:
        return by_path(table, self.data.path)

    def of_observables(self, table: Any) -> Column:
        return looked_up(table, self.observable)

    def stored(self, column: Column) -> Column:
        """Its values in float32, so that what it was made from can be let go."""
        return as_column(np.asarray(column, np.float32))

    def sums(self, *columns: Any) -> np.ndarray:
        """As [column, observable]."""
        return self.binned(self.observable, len(self.data.observables), *columns)

    def counted(self, index: Any, bins: int) -> np.ndarray:
        return self.binned(index, bins, 1.0)[0].astype(int)

    def binned(self, index: Any, bins: int, *columns: Any) -> np.ndarray:
        """The sums over the rows of each index from 0 to bins - 1, as [column, bin]."""
        formulas, totals = Formulas.of([index, *columns]).on_host(), np.zeros((len(columns), bins))

        def of_piece(rows: slice) -> np.ndarray:
            index, *values = np.broadcast_arrays(*formulas.at(rows))
            if index.min() < index.max():
                return np.array([np.bincount(index, column, bins) for column in values])
            return np.outer([column.sum() for column in values], np.arange(bins) == index[0])

        if bins < _MANY_BINS:
            return team.total(sum(in_pieces(of_piece, len(self.data)), totals))
        for index, *values in pieces_in_turn(formulas.at, len(self.data)):
            for total, column in zip(totals, values, strict=True):
                np.add.at(total, index, np.asarray(column, float))
        return team.total(totals)

    def any(self, condition: Column) -> bool:
        return bool(self.sums(condition).any())

    def _own_where(self, condition: Column, columns: Sequence[Any]) -> list[np.ndarray]:
        formulas = Formulas.of([condition, *columns]).on_host()

        def of_piece(rows: slice) -> list[np.ndarray]:
            is_kept, *values = formulas.at(rows)
            return [column[is_kept] for column in values]

        parts = [of_piece(slice(0)), *in_pieces(of_piece, len(self.data))]
        return list(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def _sampled(self) -> np.ndarray:
        if self.data not in _samples:
            _samples[self.data] = _sampled_rows(self.data, self.counts)
        return _samples[self.data]

    def _own_sample(self, columns: Sequence[Any]) -> list[np.ndarray]:
        return Formulas.of(columns).on_host().at(self._sampled)

    def picked(self, condition: Column, *columns: Any) -> Iterator[list[np.ndarray]]:
        """For each observable, the columns' values on the rows where the condition holds."""
        return self._grouped(self._own_where(condition, [self.observable, *columns]))

    def sample(self, *columns: Any) -> Iterator[list[np.ndarray]]:
        """The same, on about SAMPLE of its rows: the same ones whatever their order."""
        return self._grouped(self._own_sample([self.observable, *columns]))

    def _grouped(self, own: list[np.ndarray]) -> Iterator[list[np.ndarray]]:
        observable, *columns = map(team.joined, own)
        order = np.argsort(observable.astype(np.uint16), kind="stable")
        ends = np.cumsum(np.bincount(observable, minlength=len(self.data.observables)))
        return ([column[rows] for column in columns] for rows in np.split(order, ends[:-1]))

    def medians(self, *columns: Any) -> np.ndarray:
        """Of all the columns' values that are not NaN. They are exact, though only the values near
        a sample's median are sorted."""
        samples = [v[~np.isnan(v)] for v in map(np.concatenate, self.sample(*columns))]
        if self.counts.max() <= SAMPLE:
            return np.array(list(map(median, samples)))
        pooled, brackets = list(map(as_column, columns)), np.array(list(map(_bracket, samples)))
        if None in (found := self._medians_within(pooled, brackets)):  # once in 100,000 times
            found = self._medians_within(pooled, np.full(brackets.shape, [-np.inf, np.inf]))
        return np.array(found)

    def _medians_within(self, columns: list[Column], brackets: np.ndarray) -> list[float | None]:
        low, high = map(self.of_observables, brackets.T.copy())
        counts = sum(self.sums(c < low, c <= low, c <= high, ~np.isnan(c)) for c in columns)
        inside = zip(*(self.picked((c > low) & (c < high), c) for c in columns), strict=True)
        return list(map(_middle, np.transpose(counts).astype(int), brackets, inside))


def _middle(counts: np.ndarray, bracket: np.ndarray, inside: Sequence[list]) -> float | None:
    """None if it lies outside the bracket."""
    below, at_low, at_high, count = counts
    ranks = np.array([(count - 1) // 2, count // 2])
    if not count:
        return np.nan
    if ranks[0] < below or ranks[1] >= at_high:
        return None
    ordered = np.r_[bracket[0], np.sort(np.concatenate([v for (v,) in inside])), bracket[1]]
    return ordered.take(ranks - at_low + 1, mode="clip").mean()


def _bracket(sample: np.ndarray) -> tuple[float, float]:
    ordered, reach = np.r_[-np.inf, np.sort(sample), np.inf], _BRACKET * np.sqrt(len(sample)) / 2
    ranks = np.round(len(ordered) / 2 + np.array([-reach - 2, reach + 2])).astype(int)
    return tuple(ordered.take(ranks, mode="clip"))


def _sampled_rows(data: Measurements, counts: np.ndarray) -> np.ndarray:
    if counts.max() <= SAMPLE:
        return np.arange(len(data))

    def drawn(shares: np.ndarray) -> np.ndarray:
        found = [np.zeros(0, int)]
        for rows in pieces(len(data)):
            values = data.time[rows], data.paths.length_km.take(data.path[rows])
            key = hashed([v.astype(np.float32).view(np.uint32) for v in values]) >> np.uint64(40)
            found.append(rows.start + np.flatnonzero(key < shares.take(data.observable[rows])))
        return np.concatenate(found)

    shares = np.ceil(2**24 * np.minimum(SAMPLE / counts, 1)).astype(np.uint64)
    rows = drawn(shares)
    # Equal rows are drawn together, so a few that are often repeated may all be missed.
    is_missed = team.total(np.bincount(data.observable[rows], minlength=len(counts))) < SAMPLE / 10
    is_missed &= counts > SAMPLE
    return drawn(np.where(is_missed, 2**24, shares)) if is_missed.any() else rows
