"""Choosing measurements by wave, period and kind."""

from collections.abc import Iterable, Sequence

import pandas as pd

from gswt.earth.reference import in_band
from gswt.errors import InputError
from gswt.measurements.table import Channel, Measurements
from gswt.progress import log


def select(
    data: Measurements, wave: str | None, periods: Sequence[float], kind: str | None
) -> Measurements:
    """Rows of that wave and kind, at the period in the data nearest each of `periods`."""
    kept = [c for c in data.channels if wave in (None, c.wave) and kind in (None, c.kind)]
    if not kept:
        raise InputError(
            f"No measurement has the wave and kind asked for. The data hold "
            f"{summary(data.channels)}. Change --wave or --kind."
        )
    if periods:
        kept = [channel for period in periods for channel in _nearest(kept, period)]
    chosen = data.of_channels([channel in kept for channel in data.channels])
    if len(chosen) < len(data):
        log.info(f"Selected {len(chosen):,} of {len(data):,} rows: {summary(chosen.channels)}.")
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
