"""The lateral matrix R of the penalty: a gradient or a Gaussian smoothness, and a weighted norm.

Gaussian smoothing and the norm follow Ritzwoller (2000), eqs 3.16-3.20.
"""

from functools import singledispatch
from typing import Any

import numpy as np

from gswt.bases.functions import BasisFunctions
from gswt.bases.harmonics import HarmonicFunctions, wigner_rows
from gswt.bases.local import LocalFunctions, within
from gswt.bases.terms import block_matrix, diagonal, neighbour_blocks, rotation_blocks
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.errors import InputError
from gswt.inversion.recipe import Settings, per_order
from gswt.measurements.coverage import coverage
from gswt.measurements.table import Measurements
from gswt_kernels.blocks import SparseBlocks

_REACH = 3.0  # standard deviations
_MOST_PAIRS = 4e7


def lateral_penalty(basis: BasisFunctions, data: Measurements, settings: Settings) -> SparseBlocks:
    """The first azimuthal order's factor is left out: it belongs to each system's damping."""
    neighbours, mass, blocks = basis.inner_products
    count = 1 + len(basis.orders)
    if settings.smoothing is not None:
        widths = per_order(settings.smoothing, count, "--smoothing") / RADIUS_KM
        neighbours, blocks = gaussian_smoothing(basis, widths)
    if settings.norm_damping is not None:
        own_mass = diagonal(basis.inner_products[0], mass)
        # A factor of 1 costs as much as the smoothing does for the finest detail.
        unit = diagonal(neighbours, blocks).sum(axis=0) / own_mass.sum(axis=0)
        factors = _by_term(per_order(settings.norm_damping, count, "--norm-damping")) * unit
        norm = _weighted_norm(basis, data, factors, settings.coverage_decay)
        neighbours, blocks = neighbour_blocks(
            block_matrix(neighbours, blocks, basis.size) + norm, basis.n_terms
        )
    if len(basis.orders) > 1:
        factors = per_order(settings.anisotropy_damping, count - 1, "--anisotropy-damping")
        blocks = blocks * _by_term(np.r_[1, factors / factors[0]])
    return SparseBlocks(neighbours, blocks)


def _by_term(by_order: np.ndarray) -> np.ndarray:
    return np.repeat(by_order, 2)[1:]


@singledispatch
def gaussian_smoothing(basis: Any, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of (m - S m)², S being a Gaussian average of each order's width in radians."""
    raise NotImplementedError


@gaussian_smoothing.register
def _at_knots(basis: LocalFunctions, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if widths.min() < 0.4 * basis.spacing:
        raise InputError(
            f"--smoothing {widths.min() * RADIUS_KM:g} km is too narrow for knots "
            f"{basis.spacing * RADIUS_KM:.3g} km apart. Give at least 0.4 times their spacing."
        )
    if (
        basis.size * min(basis.size, 15 * (_REACH * widths.max() / basis.spacing) ** 2)
        > _MOST_PAIRS
    ):
        raise InputError("--smoothing spans too many knots. Narrow it, or use a coarser --basis.")
    neighbours, gaps = within(basis.tree, basis.knots, _REACH * widths.max())
    used = gaps < _REACH * widths.max()
    itself = used & (neighbours == np.arange(basis.size)[:, None])
    factors = []
    for width, turn in zip(widths, [1, *basis.turns(neighbours, basis.knots, used)], strict=True):
        weight = used * np.exp(-0.5 * (gaps / width) ** 2)
        factors.append(itself - turn * weight / weight.sum(axis=1, keepdims=True))
    excess = block_matrix(neighbours, rotation_blocks(factors), basis.size) @ basis.design(
        basis.knots
    )
    return neighbour_blocks(excess.T @ excess * (basis.share / basis.size), basis.n_terms)


@gaussian_smoothing.register
def _by_degree(basis: HarmonicFunctions, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    costs = []
    for spin, width in zip((0, *basis.orders), widths, strict=True):
        radii = (np.arange(400) + 0.5) / 400 * min(5 * width, np.pi)
        weight = np.exp(-0.5 * (radii / width) ** 2) * np.sin(radii)
        rows = enumerate(wigner_rows(radii, basis.degree, spin))
        gain = [
            weight @ row[:, n + spin] / np.sqrt(2 * n + 1) if n >= spin else 0 for n, row in rows
        ]
        costs.append((1 - np.array(gain) / weight.sum())[basis.degrees, None] ** 2)
    return basis.inner_products[0], rotation_blocks(costs)


def _weighted_norm(
    basis: BasisFunctions, data: Measurements, factors: np.ndarray, decay: float
) -> Any:
    """The mean of (H m)²: H is 1 where there are no paths, or for anisotropy few azimuths."""
    from scipy.sparse import csr_array, diags_array

    points = basis.sites()
    counts = np.bincount(data.path) / len(data.observables)
    density, spread = coverage(data.paths, counts, points, basis.spacing)
    sparse = np.exp(-decay * density)
    one_sided = np.maximum(sparse, np.clip((0.5 - spread) / 0.2, 0, 1))
    weight = np.column_stack([sparse, *[one_sided] * (basis.n_terms - 1)]) * np.sqrt(factors)
    weighted = diags_array(weight.ravel()) @ basis.design(points)
    if weighted.nnz > 0.1 * np.prod(weighted.shape):
        weighted = weighted.toarray()
    return csr_array(weighted.T @ weighted * (basis.share / len(points)))
