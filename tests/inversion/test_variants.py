"""Bases, theories, penalties and solvers together, and on real regional data."""

import gzip
from dataclasses import replace

import jax
import numpy as np
import pytest

import gswt
from gswt.bases.terms import block_matrix
from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt.measurements.coverage import coverage
from gswt.measurements.table import Paths
from gswt.regularization import Gaussian
from gswt.theories.theory import Theory
from gswt_kernels import sphere
from helpers import (
    DATA,
    dense,
    etl97,
    exact_data,
    make_basis,
    needs_data,
    operator_of,
    random_model,
    random_paths,
    table_of,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*finite-frequency kernels are only rough")


@pytest.mark.parametrize(
    ("basis", "theory", "more"),
    [
        ("splines:42", "f7", {"smoothing": (2500, 3000), "check": True}),
        ("harmonics:4", "f1", {"norm_damping": 0.1, "solver": "cholesky"}),
        ("nodes:92", "f1-boxcar", {"smoothing": 2000, "norm_damping": (1, 2)}),
    ],
)
def test_a_dispersion_model_comes_back_under_any_combination(
    float64, tmp_path, basis, theory, more
):
    truth = random_model([60, 120], (2,), basis)
    part = truth.parts[0]
    part = replace(
        part,
        theory=Theory.chosen(theory, {}),
        coefficients=part.coefficients * ~part.basis.unused()[..., None],
    )
    truth = replace(truth, parts=(part,))
    data = exact_data(
        truth, random_paths(900, orbit=[1, 1, 2] * 300), [(60, "phase"), (120, "phase")]
    )
    gswt.save(gswt.invert(data, basis=basis, theory=theory, damping=1.0, **more), tmp_path / "m.h5")
    model = gswt.load(tmp_path / "m.h5")
    assert (
        np.abs(model.parts[0].coefficients - part.coefficients).max()
        < 0.02 * part.coefficients.max()
    )
    assert gswt.predict(model, data).fits[0].residual_variance < 1e-5

    problem = gswt.differentiable(data[::60], model)
    np.testing.assert_allclose(
        problem.times(problem.x), gswt.predict(model, data[::60]).time, atol=1e-3
    )

    @jax.jit
    def anomaly(lat):
        return (
            problem.times(problem.x, source=(lat, 7.0))
            - problem.times(0 * problem.x, source=(lat, 7.0))
        ).sum()

    slope = float(anomaly(20 + 1e-6) - anomaly(20 - 1e-6)) / 2e-6
    assert float(jax.jvp(anomaly, (20.0,), (1.0,))[1]) == pytest.approx(slope, rel=1e-3)


def test_a_sweep_takes_other_bases_and_theories(tiny):
    data = gswt.read(tiny / "data.csv", wave="R", period=100)
    options = {"basis": "nodes:362", "theory": "f1", "smoothing": 900}
    table = gswt.sweep(data, damping=[1e5, 1e7], **options).table
    assert table["chi2"][1] == pytest.approx(
        gswt.invert_map(data, damping=1e7, **options).fits[0].chi2, 1e-3
    )


def test_truncated_svd_is_numpys(float64, tiny):
    data = gswt.read(tiny / "data.csv", wave="R", period=100)
    options = {"basis": "harmonics:6", "solver": "svd", "path_weights": False}
    part = gswt.invert_map(data, rank=30, **options).parts[0]
    slowness = part.reference.slowness(100)
    design = (
        6371
        * slowness
        * dense(operator_of(part.basis, data.paths))[data.path, :, 0]
        / data.sigma[:, None]
    )
    delay = (data.time - data.length_km * slowness) / data.sigma
    u, s, vt = np.linalg.svd(design, full_matrices=False)
    x = delay @ u[:, :30] / s[:30] @ vt[:30]
    np.testing.assert_allclose(part.coefficients.ravel() / slowness, x, atol=1e-8)
    row = next(row for row in part.solve["svd_table"] if row["rank"] == 30)
    expected = s[29], np.linalg.norm(x), np.linalg.norm(design @ x - delay)
    assert (row["singular_value"], row["solution_norm"], row["residual_norm"]) == pytest.approx(
        expected
    )
    chosen = gswt.invert_map(data[:400], window="hamming", **options | {"basis": "harmonics:20"})
    assert 20 < chosen.parts[0].solve["rank"] < 250


@pytest.mark.parametrize("name", ["splines:362", "nodes:2562", "harmonics:8"])
def test_gaussian_smoothing_costs_what_it_should(name):
    basis = make_basis(name)
    penalty = block_matrix(*Gaussian(1000).matrix(basis, None), basis.size)
    constant = basis.fit(lambda points: np.ones((len(points), 1))).ravel()
    wave = basis.fit(lambda p: (15**0.5 * p[:, 0] * p[:, 1])[:, None]).ravel()
    expected = (1 - np.exp(-3 * (1000 / 6371) ** 2)) ** 2
    assert wave @ penalty @ wave == pytest.approx(expected, rel=0.15)
    assert abs(constant @ penalty @ constant) < 1e-10


@pytest.mark.parametrize("name", ["nodes:2562", "harmonics:4"])
def test_gaussian_smoothing_carries_anisotropy_in_parallel(name):
    """As in diffusion, degree l of spin s keeps exp(-(l (l + 1) - s²) σ² / 2) of itself."""
    basis, smooth = make_basis(name, (2,)), make_basis("harmonics:3", (2,))
    x = np.random.default_rng(0).normal(size=(smooth.size, 3))
    x *= np.outer(smooth.degrees == 3, [0, 1, 1])
    squares = np.sum(smooth.local_terms(x, sphere.even_points(2000)) ** 2) / 2000
    penalty = block_matrix(*Gaussian((500, 900)).matrix(basis, None), basis.size)
    wave = basis.fit(lambda points: smooth.local_terms(x, points)).ravel()
    expected = (1 - np.exp(-(3 * 4 - 2**2) * (900 / 6371) ** 2 / 2)) ** 2
    assert wave @ penalty @ wave / squares == pytest.approx(expected, rel=0.15)


def test_each_azimuthal_order_takes_its_own_damping():
    truth = random_model([70], (2, 4), "splines:42")
    data = exact_data(truth, random_paths(1500), [(70, "phase")])
    options = {"basis": "splines:42", "anisotropy": "2,4", "damping": 10}
    model = gswt.invert_map(data, anisotropy_damping=(1, 1e10), **options)
    found, true = (gswt.global_average(own).iloc[0] for own in (model, truth))
    assert found["strength4"] < 0.01 * true["strength4"]
    assert found["strength2"] > 0.5 * true["strength2"]


def test_coverage_follows_a_major_arc_round_the_far_side():
    points = points_at(np.zeros(3), np.array([30.0, 150, -90]))
    for orbit, expected in ((1, [1, 0, 0]), (2, [0, 1, 1])):
        path = Paths(*np.array([[0.0], [0], [0], [60]]), np.array([orbit]))
        assert coverage(path, np.ones(1), points, 0.02)[0].tolist() == expected


def test_coverage_counts_paths_and_their_spread():
    ends = np.array(
        [[0, -10, 0, 10], [0.1, -9, 0.1, 9], [-10, 0.1, 10, 0.2], [0.1, 20, 0.1, 40]], float
    )
    paths, points = Paths(*ends.T, np.ones(4, int)), points_at(np.zeros(3), np.array([0.0, 30, 90]))
    density, spread = coverage(paths, np.ones(4), points, 0.02)
    assert density.tolist() == [3, 1, 0]
    assert spread[1:].tolist() == [0.1, 0] and spread[0] >= 0.15


def test_norm_damping_acts_only_where_there_are_no_paths():
    random = np.random.default_rng(0)
    ends = (
        sphere.cap_points(np.array([0, 0, 1.0]), 1.0, 2000)[random.permutation(2000)] for _ in "ab"
    )
    source, receiver = ends
    apart = sphere.angle_between(source, receiver) > 0.01
    paths = Paths(
        *coordinates_of(source[apart]), *coordinates_of(receiver[apart]), np.ones(apart.sum(), int)
    )
    data = gswt.from_table(
        table_of(paths, wave="R", period=50, velocity=3.8, reference_velocity=4.0)
    )
    found = [
        gswt.evaluate(gswt.invert_map(data, basis="nodes:362", damping=1e3, **more), [80, -60], 0)[
            "phase_velocity"
        ]
        for more in ({}, {"norm_damping": 1})
    ]
    np.testing.assert_allclose(found, [[3.8, 3.8], [3.8, 4.0]], atol=2e-3)


def test_outside_its_region_a_model_is_the_reference(tiny):
    data = gswt.read(tiny / "data.csv", wave="R", period=50)
    model = gswt.invert_map(data, region="150/-150/-30/30", basis="splines:8deg", damping=1e4)
    found = gswt.evaluate(model, 0, [180, 60])["phase_velocity"] * model.parts[
        0
    ].reference.slowness(50)
    assert abs(found[0] - 1) > 1e-4 and found[1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"basis": "harmonics:10", "region": (0, 40, 0, 40)}, "harmonics:10'` with `region`"),
        ({"window": "hamming"}, "needs harmonics as the `basis`"),
        ({"solver": "svd", "damping": 1e4}, "truncates instead"),
        ({"solver": "svd", "smoothing": 500}, "svd'` does not go with `smoothing`"),
        ({"rank": 5}, "needs `solver='svd'`"),
        ({"theory": "f9"}, "`theory='f9'`"),
        ({"region": "here"}, "`region='here'`"),
        ({"smoothing": 10}, "too narrow"),
    ],
)
def test_senseless_combinations_are_refused_by_name(tiny, settings, message):
    with pytest.raises(gswt.InputError, match=message):
        gswt.invert_map(gswt.read(tiny / "data.csv", wave="L", period=50), **settings)


