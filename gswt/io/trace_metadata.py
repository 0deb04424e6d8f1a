"""Where and when a trace was recorded: from its SAC header, StationXML or QuakeML."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gswt.errors import InputError
from gswt.files import read_bytes
from gswt.io.seismograms import Unusable, import_obspy, listed

_EARLIEST_ORIGIN = 3 * 3600.0  # seconds before a trace starts
SAME_EVENT_SECONDS = 120.0  # by which two origin times of one earthquake may differ
_SAC_ZERO_IS_ORIGIN = 11  # a value of iztype
_AZIMUTHS = {"N": 0.0, "E": 90.0}
_TENSOR_ELEMENTS = ("rr", "rt", "rp"), ("rt", "tt", "tp"), ("rp", "tp", "pp")


class Event(NamedTuple):
    name: str
    time: Any
    lat: float
    lon: float
    depth: float | None = None  # km
    tensor: np.ndarray | None = None


class Sensor(NamedTuple):
    lat: float
    lon: float
    azimuth: float | None  # of a horizontal component
    points_down: bool  # of a vertical one
    response: Any  # obspy's, or None


def _merged(given: Any, total: Any, read: Callable, format: str) -> Any:
    """One of obspy's collections, from such an object or from files."""
    if isinstance(given, type(total)):
        return given
    for path in listed(given):
        # From memory, since obspy would take a name for a pattern or an address.
        content = io.BytesIO(read_bytes(path))
        try:
            total += read(content)
        except Exception as error:  # its readers raise all kinds
            cause = type(error).__name__
            raise InputError(f"{path} is not {format} ({cause}). Check the file.") from None
    return total


def _event(event: Any) -> Event | None:
    origin = event.preferred_origin() or next(iter(event.origins), None)
    mechanism = event.preferred_focal_mechanism() or next(iter(event.focal_mechanisms), None)
    moment, tensor = mechanism and mechanism.moment_tensor, None
    if moment and moment.tensor:
        matrix = np.array([[moment.tensor[f"m_{n}"] for n in row] for row in _TENSOR_ELEMENTS], "d")
        if np.isfinite(matrix).all() and matrix.any():
            tensor = matrix / np.abs(matrix).max()
        # The tensor describes a source at the centroid.
        centroids = (o for o in event.origins if o.resource_id == moment.derived_origin_id)
        origin = next(centroids, origin)
    if origin is None or any(origin[name] is None for name in ("time", "latitude", "longitude")):
        return None
    depth = None if origin.depth is None else float(origin.depth) / 1000
    name = origin.time.strftime("%Y%m%dT%H%M%S")
    return Event(name, origin.time, float(origin.latitude), float(origin.longitude), depth, tensor)


class Metadata:
    """StationXML and QuakeML come before a header."""

    def __init__(self, stations: Any, events: Any) -> None:
        obspy = import_obspy()
        self._inventory = _merged(stations, obspy.Inventory(), obspy.read_inventory, "StationXML")
        catalog = _merged(events, obspy.Catalog(), obspy.read_events, "QuakeML")
        self._events = sorted(filter(None, map(_event, catalog)), key=lambda event: event.time)
        self._times = np.array([event.time.timestamp for event in self._events])
        self.assumed_origins = 0
        self.unused = {"stations", "events"}

    def sensor(self, trace: Any) -> Sensor:
        stats, header = trace.stats, trace.stats.get("sac", {})
        networks = self._inventory.select(stats.network, stats.station, time=stats.starttime)
        matching = networks.select(
            location=stats.location, channel=stats.channel, time=stats.starttime
        )
        channel = next((c for network in matching for station in network for c in station), None)
        if site := channel or next((station for network in networks for station in network), None):
            self.unused.discard("stations")
            place = float(site.latitude), float(site.longitude)
        else:
            place = _place(header, "st", "the station's coordinates; give stations (StationXML)")
        if channel and channel.azimuth is not None:
            azimuth, points_down = channel.azimuth, (channel.dip or 0) > 45
        else:
            azimuth = header.get("cmpaz", _AZIMUTHS.get(stats.channel[-1:].upper()))
            points_down = header.get("cmpinc", 0) > 135
        azimuth = None if azimuth is None else float(azimuth)
        return Sensor(*place, azimuth, points_down, channel and channel.response)

    def event(self, trace: Any, is_noise: bool) -> Event:
        """The source of a noise correlation is its first station."""
        from obspy.io.sac.util import SacHeaderTimeError, get_sac_reftime

        stats, header = trace.stats, trace.stats.get("sac", {})
        try:
            zero = get_sac_reftime(header)
        except SacHeaderTimeError:
            zero = stats.starttime - float(header.get("b", 0))
        name = header.get("kevnm", "").strip()
        if is_noise:
            return Event(name, zero, *_place(header, "ev", "the first station's coordinates"))
        time = zero + float(header.get("o", 0))
        if self._events:
            wanted = time if "o" in header else stats.starttime
            event = self._events[np.abs(self._times - wanted.timestamp).argmin()]
            slack = SAME_EVENT_SECONDS if "o" in header else _EARLIEST_ORIGIN
            if abs(event.time - wanted) <= slack and event.time < stats.endtime:
                self.unused.discard("events")
                return event
        place = _place(header, "ev", "the event's coordinates; give events (QuakeML) that hold it")
        self.assumed_origins += "o" not in header and header.get("iztype") != _SAC_ZERO_IS_ORIGIN
        return Event(name or time.strftime("%Y%m%dT%H%M%S"), time, *place)


def _place(header: Any, prefix: str, what: str) -> tuple[float, float]:
    keys = f"{prefix}la", f"{prefix}lo"
    if not all(key in header for key in keys):
        raise Unusable(f"missing {what}")
    lat, lon = (float(str(header[key])) for key in keys)  # as float32 prints it
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise Unusable(f"{keys[0]} {lat:g} and {keys[1]} {lon:g} are not a latitude and longitude")
    return lat, lon
