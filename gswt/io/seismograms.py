"""Reading seismograms through obspy, and turning them into Rayleigh and Love records."""

import io
import os
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import numpy as np

from gswt import defaults, runtime
from gswt.earth.ellipsoid import points_at
from gswt.errors import InputError, warn
from gswt.io.curves import read_curve
from gswt.io.inputs import (
    names_model,
)
from gswt.io.model_file import load
from gswt.io.trace_metadata import Metadata, listed, obspy
from gswt.keywords import no_effect, public
from gswt.measurements.wave_names import wave_letter
from gswt.model.model import Model
from gswt.progress import tracked
from gswt.waveforms.measure import Measured, Rejection, measure_records
from gswt.waveforms.records import UNITS, Record, Settings, Unusable
from gswt.waveforms.references import checked_curve
from gswt_kernels import sphere

_SAC_DERIVATIVES = {6: 0, 7: 1, 8: 2}  # by idep
_CLIPPED_RUN = 4  # samples in a row at the extreme
_WAVE_OF = {"Z": "R", "T": "L", **dict.fromkeys("NE12", "L")}
# obspy's guess would also try formats that run code from the file, such as Python's pickles.
_UNSAFE_FORMATS = ("PICKLE", "CSS", "NNSA_KB_CORE", "Q")
# Python's warning filters belong to the whole process, and so does the state of obspy's C code.
_READING = threading.Lock()


@public
def measure(
    seismograms: Any,
    *,
    stations: Any = None,
    events: Any = None,
    reference: Any = None,
    synthetics: Any = None,
    device: str | None = None,
    periods: Any = None,
    wave: Any = None,
    source: Any = defaults.SOURCE,
    side: Any = defaults.SIDE,
    units: Any = None,
    orbits: Any = (1,),
    velocities: Any = None,
    alpha: Any = None,
    dechirp: Any = None,
    min_snr: Any = defaults.MIN_SNR,
    min_wavelengths: Any = defaults.MIN_WAVELENGTHS_MEASURED,
    phase_method: Any = defaults.PHASE_METHOD,
) -> Measured:
    """Group and phase velocity from `seismograms`: files, folders, or an obspy Stream.

    stations, events: StationXML and QuakeML files or obspy's objects; else SAC headers are used.
    reference: a dispersion model, or a curve as (periods, phase velocities) or as rows of the
        two; or the name of a file with either. By default PREM.
    synthetics: seismograms for that reference, which give earthquakes' source phase. Else a
        moment tensor in `events` does; with neither there is group velocity only.
    periods: in seconds. By default 25-250 for earthquakes and 5-50 for noise.
    wave: "R" or "L": selects, or says what traces with no component code are.
    source: "earthquake", "correlation", "green" (a correlation's negative derivative), or "auto":
        a correlation if the trace is symmetric about time zero.
    side: of a correlation, "both" folded, "positive" or "negative".
    units: of earthquake records with no response given: "displacement", "velocity"...
    orbits: (1,) for minor arcs, (1, 2) for major arcs too.
    velocities: the least and greatest group velocity in km/s.
    alpha: of the filters exp(-α (ω/ω₀ - 1)²). By default 10 to 40, rising with distance.
    dechirp: 1 measures with the dispersion undone, which is unbiased; 0 is classical FTAN, as
        AFTAN does it. By default the distance over 400 km, up to 1.
    min_snr, min_wavelengths: where a curve ends (6 and 3).
    phase_method: "spline" (Ekström's fit) or "ftan"; "auto" is the first for earthquakes.

    A keyword that can act on none of the records draws a warning. One that asks for what they
    do not hold, such as only the major arc of correlations, is refused.
    """
    chosen = Settings(**{k: v for k, v in locals().items() if k in Settings.__dataclass_fields__})
    if chosen.wave:
        chosen = replace(chosen, wave=wave_letter(chosen.wave))
        if chosen.wave not in ("L", "R"):
            raise InputError(f"--wave {chosen.wave}: give R or L.")
    reference = _reference(reference, chosen.wave)
    with runtime.using(device):
        metadata = Metadata(stations, events)
        records, rejected = read_records(seismograms, metadata, chosen)
        _warn_of_headers(metadata, records)
        twins: list[Record] = []
        if synthetics := _stream_or_names(synthetics):
            twins, unread = read_records(synthetics, metadata, chosen, synthetic=True)
            rejected += [(name, f"a synthetic: {why}") for name, why in unread]
        return measure_records(records, chosen, reference, twins, rejected)


def _reference(given: Any, wave: str | None) -> Any:
    if isinstance(given, Model | None):
        return given
    if not isinstance(given, str | os.PathLike):
        return checked_curve(given)
    if str(given).lower() == "prem":
        return None
    return load(given) if names_model(given) else read_curve(given, wave)


