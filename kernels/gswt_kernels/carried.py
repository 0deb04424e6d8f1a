"""Integrals of a basis that is written in terms of splines."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .sphere import Arcs
from .tiles import einsum


@dataclass(frozen=True)
class _Carried:
    splines: Any

    @property
    def n_knots(self) -> int:
        return self.splines.n_knots

    @property
    def n_terms(self) -> int:
        return self.splines.n_terms

    @property
    def dtype(self) -> Any:
        return self.splines.dtype

    def touched(self, paths: Arcs) -> Array:
        return self.splines.touched(paths)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Blended(_Carried):
    """Each function is a sum over the spline on its own knot and those next to it."""

    neighbours: Array  # [function, j]
    blocks: Array  # [function, j, term, spline's term]
    sums_to_one: bool = field(metadata={"static": True})
    n_dense = None

    def touched(self, paths: Arcs) -> Array:
        return self.splines.touched(paths)[self.neighbours].any(axis=1)

    def values(self, paths: Arcs, columns: Array) -> Array:
        """`columns` rise. A spline that is not among them is not touched, so it adds nothing."""
        of_splines, wanted = self.splines.values(paths, columns), self.neighbours[columns]
        place = jnp.minimum(jnp.searchsorted(columns, wanted), len(columns) - 1)
        blocks = self.blocks[columns] * (columns[place] == wanted)[..., None, None]
        values = einsum("kjtu,kjup->ktp", blocks, of_splines[place])
        if not self.sums_to_one:
            return values
        # The splines' sum ripples a little, so a kernel is normalised (Levshin et al. 2005, eq. 6).
        half = jnp.pi * paths.circles + paths.sign * jnp.arctan2(paths.sin_half, paths.cos_half)
        return values * (2 * half / values[:, 0].sum(axis=0))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Combined(_Carried):
    """Each function is a sum over all splines, so every tile is as wide as the basis."""

    matrices: tuple[Array, ...]  # [spline, function]: isotropic, then real and imaginary by order

    @property
    def n_dense(self) -> int:
        return self.matrices[0].shape[1]

    def values(self, paths: Arcs, columns: Array) -> Array:
        of_splines = self.splines.values(paths, columns)
        terms = [einsum("kn,kp->np", self.matrices[0][columns], of_splines[:, 0])]
        for cos in range(1, self.n_terms, 2):
            real, imaginary = (
                einsum("kn,ktp->tnp", matrix[columns], of_splines[:, cos : cos + 2])
                for matrix in self.matrices[cos : cos + 2]
            )
            terms += [real[0] + imaginary[1], real[1] - imaginary[0]]
        return jnp.stack(terms, axis=1)
