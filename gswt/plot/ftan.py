"""The frequency-time diagram of one trace, its picked curves, and the raw and cleaned traces."""

import numpy as np
from cmcrameri import cm
from matplotlib.figure import Figure

from gswt.measurements.table import WAVE_NAMES
from gswt.plot.style import new_figure, period_axis, plain
from gswt.waveforms.measure import Outcome
from gswt.waveforms.spectra import bank_of

_OVERSAMPLING = 4
_SCALE: dict = {"cmap": cm.batlow, "vmin": -15, "vmax": 0}  # decibels
_PICKS: dict = {"group": {"marker": "o", "mfc": "black"}, "phase": {"marker": "s", "mfc": "white"}}


def ftan_figure(outcome: Outcome) -> Figure:
    cut, bank = outcome.cut, bank_of(outcome.cut.shape)
    span, count = cut.span, _OVERSAMPLING * cut.shape.size
    times = span.start + cut.shape.duration * np.arange(count) / count
    shown = (times >= span.earliest) & (times <= span.latest)
    figure = new_figure(10, 7)
    panels = figure.subplot_mosaic([["raw", "cleaned"], ["traces", "traces"]], height_ratios=(2, 1))
    raw = cut.spectrum()
    loudest = np.abs(np.fft.ifft(raw * np.asarray(bank.filters), count))[:, shown].max(axis=1)
    for name, spectrum in (("raw", raw), ("cleaned", outcome.cleaned)):
        envelope = np.abs(np.fft.ifft(spectrum * np.asarray(bank.filters), count))[:, shown]
        decibels = 20 * np.log10(envelope.T / (loudest + 1e-300) + 1e-6)
        axes, places = panels[name], (2 * np.pi / bank.centres, cut.distance / times[shown])
        shading = axes.pcolormesh(*places, decibels, shading="gouraud", rasterized=True, **_SCALE)
        for kind, time in (("group", outcome.group_time), ("phase", outcome.phase_time)):
            if np.isfinite(time).any():
                picks = outcome.periods, cut.distance / time
                axes.plot(*picks, ls="", ms=4, mec="black", label=kind, **_PICKS[kind])
        period_axis(axes)
        axes.set(title=name.capitalize(), ylabel="Velocity (km/s)")
    panels["raw"].legend(loc="lower right")
    figure.colorbar(shading, ax=panels["cleaned"], label="dB below each filter's raw peak")
    samples, axes = cut.tapered(), panels["traces"]
    times = span.start + cut.record.interval * np.arange(len(samples))
    axes.plot(times, samples, color="0.6", lw=0.8, label="raw")
    axes.plot(times, outcome.cleaned_samples(), color="#c0452b", lw=0.9, label="cleaned")
    margin = 0.25 * (span.latest - span.earliest)
    axes.set_xlim(max(span.start, span.earliest - margin), min(span.end, span.latest + margin))
    axes.set(xlabel="Time (s)", ylabel="Amplitude")
    axes.legend(frameon=False, ncols=2)
    ends = f"{cut.record.event} to {cut.record.station}"
    figure.suptitle(plain(f"{WAVE_NAMES[cut.record.wave]} waves, {ends}, {cut.distance:,.0f} km"))
    return figure
