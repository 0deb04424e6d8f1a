"""Choosing measurements by wave, period and kind."""

from collections.abc import Iterable, Sequence

import numpy as np

from gswt import team
from gswt.deferred import pd
from gswt.earth.reference import in_band
from gswt.errors import InputError, warn
from gswt.measurements.rows import Rows
from gswt.measurements.table import Measurements, Observable
from gswt.progress import log
from gswt.threads import pieces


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
    if chosen is not data:
        count, before = team.total([len(chosen), len(data)])
        log.info(
            f"Selected {count:,} of {before:,} rows: {describe_observables(chosen.observables)}."
        )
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
        f"{team.total(len(data) - len(chosen)):,} rows of other overtones than {wanted} are left "
        "out: modes are never mixed. Choose another with `overtone` in `gswt.read`."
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


def measured_paths(data: Measurements) -> np.ndarray:
    """Whether each [observable, path] has a row."""
    is_measured = np.zeros((len(data.observables), len(data.paths)), bool)
    for rows in pieces(len(data)):
        cells = data.observable[rows] * np.int64(len(data.paths)) + data.path[rows]
        is_measured.ravel()[cells] = True
    return is_measured


def mean_slowness(data: Measurements) -> np.ndarray:
    """Each observable's total time over its total length."""
    rows = Rows(data)
    return np.divide(*rows.sums(rows.time, rows.length_km))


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
