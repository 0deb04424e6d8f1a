"""Coverage on a grid: path density, pseudo-path-density and the spread of azimuths."""

from dataclasses import replace

import numpy as np

from gswt.appraisal.spatial import interpolated
from gswt.measurements.coverage import coverage
from gswt.measurements.table import Measurements
from gswt.model.grids import Field, Grid
from gswt.operator.operator import in_working_precision, longest_arc
from gswt.operator.storage import planned
from gswt.progress import stage


def nearest_observable(data: Measurements, period: float, kind: str) -> Measurements:
    """The rows of the measured period nearest to `period`, of that kind if there are any."""
    best = min(data.observables, key=lambda c: (c.kind != kind, abs(np.log(c.period / period))))
    return data.of_observables([observable == best for observable in data.observables])


def coverage_fields(grid: Grid, data: Measurements) -> dict[str, Field]:
    """For the rows of one observable. A path counts if it passes within half a step of a point."""
    counts, radius = np.bincount(data.path) * 1.0, np.radians(grid.step) / 2
    with stage("Coverage"):
        density, spread = coverage(data.paths, counts, grid.points, radius)
        fields = {
            "path_density": (density, f"paths within {grid.step / 2:g} deg", "1"),
            "azimuthal_coverage": (spread, "azimuthal coverage, chi", "1"),
        }
        if (lengths := _kernel_density(grid, data, counts)) is not None:
            about = "sum of the kernels' envelopes, as a count of paths"
            fields["pseudo_path_density"] = 2 * radius * lengths, about, "1"
    return fields


def _kernel_density(grid: Grid, data: Measurements, counts: np.ndarray) -> np.ndarray | None:
    """Levshin et al. (2005), eq. 9: path length per unit area, each spread over its envelope."""
    if not (wave_model := grid.wave_model).theory.finite_frequency:
        return None
    splines = replace(wave_model.basis.carrier().splines, orders=())
    wavelength = wave_model.wavelength(data.observables[0])
    if (
        envelopes := wave_model.theory.envelope(splines, wavelength, longest_arc(data.paths))
    ) is None:
        return None
    lengths = planned(in_working_precision(envelopes, splines), data.paths).adjoint(counts)[:, 0]
    return interpolated(lengths / (4 * np.pi * splines.means()), splines.knots, grid.points)
