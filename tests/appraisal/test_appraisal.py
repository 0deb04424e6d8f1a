"""Resolution and errors, against repeated inversions and plain dense algebra."""

import re
from dataclasses import replace

import numpy as np
import pytest
import xarray

import gswt
from gswt import runtime
from gswt.appraisal.kernel_widths import distances, trial_shapes, widths
from gswt.appraisal.uncertainty import field_errors
from gswt.bases.terms import block_matrix
from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt_kernels import sphere
from helpers import DATA, exact_data, needs_data, random_model, random_paths, random_points

pytestmark = [
    pytest.mark.xdist_group("appraisal"),
    pytest.mark.filterwarnings("ignore:.*only rough"),
]
LAT, LON = coordinates_of(random_points(30, 5))
MAP = {"basis": "splines:92", "anisotropy": 2, "damping": 3e5}


def survey(truth, periods=(70,)):
    """Some paths are repeated, so that path weights differ."""
    paths = random_paths(500)[np.r_[:500, :100, :100]]
    data = exact_data(truth, paths, [(period, "phase") for period in periods])
    data = replace(data, sigma=np.random.default_rng(0).uniform(2, 6, len(data)))
    return replace(
        data, reference_velocity=1 / truth.parts[0].response(data.observables)[0][data.observable]
    )


@pytest.fixture(scope="module")
def case():
    truth = random_model([70])
    data = survey(truth)
    model = gswt.invert_map(data, **MAP)
    return truth, data, model, gswt.appraise(model, data)


def integral(grid, name, values=1.0):
    area = np.cos(np.radians(grid["lat"])) * (6371 * np.radians(grid.attrs["step"])) ** 2
    return float((grid[name] * values * area).sum())


@pytest.mark.parametrize(
    "settings",
    [
        MAP,
        MAP | {"statics": "distance,station", "min_station_count": 3},
        {"basis": "harmonics:5", "anisotropy": 2, "solver": "svd", "rank": 60, "window": "hamming"},
    ],
    ids=["damped", "statics", "svd"],
)
def test_resolution_times_a_model_is_the_inversion_of_its_data(settings):
    truth = random_model([70], basis=settings["basis"])
    data = survey(truth)
    model = gswt.invert_map(data, tolerance=1e-11, **settings)
    with runtime.using():
        estimator = gswt.appraise(model, data)._estimator
        rows = estimator.resolution_rows(np.eye(model.parts[0].coefficients.size))
    found = truth.parts[0].coefficients.ravel() @ rows
    np.testing.assert_allclose(found, model.parts[0].coefficients.ravel(), atol=1e-8)


def test_a_kernel_averages_the_truth_into_the_estimate(case):
    truth, _, model, appraisal = case
    kernel, part = appraisal.kernel((20, 50), 2), truth.parts[0]
    points = points_at(kernel["lat"].to_numpy()[:, None], kernel["lon"].to_numpy())
    terms = part.basis.local_terms(part.coefficients[..., 0], points.reshape(-1, 3))
    total = sum(
        integral(kernel, n, t.reshape(90, -1)) for n, t in zip(kernel, terms.T, strict=True)
    )
    found = 1 / gswt.evaluate(model, 20, 50)["phase_velocity"][0] - part.reference.slowness(70)
    assert total == pytest.approx(found, rel=0.02)


def test_widths_of_a_cone_and_a_gaussian():
    gaps = distances(random_points(1), sphere.even_points(40_000))
    trials = trial_shapes(0.1, 1)
    cone, _, inside = widths(np.maximum(1 - gaps / 0.3, 0), gaps, 1 / 40_000, trials, np.ones(1))
    assert cone == pytest.approx(0.3, rel=0.01) and inside == pytest.approx(0.3**2 / 12, rel=0.02)
    assert widths(np.exp(-0.5 * (gaps / 0.1) ** 2), gaps, 1, trials, np.ones(1))[
        1
    ] == pytest.approx(0.1, rel=0.01)


