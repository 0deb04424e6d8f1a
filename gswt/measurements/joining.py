"""Gathering the checked rows of several files, or of their pieces, without holding any twice."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from gswt import team
from gswt.deferred import pd
from gswt.earth.reference import in_band
from gswt.measurements.raw_table import coded_words
from gswt.measurements.selection import select
from gswt.measurements.shares import Share, row_numbers, share_of
from gswt.measurements.table import (
    LABELS,
    Measurements,
    Observable,
    Paths,
    Source,
    absent,
    with_lengths,
)
from gswt.measurements.validation import CheckedRows
from gswt.numbering import GrowingArray, distinct_keys, distinct_rows
from gswt.threads import pieces

_OPTIONAL = ("sigma", "reference_velocity")


class Selection(NamedTuple):
    """As `select` takes it."""

    wave: str | None = None
    periods: Sequence[float] = ()
    kind: str | None = None
    overtone: int | None = None

    def may_choose(self, o: Observable) -> bool:
        """Which period is the nearest is known only at the end."""
        is_near = not self.periods or any(in_band(t, (o.period, o.period)) for t in self.periods)
        stated = (self.wave, o.wave), (self.kind, o.kind), (self.overtone, o.overtone)
        return is_near and all(asked in (None, held) for asked, held in stated)


class _Tally(Counter[Observable]):
    """The count of each observable's rows, kept or not: all that `select` needs of a table."""

    def __len__(self) -> int:
        return self.total()

    @property
    def observables(self) -> list[Observable]:
        return sorted(self.keys())

    def of_observables(self, wanted: Sequence[bool]) -> "_Tally":
        if all(wanted):
            return self
        return _Tally(
            {o: self[o] for o, keep in zip(self.observables, wanted, strict=True) if keep}
        )


@dataclass
class _Part:
    """One file's rows. Until `unite`, their paths and words have numbers of the file's own."""

    rows: slice
    selection: Selection
    counts: Counter[Observable] = field(default_factory=Counter)
    words: dict[str, dict[str, int]] = field(default_factory=dict)
    label_orders: Mapping[str, Callable[[str], Any]] = field(default_factory=dict)
    n_paths: int = 0


