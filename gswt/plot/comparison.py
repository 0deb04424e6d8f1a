"""The figure of a comparison between two maps."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gswt.appraisal.comparison import Comparison
from gswt.errors import InputError
from gswt.plot.style import new_figure


def comparison_figure(comparison: Comparison) -> Figure:
    degrees, coherence = comparison.degrees, comparison.coherence
    if not (count := 2 * (degrees is not None) + (coherence is not None)):
        raise InputError("`plot` draws degrees of global maps, or anisotropy; these have neither.")
    figure = new_figure(4.2 * count, 3.6)
    panels = figure.subplots(1, count, squeeze=False)[0]
    if degrees is not None:
        panels[0].plot(degrees["degree"], degrees["correlation"], ".-")
        panels[0].set(xlabel="Degree", ylabel="Correlation", ylim=(-1, 1.03))
        for name in "ab":
            panels[1].semilogy(
                degrees["degree"], degrees[f"rms_{name}_percent"], ".-", label=name.upper()
            )
        panels[1].set(xlabel="Degree", ylabel="rms velocity anomaly (%)")
        panels[1].legend(frameon=False)
        for axes in panels[:2]:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if coherence is not None:
        panels[-1].plot(coherence["rotation_deg"], coherence["coherence"])
        panels[-1].set(xlabel="Rotation of A's fast axes (°)", ylabel="Coherence", ylim=(0, 1))
    for axes in panels:
        axes.grid(alpha=0.25)
    figure.suptitle(f"Overall correlation {comparison.summary['correlation']:.3f}")
    return figure
