"""Figures of normal modes, and of the shifts that crustal types give them."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gswt.measurements.table import WAVE_NAMES
from gswt.plot.style import WAVE_COLOURS, new_figure, plain

_LINES = {"nonlinear": "-", "linear": ":", "modified": "--"}
_MOST_MODES = 6


def mode_figure(modes: Any, title: str) -> Figure:
    """Eigenfunctions above, and the phase velocity's kernels below."""
    found = modes.table[modes.table["found"]]
    picks = np.unique(np.linspace(0, len(found) - 1, _MOST_MODES).round().astype(int))
    figure = new_figure(1.2 + 2.5 * len(picks), 7.5)
    panels = figure.subplots(2, len(picks), squeeze=False, sharey="col")
    kernels = modes.kernels[modes.kernels["kind"] == "phase"]
    for column, row in zip(panels.T, found.iloc[picks].itertuples(), strict=True):
        shapes, kernel = (
            t[(t["period"] == row.period) & (t["overtone"] == row.overtone)]
            for t in (modes.eigenfunctions, kernels)
        )
        names = [name for name in "uvw" if name in shapes]
        elastic = ["vsv", "vsh", "density"] + ["vpv", "vph", "eta"] * ("u" in shapes)
        for axes, table, shown in zip(column, (shapes, kernel), (names, elastic), strict=True):
            for name in shown:
                axes.plot(table[name], table["depth_km"], lw=1.1, label=name)
            axes.locator_params(axis="x", nbins=4)
            axes.grid(alpha=0.25)
        size = shapes[names].abs().max(axis=1)
        column[0].set_ylim(
            shapes["depth_km"][size > 0.02 * size.max()].max(), shapes["depth_km"].min()
        )
        column[0].set(title=f"n = {row.overtone}, {row.period:g} s", xlabel="Displacement")
        column[1].set_xlabel("Kernel (per km)")
    for axes in panels[:, 0]:
        axes.set_ylabel("Depth (km)")
        axes.legend(frameon=False, fontsize=8)
    figure.suptitle(plain(title))
    return figure


def type_figure(shifts: dict[tuple[float, str], dict[str, np.ndarray]]) -> Figure:
    """Lekić, Panning & Romanowicz (2010), Fig. 4."""
    bands = sorted({band for band, _ in shifts}, reverse=True)
    count = len(next(iter(shifts.values()))["linear"])
    figure = new_figure(max(7, 1 + 2 * count), 6)
    panels = figure.subplots(len(bands), count, squeeze=False)
    for (band, wave), curves in shifts.items():
        for index, axes in enumerate(panels[bands.index(band)]):
            for method, line in _LINES.items():
                shift, colour = curves[method][index], WAVE_COLOURS[wave]
                axes.plot(curves["frequency"], shift, line, color=colour, lw=1.2)
            axes.grid(alpha=0.25)
    for index, column in enumerate(panels.T):
        column[0].set_title(f"Type {index + 1}")
        column[-1].set_xlabel("Frequency (mHz)")
    for axes, what in zip(panels[:, 0], ("Moho", "Moho and surface"), strict=True):
        axes.set_ylabel(f"Shift (mHz); {what} modified")
    keys = [Line2D([], [], color="0.2", ls=line, label=name) for name, line in _LINES.items()]
    keys += [
        Line2D([], [], color=WAVE_COLOURS[wave], lw=3, label=WAVE_NAMES[wave]) for wave in "LR"
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
    return figure
