"""From records to the native table."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gswt import runtime
from gswt.errors import InputError, warn
from gswt.io.measurements.reading import from_table
from gswt.measurements.table import COORDINATES, KINDS, Measurements, Paths
from gswt.progress import counting
from gswt.waveforms.analysis import Analysis, analysed, batch_size
from gswt.waveforms.idle import check_against_records, check_against_sources
from gswt.waveforms.records import Record, Settings, Unusable
from gswt.waveforms.references import guide_for
from gswt.waveforms.spectra import Cut, cut_of

_CLASSES = {"A": 25.0, "B": 12.0}  # the least signal-to-noise ratio of each; the rest are C
_ANTIPODE_KM, _SAME_EVENT_SECONDS = 500.0, 120.0
_NO_CURVE = "no curve at these periods stands above the noise and spans enough wavelengths"
Rejection = tuple[str, str]  # a trace, and why


@dataclass(frozen=True, eq=False)
class Outcome:
    """One cut's results, for its figure and its cleaned seismogram."""

    cut: Cut
    periods: np.ndarray
    phase_time: np.ndarray
    group_time: np.ndarray
    cleaned: np.ndarray  # its spectrum

    def cleaned_samples(self) -> np.ndarray:
        from scipy.signal import czt

        shape, samples = self.cut.shape, self.cut.samples
        turn = np.exp(2j * np.pi * self.cut.record.interval / shape.duration)
        return 2 * czt(self.cleaned, samples.stop - samples.start, turn).real / shape.duration


@dataclass(frozen=True, eq=False, repr=False)
class Measured:
    """From `gswt.measure`. Public: `table`, `data` and `rejected`.

    `table` is the native table, with each value a `velocity`, and with `amplitude` (of the
    spectrum, in the trace's units times seconds), `snr`, `quality` and `trace`. `data` is the same
    as measurements. `rejected` has each `trace` that gave nothing, or no phase, and the `reason`.
    """

    table: pd.DataFrame
    rejected: pd.DataFrame
    _outcomes: tuple[Outcome, ...]

    @property
    def data(self) -> Measurements:
        if not len(self.table):
            raise InputError("No trace gave a measurement. See `rejected` for the reasons.")
        return from_table(self.table, trust_units=True)


def _paths(records: Sequence[Record], orbits: Any) -> Paths:
    ends = np.array([record.ends for record in records], float).reshape(-1, 4).T
    return Paths(*ends, np.broadcast_to(orbits, len(records)).astype(np.int8))  # type: ignore[call-arg]


def _cuts(records: Sequence[Record], settings: Settings, rejected: list[Rejection]) -> list[Cut]:
    cuts = []
    for orbit in sorted(set(settings.orbits)):
        for record, distance in zip(records, _paths(records, orbit).length_km, strict=True):
            if orbit > 1 and record.source != "earthquake":
                if orbit == min(settings.orbits):
                    rejected.append((record.name, "a correlation has only orbit 1"))
                continue
            try:
                if distance > 1e4 and abs((distance + 1e4) % 20015.1 - 1e4) < _ANTIPODE_KM:
                    raise Unusable("too near the antipode, or for a later orbit the source")
                cuts.append(cut_of(record, orbit, float(distance), settings))
            except Unusable as why:
                rejected.append((record.name + f" (orbit {orbit})" * (orbit > 1), str(why)))
    return cuts


def _twin(cut: Cut, synthetics: dict[Any, list[Record]], settings: Settings) -> Cut | None:
    record = cut.record
    for own in synthetics.get((record.station.split(".")[-1], record.wave), ()):
        if own.origin and record.origin and abs(own.origin - record.origin) < _SAME_EVENT_SECONDS:
            try:
                twin = cut_of(own, cut.orbit, cut.distance, settings)
            except Unusable:
                continue
            most = int(cut.shape.duration / own.interval)
            samples = slice(twin.samples.start, min(twin.samples.stop, twin.samples.start + most))
            return replace(twin, samples=samples, shape=cut.shape)
    return None


