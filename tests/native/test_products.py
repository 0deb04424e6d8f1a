"""The native kernels against plain NumPy. scripts/check-native runs these under sanitizers."""

from functools import cache

import jax
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import gswt
from gswt.bases.terms import block_matrix
from gswt.operator.operator import in_precision
from gswt.operator.storage import planned, stored
from gswt.regularization.penalty import Damping, Penalty
from gswt.solvers.penalty_product import PenaltyProduct
from gswt_kernels.blocks import SparseBlocks
from gswt_kernels.native import skyline
from helpers import dense, make_basis, native_observations, random_paths

few = settings(max_examples=8)
seeds, precisions = st.integers(0, 2**32), st.sampled_from([np.float32, np.float64])
ROUNDING = {np.float32: 1e-5, np.float64: 1e-13}
RAY, BORN = gswt.theories.GreatCircle(), gswt.theories.Born(2)


def assert_close(found, expected, error):
    assert np.shape(found) == expected.shape
    assert np.abs(found - expected).max() <= error * np.abs(expected).max()


@cache
def integrals_of(name, orders, theory=RAY, dtype=np.float32):
    return in_precision(theory.integrals(make_basis(name, orders), [300.0], np.pi)[0], dtype)


def matrix_of(integrals, count, room=np.inf, compact=False):
    orbit = np.random.default_rng(count).choice([1, 1, 2, 3], count)
    return stored([planned(integrals, random_paths(count, orbit=orbit))], room, compact)[0]


@few
@given(st.integers(1, 150), st.integers(1, 53), st.sampled_from([(), (2,), (2, 4)]), precisions)
def test_the_product_and_its_adjoint_at_any_shape(paths, vectors, orders, dtype):
    matrix, random = matrix_of(integrals_of("splines:42", orders), paths), np.random.default_rng(0)
    x, y = random.normal(size=(*matrix.shape, vectors)), random.normal(size=(paths, vectors))
    assert_close(matrix.forward(x, dtype), np.tensordot(dense(matrix), x), ROUNDING[dtype])
    expected = np.tensordot(dense(matrix), y, (0, 0))
    assert_close(matrix.adjoint(y, dtype), expected, ROUNDING[dtype])


@few
@given(st.integers(1, 200), st.sampled_from(["splines:42", "harmonics:4"]), precisions)
def test_the_gram_matrix_and_its_diagonal(paths, name, dtype):
    matrix = matrix_of(integrals_of(name, (2,) * (paths % 2)), paths)
    weight, rows = np.random.default_rng(0).normal(size=paths), dense(matrix)
    weight[1:] *= np.abs(weight[1:]) > paths % 3  # paths of no weight are left out
    gram = np.einsum("pkt,p,plu->kltu", rows, weight, rows, optimize=True)
    assert_close(np.reshape(matrix.gram(weight, dtype), gram.shape), gram, ROUNDING[dtype])
    assert_close(matrix.gram_diagonal(weight), np.einsum("kktt->kt", gram), 1e-13)


def misfit_case(matrix, systems, functions, observables):
    random, cells = np.random.default_rng(0), (matrix.n_paths, observables)
    weight = random.random(cells) * (random.random(cells) < 0.7)
    value, folds = random.normal(size=cells), random.integers(32, size=len(weight), dtype=np.int8)
    response = random.normal(size=(observables, functions))
    response[1:, 0] = 0
    held_out = ((1 << np.arange(systems) % 6) >> 1).astype(np.int8)
    x = random.normal(size=(*matrix.shape, systems, functions))
    return (weight, value, folds), x, response, held_out


