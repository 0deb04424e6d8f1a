"""Choosing measurements by wave, period and kind."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from gswt.deferred import pd
from gswt.earth.reference import in_band
from gswt.errors import InputError, warn
from gswt.measurements.table import Measurements, Observable
from gswt.progress import log

Rows: TypeAlias = slice | np.ndarray
_groups: WeakKeyDictionary[Measurements, list[Rows]] = WeakKeyDictionary()


def select(
    data: Measurements,
    wave: str | None,
    periods: Sequence[float],
    kind: str | None,
    overtone: int | None = None,
) -> Measurements:
    """Rows of that wave and kind, at the period in the data nearest each of `periods`."""
    kept = [o for o in data.observables if wave in (None, o.wave) and kind in (None, o.kind)]
    kept = [observable for observable in kept if overtone in (None, observable.overtone)]
    if not kept:
        raise InputError(
            f"No measurement has the wave, kind and overtone asked for. The data hold "
            f"{describe_observables(data.observables)}. Change `wave`, `kind` or `overtone`."
        )
    if periods:
        kept = [observable for period in periods for observable in _nearest(kept, period)]
    chosen = data.of_observables([observable in kept for observable in data.observables])
    if len(chosen) < len(data):
        held = describe_observables(chosen.observables)
        log.info(f"Selected {len(chosen):,} of {len(data):,} rows: {held}.")
    return chosen


def one_branch(data: Measurements, overtone: int | None = None) -> Measurements:
    """Rows of one overtone: that one, or else the fundamental mode where there are several."""
    present = sorted({observable.overtone for observable in data.observables})
    if len(present) == 1:
        return data
    if (wanted := overtone or 0) not in present:
        raise InputError(
            f"The data hold the overtones {present}. Choose with `overtone` in `gswt.read`."
        )
    chosen = data.of_observables([observable.overtone == wanted for observable in data.observables])
    warn(
        f"{len(data) - len(chosen):,} rows of other overtones than {wanted} are left out: modes "
        "are never mixed. Choose another with `overtone` in `gswt.read`."
    )
    return chosen


def _nearest(observables: Sequence[Observable], period: float) -> list[Observable]:
    close = [o for o in observables if in_band(period, (o.period, o.period))]
    if not close:
        raise InputError(
            f"No measurement is at {period:g} s. "
            f"The data hold {describe_observables(observables)}. Give one of those periods."
        )
    gaps = {o: abs(o.period - period) for o in close}
    return [o for o in close if gaps[o] == min(gaps[p] for p in close if p.wave == o.wave)]


def describe_observables(observables: Iterable[Observable]) -> str:
    """For example 'Love phase at 35, 150 s; Rayleigh phase at 75 s'."""
    groups: dict[str, list[str]] = {}
    for observable in observables:
        groups.setdefault(str(observable).split(" at ")[0], []).append(f"{observable.period:g}")
    return "; ".join(
        f"{name} at {', '.join(p if len(p) <= 16 else [*p[:3], '...', p[-1]])} s"
        for name, p in groups.items()
    )


def rows_by_observable(data: Measurements) -> list[np.ndarray]:
    return [
        np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        for rows in observable_groups(data)
    ]


def observable_groups(data: Measurements) -> list[Rows]:
    """Each observable's rows. In a sorted table they are slices, which copy nothing."""
    if data not in _groups:
        index, groups = data.observable, list[Rows]()
        if (index[1:] >= index[:-1]).all():
            starts = np.searchsorted(index, np.arange(len(data.observables) + 1, dtype=index.dtype))
            groups += (slice(*ends) for ends in pairwise(starts.tolist()))
        else:
            narrow = index.astype(np.min_scalar_type(len(data.observables)))  # sorts fastest
            order = np.argsort(narrow, kind="stable")
            order.flags.writeable = False
            counts = np.bincount(narrow, minlength=len(data.observables))
            groups += np.split(order, np.cumsum(counts)[:-1])
        _groups[data] = groups
    return _groups[data]


def thinned(rows: Rows, most: int) -> Rows:
    """Evenly spaced rows, and not over that many."""
    if isinstance(rows, slice):
        return slice(rows.start, rows.stop, 1 + (rows.stop - rows.start) // most)
    return rows[:: 1 + len(rows) // most]


def mean_slowness(data: Measurements) -> np.ndarray:
    """Each observable's total time over its total length."""
    time, length, groups = data.time, data.paths.length_km, observable_groups(data)
    return np.array([time[rows].sum() / length[data.path[rows]].sum() for rows in groups])


def census(data: Measurements) -> "pd.DataFrame":
    """For each observable, its count, path lengths, mean velocity and median error."""
    rows = pd.DataFrame({"length": data.length_km, "sigma": data.sigma})
    groups = rows.assign(velocity=data.length_km / data.time).groupby(data.observable)
    figures = groups.agg(
        n=("length", "size"),
        shortest_km=("length", "min"),
        longest_km=("length", "max"),
        mean_velocity=("velocity", "mean"),
        median_sigma=("sigma", "median"),
    )
    return pd.DataFrame(data.observables).join(figures)
