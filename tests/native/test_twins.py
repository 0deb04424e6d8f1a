"""The native kernels against JAX's, and the switch between them."""

import warnings

import jax
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import gswt
from gswt import native_kernels, runtime
from gswt.operator.operator import in_precision
from gswt.operator.storage import planned, stored
from gswt_kernels import sphere, tiles
from gswt_kernels.native import library
from helpers import dense, exact_data, make_basis, native_observations, random_model, random_paths

PATHS = 40


@pytest.mark.parametrize("theory", [gswt.theories.GreatCircle(), gswt.theories.Born(2)], ids=str)
@pytest.mark.parametrize(
    ("name", "orders", "dtype"),
    [
        ("splines:362", (2, 4, 6, 8), np.float32),
        ("splines:162", (), np.float64),
        ("nodes:162", (2,), np.float64),
        ("harmonics:4", (2,), np.float32),
    ],
)
def test_tiles_are_jaxs_with_no_knot_left_out(name, orders, dtype, theory):
    integrals = in_precision(theory.integrals(make_basis(name, orders), [300], np.pi)[0], dtype)
    every = jax.numpy.arange(integrals.n_knots)
    by_jax = jax.jit(lambda integrals, arcs: integrals.values(sphere.unpacked(arcs), every))

    @settings(max_examples=10)
    @given(st.integers(0, 2**32), st.integers(1, 4))
    def agree(seed, most):
        orbit = np.random.default_rng(seed).integers(1, most + 1, PATHS)
        paths = random_paths(PATHS, seed=seed, orbit=orbit)
        arcs = sphere.packed(sphere.arcs(paths.source, paths.receiver, paths.orbit))
        expected = np.moveaxis(np.asarray(by_jax(integrals, arcs.T.astype(dtype))), -1, 0)
        found = dense(stored([planned(integrals, paths)], np.inf)[0])
        assert np.abs(found - expected).max() < 1e-4 * np.abs(expected).max()

    agree()


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_the_fused_pass_is_jaxs(seed):
    random, basis = np.random.default_rng(seed), make_basis("splines:42", (2,))
    (matrix,) = stored([planned(basis.ray_integrals(), random_paths(PATHS, seed=seed))], np.inf)
    measured = *random.random((2, PATHS, 4)), random.integers(32, size=PATHS, dtype=np.int8)
    x, held_out = random.normal(size=(42, 3, 2, 3)), np.array([0, 4], np.int8)
    shared = x, random.normal(size=(4, 3)), held_out, 1.0
    whole = tiles.Tiles(np.moveaxis(dense(matrix), 0, -1)[None], np.arange(42)[None])
    observed = tiles.Observations(*(part[None] for part in measured))
    expected = jax.jit(tiles.add_misfit_gradient, static_argnames="group")(
        0 * x, whole, observed, *shared, group=1
    )
    found = matrix.misfit_gradient(native_observations(matrix, *measured), *shared)
    np.testing.assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max())


@pytest.fixture
def inverted():
    data = exact_data(random_model(), random_paths(300), [(40, "phase"), (70, "phase")])
    runtime._has_native_kernels.cache_clear()
    native_kernels.report_missing_kernels.cache_clear()
    yield lambda: gswt.invert(data, basis="splines:42", damping=1e3).parts[0]
    runtime._has_native_kernels.cache_clear()


def test_one_switch_selects_jax_alone_and_the_model_is_the_same(inverted, monkeypatch):
    native = inverted()
    monkeypatch.setenv("GSWT_KERNELS", "jax")
    monkeypatch.setattr("gswt_kernels.native.calls._program", None)
    in_jax = inverted().coefficients
    np.testing.assert_allclose(native.coefficients, in_jax, atol=1e-4 * np.abs(in_jax).max())


def test_missing_kernels_are_reported_once(inverted, monkeypatch):
    monkeypatch.setattr(library, "_found", lambda: "they were not compiled")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert np.array_equal(inverted().coefficients, inverted().coefficients)
    (said,) = [str(w.message) for w in caught if "native" in str(w.message)]
    assert "not compiled" in said and "C++ compiler" in said


@pytest.mark.parametrize(("name", "value"), [("GSWT_KERNELS", "cpp"), ("GSWT_THREADS", "0")])
def test_a_misspelt_variable_is_refused(inverted, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(gswt.InputError, match=f"{name} is '{value}'"):
        inverted()
