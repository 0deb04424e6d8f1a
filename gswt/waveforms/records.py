"""From traces to records of Rayleigh and Love waves: checked, corrected, folded and rotated."""

import threading
import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gswt.earth.ellipsoid import points_at
from gswt.io.seismograms import Rejection, Unusable, import_obspy, read_channels
from gswt.io.trace_metadata import Metadata
from gswt.waveforms.settings import UNITS, MeasuringSettings
from gswt_kernels import sphere

_SAC_DERIVATIVES = {6: 0, 7: 1, 8: 2}  # by idep
_CLIPPED_RUN = 4  # samples in a row at the extreme
_HORIZONTALS = tuple("NE12")
_WAVE_OF = {"Z": "R", "T": "L", **dict.fromkeys(_HORIZONTALS, "L")}
# Python's warning filters belong to the whole process, and so does the state of obspy's C code.
_USING_OBSPY = threading.Lock()


@dataclass(frozen=True, eq=False)
class Record:
    """A seismogram of one wave, ready to measure."""

    name: str
    wave: str
    source: str  # earthquake, correlation or green
    samples: np.ndarray
    interval: float  # seconds
    start: float  # the first sample's time since the origin, or its lag
    ends: tuple[float, float, float, float]  # latitude and longitude of source, then of receiver
    event: str = ""
    station: str = ""
    origin: Any = None  # its time
    depth: float | None = None  # km
    tensor: np.ndarray | None = None  # the moment tensor in (up, south, east)
    azimuth: float | None = None  # of a horizontal sensor, in degrees
    derivative: int = 0  # of displacement, by time
    two_sided: bool = False  # a correlation that came with negative lags
    response_removed: bool = False

    @property
    def has_mechanism(self) -> bool:
        return self.tensor is not None and self.depth is not None

    def end_points(self) -> np.ndarray:
        """The source and the receiver as unit vectors."""
        return points_at(np.array(self.ends[::2]), np.array(self.ends[1::2]))


def read_records(
    given: Any, metadata: Metadata, settings: MeasuringSettings, synthetic: bool = False
) -> tuple[list[Record], list[Rejection]]:
    records, horizontals = [], defaultdict(list)
    rejected: list[Rejection] = []
    with _USING_OBSPY, warnings.catch_warnings():
        # obspy's would come once for each trace, without its name.
        warnings.filterwarnings("ignore", module="obspy|numpy|scipy")
        for name, traces in read_channels(given, rejected):
            component = traces[0].stats.channel[-1:].upper()
            wave = _WAVE_OF.get(component, settings.wave)
            if settings.wave and wave != settings.wave:
                continue
            try:
                if component == "R":
                    raise Unusable(
                        "a radial component; Rayleigh waves are measured on the vertical"
                    )
                if not wave:
                    raise Unusable(f"its component '{component}' names no wave; choose wave R or L")
                trace = _checked_trace(traces)
                record = _record(name, wave, trace, metadata, settings, synthetic)
                if component not in _HORIZONTALS:
                    records.append(record)
                elif record.source != "earthquake":
                    raise Unusable("a horizontal correlation must be rotated to TT first")
                else:
                    key = trace.id[:-1], record.ends, round(record.origin.timestamp)
                    horizontals[key].append(record)
            except Unusable as why:
                rejected.append((name, str(why)))
    for pair in horizontals.values():
        try:
            records.append(_transverse(pair))
        except Unusable as why:
            rejected += [(record.name, str(why)) for record in pair]
    return records, rejected


def _checked_trace(pieces: list[Any]) -> Any:
    """One trace with no gap, no clipping and some signal."""
    stream = import_obspy().Stream(pieces)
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
    for extreme in (samples.max(), samples.min()):
        at, steps = np.flatnonzero(samples == extreme), _CLIPPED_RUN - 1
        is_held = len(at) > 2 * _CLIPPED_RUN or (at[steps:] - at[:-steps] == steps).any()
        # Padding and coarse counts repeat their values too.
        if is_held and extreme != np.median(samples) and len(np.unique(samples)) > 64:
            raise Unusable(f"clipped at {extreme:g}")
    return trace


