"""The analysis of a batch of cuts that share a shape and a wave."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from scipy import ndimage

from gswt import runtime
from gswt.earth.reference import in_band
from gswt.waveforms.excitation import NOISE_PHASORS, earthquake_phasor
from gswt.waveforms.records import Settings
from gswt.waveforms.references import Guide
from gswt.waveforms.spectra import Cut, bank_of, midway_from_last_orbit, phase_splines
from gswt_kernels import ftan, phase_fit

NO_SOURCE = "no moment tensor or synthetic gives the source's phase"
_LONGEST_HOLE, _SHORTEST_CURVE = 4, 6  # filters
_SMOOTH = 0.5  # periods by which a group time may leave the smooth curve
_MOST_CYCLES, _DOUBT = 60, 0.4  # where cycles are counted: along the path, and off the reference
_UNEXPLAINED = 0.7  # radians
_DECHIRPED_KM = 400.0  # shorter paths are blended with classical FTAN
_ERROR_FLOORS = 2e-4, 2e-3  # of a phase and a group time

_analyse = runtime.quick_jit(jax.vmap(ftan.analyse, (0, 0, 0, None)), [runtime.THREADED_FFT])
_towards_classical = runtime.quick_jit(jax.vmap(ftan.towards_classical, (0, 0, 0, 0, None)))
_fit_delay = runtime.quick_jit(jax.vmap(phase_fit.fit_delay, (0, 0, None, None, None)))


@dataclass(frozen=True, eq=False)
class Analysis:
    """Arrays [cut, period], NaN where a curve has ended."""

    phase_time: np.ndarray
    group_time: np.ndarray
    phase_sigma: np.ndarray
    group_sigma: np.ndarray
    amplitude: np.ndarray
    snr: np.ndarray
    no_phase: np.ndarray  # [cut]: why it has none, or ""
    cleaned: np.ndarray  # [cut, frequency]


def batch_size(cut: Cut) -> int:
    cells = bank_of(cut.shape).filters.size
    return int(np.clip(2 ** int(np.log2((4e5 if runtime.on_cpu() else 5e7) / cells + 1)), 2, 4096))


def _padded(program: Any, cut: Cut, batched: Any, *shared: Any) -> Any:
    count = len(jax.tree.leaves(batched)[0])
    rows = np.arange(batch_size(cut)) % count
    found = program(*jax.tree.map(lambda array: array[rows], batched), *shared)
    return jax.tree.map(lambda array: np.asarray(array)[:count], found)


def _interpolated(at: np.ndarray, omega: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
    """Each row of each array, from its own rising frequencies to those `at`."""
    index = np.clip((omega[:, None, :] < at[..., None]).sum(axis=-1), 1, omega.shape[1] - 1)
    rows = np.arange(len(omega))[:, None]
    low, high = omega[rows, index - 1], omega[rows, index]
    share = np.clip((at - low) / np.maximum(high - low, 1e-300), 0, 1)
    return [(1 - share) * own[rows, index - 1] + share * own[rows, index] for own in values]


def _best_run(good: np.ndarray) -> np.ndarray:
    """The longest run of good filters in each row, with short holes bridged."""
    line = np.ones((1, _LONGEST_HOLE + 1), bool)
    padded = np.pad(good, ((0, 0), (_LONGEST_HOLE, _LONGEST_HOLE)))
    closed = ndimage.binary_closing(padded, line)[:, _LONGEST_HOLE:-_LONGEST_HOLE]
    labels = ndimage.label(closed, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])[0]
    counts = np.bincount(labels.ravel(), good.ravel())[labels] * closed
    best = labels[np.arange(len(good)), counts.argmax(axis=1)]
    return (labels == best[:, None]) & (counts >= _SHORTEST_CURVE)


class _Batch:
    def __init__(self, cuts: Sequence[Cut], guide: Guide, paths: np.ndarray) -> None:
        self.cuts, self.guide, self.paths = cuts, guide, paths
        self.bank: Any = bank_of(cuts[0].shape)
        self.distance = np.array([[cut.distance] for cut in cuts])
        self.reference = self.distance * guide.at(self.bank.omega, paths)[0]  # phase times

    def curves(
        self, cuts: Sequence[Cut], phasors: Any, dechirp: float | None = 1.0
    ) -> tuple[Any, np.ndarray, np.ndarray]:
        """The FTAN curves, the spectra less their sources' phase, and those cleaned."""
        spectra = np.array([cut.spectrum() for cut in cuts]) * np.conj(phasors)
        known = in_band(2 * np.pi / self.bank.centres, self.guide.band)
        guess = np.where(
            known, self.distance * self.guide.at(self.bank.centres, self.paths)[1], np.nan
        )
        span = ftan.Span(*np.array([cut.span for cut in cuts]).T)
        curve, cleaned = _padded(_analyse, cuts[0], (spectra, span, guess), self.bank)
        kept = np.minimum(self.distance[:, 0] / _DECHIRPED_KM, 1)
        if ((kept := kept if dechirp is None else 0 * kept + dechirp) < 1).any():
            curve = _padded(
                _towards_classical, cuts[0], (curve, cleaned, span.start, kept), self.bank
            )
        return curve._replace(omega=np.maximum.accumulate(curve.omega, axis=1)), spectra, cleaned

    def without_reference(self, cuts: Sequence[Cut], spectra: np.ndarray) -> np.ndarray:
        starts = np.array([[cut.span.start] for cut in cuts])
        return spectra * np.exp(1j * self.bank.omega * (self.reference - starts))

    def source_phasors(self, twins: Sequence[Cut | None], least: float) -> tuple[np.ndarray, ...]:
        """[cut, frequency]: each source's unit factor, and where it is sure. [cut]: if known."""
        omega, source = self.bank.omega, self.cuts[0].record.source
        phasors, sure = np.ones(self.reference.shape, complex), np.ones(self.reference.shape, bool)
        if source != "earthquake":
            return phasors * NOISE_PHASORS[source], sure, sure[:, 0]
        known = np.array([twin is not None for twin in twins])
        if known.any():  # a synthetic's phase, less the reference's along the path, is the source's
            cuts = [twin or cut for twin, cut in zip(twins, self.cuts, strict=True)]
            curve, _, cleaned = self.curves(cuts, 1.0)
            phasors[known] = np.exp(1j * np.angle(self.without_reference(cuts, cleaned)))[known]
            sure[known] = (_interpolated(omega, curve.omega, curve.snr)[0] >= least)[known]
        for index, cut in enumerate(self.cuts):
            if not known[index] and cut.record.has_mechanism:
                phasors[index], sure[index] = earthquake_phasor(cut.record, cut.orbit, omega)
                known[index] = True
        return phasors, sure, known

    def on_grid(self, values: np.ndarray, at: np.ndarray) -> np.ndarray:
        """From the spectrum's frequencies to those `at`."""
        place = np.broadcast_to(at, (len(values), at.shape[-1])) / self.bank.omega[1]
        index = np.minimum(place.astype(int), values.shape[1] - 2)
        low, high = (np.take_along_axis(values * 1.0, index + i, 1) for i in (0, 1))
        return low + (place - index) * (high - low)


