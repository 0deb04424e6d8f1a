"""How well a model fits its data."""

import numpy as np
from cmcrameri import cm
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gswt.evaluation.prediction import Prediction
from gswt.measurements.rows import Rows
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.model.misfit import reference_times
from gswt.model.model import Model
from gswt.operator.background import background_times
from gswt.plot.style import WAVE_COLOURS, new_figure, period_axis


def residual_figure(model: Model, data: Measurements, prediction: Prediction) -> Figure:
    """A row for each wave: residuals before and after, against distance, and by period."""
    by_period = len(data.observables) > len(data.waves)
    figure = new_figure(4.2 * (2 + by_period), 3.4 * len(data.waves))
    grid = figure.subplots(len(data.waves), 2 + by_period, squeeze=False)
    for wave, row in zip(data.waves, grid, strict=True):
        rows, colour = data.of_wave(wave), WAVE_COLOURS[wave]
        background = background_times(model.part(wave), columns := Rows(rows))
        before = rows.time - np.asarray(reference_times(columns, background))
        after = prediction.residual[data.rows_of_wave(wave)]
        reach = max(np.percentile(np.abs(before), 97), 1e-6)
        bins = np.linspace(-reach, reach, 81)
        for values, name, shade in ((before, "Reference", "0.7"), (after, "Model", colour)):
            label = f"{name}: {np.sqrt(np.mean(values**2)):.3g} s rms"
            row[0].hist(values, bins, histtype="stepfilled", color=shade, alpha=0.7, label=label)
        row[0].set(xlabel="Observed - predicted time (s)", ylabel="Measurements")
        row[0].set_title(f"{WAVE_NAMES[wave]} waves", loc="left")
        row[0].margins(y=0.3)
        row[0].legend(frameon=False, fontsize=9, loc="upper right")

        reach = max(np.percentile(np.abs(after), 99.8), 1e-6)
        edges = [60, np.linspace(-reach, reach, 61)]
        cells = row[1].hist2d(rows.length_km, after, edges, norm=LogNorm(), cmap=cm.batlowW_r)[3]
        cells.set_rasterized(True)
        row[1].axhline(0, color="white", linewidth=0.5)
        row[1].set(xlabel="Path length (km)", ylabel="Residual (s)")
        row[1].locator_params(axis="x", nbins=4)
        figure.colorbar(cells, ax=row[1], label="Measurements")

        if by_period:
            for kind, style in (("phase", "o-"), ("group", "s--")):
                fits = [f for f in prediction.fits if (f.wave, f.kind) == (wave, kind)]
                if fits:
                    x, y = [f.period for f in fits], [f.chi2 for f in fits]
                    row[2].plot(x, y, style, color=colour, label=kind)
            row[2].axhline(1, color="0.5", linewidth=0.8)
            row[2].set(ylabel="χ² / effective count", ylim=(0, 1.15 * row[2].get_ylim()[1]))
            row[2].legend(frameon=False)
            period_axis(row[2])
    return figure
