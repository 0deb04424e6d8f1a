"""Many fields at many points: evaluation, quadrature, interpolation and result grids."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.spatial import cKDTree

from gswt import lanes
from gswt.appraisal.exact_estimator import solved, upper_factor
from gswt.appraisal.sparse_rows import for_products
from gswt.bases.functions import BasisFunctions
from gswt.bases.regions import enclosing_cap
from gswt.bases.terms import block_matrix
from gswt_kernels import sphere
from gswt_kernels.sphere import Array

_POINTS_AT_ONCE = 96
_DENSE_MASS = 8000


@partial(lanes.host_or_device, static_argnames="summary")
def summarised(design: Any, fields: Array, points: Array, given: Any, summary: Callable) -> Any:
    values = design @ fields.reshape(len(fields), np.prod(fields.shape[1:]))
    return summary(values.reshape(len(points), -1, *fields.shape[1:]), points, *given)


def point_bytes(terms: int, unknowns: int, cases: int) -> float:
    """What a device needs for each point of `summaries_at`. Its rows of the design may be dense."""
    return 4.0 * terms * (unknowns + 4 * cases) + 32.0 * cases


def summaries_at(
    basis: BasisFunctions,
    fields: Array,
    points: np.ndarray,
    summary: Callable,
    *given: Any,
    cases: int = 0,
) -> Iterator[tuple[np.ndarray, Any]]:
    """Some points' numbers, and `summary(values, those points, *given)`.

    The values [point, term, ...] are those of fields[column × term, ...]. A device's last batch is
    filled out with points where they are zero. Give `cases` if `summary` makes more than it gets.
    """
    order = cKDTree(points).indices
    if lanes.on_host():
        # Neighbouring points share their few columns, which makes each step one dense product.
        for some in np.array_split(order, 1 + len(points) // _POINTS_AT_ONCE):
            design = basis.design(points[some])
            used = np.unique(design.indices)
            near = design[:, used].toarray().astype(fields.dtype)
            yield some, summarised(near, fields[used], points[some], given, summary)
        return
    each = point_bytes(basis.n_terms, len(fields), max(cases, fields.size // len(fields)))
    # The host builds each batch's design, and needs several times the room to do so.
    most = lanes.most_at_once(max(each, 24.0 * basis.n_terms * len(fields)))
    size, held = lanes.batch_for(len(points), most), lanes.copies((fields, given))

    def run(some: np.ndarray) -> tuple[np.ndarray, Any]:
        design, (there, rest) = basis.design(points[some]).astype(fields.dtype), held()
        design.resize(size * basis.n_terms, design.shape[1])
        found = summarised(
            for_products(design), there, points[np.resize(some, size)], rest, summary
        )
        return some, jax.device_get(found)

    yield from lanes.map_on_devices(run, np.split(order, range(size, len(order), size)))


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
        elif not lanes.on_host():
            solvers.append((rows, partial(solved, upper_factor(block.toarray()))))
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