def test_noise_errors_are_the_spread_of_200_inversions(float64, case):
    _, data, model, appraisal = case
    problem, random = gswt.differentiable(data, model), np.random.default_rng(1)
    tables, times = [], []
    for _ in range(200):
        x = np.asarray(
            problem.solve(MAP["damping"], data.time + data.sigma * random.normal(size=len(data)))
        )
        part = replace(model.parts[0], coefficients=model.parts[0].unit_slowness * x)
        tables.append(gswt.evaluate(gswt.Model((part,)), LAT, LON))
        times.append(problem.times(x))
    stated = appraisal.errors(LAT, LON, "noise")
    clear = stated["aniso2_percent"] > 4 * stated["aniso2_percent_noise"]
    for name in ("phase_velocity", "aniso2_percent", "fast2_deg"):
        apart = np.array([table[name] - stated[name] for table in tables])
        ratio = (((apart + 90) % 180 - 90).std(axis=0) / stated[f"{name}_noise"])[clear]
        assert (
            clear.sum() > 10
            and abs(ratio.mean() - 1) < 0.03
            and (np.abs(ratio - 1) < 0.1).mean() > 0.85
        )
    assert np.mean(np.std(times, axis=0) / appraisal.time_errors(data, "noise")) == pytest.approx(
        1, abs=0.03
    )


def test_errors_of_every_field_are_its_changes_under_each_source_of_error():
    """With only three sources, the terms' errors are strongly correlated."""
    part = random_model().parts[0]
    spread = 1e-6 * np.random.default_rng(0).normal(size=(part.coefficients.size, 3))
    stated = field_errors(part, spread, points_at(LAT, LON), 55.0)
    steps = part.unit_slowness * spread.T.reshape(3, *part.coefficients.shape)
    here, *moved = (
        gswt.evaluate(gswt.Model((replace(part, coefficients=x),)), LAT, LON, period=55)
        for x in (part.coefficients, *(part.coefficients + steps))
    )
    for name in ("phase_velocity", "group_velocity", "aniso2_percent", "fast2_deg"):
        expected = np.linalg.norm([own[name] - here[name] for own in moved], axis=0)
        # The size of anisotropy also feels the isotropic term's error, a hundred times less.
        rtol = 1e-3 if name.endswith("velocity") else 0.05
        np.testing.assert_allclose(stated[name], expected, rtol=rtol, err_msg=name)


def test_data_that_state_no_errors_are_given_their_scatter(case):
    data = case[1]
    noise = 5 * np.random.default_rng(0).normal(size=len(data))
    time = data.length_km / data.reference_velocity + noise
    errors = []
    for sigma, damping in ((5.0, 1e7), (np.nan, 25e7)):  # the same fit
        own = replace(data, time=time, sigma=np.full(len(data), sigma))
        model = gswt.invert_map(own, **MAP | {"damping": damping})
        errors.append(gswt.appraise(model, own).errors(LAT, LON, "noise")["phase_velocity_noise"])
    np.testing.assert_allclose(errors[1], errors[0], rtol=0.1)


def test_the_errors_of_averages_are_their_scatter_on_pure_noise(case):
    data, random, scores = case[1], np.random.default_rng(0), []
    for _ in range(6):
        noise = data.sigma * random.normal(size=len(data))
        own = replace(data, time=data.length_km / data.reference_velocity + noise)
        found = gswt.appraise(gswt.invert_map(own, **MAP), own).averages("backus-gilbert", 30)
        anomaly = found["phase_velocity"] - data.reference_velocity[0]
        # The size of anisotropy holds the errors of two terms.
        size = found["aniso2_percent"] / 2**0.5
        scores.append(
            [anomaly / found["phase_velocity_noise"], size / found["aniso2_percent_noise"]]
        )
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=(0, 2, 3))), 1, atol=0.15)


def test_posterior_intervals_cover_truths_from_the_prior(float64, case):
    _, data, model, appraisal = case
    problem, random, basis = (
        gswt.differentiable(data, model),
        np.random.default_rng(2),
        model.parts[0].basis,
    )
    neighbours, _, stiffness = basis.inner_products
    prior = MAP["damping"] * block_matrix(neighbours, stiffness * [1, 4, 4], basis.size).toarray()
    root, read = (
        np.linalg.inv(np.linalg.cholesky(prior + np.eye(len(prior)))).T,
        problem.sampler(LAT, LON),
    )
    stated = appraisal.errors(LAT, LON, "posterior")
    sigma = (
        stated["phase_velocity_posterior"]
        / stated["phase_velocity"] ** 2
        / model.parts[0].unit_slowness
    )
    inside = []
    for _ in range(200):
        truth = (root @ random.normal(size=len(root))).reshape(problem.x.shape)
        x = problem.solve(
            MAP["damping"], problem.times(truth) + data.sigma * random.normal(size=len(data))
        )
        inside.append(np.abs(np.asarray(read(x - truth))[:, 0]) < 1.96 * sigma)
    assert 0.92 <= np.mean(inside) <= 0.98