@few
@given(st.integers(1, 100), st.integers(1, 6), st.integers(1, 13), st.integers(1, 9), precisions)
def test_the_fused_pass(paths, systems, functions, observables, dtype):
    matrix = matrix_of(integrals_of("splines:42", (2,)), paths)
    (weight, value, folds), x, response, held = misfit_case(matrix, systems, functions, observables)
    observed, rows = native_observations(matrix, weight, value, folds), dense(matrix)
    fitted = (folds[:, None] & held == 0)[..., None]
    for at, with_data in ((x, 0), (x, 1), (0 * x, 1)):
        excess = np.tensordot(rows, at) @ response.T - with_data * value[:, None]
        weighted = weight[:, None] * excess
        found = matrix.misfit_gradient(observed, at, response.astype(dtype), held, with_data)
        expected = np.tensordot(rows, weighted * fitted @ response, (0, 0))
        assert_close(found, expected, ROUNDING[dtype])


def test_the_fused_pass_gives_the_gradient_of_the_misfit():
    matrix = matrix_of(integrals_of("splines:42", (2,)), 70)
    measured, x, response, held = misfit_case(matrix, 3, 4, 5)
    step, observed = (
        np.random.default_rng(1).normal(size=x.shape),
        native_observations(matrix, *measured),
    )
    weight, value, folds = measured

    def chi2(x):
        squares = weight[:, None] * (matrix.forward(x) @ response.T - value[:, None]) ** 2
        return np.sum(squares.sum(axis=2) * (folds[:, None] & held == 0), axis=0)

    slope = (chi2(x + step) - chi2(x - step)) / 2  # exact, as χ² is quadratic
    gradient = matrix.misfit_gradient(observed, x, response, held, 1)
    np.testing.assert_allclose(2 * np.sum(gradient * step, axis=(0, 1, 3)), slope, rtol=1e-10)


@pytest.mark.parametrize("theory", [RAY, BORN], ids=["ray", "born"])
@pytest.mark.parametrize("name", ["splines:42", "nodes:42", "harmonics:4"])
def test_rebuilt_and_compact_tiles_are_the_stored_ones(name, theory):
    integrals = integrals_of(name, (2, 4), theory, np.float64 if theory is RAY else np.float32)
    whole = matrix_of(integrals, 70)
    size, x = whole.usage()["stored_bytes"], np.random.default_rng(0).normal(size=(*whole.shape, 2))
    half, compact = (matrix_of(integrals, 70, 0.6 * size, packed) for packed in (False, True))
    assert half.usage()["rebuilt_slabs"] and compact.usage()["stored_bytes"] == size / 2
    assert np.array_equal(half.forward(x), whole.forward(x))
    assert_close(dense(compact), dense(whole), 2e-5)
    assert_close(compact.forward(x), np.tensordot(dense(compact), x), 1e-6)


def sparse_case(random, columns, terms, reach):
    """A symmetric matrix that couples columns up to `reach` places apart, in a shuffled order."""
    rank, offsets = random.permutation(columns), np.arange(-reach, reach + 1)
    whole = random.normal(size=(columns * terms,) * 2)
    whole = (whole + whole.T + 8 * (reach + 1) * terms * np.eye(len(whole))).reshape(
        columns, terms, columns, terms
    )
    places = rank[:, None] + offsets
    neighbours = np.argsort(rank)[places.clip(0, columns - 1)]
    blocks = whole[np.arange(columns)[:, None], :, neighbours]
    return rank, SparseBlocks(neighbours, blocks * (places % columns == places)[..., None, None])


@few
@given(seeds, st.integers(1, 130), st.sampled_from([1, 3]), st.integers(0, 40), st.booleans())
def test_each_mode_is_solved_with_its_own_factor(seed, columns, terms, reach, is_full):
    random, size = np.random.default_rng(seed), columns * terms
    rank, sparse = sparse_case(random, columns, terms, reach)
    matrix, first, gram = block_matrix(*sparse, columns).toarray(), rank[sparse.neighbours], None
    if is_full:
        root, rank, first = random.normal(size=(size, 5)), np.arange(columns), 0 * first
        matrix += root @ root.T
        gram = (root @ root.T).reshape(columns, terms, columns, terms).swapaxes(1, 2)
        gram = gram.reshape(columns, columns, -1).astype(np.float32)
    form, shifts = skyline.Skyline.of(rank, first.min(axis=1), terms), (0.0, 7.0)
    factors, are_found = zip(
        *(skyline.factorise(form, sparse, s, gram) for s in shifts), strict=True
    )
    assert all(are_found) and not skyline.factorise(form, sparse, -1e4, gram)[1]
    systems, functions = random.integers(1, 6), random.integers(1, 13)
    which = random.integers(2, size=(systems, functions), dtype=np.int32)
    to_modes, from_modes = random.normal(size=(2, systems, functions, functions))
    residual = random.normal(size=(columns, terms, systems, functions))
    modes = np.einsum("ntsm,smj->ntsj", residual, to_modes).reshape(size, -1)
    solved = [np.linalg.solve(matrix + shift * np.eye(size), modes) for shift in shifts]
    solved = np.choose(which.ravel(), solved).reshape(residual.shape)
    found = skyline.solve_modes(form, factors, which, to_modes, from_modes, residual)
    assert_close(found, np.einsum("ntsj,sjm->ntsm", solved, from_modes), 2e-5)


