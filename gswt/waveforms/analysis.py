"""Phase and group times for a batch of cuts that share a shape and a wave."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from scipy import ndimage

from gswt import compiling, lanes, runtime
from gswt.earth.reference import in_band
from gswt.waveforms.excitation import NOISE_PHASORS, earthquake_phasor
from gswt.waveforms.references import Guide
from gswt.waveforms.settings import MeasuringSettings
from gswt.waveforms.spectra import Cut, Shape, bank_of, midway_from_last_orbit, phase_splines
from gswt_kernels import ftan, phase_fit

_LONGEST_HOLE, _SHORTEST_CURVE = 4, 6  # filters
_SMOOTH = 0.5  # periods by which a group time may leave the smooth curve
_MOST_CYCLES, _DOUBT = 60, 0.4  # where cycles are counted: along the path, and off the reference
_UNEXPLAINED = 0.7  # radians
_DECHIRPED_KM = 400.0  # shorter paths are blended with classical FTAN
_GPU_BATCHES, _GPU_BYTES = (32, 4096), 4e9  # the fewest and most cuts, and their most memory
_ERROR_FLOORS = np.array([[2e-4], [2e-3]])  # of a phase and a group time

_analyse = compiling.quick_jit(jax.vmap(ftan.analyse, (0, 0, 0, None)), [compiling.THREADED_FFT])
_towards_classical = compiling.quick_jit(jax.vmap(ftan.towards_classical, (0, 0, 0, 0, None)))
_fit_delay = compiling.quick_jit(jax.vmap(phase_fit.fit_delay, (0, 0, None, None, None)))


@dataclass(frozen=True, eq=False)
class Analysis:
    cuts: Sequence[Cut]
    periods: np.ndarray
    time: np.ndarray  # [cut, phase or group, period], NaN where a curve has ended
    sigma: np.ndarray  # of each time
    amplitude: np.ndarray  # [cut, period]
    snr: np.ndarray  # [cut, period]
    no_phase: np.ndarray  # [cut]: why it has none, or ""
    cleaned: np.ndarray  # [cut, frequency]


def cut_bytes(shape: Shape) -> float:
    """What a GPU needs for each cut of a batch, in any of the programs."""
    filters, frequencies = bank_of(shape).filters.shape
    return 50_000.0 + frequencies * (400.0 + 56.0 * filters)


def batch_size(shape: Shape, count: int) -> int:
    """For `count` cuts of that shape."""
    if runtime.on_cpu():
        return int(np.clip(2 ** int(np.log2(4e5 / bank_of(shape).filters.size + 1)), 2, 4096))
    fewest, most = _GPU_BATCHES
    most = min(most, lanes.most_at_once(cut_bytes(shape), _GPU_BYTES))
    return lanes.batch_for(max(count, fewest * lanes.device_count()), most)


def _interpolated(at: np.ndarray, omega: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    """Each row of each array, from that row's rising frequencies `omega` to those `at`."""
    index = np.clip((omega[:, None, :] < at[..., None]).sum(axis=-1), 1, omega.shape[1] - 1)
    rows = np.arange(len(omega))[:, None]
    low, high = omega[rows, index - 1], omega[rows, index]
    share = np.clip((at - low) / np.maximum(high - low, 1e-300), 0, 1)
    return [(1 - share) * array[rows, index - 1] + share * array[rows, index] for array in arrays]


def _best_run(good: np.ndarray) -> np.ndarray:
    """The longest run of good filters in each row, with short holes bridged."""
    line = np.ones((1, _LONGEST_HOLE + 1), bool)
    padded = np.pad(good, ((0, 0), (_LONGEST_HOLE, _LONGEST_HOLE)))
    closed = ndimage.binary_closing(padded, line)[:, _LONGEST_HOLE:-_LONGEST_HOLE]
    labels = ndimage.label(closed, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])[0]
    counts = np.bincount(labels.ravel(), good.ravel())[labels] * closed
    best = labels[np.arange(len(good)), counts.argmax(axis=1)]
    return (labels == best[:, None]) & (counts >= _SHORTEST_CURVE)


