"""Measurements in memory: each distinct path and observable once, and rows that point at them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from gswt.deferred import pd
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.errors import InputError
from gswt.measurements.medians import median_in_team
from gswt.measurements.wave_names import wave_letter
from gswt.numbering import distinct_rows, renumbered
from gswt.overview import Overviewed
from gswt.threads import pieces
from gswt_kernels import sphere

WAVE_NAMES = {"L": "Love", "R": "Rayleigh", "Pn": "Pn", "Sn": "Sn"}
KINDS = ("phase", "group")
COORDINATES = ("src_lat", "src_lon", "rcv_lat", "rcv_lon")
LABELS = ("event", "station", "quality")


class Observable(NamedTuple):
    """What a measurement is of."""

    wave: str
    period: float
    kind: str = "phase"
    overtone: int = 0

    def __str__(self) -> str:
        branch = f" overtone {self.overtone}" if self.overtone else ""
        return f"{WAVE_NAMES[self.wave]}{branch} {self.kind} at {self.period:g} s"


class Source(NamedTuple):
    """A file that measurements came from."""

    name: str
    sha256: str


class Places(NamedTuple):
    """The distinct ends of some paths."""

    lat: np.ndarray
    lon: np.ndarray
    points: np.ndarray  # unit vectors
    ends: np.ndarray  # [source or receiver, path]


@dataclass(frozen=True, eq=False)
class Paths:
    """End points in geographic degrees, and orbits."""

    src_lat: np.ndarray
    src_lon: np.ndarray
    rcv_lat: np.ndarray
    rcv_lon: np.ndarray
    orbit: np.ndarray

    def __len__(self) -> int:
        return len(self.orbit)

    def __getitem__(self, which: Any) -> "Paths":
        if isinstance(which, slice) and which == slice(None):
            return self  # with what it has cached
        some = Paths(*(column[which] for column in self.columns()))
        return with_lengths(some, self.length_km[which]) if "length_km" in vars(self) else some

    def columns(self) -> tuple[np.ndarray, ...]:
        return self.src_lat, self.src_lon, self.rcv_lat, self.rcv_lon, self.orbit

    @cached_property
    def places(self) -> Places:
        lat, lon = np.r_[self.src_lat, self.rcv_lat], np.r_[self.src_lon, self.rcv_lon]
        examples, place = distinct_rows([lat, lon])
        lat, lon = lat[examples], lon[examples]
        return Places(lat, lon, points_at(lat, lon), place.reshape(2, len(self)))

    @property
    def source(self) -> np.ndarray:
        return self.places.points.take(self.places.ends[0], axis=0)

    @property
    def receiver(self) -> np.ndarray:
        return self.places.points.take(self.places.ends[1], axis=0)

    def arcs(self, which: Any = slice(None)) -> sphere.Arcs:
        ends = self.places.points.take(self.places.ends[:, which], axis=0)
        return sphere.arcs(ends[0], ends[1], self.orbit[which])

    def distinct_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Each source once, and each receiver once."""
        sources, receivers = (end[distinct_rows([end])[0]] for end in self.places.ends)
        return self.places.points[sources], self.places.points[receivers]

    @cached_property
    def minor_arc(self) -> np.ndarray:
        """In radians."""
        angle, (_, _, points, ends) = np.empty(len(self)), self.places
        for some in pieces(len(self)):
            angle[some] = sphere.angle_between(*points.take(ends[:, some], axis=0))
        return angle

    @cached_property
    def length_km(self) -> np.ndarray:
        return RADIUS_KM * sphere.orbit_length(self.minor_arc, self.orbit)

    def near_focus(self, degrees: float) -> np.ndarray:
        arc = np.degrees(self.length_km / RADIUS_KM)
        return (arc > 90) & (np.abs((arc + 90) % 180 - 90) < degrees)

    @cached_property
    def median_km(self) -> float:
        """Of the paths of all processes, in a team."""
        return median_in_team(self.length_km)


def with_lengths(paths: Paths, length_km: np.ndarray) -> Paths:
    vars(paths)["length_km"] = length_km
    return paths