def analysed(
    cuts: Sequence[Cut],
    twins: Sequence[Cut | None],
    guide: Guide,
    paths: np.ndarray,
    settings: Settings,
) -> Analysis:
    """`twins` are the cuts' synthetics, and `paths` their numbers in the guide."""
    batch, shape = _Batch(cuts, guide, paths), cuts[0].shape
    phasors, sure, known = batch.source_phasors(twins, settings.min_snr)
    curve, spectra, cleaned = batch.curves(cuts, phasors, settings.dechirp)
    start, end, earliest, latest = np.array([cut.span for cut in cuts]).T[..., None]
    period, nyquist = 2 * np.pi / curve.omega, np.array([[2.5 * c.record.interval] for c in cuts])
    good = (
        (curve.snr >= settings.min_snr) & (np.abs(curve.departure) < _SMOOTH) & (period > nyquist)
    )
    good &= (curve.time > np.maximum(earliest, start + period)) & (
        curve.time < np.minimum(latest, end - period)
    )
    # An arrival that is nearer to the previous orbit's time than to its own is that orbit's.
    slowness = guide.at(batch.bank.centres, paths)[1]
    good &= curve.time > midway_from_last_orbit(batch.distance) * slowness
    run = _best_run(good)

    omega = 2 * np.pi / settings.periods_for(shape.source)
    group, snr, amplitude, support = _interpolated(
        omega, curve.omega, curve.time, curve.snr, curve.amplitude, (run & good) * 1.0
    )
    held = (support > 0.999) & (omega >= curve.omega[:, :1]) & (omega <= curve.omega[:, -1:])

    # Cycles are counted at the longest period that has a signal, a source phase and a reference.
    usable = run & good & in_band(period, guide.band) & (batch.on_grid(sure, curve.omega) > 0.999)
    anchor = usable.argmax(axis=1)[:, None]
    expected = curve.omega * batch.on_grid(batch.reference, curve.omega)
    cycles = np.take_along_axis(
        np.array([expected, expected - curve.lag]) / (2 * np.pi), anchor[None], 2
    )
    if settings.phase_method == "spline" or (
        settings.phase_method == "auto" and shape.source == "earthquake"
    ):
        phase = _spline_times(batch, curve, spectra, run & (np.cumsum(usable, axis=1) > 0), omega)
    else:
        lag = curve.lag + 2 * np.pi * np.round(cycles[1])
        # The lag bends between filters, by as much as its slope, the group time, changes.
        level = _interpolated(omega, curve.omega, lag - curve.omega * curve.time / 2)[0]
        phase = level / omega + group / 2
    doubtful = (cycles[0] > _MOST_CYCLES) | (np.abs(cycles[1] - np.round(cycles[1])) > _DOUBT)
    no_phase = np.select(
        [~known, ~usable.any(axis=1), doubtful[:, 0]],
        [
            NO_SOURCE,
            "no period has a signal, a source phase and a reference",
            "the count of cycles is in doubt",
        ],
        "",
    )
    phase = np.where(
        (no_phase == "")[:, None] & (batch.on_grid(sure, omega) > 0.999), phase, np.nan
    )
    # With no phase, the group's own wavelength stands in, less the usual difference between them.
    held &= (
        np.where(np.isnan(phase), 0.9 * group, phase) * omega
        >= 2 * np.pi * settings.min_wavelengths
    )
    phase, group = (np.where(held, own, np.nan) for own in (phase, group))
    radian = 1 / (omega * np.maximum(snr, 1e-9))
    return Analysis(
        phase,
        group,
        np.hypot(radian, _ERROR_FLOORS[0] * phase),
        np.hypot(np.sqrt(shape.alpha) * radian, _ERROR_FLOORS[1] * group),
        amplitude,
        snr,
        no_phase,
        cleaned * phasors,
    )


def _spline_times(
    batch: _Batch, curve: Any, spectra: np.ndarray, run: np.ndarray, omega: np.ndarray
) -> np.ndarray:
    """Phase times by Ekström's fit. They end where it no longer explains the phase."""
    grid, shape = batch.bank.omega, batch.cuts[0].shape
    size, snr, inside = _interpolated(grid, curve.omega, curve.amplitude, curve.snr, run * 1.0)
    inside = (inside > 0.5) & (grid >= curve.omega[:, :1]) & (grid <= curve.omega[:, -1:])
    weight = inside * snr**2 / (snr**2 + 100) / np.maximum(grid, grid[1])  # each octave alike
    relative = batch.without_reference(batch.cuts, spectra) / (size + 1e-300)
    shared = *phase_splines(shape), batch.bank
    delay, _, left = _padded(_fit_delay, batch.cuts[0], (relative * inside, weight), *shared)
    lost = np.cumsum(run & ~(np.abs(left) < _UNEXPLAINED), axis=1) > 0
    sound = _interpolated(omega, curve.omega, (run & ~lost) * 1.0)[0] > 0.999
    return np.where(sound, batch.on_grid(batch.reference + delay, omega), np.nan)
