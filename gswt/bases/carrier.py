"""A basis written in terms of splines, whose integrals are tabulated."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from gswt.bases.splines import SplineFunctions

Integrals = Any  # a pytree with the interface of gswt_kernels.ray.KnotIntegrals


class Carrier(NamedTuple):
    splines: "SplineFunctions"
    # Where each function is a few splines: their numbers, blocks [function, j, term, term], and
    # whether the functions sum to one.
    blend: tuple[Any, Any, bool] | None = None
    # Or, for the isotropic term and each order, the [spline, function] coefficients.
    matrices: tuple[np.ndarray, ...] | None = None

    def carrying(self, kernel: Callable[..., Integrals], *tables: Any) -> Integrals:
        """The basis's integrals, from a kernel that looks the splines' up in `tables`."""
        from gswt_kernels import carried

        reach = np.sin(2 * self.splines.spacing)
        splines = kernel(self.splines.frames(), reach, self.splines.orders, *tables)
        if self.matrices is None:
            return splines if self.blend is None else carried.Blended(splines, *self.blend)
        isotropic, *others = self.matrices
        parts: Any = isotropic, *(part for matrix in others for part in (matrix.real, matrix.imag))
        return carried.Combined(splines, parts)