def _warn_of_headers(metadata: Metadata, records: list[Record]) -> None:
    if metadata.assumed_origins:
        warn("Some SAC headers give no origin time (o), so their reference time is taken for it.")
    if records and "stations" in metadata.unused:
        no_effect("here: no station in it matches a record, so their headers are used", "stations")
    if "events" in metadata.unused and any(own.source == "earthquake" for own in records):
        no_effect("here: no event in it matches a record, so their headers are used", "events")


def _stream_or_names(given: Any) -> Any:
    if isinstance(given, obspy().Trace):
        return obspy().Stream([given])
    return given if isinstance(given, obspy().Stream) else listed(given)


def seismogram_files(given: Any) -> list[Path]:
    files = []
    for path in map(Path, listed(given)):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check the name.")
        inside = (f for f in path.rglob("*") if f.is_file() and not f.name.startswith("."))
        files += sorted(inside) if path.is_dir() else [path]
    if not files:
        raise InputError("There are no seismograms there. Name their files, or a folder of them.")
    return list(dict.fromkeys(files))


@cache
def _recognisers() -> dict[str, EntryPoint]:
    """Each format's own test of a file, in obspy's order but with SAC first."""
    from obspy.core.util.base import ENTRY_POINTS

    tests = {own.group: own for own in entry_points(name="isFormat")}
    names = sorted(ENTRY_POINTS["waveform"], key=lambda name: name != "SAC")
    return {n: tests[f"obspy.plugin.waveform.{n}"] for n in names if n not in _UNSAFE_FORMATS}


def _read(file: Path) -> Any:
    for name, test in _recognisers().items():
        recognises = test.load()  # a failure here is no fault of the file's
        try:
            if recognises(str(file)):
                return obspy().read(io.BytesIO(file.read_bytes()), name, check_compression=False)
        except Exception as error:  # its readers raise all kinds
            cause = str(error).strip() or type(error).__name__
            raise Unusable(f"damaged: {cause.splitlines()[0][:100]}") from None
    raise Unusable("not a seismogram in a format that obspy reads")


def _traces(given: Any, rejected: list[Rejection]) -> Iterator[tuple[str, list[Any]]]:
    """Each channel's name, and its pieces."""
    given = _stream_or_names(given)
    is_stream = isinstance(given, obspy().Stream)
    for file in [None] if is_stream else tracked(seismogram_files(given), "Reading"):
        try:
            stream = given.copy() if file is None else _read(file)
        except Unusable as why:
            rejected.append((str(file), str(why)))
            continue
        pieces = defaultdict(list)
        for trace in stream:
            header = trace.stats.get("sac", {})
            pieces[trace.id, *(str(header.get(key)) for key in ("evla", "evlo", "kevnm"))].append(
                trace
            )
        for (name, *_), own in pieces.items():
            yield (name if file is None else str(file) + f" {name}" * (len(pieces) > 1)), own


def _whole(pieces: list[Any]) -> Any:
    """One trace with no gap, no clipping and some signal."""
    stream = obspy().Stream(pieces)
    if len({trace.stats.sampling_rate for trace in pieces}) == 1 and len(pieces) > 1:
        stream.merge(-1)  # joins only what adjoins or agrees
    if len(stream) > 1 or np.ma.is_masked(stream[0].data):
        raise Unusable("gaps or overlaps")
    trace = stream[0]
    trace.data = samples = np.asarray(trace.data, float)
    if len(samples) < 16 or not trace.stats.delta > 0:
        raise Unusable(f"too short: {len(samples)} samples")
    if not np.isfinite(samples).all():
        raise Unusable("samples that are not numbers")
    if not np.ptp(samples):
        raise Unusable("no signal: all samples are alike")
    middle = np.median(samples)
    for extreme in (samples.max(), samples.min()):
        at = np.flatnonzero(samples == extreme)
        held = (
            at[_CLIPPED_RUN - 1 :] - at[: max(0, len(at) - _CLIPPED_RUN + 1)] == _CLIPPED_RUN - 1
        ).any()
        if (
            extreme != middle
            and (held or len(at) > 2 * _CLIPPED_RUN)
            and len(np.unique(samples)) > 64
        ):
            raise Unusable(f"clipped at {extreme:g}")
    return trace