class JoinedTable:
    """Add each part, `unite` them, and take what is `selected`. In a team, all do so together."""

    def __init__(self) -> None:
        self.parts: list[_Part] = []
        self.sources: list[Source] = []
        self._columns: dict[str, GrowingArray] = {}
        self._room = 0
        self._put(0, path=np.zeros(0, np.int32), observable=np.zeros(0, np.int32), time=np.zeros(0))
        self._observables: dict[Observable, int] = {}
        self._words: dict[str, list[str]] = {}
        self._paths: list[Paths] = []  # of each part, and then of all
        self._rows_before = 0  # in the earlier parts, over all processes

    def start_part(self, selection: Selection, expected_rows: int) -> None:
        """Any part that was not ended is forgotten."""
        start = self.parts[-1].rows.stop if self.parts else 0
        self._part = _Part(slice(start, start), selection)
        self._path_order = GrowingArray(np.int32)  # the caller's numbers, as they first appear
        self._path_place = GrowingArray(np.int32)  # in that order, counting from 1; 0 if unseen
        for column in self._columns.values():
            if len(column) > start:
                column.fit(start)
        # To make room at once is quicker than to grow.
        self._room = 0 if any(selection) or selection.overtone == 0 else start + expected_rows

    def learn_words(self, columns: Mapping[str, Any]) -> None:
        """A label lists the words of skipped rows too, and is there even if no row is."""
        for name in set(LABELS) & set(columns):
            is_listed = hasattr(columns[name], "categories")
            self._codes(name, coded_words(columns[name])[0] if is_listed else [])

    def add(self, rows: CheckedRows | Measurements, position: np.ndarray) -> None:
        """`position` is each row's place in its file."""
        part, known = self._part, self._observables
        counts = np.bincount(rows.observable, minlength=len(rows.observables))
        part.counts.update(dict(zip(rows.observables, counts.tolist(), strict=True)))
        numbers = np.array([known.setdefault(o, len(known)) for o in rows.observables], np.int32)
        columns = {"path": self._places(rows.path), "observable": numbers.take(rows.observable)}
        columns["time"] = rows.time
        for name in _OPTIONAL:
            values = getattr(rows, name)
            if values.strides != (0,) or not np.isnan(values[:1]).all():
                columns[name] = values
        for name, words in rows.labels.items():
            columns[name] = self._codes(name, words.categories.tolist()).take(words.codes)
        if team.size() > 1:
            row = position.astype(np.int64) + self._rows_before
            columns["row"] = row.astype(np.uint32 if row.max(initial=0) < 2**32 else np.int64)
        is_wanted = np.array([part.selection.may_choose(o) for o in rows.observables], bool)
        kept = slice(None) if is_wanted.all() else np.flatnonzero(is_wanted[rows.observable])
        self._put(part.rows.stop, **{name: values[kept] for name, values in columns.items()})
        part.rows = slice(part.rows.start, len(self._columns["time"]))

    def end_part(
        self,
        paths: Callable[[np.ndarray], Paths],
        n_rows: int,
        label_orders: Mapping[str, Callable[[str], Any]],
    ) -> None:
        """`paths` gives those with the numbers that the added rows had."""
        self._paths.append(paths(self._path_order.values))
        self._part.n_paths, self._part.label_orders = len(self._path_order), label_orders
        self.parts.append(self._part)
        self._rows_before += n_rows
        del self._path_order, self._path_place

    def add_whole(self, data: Measurements, selection: Selection) -> None:
        """A part that every process holds in full."""
        own = share_of(data)
        self.start_part(selection, len(own))
        self.add(own, row_numbers(own))
        self.end_part(own.paths.__getitem__, len(data), {})

    def unite(self) -> None:
        """Give each path and word one number in all parts."""
        self._room = 0
        self._fit(self.parts[-1].rows.stop)
        if len(self.parts) > 1:
            each = zip(*((*p.columns(), p.length_km) for p in self._paths), strict=True)
            *columns, length = map(np.concatenate, each)
            self._paths.clear()
            examples, codes = distinct_rows(columns)
            self._paths.append(with_lengths(Paths(*columns), length)[examples])
            for part in self.parts:
                _renumber(self._columns["path"].values[part.rows], codes[: part.n_paths])
                codes = codes[part.n_paths :]
        for name in (name for name in LABELS if any(name in part.words for part in self.parts)):
            place: dict[str, int] = {}
            codes_of_parts = []
            for part in self.parts:
                words, order = part.words.get(name, {"": 0}), part.label_orders.get(name)
                for word in sorted(words, key=order) if order else words:
                    place.setdefault(word, len(place))
                codes_of_parts.append(np.array([place[word] for word in words], np.int32))
            self._put(len(self._columns["time"]), **{name: np.zeros(0, _code_type(len(place)))})
            for part, codes in zip(self.parts, codes_of_parts, strict=True):
                _renumber(self._columns[name].values[part.rows], codes)
            self._words[name] = list(place)

    def overlap(self, which: Sequence[int]) -> tuple[int, int, Observable]:
        """Of those parts: their paths, counted part by part; their distinct pairs of a path and
        an observable; and their first observable."""
        parts = [self.parts[index] for index in which]
        observables = self._tally(parts).observables
        path, observable = (self._columns[name].values for name in ("path", "observable"))
        pairs = 0
        for number in (self._observables[o] for o in observables if o in self._observables):
            is_used = np.zeros(len(self._paths[0]), bool)
            for part in parts:
                is_used[path[part.rows][observable[part.rows] == number]] = True
            pairs += int(is_used.sum())
        return team.total(sum(part.n_paths for part in parts)), team.total(pairs), observables[0]

    def selected(self, selection: Selection) -> Measurements:
        tally = self._tally(self.parts)
        with team.working_with(None):  # the tally is of the whole table already
            observables = tuple(select(cast(Measurements, tally), *selection).observables)
        place = {observable: index for index, observable in enumerate(observables)}
        numbers = np.array([place.get(o, -1) for o in self._observables], np.int32)
        _renumber(self._columns["observable"].values, numbers)
        paths = self._paths.pop()
        if len(observables) < len(tally.observables):
            paths = self._drop_unchosen(paths)
        count = len(self._columns["time"])
        columns: dict[str, Any] = {name: absent(count) for name in _OPTIONAL}
        columns |= {name: column.values for name, column in self._columns.items()}
        labels = {
            name: pd.Categorical.from_codes(
                columns.pop(name), pd.Index(words, object), validate=False
            )
            for name, words in self._words.items()
        }
        columns |= {"labels": labels, "sources": tuple(self.sources)}
        if team.size() == 1:
            return Measurements(paths, observables, **columns)
        columns.setdefault("row", np.zeros(0, np.uint32))
        return Share(paths, observables, **columns)

    def _tally(self, parts: Sequence[_Part]) -> _Tally:
        own, tally = _Tally(), _Tally()
        for part in parts:
            for observable, count in part.counts.items():
                own[observable] += count
        for counts in team.each(list(own.items()), "tally"):
            for observable, count in counts:
                tally[Observable(*observable)] += count
        return tally

    def _drop_unchosen(self, paths: Paths) -> Paths:
        """Close the gaps that the rows of observable -1 leave. Gives the paths that remain."""
        count, is_used = 0, np.zeros(len(paths), bool)
        for rows in pieces(len(self._columns["time"])):
            kept = np.flatnonzero(self._columns["observable"].values[rows] >= 0) + rows.start
            is_used[self._columns["path"].values[kept]] = True
            for column in self._columns.values():
                column.values[count : count + len(kept)] = column.values[kept]
            count += len(kept)
        self._fit(count)
        _renumber(self._columns["path"].values, np.cumsum(is_used, dtype=np.int32) - 1)
        return paths[is_used]

    def _places(self, path: np.ndarray) -> np.ndarray:
        """Paths are numbered as they first appear on a sound row, be it wanted or not."""
        order, place = self._path_order, self._path_place
        place.extend(np.zeros(max(int(path.max(initial=-1)) + 1 - len(place), 0), np.int32))
        places = place.values.take(path)
        unseen = np.flatnonzero(places == 0)
        new = path[unseen[distinct_keys(path[unseen].astype(np.int64))[0]]]
        place.values[new] = len(order) + 1 + np.arange(len(new))
        order.extend(new)
        places[unseen] = place.values.take(path[unseen])
        return places - 1

    def _codes(self, name: str, words: Sequence[str]) -> np.ndarray:
        known = self._part.words.setdefault(name, {})
        codes = [known.setdefault(word, len(known)) for word in words]
        return np.array(codes, _code_type(len(known)))

    def _put(self, start: int, **columns: np.ndarray) -> None:
        for name, values in columns.items():
            if not self._columns.get(name):
                self._columns[name] = GrowingArray(values.dtype, self._room)
            column = self._columns[name]
            if len(column) < start:
                column.fit(start, _blank(name))
            column.extend(values)

    def _fit(self, count: int) -> None:
        for name, column in self._columns.items():
            column.fit(count, _blank(name))


def _blank(name: str) -> float:
    """What a column holds for a file that lacks it."""
    return np.nan if name in _OPTIONAL else 0


def _code_type(count: int) -> type:
    """The one that pandas takes for so many words, so that it need not copy the codes."""
    return np.int8 if count < 127 else np.int16 if count < 32767 else np.int32


def _renumber(index: np.ndarray, numbers: np.ndarray) -> None:
    if not np.array_equal(numbers, np.arange(len(numbers))):
        for rows in pieces(len(index)):
            index[rows] = numbers.take(index[rows])
