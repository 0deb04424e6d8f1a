"""Where and when a trace was recorded: from its SAC header, StationXML or QuakeML."""

import io
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gswt.errors import InputError
from gswt.files import FilePath, read_bytes
from gswt.waveforms.records import Unusable

_EARLIEST_ORIGIN = 3 * 3600.0  # seconds before a trace starts
_AZIMUTHS = {"N": 0.0, "E": 90.0}


def obspy() -> Any:
    try:
        import obspy
    except ImportError as error:
        if error.name != "obspy":
            raise InputError(
                f"obspy is installed but cannot be imported ({error}). "
                "Run: pip install --upgrade obspy"
            ) from None
        raise InputError(
            "Reading seismograms needs obspy, which is not installed. Run: pip install obspy "
            "(or, in gswt's folder, pip install '.[waveforms]')."
        ) from None
    return obspy


class Event(NamedTuple):
    name: str
    time: Any
    lat: float
    lon: float
    depth: float | None  # km
    tensor: np.ndarray | None = None


def listed(given: Any) -> list[FilePath]:
    """One name, or any collection of names."""
    if isinstance(given, str | os.PathLike | None):
        return [given] if given else []
    return list(given)


def _merged(given: Any, total: Any, read: Callable, what: str) -> Any:
    """One of obspy's collections, from such an object or from files."""
    if isinstance(given, type(total)):
        return given
    for path in listed(given):
        # From memory, since obspy would take a name for a pattern or an address.
        content = io.BytesIO(read_bytes(path))
        try:
            total += read(content)
        except Exception as error:  # its readers raise all kinds
            raise InputError(
                f"{path} is not {what} ({type(error).__name__}). Check the file."
            ) from None
    return total


def _event(event: Any) -> Event | None:
    origin = event.preferred_origin() or next(iter(event.origins), None)
    mechanism = event.preferred_focal_mechanism() or next(iter(event.focal_mechanisms), None)
    moment, tensor = mechanism and mechanism.moment_tensor, None
    if moment and moment.tensor:
        axes = "rtp"
        own = [
            [moment.tensor["m_" + "".join(sorted(a + b, key=axes.index))] for b in axes]
            for a in axes
        ]
        tensor = np.array(own, float)
        tensor = (
            tensor / np.abs(tensor).max() if np.isfinite(tensor).all() and tensor.any() else None
        )
        # The tensor describes a source at the centroid.
        origin = next(
            (o for o in event.origins if o.resource_id == moment.derived_origin_id), origin
        )
    if origin is None or any(
        own is None for own in (origin.time, origin.latitude, origin.longitude)
    ):
        return None
    depth = None if origin.depth is None else float(origin.depth) / 1000
    name = origin.time.strftime("%Y%m%dT%H%M%S")
    return Event(name, origin.time, float(origin.latitude), float(origin.longitude), depth, tensor)


class Metadata:
    """StationXML and QuakeML come before a header."""

    def __init__(self, stations: Any, events: Any) -> None:
        library = obspy()
        self.inventory = _merged(
            stations, library.Inventory(), library.read_inventory, "StationXML"
        )
        catalog = _merged(events, library.Catalog(), library.read_events, "QuakeML")
        self._events = sorted(filter(None, map(_event, catalog)), key=lambda event: event.time)
        self._times = np.array([event.time.timestamp for event in self._events])
        self.assumed_origins = 0
        self.unused = {"stations", "events"}

    def channel(self, trace: Any) -> Any:
        stats = trace.stats
        names = {name: stats[name] for name in ("network", "station", "location", "channel")}
        chosen = self.inventory.select(**names, time=stats.starttime)
        return next((own for network in chosen for station in network for own in station), None)

    def receiver(self, trace: Any) -> tuple[float, float]:
        stats = trace.stats
        chosen = self.inventory.select(stats.network, stats.station, time=stats.starttime)
        if own := self.channel(trace) or next((s for network in chosen for s in network), None):
            self.unused.discard("stations")
            return float(own.latitude), float(own.longitude)
        return _place(trace, "st", "the station's coordinates; give --stations")

    def orientation(self, trace: Any) -> tuple[float | None, bool]:
        """The azimuth of a horizontal component, and whether a vertical one points down."""
        own, header = self.channel(trace), trace.stats.get("sac", {})
        if own is not None and own.azimuth is not None:
            return float(own.azimuth), (own.dip or 0) > 45
        azimuth = header.get("cmpaz", _AZIMUTHS.get(trace.stats.channel[-1:].upper()))
        return None if azimuth is None else float(azimuth), header.get("cmpinc", 0) > 135

    def event(self, trace: Any, is_noise: bool) -> Event:
        from obspy.io.sac.util import SacHeaderTimeError, get_sac_reftime

        stats, header = trace.stats, trace.stats.get("sac", {})
        try:
            zero = get_sac_reftime(header)
        except SacHeaderTimeError:
            zero = stats.starttime - float(header.get("b", 0))
        name = header.get("kevnm", "").strip()
        if is_noise:
            return Event(name, zero, *_place(trace, "ev", "the first station's coordinates"), None)
        if self._events:
            wanted = zero + float(header["o"]) if "o" in header else stats.starttime
            event = self._events[np.abs(self._times - wanted.timestamp).argmin()]
            slack = 120 if "o" in header else _EARLIEST_ORIGIN
            if abs(event.time - wanted) <= slack and event.time < stats.endtime:
                self.unused.discard("events")
                return event
        place = _place(trace, "ev", "the event's coordinates; give --events that hold it")
        self.assumed_origins += "o" not in header and header.get("iztype") != 11
        time = zero + float(header.get("o", 0))
        return Event(name or time.strftime("%Y%m%dT%H%M%S"), time, *place, None)


def _place(trace: Any, prefix: str, what: str) -> tuple[float, float]:
    header = trace.stats.get("sac", {})
    if f"{prefix}la" not in header or f"{prefix}lo" not in header:
        raise Unusable(f"missing {what}")
    lat, lon = (float(str(header[prefix + axis])) for axis in ("la", "lo"))  # as float32 prints it
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise Unusable(
            f"{prefix}la {lat:g} and {prefix}lo {lon:g} are not a latitude and longitude"
        )
    return lat, lon