def _record(
    name: str, trace: Any, metadata: Metadata, settings: Settings, synthetic: bool
) -> Record:
    stats, header, source = trace.stats, trace.stats.get("sac", {}), settings.source
    if source == "auto":
        first = float(header.get("b", 0))
        symmetric = abs(2 * first + stats.delta * (stats.npts - 1)) < 2.5 * stats.delta
        source = "correlation" if symmetric else "earthquake"
    event, receiver = metadata.event(trace, source != "earthquake"), metadata.receiver(trace)
    start, derivative = stats.starttime - event.time, _SAC_DERIVATIVES.get(header.get("idep"), 0)
    derivative = UNITS.index(settings.units) if settings.units else derivative
    channel = metadata.channel(trace)
    response_removed = bool(
        source == "earthquake" and not synthetic and channel and channel.response
    )
    if response_removed:
        _remove_response(trace, channel.response, settings)
        derivative = 0
    samples = trace.data * (-1 if metadata.orientation(trace)[1] else 1)
    if two_sided := source != "earthquake" and start < -stats.delta / 2:
        samples, start = _one_side(samples, start, stats.delta, settings.side)
    elif source != "earthquake" and settings.side == "negative":
        raise Unusable("it has no negative lags; leave out --side")
    station = ".".join(filter(None, [stats.network, stats.station]))
    return Record(
        name,
        _WAVE_OF.get(stats.channel[-1:].upper(), settings.wave or ""),
        source,
        samples,
        float(stats.delta),
        float(start),
        (event.lat, event.lon, *receiver),
        event.name,
        station,
        derivative,
        event.depth,
        event.tensor,
        event.time,
        two_sided,
        response_removed,
    )


def _remove_response(trace: Any, response: Any, settings: Settings) -> None:
    short, long = settings.band_for("earthquake")
    corners = 0.3 / long, 0.5 / long, 2 / short, 3 / short
    trace.stats.response = response
    try:
        trace.detrend("linear").remove_response(output="DISP", pre_filt=corners, water_level=None)
    except Exception as error:  # evalresp raises all kinds
        raise Unusable(f"its response cannot be removed ({error})") from None


def _one_side(
    samples: np.ndarray, start: float, step: float, side: str
) -> tuple[np.ndarray, float]:
    """Against the size of the lag."""
    before = -start / step
    after, until = int(np.ceil(before - 1e-3)), int(before + 1e-3)
    sides = {
        "positive": (samples[after:], step * (after - before)),
        "negative": (samples[until::-1], step * (before - until)),
    }
    if side != "both":
        return sides[side]
    (positive, lag), (negative, other) = sides.values()
    if abs(lag - other) > 0.01 * step:
        raise Unusable("its samples are not symmetric about zero lag; give --side")
    count = min(len(positive), len(negative))
    return (positive[:count] + negative[:count]) / 2, lag


def _transverse(pair: list[tuple[Record, float | None]]) -> Record:
    """90° clockwise from the way that the minor arc travels."""
    if len(pair) != 2:
        raise Unusable(f"Love waves need two horizontal components, and this has {len(pair)}")
    (first, a), (second, b) = pair
    if a is None or b is None or abs(np.sin(np.radians(a - b))) < 0.9:
        raise Unusable("the azimuths of the horizontals are missing or not at right angles")
    shift = (second.start - first.start) / first.interval
    if first.interval != second.interval or abs(shift - round(shift)) > 0.05:
        raise Unusable("the horizontals are not sampled at the same times")
    both = first.samples[max(0, round(shift)) :], second.samples[max(0, -round(shift)) :]
    count = min(map(len, both))
    source, receiver = points_at(np.array(first.ends[::2]), np.array(first.ends[1::2]))
    wanted, axes = np.angle(sphere.heading(source, receiver)) - np.pi / 2, np.radians([a, b])
    shares = np.linalg.solve([np.cos(axes), np.sin(axes)], [np.cos(wanted), np.sin(wanted)])
    samples = shares[0] * both[0][:count] + shares[1] * both[1][:count]
    name = f"{first.name} + {Path(second.name).name}"
    return replace(first, name=name, samples=samples, start=max(first.start, second.start))


def read_records(
    given: Any, metadata: Metadata, settings: Settings, synthetic: bool = False
) -> tuple[list[Record], list[Rejection]]:
    records, horizontals = [], defaultdict(list)
    rejected: list[Rejection] = []
    with _READING, warnings.catch_warnings():
        # obspy's would come once for each trace, without its name.
        warnings.filterwarnings("ignore", module="obspy|numpy|scipy")
        for name, pieces in _traces(given, rejected):
            component = pieces[0].stats.channel[-1:].upper()
            if settings.wave and _WAVE_OF.get(component, settings.wave) != settings.wave:
                continue
            try:
                if component == "R":
                    raise Unusable(
                        "a radial component; Rayleigh waves are measured on the vertical"
                    )
                if component not in _WAVE_OF and not settings.wave:
                    raise Unusable(
                        f"its component '{component}' does not say which wave; give --wave"
                    )
                trace = _whole(pieces)
                record = _record(name, trace, metadata, settings, synthetic)
                if component and component in "NE12":
                    if record.source != "earthquake":
                        raise Unusable("a horizontal correlation must be rotated to TT first")
                    key = trace.id[:-1], record.ends, round(record.origin.timestamp)
                    horizontals[key].append((record, metadata.orientation(trace)[0]))
                else:
                    records.append(record)
            except Unusable as why:
                rejected.append((name, str(why)))
    for pair in horizontals.values():
        try:
            records.append(_transverse(pair))
        except Unusable as why:
            rejected += [(record.name, str(why)) for record, _ in pair]
    return records, rejected
