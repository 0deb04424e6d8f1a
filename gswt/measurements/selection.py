"""Choosing measurements by wave, period and kind."""

from collections.abc import Iterable, Sequence

import pandas as pd

from gswt.earth.reference import in_band
from gswt.errors import InputError, warn
from gswt.measurements.table import Channel, Measurements, require_rows
from gswt.progress import log


def select(
    data: Measurements,
    wave: str | None,
    periods: Sequence[float],
    kind: str | None,
    overtone: int | None = None,
) -> Measurements:
    """Rows of that wave and kind, at the period in the data nearest each of `periods`."""
    kept = [c for c in data.channels if wave in (None, c.wave) and kind in (None, c.kind)]
    kept = [channel for channel in kept if overtone in (None, channel.overtone)]
    if not kept:
        raise InputError(
            f"No measurement has the wave, kind and overtone asked for. The data hold "
            f"{summary(data.channels)}. Change --wave, --kind or --overtone."
        )
    if periods:
        kept = [channel for period in periods for channel in _nearest(kept, period)]
    chosen = data.of_channels([channel in kept for channel in data.channels])
    if len(chosen) < len(data):
        log.info(f"Selected {len(chosen):,} of {len(data):,} rows: {summary(chosen.channels)}.")
    return chosen


def one_branch(data: Measurements, overtone: int | None = None) -> Measurements:
    """Rows of one overtone: that one, or else the fundamental mode where there are several."""
    require_rows(data)
    present = sorted({channel.overtone for channel in data.channels})
    if len(present) == 1:
        return data
    if (wanted := overtone or 0) not in present:
        raise InputError(f"The data hold the overtones {present}. Choose one with --overtone.")
    chosen = data.of_channels([channel.overtone == wanted for channel in data.channels])
    warn(
        f"{len(data) - len(chosen):,} rows of other overtones than {wanted} are left out: modes "
        "are never mixed. --overtone N chooses another."
    )
    return chosen


def _nearest(channels: Sequence[Channel], period: float) -> list[Channel]:
    close = [c for c in channels if in_band(period, (c.period, c.period))]
    if not close:
        raise InputError(
            f"No measurement is at {period:g} s. The data hold {summary(channels)}. "
            "Give one of those periods."
        )
    return [
        channel
        for channel in close
        if abs(channel.period - period)
        == min(abs(c.period - period) for c in close if c.wave == channel.wave)
    ]


def summary(channels: Iterable[Channel]) -> str:
    """For example 'Love phase at 35, 150 s; Rayleigh phase at 75 s'."""
    groups: dict[str, list[str]] = {}
    for channel in channels:
        groups.setdefault(str(channel).split(" at ")[0], []).append(f"{channel.period:g}")
    return "; ".join(
        f"{name} at {', '.join(p if len(p) <= 16 else [*p[:3], '...', p[-1]])} s"
        for name, p in groups.items()
    )


def census(data: Measurements) -> pd.DataFrame:
    """For each channel, its count, path lengths, mean velocity and median error."""
    rows = pd.DataFrame({"length": data.length_km, "sigma": data.sigma})
    groups = rows.assign(velocity=data.length_km / data.time).groupby(data.channel)
    figures = groups.agg(
        n=("length", "size"),
        shortest_km=("length", "min"),
        longest_km=("length", "max"),
        mean_velocity=("velocity", "mean"),
        median_sigma=("sigma", "median"),
    )
    return pd.DataFrame(data.channels).join(figures)