@needs_data
@pytest.mark.slow
def test_three_bases_agree_on_r0075():
    lat, lon = coordinates_of(sphere.even_points(4000))
    maps = [
        gswt.evaluate(gswt.invert_map(etl97("R0075"), basis=name, damping=3e5), lat, lon)[
            "phase_velocity"
        ]
        for name in ("splines:642", "harmonics:24", "nodes:1002")
    ]
    assert np.corrcoef(maps).min() >= 0.95


@needs_data
def test_raytomos_own_settings_give_its_map_and_residuals():
    """The dampings are from its log. Its penalty is (α × normalisation)² times a sum over nodes
    (swt_sph.f and line.f in NoiseCIEI/RayTomo), and ours is the damping times their mean."""
    damping, azimuthal_damping = (2000 * 2.41176) ** 2 * 1736, (1000 * 3.15385) ** 2 * 1016
    folder = DATA / "raytomo"
    data = gswt.read(folder / "data_50", wave="L", period=50)
    model = gswt.invert_map(
        data,
        reference=gswt.read_map(folder / "CU_Lp_50", wave="L", period=50, geocentric=True),
        region=gswt.read_region(folder / "contour.ctr"),
        **{"basis": "nodes:5deg", "anisotropy": 2, "smoothing": (450, 600), "path_weights": False},
        **{"damping": damping, "anisotropy_damping": azimuthal_damping / damping},
    )
    after, before = np.loadtxt(next(folder.glob("*.resid")), usecols=(8, 9)).T
    apart = gswt.predict(model, data).residual - after
    assert np.linalg.norm(apart) < 0.12 * np.linalg.norm(before - after)

    with gzip.open(next(folder.glob("*.1.gz"))) as file:
        lon, lat, speed, start, _, size, fast = np.loadtxt(file, usecols=range(7))[::7].T
    ours = {name: own.to_numpy() for name, own in gswt.evaluate(model, lat, lon).items()}
    weight = np.sqrt(np.cos(np.radians(lat)))
    isotropic = ours["phase_velocity"] - start, speed - start
    azimuthal = (
        ours["aniso2_percent"] * np.exp(2j * np.radians(ours["fast2_deg"])),
        200 * size / speed * np.exp(2j * np.radians(fast)),
    )
    for pair in (isotropic, azimuthal):
        found, theirs = weight * np.array(pair)
        sizes = np.linalg.norm([found, theirs], axis=1)
        assert np.vdot(theirs, found).real >= 0.90 * sizes.prod()
        assert sizes[0] == pytest.approx(sizes[1], rel=0.2)


@needs_data
@pytest.mark.parametrize(
    ("files", "periods"),
    [
        pytest.param(
            ["himalaya/AllL.dat", "himalaya/AllR.dat"],
            "himalaya/DRadiSurfTomo.in",
            marks=pytest.mark.slow,
        ),
        (["taipei/surfdataTB.dat"], "taipei/DSurfTomo.in"),
    ],
    ids=["himalaya", "taipei"],
)
def test_regional_data_need_no_options(files, periods):
    data = gswt.read([DATA / file for file in files], periods=DATA / periods)
    pair = np.round(1e3 * (data.paths.source + data.paths.receiver) @ [1e3, 17e2, 29e2]).astype(int)
    unseen = (pair % 5 == 0)[data.path]
    model = gswt.invert(data[~unseen])
    assert all(part.basis.spacing * 6371 < np.median(data.length_km) / 4 for part in model.parts)
    residual = gswt.predict(model, data[unseen]).residual
    held = data[unseen]
    best = np.bincount(held.observable, held.time * held.length_km) / np.bincount(
        held.observable, held.length_km**2
    )
    assert np.mean(residual**2) < 0.9 * np.mean(
        (held.time - best[held.observable] * held.length_km) ** 2
    )