def measure_records(
    records: Sequence[Record],
    settings: Settings,
    reference: Any = None,
    synthetics: Sequence[Record] = (),
    unread: Sequence[Rejection] = (),
) -> Measured:
    check_against_records(records, settings)
    rejected = list(unread)
    cuts = _cuts(records, settings, rejected)
    by_station, alike = defaultdict(list), defaultdict(list)
    for twin in synthetics:
        by_station[twin.station.split(".")[-1], twin.wave].append(twin)
    twins = {cut: _twin(cut, by_station, settings) for cut in cuts}
    check_against_sources(cuts, list(twins.values()))
    for cut in cuts:
        alike[cut.record.wave, cut.shape].append(cut)
    if len({wave for wave, _ in alike}) > 1 and not (
        reference is None or hasattr(reference, "parts")
    ):
        raise InputError("One curve cannot guide both Love and Rayleigh waves. Choose with --wave.")
    batches = []
    for (wave, _), same in alike.items():
        guide = guide_for(
            reference, wave, _paths([c.record for c in same], [c.orbit for c in same])
        )
        size = batch_size(same[0])
        batches += [(same[i : i + size], guide, i) for i in range(0, len(same), size)]
    with counting("Measuring", len(batches)) as tick:

        def run(batch: Any) -> Analysis:
            own, guide, first = batch
            paths = first + np.arange(len(own))
            found = analysed(own, [twins[cut] for cut in own], guide, paths, settings)
            tick()
            return found

        # The first goes alone, so that the lanes do not all compile the same programs.
        results = runtime.map_in_lanes(run, batches[:1]) + runtime.map_in_lanes(run, batches[1:])
    tables, outcomes, no_phase = [], [], Counter[str]()
    for (own, *_), found in zip(batches, results, strict=True):
        periods = settings.periods_for(own[0].shape.source)
        tables.append(_rows(own, periods, found))
        for index, cut in enumerate(own):
            times = found.phase_time[index], found.group_time[index]
            if np.isnan(times[1]).all():
                rejected.append((cut.name, _NO_CURVE))
                continue
            outcomes.append(Outcome(cut, periods, *times, found.cleaned[index]))
            if np.isnan(times[0]).all():
                why = found.no_phase[index] or "the phase is nodal or does not fit"
                no_phase[why] += 1
                rejected.append((cut.name, f"group velocity only: {why}"))
    for why, count in no_phase.items():
        warn(f"{count:,} of {len(outcomes):,} curves give group velocity only: {why}.")
    names = tables[0] if tables else ["trace"]
    table = pd.DataFrame(
        {name: np.concatenate([t[name] for t in tables] or [np.zeros(0)]) for name in names}
    )
    return Measured(table, pd.DataFrame(rejected, columns=["trace", "reason"]), tuple(outcomes))


def _rows(cuts: Sequence[Cut], periods: np.ndarray, found: Analysis) -> dict[str, np.ndarray]:
    times = np.stack([found.phase_time, found.group_time], axis=1)
    cut, kind, period = np.nonzero(np.isfinite(times))
    time, snr = times[cut, kind, period], found.snr[cut, period]
    sigma = np.stack([found.phase_sigma, found.group_sigma], axis=1)[cut, kind, period]

    def each(value: Any) -> np.ndarray:
        own = np.array([value(own) for own in cuts])
        return (own.astype(object) if own.dtype.kind == "U" else own)[cut]

    velocity = each(lambda own: own.distance) / time
    return dict(zip(COORDINATES, each(lambda own: own.record.ends).T * 1.0, strict=True)) | {
        "wave": each(lambda own: own.record.wave),
        "period": periods[period],
        "kind": np.array(KINDS, object)[kind],
        "orbit": each(lambda own: own.orbit),
        "velocity": velocity,
        "sigma": velocity * sigma / time,
        "event": each(lambda own: own.record.event),
        "station": each(lambda own: own.record.station),
        "quality": np.select([snr >= least for least in _CLASSES.values()], list(_CLASSES), "C"),
        "snr": snr,
        "amplitude": found.amplitude[cut, period],
        "trace": each(lambda own: own.record.name),
    }
