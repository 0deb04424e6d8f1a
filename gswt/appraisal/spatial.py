"""Many fields at many points: evaluation, quadrature, interpolation and result grids."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.spatial import cKDTree

from gswt.bases.functions import BasisFunctions
from gswt.bases.regions import enclosing_cap
from gswt.bases.terms import block_matrix
from gswt_kernels import sphere

_POINTS_AT_ONCE = 96
_DENSE_MASS = 8000


def terms_at(
    basis: BasisFunctions, fields: np.ndarray, points: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some points' numbers, and fields[column × term, ...] there as [point, term, ...].

    Neighbouring points share their few columns, which makes each step one dense product.
    """
    order = cKDTree(points).indices
    for some in np.array_split(order, 1 + len(points) // _POINTS_AT_ONCE):
        design = basis.design(points[some])
        used = np.unique(design.indices)
        near = fields[used].reshape(len(used), fields[0].size)
        values = design[:, used].toarray().astype(near.dtype) @ near
        yield some, values.reshape(len(some), basis.n_terms, *fields.shape[1:])


def quadrature(basis: BasisFunctions) -> tuple[np.ndarray, float]:
    """Equal-area points over all that the basis reaches, and each one's share of the sphere."""
    count = int(np.clip(14 * basis.size, 6000, 40_000))
    if not basis.is_regional:
        return sphere.even_points(count), 1 / count
    centre, radius = enclosing_cap(basis.sites())
    radius = min(np.pi, radius + 2 * basis.spacing)
    share = np.sin(radius / 2) ** 2
    count = int(min(count * share / basis.share, 60_000))
    return sphere.cap_points(centre, radius, count), share / count


def mass_matrix(basis: BasisFunctions) -> Any:
    """The sphere's mean of products of basis functions, sparse."""
    neighbours, mass, _ = basis.inner_products
    matrix = block_matrix(neighbours, mass, basis.size)
    return matrix + sparse.diags_array(1e-8 * matrix.diagonal())


def projector(basis: BasisFunctions) -> Callable[[np.ndarray], np.ndarray]:
    """From a function's mean products with the basis [column × term, case] to its coefficients."""
    from scipy.sparse.linalg import splu

    matrix = mass_matrix(basis).tocsr()
    order = (np.arange(matrix.shape[0]) % basis.n_terms + 1) // 2
    solvers = []
    for rank in range(1 + len(basis.orders)):
        rows = np.flatnonzero(order == rank)
        block = matrix[rows][:, rows]
        if len(rows) > _DENSE_MASS:
            solvers.append((rows, splu(block.tocsc()).solve))
        else:
            factor = scipy.linalg.cho_factor(block.toarray(), check_finite=False)
            solvers.append((rows, partial(scipy.linalg.cho_solve, factor, check_finite=False)))

    def project(moments: np.ndarray) -> np.ndarray:
        result = np.empty_like(moments)
        for rows, solve in solvers:
            result[rows] = solve(moments[rows])
        return result

    return project


def interpolated(values: np.ndarray, known: np.ndarray, points: np.ndarray) -> np.ndarray:
    """By Franke and Little's weights on the nearest few: continuous, and within their range."""
    gaps, near = cKDTree(known).query(points, k=range(1, min(7, len(known)) + 1))
    weight = (1 / (gaps + 1e-12) - 1 / (1.0001 * gaps[:, -1:] + 1e-9)) ** 2
    return np.sum(weight * values[near], axis=1) / weight.sum(axis=1)