def _record(
    name: str,
    wave: str,
    trace: Any,
    metadata: Metadata,
    settings: MeasuringSettings,
    synthetic: bool,
) -> Record:
    stats, header, source = trace.stats, trace.stats.get("sac", {}), settings.source
    if source == "auto":
        first = float(header.get("b", 0))
        symmetric = abs(2 * first + stats.delta * (stats.npts - 1)) < 2.5 * stats.delta
        source = "correlation" if symmetric else "earthquake"
    is_noise = source != "earthquake"
    event, sensor = metadata.event(trace, is_noise), metadata.sensor(trace)
    start, derivative = stats.starttime - event.time, _SAC_DERIVATIVES.get(header.get("idep"), 0)
    derivative = UNITS.index(settings.units) if settings.units else derivative
    if response_removed := bool(not is_noise and not synthetic and sensor.response):
        _remove_response(trace, sensor.response, *settings.band_for(source))
        derivative = 0
    samples = trace.data * (-1 if sensor.points_down else 1)
    if two_sided := is_noise and start < -stats.delta / 2:
        samples, start = _one_side(samples, start, stats.delta, settings.side)
    elif is_noise and settings.side == "negative":
        raise Unusable("it has no negative lags; choose the positive side")
    station = ".".join(filter(None, [stats.network, stats.station]))
    return Record(
        name,
        wave,
        source,
        samples,
        float(stats.delta),
        float(start),
        (event.lat, event.lon, sensor.lat, sensor.lon),
        event.name,
        station,
        event.time,
        event.depth,
        event.tensor,
        sensor.azimuth,
        derivative,
        two_sided,
        response_removed,
    )


def _remove_response(trace: Any, response: Any, shortest: float, longest: float) -> None:
    corners = 0.3 / longest, 0.5 / longest, 2 / shortest, 3 / shortest
    trace.stats.response = response
    try:
        trace.detrend("linear").remove_response(output="DISP", pre_filt=corners, water_level=None)
    except Exception as error:  # evalresp raises all kinds
        raise Unusable(f"its response cannot be removed ({error})") from None


def _one_side(values: np.ndarray, start: float, step: float, side: str) -> tuple[np.ndarray, float]:
    """A correlation against the size of the lag, and its first lag. "both" is the sides' mean."""
    zero = -start / step  # the place of zero lag, in samples
    after, before = int(np.ceil(zero - 1e-3)), int(zero + 1e-3)
    sides = {
        "positive": (values[after:], step * (after - zero)),
        "negative": (values[before::-1], step * (zero - before)),
    }
    if side != "both":
        return sides[side]
    (positive, lag), (negative, other_lag) = sides.values()
    if abs(lag - other_lag) > 0.01 * step:
        raise Unusable("its samples are not symmetric about zero lag; choose one side")
    count = min(len(positive), len(negative))
    return (positive[:count] + negative[:count]) / 2, lag


def _transverse(pair: list[Record]) -> Record:
    """The component 90° clockwise from the way that the minor arc travels."""
    if len(pair) != 2:
        raise Unusable(f"Love waves need two horizontal components, and this has {len(pair)}")
    first, second = pair
    axes = np.radians(np.array([first.azimuth, second.azimuth], float))  # NaN where missing
    if not abs(np.sin(axes[0] - axes[1])) >= 0.9:
        raise Unusable("the azimuths of the horizontals are missing or not at right angles")
    shift = (second.start - first.start) / first.interval
    if first.interval != second.interval or abs(shift - round(shift)) > 0.05:
        raise Unusable("the horizontals are not sampled at the same times")
    both = first.samples[max(0, round(shift)) :], second.samples[max(0, -round(shift)) :]
    count = min(map(len, both))
    source, receiver = first.end_points()
    wanted = np.angle(sphere.heading(source, receiver)) - np.pi / 2
    shares = np.linalg.solve([np.cos(axes), np.sin(axes)], [np.cos(wanted), np.sin(wanted)])
    samples = shares[0] * both[0][:count] + shares[1] * both[1][:count]
    name = f"{first.name} + {Path(second.name).name}"
    return replace(first, name=name, samples=samples, start=max(first.start, second.start))
