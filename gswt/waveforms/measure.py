"""From seismograms to a table of group and phase velocities."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gswt import defaults, lanes, runtime
from gswt.errors import InputError, warn
from gswt.io.inputs import ModelLike
from gswt.io.measurements.reading import from_table
from gswt.io.seismograms import FileNames, Rejection, Unusable, stream_or_names
from gswt.io.trace_metadata import SAME_EVENT_SECONDS, Metadata
from gswt.keywords import public
from gswt.measurements.table import COORDINATES, KINDS, Measurements, Paths
from gswt.overview import Overviewed
from gswt.progress import counting, log
from gswt.waveforms import idle_keywords
from gswt.waveforms.analysis import Analysis, Batch, batch_size
from gswt.waveforms.records import Record, read_records
from gswt.waveforms.references import Guide, Reference, as_reference, guide_for
from gswt.waveforms.settings import MeasuringSettings
from gswt.waveforms.spectra import Cut, cut_of, name_of_orbit

if TYPE_CHECKING:
    from obspy import Catalog, Inventory, Stream, Trace

_CLASSES = {"A": 25.0, "B": 12.0}  # the least signal-to-noise ratio of each; the rest are C
_NO_CURVE = "no curve at these periods stands above the noise and spans enough wavelengths"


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
class Measured(Overviewed):
    """Group and phase velocities, from `gswt.measure`.

    Attributes
    ----------
    table : DataFrame
        The native table, with `velocity` and `sigma` in km/s. It also has `snr`, `quality`, `trace`
        and the spectrum's `amplitude`, in the trace's units times seconds.
    data : Measurements
        The same rows, ready for `gswt.invert`.
    rejected : DataFrame
        Each `trace` that gave nothing, or no phase, and the `reason`.
    """

    table: pd.DataFrame
    rejected: pd.DataFrame
    _outcomes: tuple[Outcome, ...]

    @property
    def data(self) -> Measurements:
        if not len(self.table):
            raise InputError("No trace gave a measurement. See .rejected for the reasons.")
        return from_table(self.table, trust_units=True)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        line = f"{len(self.table):,} measurements from {len(self._outcomes):,} curves"
        line += f"; {len(self.rejected):,} traces gave nothing or no phase"
        return line, self.table if len(self.table) else self.rejected


@public
def measure(
    seismograms: "FileNames | Stream | Trace",
    *,
    stations: "FileNames | Inventory | None" = None,
    events: "FileNames | Catalog | None" = None,
    reference: "ModelLike | ArrayLike | pd.DataFrame | None" = None,
    synthetics: "FileNames | Stream | Trace | None" = None,
    periods: "ArrayLike | None" = None,
    wave: str | None = None,
    source: str = defaults.SOURCE,
    side: str = defaults.SIDE,
    units: str | None = None,
    orbits: "ArrayLike" = (defaults.ORBIT,),
    velocities: "ArrayLike | None" = None,
    alpha: float | None = None,
    dechirp: float | None = None,
    min_snr: float = defaults.MIN_SNR,
    min_wavelengths: float = defaults.MIN_WAVELENGTHS_MEASURED,
    phase_method: str = defaults.PHASE_METHOD,
    device: str | None = None,
) -> Measured:
    """Measure group and phase velocity on earthquake records or noise correlations.

    Parameters
    ----------
    seismograms : file names, folders, Stream or Trace
    stations, events : file names, Inventory or Catalog, optional
        StationXML and QuakeML. What they do not hold is taken from SAC headers.
    reference : Model, curve or file name, optional
        What cycles are counted against; by default PREM. A curve is periods in seconds and phase
        velocities in km/s, as two rows or two columns.
    synthetics : file names, folders, Stream or Trace, optional
        Seismograms for that reference, which give an earthquake's source phase. A moment tensor in
        `events` does so too. With neither, only group velocity is measured.
    periods : array_like, optional
        In seconds. The default is 25 to 250 for earthquakes, and 5 to 50 for noise.
    wave : {"R", "L"}, optional
        Selects one wave, and says what a trace with no component code holds.
    source : {"auto", "earthquake", "correlation", "green"}
        "green" is a correlation's negative derivative. "auto" takes a trace that is symmetric about
        time zero for a correlation.
    side : {"both", "positive", "negative"}
        The lags of a correlation to measure. "both" folds it.
    units : {"displacement", "velocity", "acceleration"}, optional
        Of earthquake records whose response is not given.
    orbits : array_like
        1 is the minor arc, 2 the major arc, and so on to 4.
    velocities : (least, greatest), optional
        The group velocities to search between, in km/s.
    alpha : float, optional
        Of the filters exp(-α (ω/ω₀ - 1)²). The default rises with distance from 10 to 40.
    dechirp : float, optional
        1 measures with the dispersion undone, which is unbiased; 0 is classical FTAN, as AFTAN does
        it. The default is the distance over 400 km, up to 1.
    min_snr, min_wavelengths : float
        A curve ends below this signal-to-noise ratio, or this count of wavelengths along the path.
    phase_method : {"auto", "spline", "ftan"}
        "auto" is "spline" for earthquakes, and "ftan" for noise.
    device : {"auto", "cpu", "gpu"}, optional

    Returns
    -------
    Measured

    Notes
    -----
    The frequency-time analysis follows Ritzwoller (2000), chapter 2, and the spline fit Ekström
    (2011), section 3. A keyword that can act on none of the records draws a warning. One that asks
    for what they do not hold, such as only the major arc of correlations, is refused.

    Examples
    --------
    A pulse that crosses 9°, or 1000 km, in 250 s:

    >>> import gswt
    >>> import numpy as np, obspy
    >>> lag = np.abs(np.arange(-1000.0, 1001))
    >>> sac = {"b": -1000, "evla": 0, "evlo": 0, "stla": 0, "stlo": 9}
    >>> trace = obspy.Trace(np.exp(-(((lag - 250) / 3) ** 2)), {"channel": "LHZ", "sac": sac})
    >>> table = gswt.measure(trace, periods=20, reference=([5, 50], [3.9, 3.9])).table
    >>> table.query("kind == 'group'")["velocity"].round(1).tolist()
    [4.0]
    """
    settings = MeasuringSettings(
        periods=periods,
        wave=wave,
        source=source,
        side=side,
        units=units,
        orbits=orbits,
        velocities=velocities,
        alpha=alpha,
        dechirp=dechirp,
        min_snr=min_snr,
        min_wavelengths=min_wavelengths,
        phase_method=phase_method,
    )
    model_or_curve = as_reference(reference, settings.wave)
    with runtime.using(device):
        metadata = Metadata(stations, events)
        records, rejected = read_records(seismograms, metadata, settings)
        idle_keywords.check_against_metadata(records, metadata)
        predicted: list[Record] = []
        if synthetics := stream_or_names(synthetics):
            predicted, unread = read_records(synthetics, metadata, settings, synthetic=True)
            rejected += [(name, f"a synthetic: {why}") for name, why in unread]
        return measure_records(records, settings, model_or_curve, predicted, rejected)


def measure_records(
    records: Sequence[Record],
    settings: MeasuringSettings,
    reference: Reference = None,
    synthetics: Sequence[Record] = (),
    unread: Sequence[Rejection] = (),
) -> Measured:
    idle_keywords.check_against_records(records, settings)
    rejected = list(unread)
    cuts = _with_synthetics(_cuts(records, settings, rejected), synthetics, settings)
    idle_keywords.check_against_sources(cuts)
    batches = _batches(cuts, reference)
    log.info(f"Measuring {len(cuts):,} wave trains, on {runtime.describe()}.")
    with counting("Measuring", len(batches)) as tick:

        def run(batch: tuple[list[Cut], Guide, int]) -> Analysis:
            analysis = Batch(*batch).analysed(settings)
            tick()
            return analysis

        analyses = lanes.map_side_by_side(run, batches)
    outcomes, no_phase = [], Counter[str]()
    for found in analyses:
        for index, cut in enumerate(found.cuts):
            phase_time, group_time = found.time[index]
            if np.isnan(group_time).all():
                rejected.append((cut.name, _NO_CURVE))
                continue
            cleaned = found.cleaned[index]
            outcomes.append(Outcome(cut, found.periods, phase_time, group_time, cleaned))
            if np.isnan(phase_time).all():
                why = found.no_phase[index] or "the phase is nodal or does not fit"
                no_phase[why] += 1
                rejected.append((cut.name, f"group velocity only: {why}"))
    for why, count in no_phase.items():
        warn(f"{count:,} of {len(outcomes):,} curves give group velocity only: {why}.")
    tables = [_columns(found) for found in analyses] or [{"trace": np.zeros(0)}]
    table = pd.DataFrame({name: np.concatenate([t[name] for t in tables]) for name in tables[0]})
    return Measured(table, pd.DataFrame(rejected, columns=["trace", "reason"]), tuple(outcomes))


def _paths(records: Sequence[Record], orbits: Any) -> Paths:
    ends = np.array([record.ends for record in records], float).reshape(-1, 4).T
    return Paths(*ends, np.broadcast_to(orbits, len(records)).astype(np.int8))  # type: ignore[call-arg]


def _cuts(
    records: Sequence[Record], settings: MeasuringSettings, rejected: list[Rejection]
) -> list[Cut]:
    cuts = []
    for orbit in sorted(set(settings.orbits)):
        for record, distance in zip(records, _paths(records, orbit).length_km, strict=True):
            if orbit == 1 or record.source == "earthquake":
                try:
                    cuts.append(cut_of(record, orbit, float(distance), settings))
                except Unusable as why:
                    rejected.append((name_of_orbit(record, orbit), str(why)))
            elif orbit == min(settings.orbits):
                rejected.append((record.name, "a correlation has only orbit 1"))
    return cuts


def _with_synthetics(
    cuts: list[Cut], synthetics: Sequence[Record], settings: MeasuringSettings
) -> list[Cut]:
    """Each cut takes the first synthetic of its station, wave and event that spans its waves."""

    def station_and_wave(record: Record) -> tuple[str, str]:
        return record.station.split(".")[-1], record.wave

    def matched(cut: Cut) -> Cut:
        for synthetic in candidates.get(station_and_wave(cut.record), ()):
            if abs(synthetic.origin - cut.record.origin) < SAME_EVENT_SECONDS:
                try:
                    found = cut_of(synthetic, cut.orbit, cut.distance, settings)
                except Unusable:
                    continue
                first, most = found.samples.start, int(cut.shape.duration / synthetic.interval)
                samples = slice(first, min(found.samples.stop, first + most))
                return replace(cut, synthetic=replace(found, samples=samples, shape=cut.shape))
        return cut

    candidates = defaultdict(list)
    for synthetic in synthetics:
        candidates[station_and_wave(synthetic)].append(synthetic)
    return list(map(matched, cuts))


def _batches(cuts: Sequence[Cut], reference: Reference) -> list[tuple[list[Cut], Guide, int]]:
    groups, batches = defaultdict(list), []
    for cut in cuts:
        groups[cut.record.wave, cut.shape].append(cut)
    if len({wave for wave, _ in groups}) > 1 and isinstance(reference, tuple):
        raise InputError("One curve cannot guide both Love and Rayleigh waves. Choose with `wave`.")
    for (wave, shape), alike in groups.items():
        paths = _paths([cut.record for cut in alike], [cut.orbit for cut in alike])
        guide, size = guide_for(reference, wave, paths), batch_size(shape, len(alike))
        for first in range(0, len(alike), size):
            rows = slice(first, first + size)
            batches.append((alike[rows], guide.of_paths(rows), size))
    return batches


def _columns(found: Analysis) -> dict[str, np.ndarray]:
    cut, kind, period = measured = np.nonzero(np.isfinite(found.time))
    time, snr = found.time[measured], found.snr[cut, period]

    def of_cuts(attribute: str) -> np.ndarray:
        values = np.array(list(map(attrgetter(attribute), found.cuts)))
        return (values.astype(object) if values.dtype.kind == "U" else values)[cut]

    velocity = of_cuts("distance") / time
    return dict(zip(COORDINATES, of_cuts("record.ends").T * 1.0, strict=True)) | {
        "wave": of_cuts("record.wave"),
        "period": found.periods[period],
        "kind": np.array(KINDS, object)[kind],
        "orbit": of_cuts("orbit"),
        "velocity": velocity,
        "sigma": velocity * found.sigma[measured] / time,
        "event": of_cuts("record.event"),
        "station": of_cuts("record.station"),
        "quality": np.select([snr >= least for least in _CLASSES.values()], list(_CLASSES), "C"),
        "snr": snr,
        "amplitude": found.amplitude[cut, period],
        "trace": of_cuts("record.name"),
    }
