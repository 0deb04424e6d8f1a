"""Correlate two maps, overall and by degree, and compare their fast axes.

Example:
  gswt compare model.h5 published.xyz --wave R --period 75 --plot both.png

Options:
  A: The first model file or gridded map.
  B: The second model file or gridded map.
  --region REGION: Compare only within WEST/EAST/SOUTH/NORTH in degrees, or a GeoJSON or contour.
  --degree N: The highest harmonic degree to correlate.
  --plot FIGURE: Draw the correlation by degree, and the fast axes' coherence, to this file.
"""

from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli.printout import Printout
from gswt.files import FIGURE_SUFFIXES, check_output


def run(
    first: Path,
    second: Path,
    *,
    wave: str | None = None,
    period: float | None = None,
    kind: str | None = None,
    region: str | None = None,
    degree: int = defaults.COMPARISON_DEGREE,
    plot: Path | None = None,
) -> Printout:
    if plot:
        check_output(plot, FIGURE_SUFFIXES, [first, second, region or first])
    asked: Any = {"wave": wave, "period": period, "kind": kind, "region": region, "degree": degree}
    result = gswt.compare(first, second, **asked)
    if plot:
        from gswt.plot.comparison import comparison_figure
        from gswt.plot.style import save_figure

        save_figure(comparison_figure(result), plot)
    measures = [{"measure": name, "value": value} for name, value in result.summary.items()]
    text = [measures, "Differences are A less B, in km/s or in per cent about each map's mean."]
    if result.summary.get("sampled_share", 1) < 1:
        text.append("Only the sampled_share of the common area, where both have data, is compared.")
    if result.degrees is not None:
        text += ["", result.degrees]
    curves = {"degrees": result.degrees, "coherence_curve": result.coherence}
    return Printout(result.summary | curves, text)