@few
@given(st.integers(1, 40), st.sampled_from([1, 3]), st.integers(1, 16))
def test_symmetric_matrices_kept_as_halves(columns, terms, vectors):
    random, form = np.random.default_rng(0), skyline.Skyline.full(columns, terms)
    squares = random.normal(size=(2, columns * terms, columns * terms)).astype(np.float32)
    squares = squares + squares.swapaxes(1, 2)
    grams = squares.reshape(2, columns, terms, columns, terms).swapaxes(2, 3)
    halves = [skyline.lower_half(form, gram.reshape(columns, columns, -1)) for gram in grams]
    x = random.normal(size=(2, columns * terms, vectors))
    assert_close(skyline.symmetric_times(form, halves, x), squares @ x, 1e-5)


@few
@given(seeds, st.integers(1, 60), st.sampled_from([1, 3]), st.integers(1, 5), st.integers(1, 12))
def test_the_penalty(seed, columns, terms, systems, functions):
    random = np.random.default_rng(seed)
    sparse, means = sparse_case(random, columns, terms, 3)[1], random.normal(size=(columns, terms))
    penalty = Penalty(sparse, means, *random.normal(size=(3, functions, functions)))
    dampings = [Damping(*random.random(3)) for _ in range(systems)]
    total, x = random.normal(size=(2, columns, terms, systems, functions))
    found = PenaltyProduct(penalty).on_host(dampings)(total, x) - total
    for system, damping in enumerate(dampings):
        own, (along, bend) = x[:, :, system].reshape(-1, functions), penalty.in_frequency(damping)
        rough = block_matrix(*sparse, columns) @ own
        rough *= np.tile(penalty.term_factors(damping), columns)[:, None]
        expected = rough @ along + np.outer(means, means.ravel() @ own @ bend)
        assert_close(found[:, :, system].reshape(own.shape), expected, 1e-12)


def test_sums_are_the_same_on_any_number_of_threads(monkeypatch):
    def sums(threads):
        monkeypatch.setenv("GSWT_THREADS", str(threads))
        matrix = matrix_of(integrals_of("splines:92", (2,)), 1500)
        measured, x, response, held = misfit_case(matrix, 3, 4, 5)
        given = native_observations(matrix, *measured), x, response.astype(np.float32), held, 1
        gram, rank = matrix.gram(measured[0][:, 0], np.float32), np.arange(92)
        sparse = SparseBlocks(rank[:, None], np.tile(np.eye(3), (92, 1, 1, 1)))
        factor = skyline.factorise(skyline.Skyline.of(rank, 0 * rank, 3), sparse, 0.0, gram)[0]
        return jax.device_get([matrix.misfit_gradient(*given), matrix.forward(x), gram, factor])

    alone = sums(1)
    for threads in (2, 7):
        assert all(map(np.array_equal, sums(threads), alone))


def test_an_array_of_the_wrong_size_is_refused_and_not_read():
    matrix = matrix_of(integrals_of("splines:42", ()), 20)
    with pytest.raises(jax.errors.JaxRuntimeError, match="wrong size"):
        matrix.forward(np.zeros((41, 1, 2)))