@pytest.mark.parametrize(
    "more", [{}, pytest.param({"theory": "f1", "statics": "distance"}, marks=pytest.mark.slow)]
)
def test_sampling_agrees_with_the_exact_answer_on_a_dispersion_model(more):
    data = survey(random_model(), (40, 70, 120))
    model = gswt.invert(data, **MAP | more)
    exact, sampled = (
        gswt.appraise(model, data, samples=n).fields(15, period=55) for n in (None, 144)
    )
    assert (exact.attrs["sampling_error"], sampled.attrs["sampling_error"]) == (
        0,
        pytest.approx(0.059, abs=1e-3),
    )
    for name in [n for n in exact if n.endswith(("velocity_noise", "velocity_posterior"))]:
        ratio = sampled[name] / exact[name]
        assert abs(ratio.mean() - 1) < 0.03 and 0.03 < ratio.std() < 0.08
    assert np.abs(sampled["cone_radius_km"] / exact["cone_radius_km"] - 1).median() < 0.05
    assert exact["group_velocity_noise"].mean() > exact["phase_velocity_noise"].mean()
    if more:
        assert abs(exact["pseudo_path_density"].mean() / exact["path_density"].mean() - 1) < 0.2


@pytest.mark.parametrize(
    ("method", "narrow", "wide"),
    [
        ("backus-gilbert", {"tradeoff": 0.01}, {"tradeoff": 30}),
        ("sola", {"width": 1500}, {"width": 3000}),
    ],
)
def test_averages_integrate_to_one_and_widen_as_their_errors_fall(case, method, narrow, wide):
    truth, _, _, appraisal = case
    sharp, blunt = (appraisal.averages(method, 30, **own) for own in (narrow, wide))
    assert (blunt["cone_radius_km"] > sharp["cone_radius_km"]).mean() > 0.9
    for name in ("phase_velocity_noise", "aniso2_percent_noise"):
        assert (blunt[name] < sharp[name]).all()
    kernel = appraisal.kernel((15, 45), 2, method=method, **wide)
    assert integral(kernel, "kernel_isotropic") == pytest.approx(1, abs=0.01)
    if method == "backus-gilbert":
        true = gswt.evaluate_grid(truth, 30)
        assert xarray.corr(sharp["phase_velocity"], true["phase_velocity"]) > 0.95
        assert np.abs((sharp["fast2_deg"] - true["fast2_deg"] + 90) % 180 - 90).median() < 5


def test_recovery_tests(case):
    truth, _, _, appraisal = case
    coarse, fine = (
        appraisal.recover("checkerboard", 5, size=km).attrs["correlation"] for km in (7000, 1500)
    )
    assert coarse > 0.9 and fine < 0.5
    spike = appraisal.recover("spike", 5, at=(10, 40), size=5000, amplitude=-3, noise=0)[
        "recovered_percent"
    ]
    assert -3.1 < spike.sel(lat=10, lon=40, method="nearest") < -2.3
    assert appraisal.recover(truth, 5, noise=0).attrs["correlation"] > 0.95


def test_compare_finds_a_rotation_of_the_fast_axes_and_a_flipped_degree(case, cli):
    part = random_model([70], basis="harmonics:4").parts[0]
    other = part.coefficients.copy()
    other[part.basis.degrees == 3, 0] *= -1
    turned = (other[:, 1] + 1j * other[:, 2]) * np.exp(2j * np.radians(20))
    other[:, 1], other[:, 2] = turned.real, turned.imag
    gswt.save(gswt.Model((replace(part, coefficients=part.coefficients / 10),)), "a.h5")
    gswt.save(gswt.evaluate_grid(gswt.Model((replace(part, coefficients=other / 10),)), 2), "b.nc")
    found = cli("compare a.h5 b.nc --degree 4 --plot c.png --json").json
    assert [round(row["correlation"], 2) for row in found["degrees"]] == [1, 1, -1, 1]
    assert found["coherence_rotation_deg"] == 20 and found["coherence"] > 0.97
    power = part.coefficients[1:, 0] ** 2
    assert found["correlation"] == pytest.approx(1 - 2 * power[8:15].sum() / power.sum(), abs=0.01)
    assert cli("compare a.h5 a.h5 --region 170/-170/0/20 --json").json["rms_difference"] == 0


