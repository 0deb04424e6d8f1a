"""Great-circle ray theory on spherical splines: δt = R ∫ δp ds (Ekström 2011, eq. 9)."""

import numpy as np

from gswt.bases.splines import SplineBasis
from gswt_kernels import sphere, spline_tables
from gswt_kernels.ray import SplineRays
from gswt_kernels.sphere import Array


def spline_rays(basis: SplineBasis, dtype: type = np.float32) -> SplineRays:
    frames = np.stack([basis.knots, *sphere.north_east(basis.knots)], axis=1)
    table = spline_tables.ray_table(basis.spacing, basis.orders)
    arrays: list[Array] = [np.asarray(a, dtype) for a in (frames, table, np.sin(2 * basis.spacing))]
    return SplineRays(arrays[0], arrays[1], arrays[2], basis.orders)
