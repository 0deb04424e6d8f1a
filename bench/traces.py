"""FTAN of synthetic noise correlations. Usage: traces.py (gswt | scipy) COUNT"""

import json
import sys
import time

import numpy as np
import scipy.fft
from scipy.interpolate import make_lsq_spline, make_smoothing_spline
from scipy.signal import find_peaks

PERIODS = np.array([6.0, 8, 10, 12, 15, 20, 25, 30, 40])
SAMPLES, SPEEDS, ALPHA = 3600, (1.5, 5.0), 20


def phase_velocity(period: np.ndarray) -> np.ndarray:
    return 4.0 - 1.2 * np.exp(-period / 25)


def group_velocity(period: np.ndarray) -> np.ndarray:
    return phase_velocity(period) / (
        1 + 1.2 * period / 25 * np.exp(-period / 25) / phase_velocity(period)
    )


def traces(count: int) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    distance, frequency = random.uniform(520, 1000, count), np.fft.rfftfreq(SAMPLES)[1:]
    spectra = np.exp(-(np.log(frequency * 14) ** 2) / 1.5) * np.exp(
        1j * np.pi * (0.25 - 2 * frequency * distance[:, None] / phase_velocity(1 / frequency))
    )
    signal = np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))))
    return distance, signal / signal.max(axis=1, keepdims=True) + 0.02 * random.normal(
        size=signal.shape
    )


def plain(distance: float, samples: np.ndarray) -> np.ndarray:
    """The same steps for one trace: diagram, ridge, and three rounds of phase-matched filtering."""
    samples = samples[: int(distance * (3 / SPEEDS[0] - 2 / SPEEDS[1]))]
    size = scipy.fft.next_fast_len(len(samples) + 160)
    spectrum, omega = scipy.fft.rfft(samples, size), 2 * np.pi * scipy.fft.rfftfreq(size)
    centres = 2 * np.pi / np.geomspace(2 * PERIODS[-1], 0.7 * PERIODS[0], 59)
    filters = np.exp(-ALPHA * (omega / centres[:, None] - 1) ** 2)
    signals = scipy.fft.ifft(spectrum * filters, size)
    first, last = int(distance / SPEEDS[1]), int(distance / SPEEDS[0])
    times, picked = np.empty((2, len(centres)))
    for index, signal in enumerate(signals):
        envelope = np.abs(signal[first:last])
        peaks = np.r_[find_peaks(envelope)[0], envelope.argmax()]
        jump = (
            np.minimum((np.log((peaks + first) / times[index - 1]) / 0.05) ** 2, 6) if index else 0
        )
        at = first + peaks[np.argmax(np.log(envelope[peaks]) - 0.2 * jump)]
        times[index], picked[index] = at, np.angle(signal[at + 1] / signal[at])
    logs = np.log(np.clip(omega, centres[0] / 2, None))
    knots = np.r_[[logs[0]] * 3, np.linspace(logs[0], logs[-1], 20), [logs[-1]] * 3]
    for _ in range(3):
        picked = np.maximum.accumulate(np.abs(picked)) + 1e-6 * np.arange(len(picked))
        smooth = make_smoothing_spline(np.log(picked), times, lam=1e-3)
        delay = smooth(np.log(np.clip(omega, picked[0], picked[-1])))
        lag = omega[1] * (delay.cumsum() - (delay + delay[0]) / 2)
        pulse = spectrum * np.exp(1j * lag)
        pulse = make_lsq_spline(logs, np.column_stack([pulse.real, pulse.imag]), knots)(logs) @ [
            1,
            1j,
        ]
        total, mean, square = (filters @ (pulse * omega**n) for n in range(3))
        picked, spread = (mean / total).real, np.abs(square / total - (mean / total) ** 2)
        times = np.interp(picked, omega, delay) - np.clip((mean / total).imag / spread, -20, 20)
    lags = np.interp(picked, omega, lag) - np.unwrap(np.angle(total)) + np.pi / 4
    wanted = 2 * np.pi / PERIODS
    lags = np.interp(wanted, picked, lags)
    lags += (
        2
        * np.pi
        * round((wanted[-1] * distance / phase_velocity(PERIODS[-1]) - lags[-1]) / (2 * np.pi))
    )
    return distance / np.array([lags / wanted, np.interp(wanted, picked, times)])


def with_scipy(distances: np.ndarray, samples: np.ndarray) -> list[np.ndarray]:
    found = np.array([plain(*trace) for trace in zip(distances, samples, strict=True)])
    return [found[:, 0] / phase_velocity(PERIODS), found[:, 1] / group_velocity(PERIODS)]


def with_gswt(distances: np.ndarray, samples: np.ndarray) -> list[np.ndarray]:
    from gswt import runtime
    from gswt.waveforms.measure import measure_records
    from gswt.waveforms.records import Record
    from gswt.waveforms.settings import MeasuringSettings

    records = [
        Record(str(index), "R", "correlation", row, 1.0, 0.0, (0, 0, 0, np.degrees(km / 6371)))
        for index, (km, row) in enumerate(zip(distances, samples, strict=True))
    ]
    guide = np.geomspace(4, 100, 20)
    reference = guide, phase_velocity(guide)
    with runtime.using():
        table = measure_records(records, MeasuringSettings(PERIODS), reference).table
    kinds = (table[table["kind"] == kind] for kind in ("phase", "group"))
    true = phase_velocity, group_velocity
    return [rows["velocity"] / f(rows["period"]) for rows, f in zip(kinds, true, strict=True)]


if __name__ == "__main__":
    work, made = {"gswt": with_gswt, "scipy": with_scipy}[sys.argv[1]], traces(int(sys.argv[2]))
    start = time.perf_counter()
    phase, group = (100 * float(np.sqrt(np.mean((ratio - 1) ** 2))) for ratio in work(*made))
    print(
        json.dumps(
            {"rate": len(made[0]) / (time.perf_counter() - start), "phase": phase, "group": group}
        )
    )
