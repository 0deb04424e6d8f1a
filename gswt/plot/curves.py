"""Dispersion curves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gswt.earth.reference import in_band, prem
from gswt.measurements.table import KINDS, WAVE_NAMES
from gswt.plot.style import WAVE_COLOURS, new_figure, period_axis


def dispersion_curves(curves: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Each wave's table of period and velocities, beside PREM; and its 2ζ anisotropy, if any."""
    kinds = [k for k in KINDS if any(f"{k}_velocity" in table for table in curves.values())]
    panels = {f"{kind}_velocity": f"{kind.capitalize()} velocity (km/s)" for kind in kinds}
    if any("aniso2_percent" in table for table in curves.values()):
        panels["aniso2_percent"] = "2ζ anisotropy, peak to peak (%)"
        panels["fast2_deg"] = "Fast direction (° from north)"
    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    figure = new_figure(4.5 * columns, 3.3 * rows + 0.4)
    for index, (name, label) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        for wave, table in curves.items():
            if name not in table:
                continue
            colour, dots = WAVE_COLOURS[wave], len(table) == 1 or name == "fast2_deg"
            style = "." if dots else "-"
            axes.plot(table["period"], table[name], style, color=colour, label=WAVE_NAMES[wave])
            periods = table["period"].to_numpy()
            periods = periods[in_band(periods, prem(wave).band)]
            if name.endswith("velocity") and len(periods):
                standard = 1 / prem(wave).slowness(periods, name.split("_")[0])
                style, legend = "x" if dots else "--", f"PREM {WAVE_NAMES[wave]}"
                axes.plot(periods, standard, style, color=colour, linewidth=0.8, label=legend)
        axes.set_ylabel(label)
        period_axis(axes)
        if name == "fast2_deg":
            axes.set(ylim=(0, 180), yticks=np.arange(0, 181, 45))
        elif name == "aniso2_percent":
            axes.set_ylim(bottom=0)
        if index == 1:
            axes.legend(frameon=False, fontsize=9)
    figure.suptitle(title)
    return figure