def test_a_correction_surface_holds_the_paths_own_times(case):
    model = case[2]
    grid = gswt.correction_surface(model, (45, 15), 30)
    path = gswt.path_dispersion(model, (-15, 105), (45, 15)).iloc[0]
    expected = (
        path["phase_time"] - path["distance_km"] / gswt.evaluate(model, 45, 15)["phase_velocity"][0]
    )
    assert grid["time_correction"].sel(lat=-15, lon=105) == pytest.approx(expected, abs=1e-3)
    speedup = path["phase_velocity"] - gswt.evaluate(model, 45, 15)["phase_velocity"][0]
    assert grid["velocity_correction"].sel(lat=-15, lon=105) == pytest.approx(1000 * speedup, 1e-3)
    assert grid["time"].isnull().sum() == 2  # the station and its antipode


def test_the_commands_give_grids_error_bars_and_a_page_that_keeps_names_as_text(
    case, cli, tmp_path
):
    _, data, _, appraisal = case
    name = "<img src=x onerror=alert(1)>"
    gswt.save(data.to_table().assign(station=name), "<b>.csv")
    assert cli("map <b>.csv -o m.h5 --basis splines:92 --anisotropy 2 --damping 3e5").code == 0
    fields = {
        row["field"] for row in cli("appraise m.h5 <b>.csv --grid 10 -o a.nc --json").json["fields"]
    }
    assert {
        "azimuthal_coverage",
        "gaussian_width_km",
        "leakage_into_isotropic",
        "fast2_deg_posterior",
    } <= fields
    assert cli("plot a.nc -o a.png --field path_density").code == 0
    assert cli("eval m.h5 --grid 30 -o e.nc --errors noise --data <b>.csv").code == 0
    found = xarray.load_dataset("e.nc")["phase_velocity_noise"].sel(lat=15, lon=45)
    assert found == pytest.approx(appraisal.errors(15, 45, "noise")["phase_velocity_noise"][0])
    assert cli("predict m.h5 <b>.csv -o r.csv --errors posterior --data <b>.csv").code == 0
    assert "predicted_time_posterior" in (tmp_path / "r.csv").read_text()
    assert cli("eval m.h5 --grid 30 -o e.nc --errors noise").code == 2
    assert cli("report m.h5 <b>.csv --grid 10 -o r.html").code == 0
    page = (tmp_path / "r.html").read_text()
    assert (
        "&lt;img src=x" in page
        and "&lt;b&gt;.csv" in page
        and name not in page
        and "<b>" not in page
    )
    assert "http" not in re.sub(r"http-equiv|base64,[\w+/=]+", "", page)


@needs_data
def test_major_arcs_sharpen_the_far_south():
    data = gswt.read(DATA / "raytomo" / "data_50", wave="L", period=50)
    radii = []
    for own in (data[data.paths.orbit[data.path] == 1], data):
        model = gswt.invert_map(own, basis="splines:642", damping=2e7, path_weights=False)
        cones = gswt.appraise(model, own).fields(6)["cone_radius_km"]
        radii.append(cones.sel(lat=slice(-90, -45)).median())
    assert radii[1] < 0.85 * radii[0]


def test_float32_errors_and_widths_keep_three_digits(case, monkeypatch):
    _, data, model, _ = case
    found = []
    for many in (1, 10**9):
        monkeypatch.setattr("gswt.appraisal.exact_estimator._MANY_CASES", many)
        found.append(gswt.appraise(model, data).fields(30))
    for name in ("phase_velocity_noise", "fast2_deg_posterior", "leakage_into_isotropic"):
        assert 0 < np.abs(found[0][name] / found[1][name] - 1).max() < 1e-3
