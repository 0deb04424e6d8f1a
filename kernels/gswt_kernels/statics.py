"""Least squares for time terms, each of which acts on some rows, where the rows lie on devices.

The most numerous kind of term has one entry a row, so its normal matrix is diagonal, and it is
eliminated first. What is left for the other kinds is diagonal too if each term of the first kind
goes with one of theirs, as a route does with its station. Otherwise it is a dense matrix for each
observable. Values are [row or unknown, case, fold]. The last unknown stands for none.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .blocks import cholesky, solve_lower
from .tiles import einsum

Total = Callable[[Array], Array]  # the sum over all devices


class Entries(NamedTuple):
    unknown: Array  # of each row
    value: Array | None  # None stands for 1


class Terms(NamedTuple):
    first: tuple[Entries, ...]  # one or none
    others: tuple[Entries, ...]
    # For dense matrices only:
    observable: Array | None  # of each unknown
    place: Array | None  # of each unknown, among those of its observable that are first or others
    listed: Array | None  # [observable, place]: the others


class Inverses(NamedTuple):
    first: Array  # [unknown, 1, fold]
    others: Array  # the same, or [observable, place, place, fold]


def _scaled(entries: Entries, rows: Array) -> Array:
    return rows if entries.value is None else entries.value[:, None, None] * rows


def times(kinds: Sequence[Entries], terms: Array) -> Array:
    """S terms."""
    return sum((_scaled(entries, terms[entries.unknown]) for entries in kinds), jnp.zeros(()))


def _sums(kinds: Sequence[Entries], rows: Array, count: int, total: Total) -> Array:
    """Sᵀ rows."""
    sums = jnp.zeros((count, *rows.shape[1:]))
    for entries in kinds:
        sums = sums.at[entries.unknown].add(_scaled(entries, rows))
    return total(sums)


def _first_terms(terms: Terms, inverse: Array, weighted: Array, total: Total) -> Array:
    return inverse * _sums(terms.first, weighted, len(inverse), total)


def fitted(terms: Terms, inverses: Inverses, weight: Array, residual: Array, total: Total) -> Array:
    """(Sᵀ W S + ridge)⁻¹ Sᵀ W residual."""
    first = _first_terms(terms, inverses.first, weight * residual, total)
    if not terms.others:
        return first
    sums = _sums(terms.others, weight * (residual - times(terms.first, first)), len(first), total)
    if terms.listed is None:
        others = inverses.others * sums
    else:
        solved = einsum("kijf,kjcf->kicf", inverses.others, sums[terms.listed])
        others = jnp.zeros_like(sums).at[terms.listed].set(solved).at[-1].set(0)
    left = residual - times(terms.others, others)
    return others + _first_terms(terms, inverses.first, weight * left, total)


def inverted(
    terms: Terms, weight: Array, ridge: Array, total: Total, *, firsts: int, at_once: int
) -> Inverses:
    """For one fold. An observable has up to `firsts` terms of the first kind.

    The ridge of the last unknown is infinite.
    """
    weight, ridge = weight[:, None, None], ridge[:, None, None]
    first = 1 / (_sums(terms.first, weight, len(ridge), total) + ridge)
    if terms.listed is None:
        ones = times(terms.others, jnp.isfinite(ridge) * 1.0)
        left = ones - times(terms.first, _first_terms(terms, first, weight * ones, total))
        return Inverses(first, 1 / (_sums(terms.others, weight * left, len(ridge), total) + ridge))
    count, size = terms.listed.shape
    normal = _products(terms, terms.others, weight, (count, size, size), total)

    def less_coupling(step: Array, normal: Array) -> Array:
        root = weight * jnp.sqrt(times(terms.first, first))
        some = _products(terms, terms.first, root, (count, size, at_once), total, step * at_once)
        return normal - einsum("kie,kje->kij", some, some)

    if terms.first:
        normal = lax.fori_loop(0, -(-firsts // at_once), less_coupling, normal)

    def inverse(matrix: Array, ridge: Array) -> Array:
        diagonal = jnp.diag(jnp.where(jnp.isfinite(ridge), ridge, 1))
        root = solve_lower(cholesky(matrix + diagonal), jnp.eye(size))
        return einsum("ki,kj->ij", root, root)

    others = lax.map(lambda both: inverse(*both), (normal, ridge[terms.listed, 0, 0]))
    return Inverses(first, others[..., None])


def _products(
    terms: Terms,
    kinds: Sequence[Entries],
    weight: Array,
    shape: tuple[int, int, int],
    total: Total,
    start: Array | int = 0,
) -> Array:
    """The others' Sᵀ W S with those kinds, whose places are counted from `start`."""
    assert terms.observable is not None and terms.place is not None
    products, last = jnp.zeros(shape), len(terms.place) - 1
    for one in terms.others:
        for other in kinds:
            column = terms.place[other.unknown] - start
            is_absent = (one.unknown == last) | (other.unknown == last) | (column < 0)
            cells = terms.observable[one.unknown], terms.place[one.unknown]
            products = products.at[(*cells, jnp.where(is_absent, shape[2], column))].add(
                _scaled(one, _scaled(other, weight))[:, 0, 0], mode="drop"
            )
    return total(products)