class Batch:
    def __init__(self, cuts: Sequence[Cut], guide: Guide, size: int) -> None:
        self.size = size  # that the programs are compiled for
        self.cuts, self.shape, self.reference_band = cuts, cuts[0].shape, guide.band
        self.bank: Any = bank_of(self.shape)
        self.distance = np.array([[cut.distance] for cut in cuts])
        # The reference's phase time at each frequency, and its group slowness in each filter.
        self.reference_time = self.distance * guide.at(self.bank.omega)[0]
        self.group_slowness = guide.at(self.bank.centres)[1]

    def analysed(self, settings: MeasuringSettings) -> Analysis:
        phasors, is_sure, has_source = self._source_phasors(settings.min_snr)
        curve, spectra, cleaned = self._curves(self.cuts, phasors, settings.dechirp)
        good = self._good_filters(curve, settings.min_snr)
        run, periods = _best_run(good), settings.periods_for(self.shape.source)
        omega = 2 * np.pi / periods
        group, snr, amplitude, support = _interpolated(
            omega, curve.omega, curve.time, curve.snr, curve.amplitude, (run & good) * 1.0
        )
        kept = (support > 0.999) & (omega >= curve.omega[:, :1]) & (omega <= curve.omega[:, -1:])

        # Cycles are counted at the longest period with a signal, a source phase and a reference.
        usable = run & good & in_band(2 * np.pi / curve.omega, self.reference_band)
        usable &= self._resampled(is_sure, curve.omega) > 0.999
        anchor = usable.argmax(axis=1)[:, None]
        expected_lag = curve.omega * self._resampled(self.reference_time, curve.omega)
        cycles = np.take_along_axis(expected_lag, anchor, 1) / (2 * np.pi)
        missing_cycles = np.take_along_axis(expected_lag - curve.lag, anchor, 1) / (2 * np.pi)
        method = settings.phase_method
        if method == "spline" or (method == "auto" and self.shape.source == "earthquake"):
            phase = self._spline_times(curve, spectra, run & (usable.cumsum(axis=1) > 0), omega)
        else:
            lag = curve.lag + 2 * np.pi * np.round(missing_cycles)
            # The lag bends between filters, by as much as its slope, the group time, changes.
            level = _interpolated(omega, curve.omega, lag - curve.omega * curve.time / 2)[0]
            phase = level / omega + group / 2
        doubt = (cycles > _MOST_CYCLES) | (np.abs(missing_cycles - missing_cycles.round()) > _DOUBT)
        reasons = {
            "no moment tensor or synthetic gives the source's phase": ~has_source,
            "no period has a signal, a source phase and a reference": ~usable.any(axis=1),
            "the count of cycles is in doubt": doubt[:, 0],
        }
        no_phase = np.select(list(reasons.values()), list(reasons), "")
        has_phase = (no_phase == "")[:, None] & (self._resampled(is_sure, omega) > 0.999)
        phase = np.where(has_phase, phase, np.nan)

        # With no phase, the group time stands in, less the usual difference between them.
        radians = np.where(np.isnan(phase), 0.9 * group, phase) * omega
        kept &= radians >= 2 * np.pi * settings.min_wavelengths
        time = np.where(kept[:, None], np.stack([phase, group], axis=1), np.nan)
        phase_error = 1 / (omega * np.maximum(snr, 1e-9))
        errors = np.stack([phase_error, np.sqrt(self.shape.alpha) * phase_error], axis=1)
        sigma = np.hypot(errors, _ERROR_FLOORS * time)
        cleaned = cleaned * phasors
        return Analysis(self.cuts, periods, time, sigma, amplitude, snr, no_phase, cleaned)

    def _run(self, program: Any, batched: Any, *shared: Any) -> Any:
        """A short batch is padded, so that it needs no program compiled for itself."""
        rows = np.arange(self.size) % len(self.cuts)
        found = program(*jax.tree.map(lambda array: array[rows], batched), *shared, self.bank)
        return jax.tree.map(lambda array: array[: len(self.cuts)], jax.device_get(found))

    def _curves(
        self, cuts: Sequence[Cut], phasors: Any, dechirp: float | None = 1.0
    ) -> tuple[Any, np.ndarray, np.ndarray]:
        """The FTAN curves, the spectra less their sources' phase, and those cleaned."""
        spectra = np.array([cut.spectrum() for cut in cuts]) * np.conj(phasors)
        is_guided = in_band(2 * np.pi / self.bank.centres, self.reference_band)
        guess = np.where(is_guided, self.distance * self.group_slowness, np.nan)
        span = ftan.Span(*np.array([cut.span for cut in cuts]).T)
        curve, cleaned = self._run(_analyse, (spectra, span, guess))
        share = np.minimum(self.distance[:, 0] / _DECHIRPED_KM, 1)
        if dechirp is not None:
            share[:] = dechirp
        if (share < 1).any():
            curve = self._run(_towards_classical, (curve, cleaned, span.start, share))
        return curve._replace(omega=np.maximum.accumulate(curve.omega, axis=1)), spectra, cleaned

    def _good_filters(self, curve: Any, min_snr: float) -> np.ndarray:
        start, end, earliest, latest = np.array([cut.span for cut in self.cuts]).T[..., None]
        period = 2 * np.pi / curve.omega
        good = (curve.snr >= min_snr) & (np.abs(curve.departure) < _SMOOTH)
        good &= period > np.array([[2.5 * cut.record.interval] for cut in self.cuts])
        good &= curve.time > np.maximum(earliest, start + period)
        good &= curve.time < np.minimum(latest, end - period)
        # An arrival that is nearer to the previous orbit's time than to this one's is that orbit's.
        return good & (curve.time > midway_from_last_orbit(self.distance) * self.group_slowness)

    def _without_reference(self, cuts: Sequence[Cut], spectra: np.ndarray) -> np.ndarray:
        starts = np.array([[cut.span.start] for cut in cuts])
        return spectra * np.exp(1j * self.bank.omega * (self.reference_time - starts))

    def _source_phasors(self, min_snr: float) -> tuple[np.ndarray, ...]:
        """[cut, frequency]: each source's unit factor, and where it is sure. [cut]: if known."""
        omega, size = self.bank.omega, self.reference_time.shape
        phasors, sure = np.ones(size, complex), np.ones(size, bool)
        if self.shape.source != "earthquake":
            return phasors * NOISE_PHASORS[self.shape.source], sure, sure[:, 0]
        known = np.array([cut.synthetic is not None for cut in self.cuts])
        if known.any():  # a synthetic's phase, less the reference's along the path, is the source's
            cuts = [cut.synthetic or cut for cut in self.cuts]
            curve, _, cleaned = self._curves(cuts, 1.0)
            phasors[known] = np.exp(1j * np.angle(self._without_reference(cuts, cleaned)))[known]
            sure[known] = (_interpolated(omega, curve.omega, curve.snr)[0] >= min_snr)[known]
        for index, cut in enumerate(self.cuts):
            if not known[index] and cut.record.has_mechanism:
                phasors[index], sure[index] = earthquake_phasor(cut.record, cut.orbit, omega)
                known[index] = True
        return phasors, sure, known

    def _resampled(self, values: np.ndarray, at: np.ndarray) -> np.ndarray:
        """From the spectrum's frequencies to those `at`."""
        place = np.broadcast_to(at, (len(values), at.shape[-1])) / self.bank.omega[1]
        index = np.minimum(place.astype(int), values.shape[1] - 2)
        low, high = (np.take_along_axis(values * 1.0, index + i, 1) for i in (0, 1))
        return low + (place - index) * (high - low)

    def _spline_times(
        self, curve: Any, spectra: np.ndarray, run: np.ndarray, omega: np.ndarray
    ) -> np.ndarray:
        """Phase times by Ekström's fit. They end where it no longer explains the phase."""
        grid = self.bank.omega
        size, snr, inside = _interpolated(grid, curve.omega, curve.amplitude, curve.snr, run * 1.0)
        inside = (inside > 0.5) & (grid >= curve.omega[:, :1]) & (grid <= curve.omega[:, -1:])
        weight = inside * snr**2 / (snr**2 + 100) / np.maximum(grid, grid[1])  # each octave alike
        relative = self._without_reference(self.cuts, spectra) / (size + 1e-300) * inside
        delay, _, misfit = self._run(_fit_delay, (relative, weight), *phase_splines(self.shape))
        lost = np.cumsum(run & ~(np.abs(misfit) < _UNEXPLAINED), axis=1) > 0
        sound = _interpolated(omega, curve.omega, (run & ~lost) * 1.0)[0] > 0.999
        return np.where(sound, self._resampled(self.reference_time + delay, omega), np.nan)
