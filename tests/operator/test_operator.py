from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.spatial.transform import Rotation

import gswt
from gswt import runtime
from gswt.measurements.table import Paths
from gswt.operator.path_sampling import path_integrals
from gswt_kernels import sphere, tiles
from helpers import (
    dense,
    make_basis,
    operator_of,
    paper_basis,
    paths_between,
    random_paths,
    random_points,
)

pytestmark = pytest.mark.usefixtures("float64")

AWKWARD = {
    "over the north pole": (70, 10, 65, -170, 1),
    "over the south pole": (-80, 33, -60, -147, 1),
    "from a pole": (90, 0, 20, 50, 1),
    "across the date line": (10, 170, -20, -160, 1),
    "along the equator": (0, -30, 0, 60, 1),
    "shorter than a knot spacing": (12, 40, 13, 41.5, 1),
    "a few kilometres": (-33, 20, -33.2, 20.1, 1),
    "nearly antipodal": (10, 20, -10.5, -159, 1),
    "major arc": (35, 140, -20, -70, 2),
    "nearly a whole circle": (12, 40, 13, 41.5, 2),
    "orbit 3": (35, 140, -20, -70, 3),
    "orbit 4": (-5, 100, 50, 10, 4),
}


@pytest.mark.parametrize("name", ["splines:42", "splines:362", "splines:1442"])
def test_tiles_agree_with_dense_sampling_for_every_term(name):
    basis = make_basis(name, (2, 4, 8))
    ends = np.array(list(AWKWARD.values()), float).T
    paths = Paths(*ends[:4], ends[4].astype(int))
    found = dense(operator_of(basis, paths))
    for index, label in enumerate(AWKWARD):
        alone = dense(operator_of(basis, paths[[index]]))[0]
        np.testing.assert_allclose(alone, found[index], atol=1e-6, err_msg=label)
        step = basis.spacing / (200 if paths.length_km[index] < 500 else 12)
        sampled = path_integrals(paths[[index]], partial(paper_basis, basis), step)[0]
        # A short path is a small difference of table entries, so it gets the operator's scale.
        scale = max(np.abs(sampled).max(), 0.2 * basis.spacing)
        assert np.abs(found[index] - sampled).max() < 1e-3 * scale, label


@pytest.fixture(scope="module")
def case():
    basis = make_basis("splines:162", (2,))
    paths = random_paths(2500, orbit=np.random.default_rng(0).choice([1, 1, 1, 2, 3], 2500))
    with jax.enable_x64(True):
        return basis, paths, operator_of(basis, paths)


def test_no_knot_is_left_out_of_a_tile(case):
    basis, paths, operator = case
    sampled = path_integrals(paths[::25], partial(paper_basis, basis), basis.spacing / 12)
    assert np.abs(dense(operator)[::25] - sampled).max() < 1e-3 * np.abs(sampled).max()


def test_products_match_the_dense_matrix_and_pass_the_dot_test(case):
    _, _, operator = case
    random = np.random.default_rng(0)
    x, y = random.normal(size=(*operator.shape, 2)), random.normal(size=(operator.n_paths, 2))
    matrix = dense(operator)
    np.testing.assert_allclose(operator.forward(x), np.tensordot(matrix, x), atol=1e-12)
    assert np.vdot(operator.forward(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)), 1e-12)
    gram = np.einsum("pkt,p,plu->kltu", matrix, y[:, 0] ** 2, matrix, optimize=True)
    for dtype, error in ((np.float64, 1e-13), (np.float32, 2e-6)):
        found = np.reshape(operator.gram(y[:, 0] ** 2, dtype), gram.shape)
        assert np.abs(found - gram).max() < error * gram.max()


@pytest.mark.parametrize("group", [1, 4])
def test_the_product_has_the_right_gradient(case, group):
    basis, paths, _ = case
    with runtime.using(jax_alone=True):
        operator = operator_of(basis, paths)
    x = np.random.default_rng(0).normal(size=(*operator.shape, 1))
    forward = partial(
        tiles.forward, jax.device_get(operator.tiles(operator.slabs[-1])), group=group
    )
    check_grads(jax.jit(lambda x: (forward(x) ** 2).sum()), (x,), order=1)


def test_rotating_the_problem_rotates_the_answer(monkeypatch):
    from gswt.earth.ellipsoid import coordinates_of
    from helpers import exact_data, random_model, table_of

    rotation = Rotation.from_rotvec([0.7, -1.1, 0.4])
    paths = random_paths(1500)
    data = exact_data(random_model([70], (2, 4)), paths, [(70, "phase")])
    options = {"basis": "splines:92", "anisotropy": "2,4", "damping": 1e3, "path_weights": False}
    model = gswt.invert_map(data, **options)
    basis = replace(model.parts[0].basis, knots=rotation.apply(model.parts[0].basis.knots))
    monkeypatch.setattr(gswt.bases.Splines, "functions", lambda *_: basis)
    turned = paths_between(rotation.apply(paths.source), rotation.apply(paths.receiver))
    table = table_of(turned, wave="R", period=70, time=data.time, sigma=1)
    turned_model = gswt.invert_map(gswt.from_table(table), **options)

    points = random_points(300, 5)
    before = gswt.evaluate(model, *coordinates_of(points))
    after = gswt.evaluate(turned_model, *coordinates_of(rotation.apply(points)))
    np.testing.assert_allclose(after["phase_velocity"], before["phase_velocity"], atol=1e-5)
    turn = sphere.heading(rotation.apply(sphere.north_east(points)[0]), rotation.apply(points))
    for n in (2, 4):
        a, b = (
            t[f"aniso{n}_percent"].to_numpy() * np.exp(1j * n * np.radians(t[f"fast{n}_deg"]))
            for t in (before, after)
        )
        np.testing.assert_allclose(b, a * turn**n, atol=1e-3)
