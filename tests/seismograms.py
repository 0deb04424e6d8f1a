"""Synthetic seismograms with known dispersion."""

import numpy as np
import obspy

from gswt.earth.reference import prem

ORIGIN = obspy.UTCDateTime(2020, 1, 2, 3, 4, 5)


def slowness(period, anomaly=0.0, wave="R"):
    """PREM's, slower by `anomaly` at 25 s, and by less at longer periods."""
    period = np.clip(period, 16, 400)
    return prem(wave).slowness(period) * (1 + anomaly * (25 / period) ** 1.5)


def group_slowness(period, *more, of=slowness):
    return of(period, *more) - (of(period * 1.0001, *more) - of(period / 1.0001, *more)) / 2e-4


def wave_train(times, count, step, band=(17, 380), phase=np.pi / 4):
    """Of unit peak. `times(period)` are the phase times; the default phase is a correlation's."""
    frequency = np.fft.rfftfreq(2 * count, step)[1:]
    place = np.clip(np.log(frequency * band[1]) / np.log(band[1] / band[0]), 0, 1)
    spectrum = np.sin(np.pi * place) ** 0.8 / frequency**0.5
    spectrum = spectrum * np.exp(1j * (phase - 2 * np.pi * frequency * times(1 / frequency)))
    samples = np.fft.irfft(np.r_[0, spectrum])[:count]
    return samples / np.abs(samples).max()


def trace(samples, step, ends, channel="LHZ", station="STA", start=0.0, **header):
    stats = {"delta": step, "channel": channel, "station": station, "network": "XX"}
    made = obspy.Trace(np.asarray(samples), stats | {"starttime": ORIGIN + start})
    clock = "nzyear", "nzjday", "nzhour", "nzmin", "nzsec", "nzmsec"
    made.stats.sac = obspy.core.AttribDict(
        dict(zip(("evla", "evlo", "stla", "stlo"), ends, strict=True))
        | dict(zip(clock, (2020, 2, 3, 4, 5, 0), strict=True))
        | {"b": start, "o": 0.0}
        | header
    )
    return made


def catalog(lat, lon, depth_km, tensor):
    from obspy.core import event

    names = {"rr": (0, 0), "tt": (1, 1), "pp": (2, 2), "rt": (0, 1), "rp": (0, 2), "tp": (1, 2)}
    moment = event.Tensor(**{f"m_{name}": tensor[at] for name, at in names.items()})
    origin = event.Origin(time=ORIGIN, latitude=lat, longitude=lon, depth=1000 * depth_km)
    moment = event.MomentTensor(tensor=moment, derived_origin_id=origin.resource_id)
    mechanism = event.FocalMechanism(moment_tensor=moment)
    return obspy.Catalog([event.Event(origins=[origin], focal_mechanisms=[mechanism])])
