"""Coverage on a grid: path density, pseudo-path-density and the spread of azimuths."""

import numpy as np

from gswt.appraisal.spatial import Field, Grid, interpolated
from gswt.bases.functions import Carrier
from gswt.bases.splines import SplineFunctions
from gswt.measurements.coverage import coverage
from gswt.measurements.table import Measurements
from gswt.operator.integrals import fresnel_integrals, in_working_precision
from gswt.operator.operator import longest_arc
from gswt.operator.tiled_matrix import planned
from gswt.progress import stage


def nearest_observable(data: Measurements, period: float, kind: str) -> Measurements:
    """The rows of the measured period nearest to `period`, of that kind if there are any."""
    best = min(data.observables, key=lambda c: (c.kind != kind, abs(np.log(c.period / period))))
    return data.of_observables([observable == best for observable in data.observables])


def coverage_fields(grid: Grid, data: Measurements) -> dict[str, Field]:
    """For the rows of one observable. A path counts if it passes within half a step of a point."""
    part, counts, radius = grid.part, np.bincount(data.path) * 1.0, np.radians(grid.step) / 2
    with stage("Coverage"):
        density, spread = coverage(data.paths, counts, grid.points, radius)
        fields = {
            "path_density": (density, f"paths within {grid.step / 2:g} deg", "1"),
            "azimuthal_coverage": (spread, "azimuthal coverage, chi", "1"),
        }
        if not part.theory.is_ray:
            fields["pseudo_path_density"] = (
                2 * radius * _kernel_density(grid, data, counts),
                "sum of the kernels' envelopes, as a count of paths",
                "1",
            )
    return fields


def _kernel_density(grid: Grid, data: Measurements, counts: np.ndarray) -> np.ndarray:
    """Levshin et al. (2005), eq. 9: path length per unit area, each spread over its envelope."""
    part = grid.part
    carrying = part.basis.carrier().splines
    splines = SplineFunctions(carrying.knots, carrying.spacing)
    envelopes = fresnel_integrals(
        Carrier(splines),
        part.theory.profile(envelope=True),
        part.wavelength(data.observables[0]),
        longest_arc(data.paths),
    )
    lengths = planned(in_working_precision(envelopes, splines), data.paths).adjoint(counts)[:, 0]
    return interpolated(lengths / (4 * np.pi * splines.means()), splines.knots, grid.points)
