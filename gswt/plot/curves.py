"""Dispersion curves."""

import numpy as np
from matplotlib.figure import Figure

from gswt import defaults
from gswt.earth.reference import in_band, prem
from gswt.evaluation.tables import wave_curves
from gswt.measurements.table import KINDS, WAVE_NAMES
from gswt.model.model import Model
from gswt.plot.style import WAVE_COLOURS, new_figure, period_axis, place_name


def dispersion_curves(
    model: Model,
    at: tuple[float, float] | None = None,
    path: tuple[float, float, float, float] | None = None,
    orbit: int = defaults.ORBIT,
    periods: list[float] | None = None,
    kind: str | None = None,
) -> Figure:
    """At a place, along a path or on average: velocities beside PREM's, and any 2ζ anisotropy."""
    curves = wave_curves(model, at=at, path=path, orbit=orbit, periods=periods, count=60)
    held = [k for k in KINDS if any(f"{k}_velocity" in table for table in curves.values())]
    panels = {f"{k}_velocity": f"{k.title()} velocity (km/s)" for k in held if kind in (None, k)}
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
            values = table[name]
            if "sampled" in table and not table["sampled"].all():
                legend = f"{WAVE_NAMES[wave]}, no paths"
                axes.plot(table["period"], values, style, color="0.75", label=legend)
                values = values.where(table["sampled"] == 1)
            axes.plot(table["period"], values, style, color=colour, label=WAVE_NAMES[wave])
            covered = table["period"].to_numpy()
            covered = covered[in_band(covered, prem(wave).band)]
            if name.endswith("velocity") and len(covered):
                standard = 1 / prem(wave).slowness(covered, name.split("_")[0])
                style, legend = "x" if dots else "--", f"PREM {WAVE_NAMES[wave]}"
                axes.plot(covered, standard, style, color=colour, linewidth=0.8, label=legend)
        axes.set_ylabel(label)
        period_axis(axes)
        if name == "fast2_deg":
            axes.set(ylim=(0, 180), yticks=np.arange(0, 181, 45))
        elif name == "aniso2_percent":
            axes.set_ylim(bottom=0)
        if index == 1:
            axes.legend(frameon=False, fontsize=9)
    if path:
        figure.suptitle(f"From {place_name(*path[:2])} to {place_name(*path[2:])}, orbit {orbit}")
    else:
        figure.suptitle(f"Dispersion at {place_name(*at)}" if at else "Global average")
    return figure
