"""Cutting records round a wave train, and the filter banks that their spectra share."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.interpolate import BSpline

from gswt.earth.ellipsoid import RADIUS_KM
from gswt.io.seismograms import Unusable
from gswt.waveforms.records import Record
from gswt.waveforms.settings import MeasuringSettings
from gswt_kernels.ftan import Bank, Span

_FILTER_STEP = 0.05  # between the logarithms of neighbouring centres
_FLOATING_STEP = 0.2  # between its knots' logarithms: the floating filter keeps ±2.5 periods
_HEADROOM = 1.7  # of the spectrum over the highest centre
_PHASE_SPLINES = 10
_MOST_FREQUENCIES = 40_000
_ANTIPODE_KM = 500.0
_USUAL_GROUP_VELOCITY = {"R": 3.8, "L": 4.35}  # km/s, near PREM's at 30 to 200 s


class Shape(NamedTuple):
    """What cuts must have in common to be analysed together."""

    source: str
    band: tuple[float, float]
    duration: float  # of the transform
    alpha: float

    @property
    def size(self) -> int:
        least = int(_HEADROOM * self.duration / self.band[0]) + 16
        return scipy.fft.next_fast_len(least, real=True)


@dataclass(frozen=True, eq=False)
class Cut:
    """One orbit of one record."""

    record: Record
    orbit: int
    distance: float  # km
    samples: slice
    span: Span
    shape: Shape
    synthetic: "Cut | None" = None  # the same orbit of its synthetic seismogram

    @property
    def name(self) -> str:
        return name_of_orbit(self.record, self.orbit)

    def tapered(self) -> np.ndarray:
        samples, step = self.record.samples[self.samples], self.record.interval
        ramp = np.linspace(-1, 1, len(samples))
        samples = samples - samples.mean() - ramp * (ramp @ samples) / (ramp @ ramp)
        span, longest = self.span, self.shape.band[1]
        for side, room in ((1, span.earliest - span.start), (-1, span.end - span.latest)):
            count = int(np.clip(min(room, longest) / step, 2, len(samples) / 4))
            samples[::side][:count] *= np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
        return samples

    def spectrum(self) -> np.ndarray:
        step, size = self.record.interval, self.shape.size
        count = self.shape.duration / step
        below = min(size, int(count / 2))  # the frequencies below Nyquist's
        if abs(count - round(count)) < 1e-3:
            values = scipy.fft.rfft(self.tapered(), round(count))[:below]
        else:
            from scipy.signal import czt

            values = czt(self.tapered(), below, np.exp(-2j * np.pi / count))
        return np.concatenate([step * values, np.zeros(size - below)])


def name_of_orbit(record: Record, orbit: int) -> str:
    return record.name + f" (orbit {orbit})" * (orbit > 1)


def midway_from_last_orbit(distance: np.ndarray | float) -> np.ndarray:
    """The geometric mean of a path's length in km and the previous orbit's; 0 for a minor arc."""
    return np.sqrt(distance * np.maximum(distance - 2 * (distance % (np.pi * RADIUS_KM)), 0))


def cut_of(record: Record, orbit: int, distance: float, settings: MeasuringSettings) -> Cut:
    """The arrival window, and as much again beside it to hear the noise in."""
    slowest, fastest = settings.velocities_for(record.source, orbit)
    band, periods = settings.band_for(record.source), settings.periods_for(record.source)
    if distance > 1e4 and abs((distance + 1e4) % 20015.1 - 1e4) < _ANTIPODE_KM:
        raise Unusable("too near the antipode, or for a later orbit the source")
    if 2.5 * record.interval > periods[-1]:
        raise Unusable(f"sampled too coarsely, every {record.interval:g} s")
    if distance < (fewest := settings.min_wavelengths) * slowest * periods[0]:
        raise Unusable(f"too near: {distance:.3g} km is under {fewest:g} wavelengths")
    needed = distance / (0.9 * fastest), 1.1 * distance / np.sqrt(slowest * fastest)
    record_end = record.start + record.interval * (len(record.samples) - 1)
    if record.start > needed[0] or record_end < needed[1]:
        raise Unusable(
            f"too short: it spans {record.start:.0f} to {record_end:.0f} s, and the waves arrive "
            f"at {needed[0]:.0f} to {needed[1]:.0f} s"
        )
    earliest, latest = distance / fastest, distance / slowest
    if settings.velocities is None:  # the previous orbit is the stronger, so it is shut out
        midway = float(midway_from_last_orbit(distance))
        earliest = max(earliest, midway / _USUAL_GROUP_VELOCITY[record.wave])
    longest = min(band[1], latest / 2)
    first = max(0, int((earliest - 2 * longest - record.start) / record.interval))
    noise = max(6 * longest, (latest - earliest) * (0.25 if record.source == "earthquake" else 2))
    last = min(len(record.samples), int((latest + noise - record.start) / record.interval) + 1)
    start, end = (record.start + record.interval * index for index in (first, last - 1))
    duration = 2.0 ** np.ceil(np.log2(max(end - start + 2 * longest, 6 * band[1])))
    # Wider filters suit short paths, whose arrivals are close together in time.
    alpha = settings.alpha or (10.0 if distance < 500 else 20.0 if distance < 4000 else 40.0)
    shape = Shape(record.source, band, float(duration), alpha)
    if shape.size > _MOST_FREQUENCIES:
        raise Unusable(f"too far for {periods[0]:g} s: over {_MOST_FREQUENCIES // 4:,} wavelengths")
    span = Span(start, end, max(earliest, start), min(latest, end))
    return Cut(record, orbit, distance, slice(first, last), span, shape)


def _splines(low: float, high: float, count: int) -> BSpline:
    knots = np.r_[[low] * 3, np.linspace(low, high, count - 2), [high] * 3]
    return BSpline(knots, np.eye(count), 3)


@cache
def bank_of(shape: Shape) -> Bank:
    omega = 2 * np.pi * np.arange(shape.size) / shape.duration
    low, high = np.log(2 * np.pi / np.array(shape.band[::-1]))
    centres = np.exp(np.linspace(low, high, int((high - low) / _FILTER_STEP) + 1))
    filters = np.exp(-shape.alpha * (omega / centres[:, None] - 1) ** 2)
    ends = max(low - 0.7, np.log(omega[1])), np.log(omega[-1])
    logs = np.log(np.maximum(omega, omega[1] / 2))
    splines = _splines(*ends, int((ends[1] - ends[0]) / _FLOATING_STEP) + 4)(np.clip(logs, *ends))
    vectors, sizes, _ = np.linalg.svd(splines * (logs >= ends[0])[:, None], full_matrices=False)
    return Bank(omega, centres, filters, vectors * (sizes > 1e-6))


@cache
def phase_splines(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Their values at each frequency, with knots even in √frequency, and their bends."""
    bank = bank_of(shape)
    low, high = np.sqrt(np.asarray(bank.centres)[[0, -1]])
    splines = _splines(0, 1, _PHASE_SPLINES)
    bends = splines(np.linspace(0, 1, _PHASE_SPLINES), 2) / (_PHASE_SPLINES - 3) ** 2
    return splines(np.clip((np.sqrt(bank.omega) - low) / (high - low), 0, 1)), bends
