"""Trade-off curves of misfit against roughness (Ekström 2011, Fig. 6)."""

import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gswt.inversion.trade_off import CURVE_KEYS
from gswt.measurements.table import WAVE_NAMES
from gswt.plot.style import new_figure

_MARKS = {"corner": ("s", "Corner"), "cv": ("*", "Cross-validated choice")}
_LABELS = {
    "period": "{:.4g} s",
    "kind": "{}",
    "anisotropy": "anisotropy {}",
    "anisotropy_damping": "anisotropy damping ×{:g}",
    "group_damping": "group damping ×{:g}",
}


def trade_off_figure(table: pd.DataFrame) -> Figure:
    curves = [curve for _, curve in table.groupby(CURVE_KEYS, dropna=False, sort=False)]
    figure = new_figure(10, 4.4 + 0.2 * (len(curves) // 3))
    trade, held = figure.subplots(1, 2)
    varying = [key for key in _LABELS if key == "period" or table[key].nunique() > 1]
    palette = colormaps["tab10" if len(curves) <= 10 else "tab20"]
    handles = []
    for index, curve in enumerate(curves):
        first, colour = curve.iloc[0], palette(index % palette.N)
        words = [_LABELS[key].format(first[key]) for key in varying if pd.notna(first[key])]
        label = ", ".join([WAVE_NAMES[first["wave"]], *words])
        handles += trade.plot(curve["roughness"], curve["chi2"], ".-", color=colour, label=label)
        held.plot(curve["damping"], curve["held_out_chi2"], ".-", color=colour)
        held.plot(curve["damping"], curve["chi2"], ":", color=colour)
        for mark, (marker, _) in _MARKS.items():
            chosen = curve[curve[mark]]
            for axes, x, y in ((trade, "roughness", "chi2"), (held, "damping", "held_out_chi2")):
                size = 14 if marker == "*" else 8
                axes.plot(chosen[x], chosen[y], marker, color=colour, mec="black", markersize=size)
    trade.set(xlabel="Roughness of δp/p0", ylabel="χ² / effective count", title="Trade-off")
    held.set(xscale="log", xlabel="Damping", title="Held-out (solid) and fitted (dotted) misfit")
    for axes in (trade, held):
        axes.grid(alpha=0.25)
    for marker, label in _MARKS.values():
        handles.append(Line2D([], [], marker=marker, ls="", ms=9, c="w", mec="black", label=label))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