@dataclass(frozen=True, eq=False, repr=False)
class Measurements(Overviewed):
    """Checked dispersion measurements, from `gswt.read` or `gswt.from_table`.

    `len(data)` counts the rows, and `data[rows]` picks some by a mask, a slice or indices.

    Attributes
    ----------
    paths : Paths
        The end points, in geographic degrees, and the orbit of each distinct path.
    observables : tuple of Observable
        Each distinct wave, period, kind and overtone.
    path, observable : ndarray
        Each row's index into those two.
    time, sigma : ndarray
        Each row's travel time and its error, in seconds. An error that was not given is NaN.
    reference_velocity : ndarray
        In km/s; NaN where none was given.
    labels : dict
        Any of the columns event, station and quality.
    sources : tuple of Source
        The name and checksum of each file that was read.
    """

    paths: Paths
    observables: tuple[Observable, ...]
    path: np.ndarray
    observable: np.ndarray
    time: np.ndarray
    sigma: np.ndarray
    reference_velocity: np.ndarray
    labels: "Mapping[str, pd.Categorical]" = field(default_factory=dict)
    sources: tuple[Source, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    def _overview(self) -> "tuple[str, pd.DataFrame]":
        line = f"{len(self):,} rows, {len(self.paths):,} paths, {len(self.observables)}"
        counts = np.bincount(self.observable, minlength=len(self.observables))
        table = pd.DataFrame(self.observables).assign(n=counts)
        return f"{line} combinations of wave, period and kind", table

    def __getitem__(self, rows: Any) -> "Measurements":
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows)
            if rows.dtype.kind == "U":
                raise InputError("Measurements are indexed by row. For columns, use to_table().")
        return self._picked(rows)

    def _picked(self, rows: Any, is_kept: np.ndarray | None = None) -> Self:
        """With the observables that the rows have, or else those that `is_kept` marks."""
        used_paths, path = renumbered(self.path[rows], len(self.paths))
        if is_kept is None:
            kept, observable = renumbered(self.observable[rows], len(self.observables))
        else:
            places = np.cumsum(is_kept, dtype=np.int32) - 1
            kept, observable = np.flatnonzero(is_kept), places[self.observable[rows]]
        return replace(
            self,
            paths=self.paths[used_paths],
            observables=tuple(self.observables[index] for index in kept),
            path=path,
            observable=observable,
            time=self.time[rows],
            sigma=_pick(self.sigma, rows, len(path)),
            reference_velocity=_pick(self.reference_velocity, rows, len(path)),
            labels={name: values[rows] for name, values in self.labels.items()},
        )

    @property
    def length_km(self) -> np.ndarray:
        return self.paths.length_km[self.path]

    @property
    def period(self) -> np.ndarray:
        return np.array([observable.period for observable in self.observables])[self.observable]

    def near_focus(self, degrees: float) -> np.ndarray:
        """The rows whose length is within that of 180°, 360° and so on."""
        return self.paths.near_focus(degrees)[self.path]

    @property
    def waves(self) -> list[str]:
        return sorted({observable.wave for observable in self.observables})

    def of_observables(self, wanted: Sequence[bool]) -> "Measurements":
        """The rows of some of the `observables`: `wanted` holds True or False for each."""
        if all(wanted):
            return self
        rows = np.array(wanted)[self.observable]
        run = slice(first := int(rows.argmax()) if len(rows) else 0, first + int(rows.sum()))
        return self[run if rows[run].all() else rows]  # a slice shares memory

    def of_wave(self, wave: str) -> "Measurements":
        """The rows of one wave: "R", "L", "Pn" or "Sn"."""
        wave = wave_letter(wave)
        return self.of_observables([observable.wave == wave for observable in self.observables])

    def by_wave(self) -> dict[str, "Measurements"]:
        """The rows of each wave, by its letter."""
        return {wave: self.of_wave(wave) for wave in self.waves}

    def rows_of_wave(self, wave: str) -> np.ndarray:
        """A mask that is True on the rows of that wave."""
        return np.array([o.wave == wave for o in self.observables])[self.observable]

    def to_table(self) -> "pd.DataFrame":
        """The native table, with each value as a `time` and each `sigma` in seconds."""
        table: dict[str, Any] = {name: getattr(self.paths, name)[self.path] for name in COORDINATES}
        for name in Observable._fields:
            values = [getattr(observable, name) for observable in self.observables]
            column = pd.Categorical(values) if name in ("wave", "kind") else np.array(values)
            table[name] = column[self.observable]
        if not any(observable.overtone for observable in self.observables):
            del table["overtone"]
        table |= {"orbit": self.paths.orbit[self.path], "time": self.time}
        for name in ("sigma", "reference_velocity"):
            if not np.isnan(getattr(self, name)).all():
                table[name] = getattr(self, name)
        return pd.DataFrame(table | dict(self.labels), copy=False)

    # The names that were first released.
    channels = property(lambda self: self.observables)
    channel = property(lambda self: self.observable)
    of_channels = of_observables


def absent(count: int) -> np.ndarray:
    """A column of NaN that takes no memory."""
    return np.broadcast_to(np.nan, count)


def _pick(column: np.ndarray, rows: Any, count: int) -> np.ndarray:
    return (
        np.broadcast_to(column[0], count)
        if column.strides == (0,) and len(column)
        else column[rows]
    )
