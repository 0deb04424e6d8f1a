from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import gswt
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.rows import Rows
from gswt.measurements.weights import redundancy
from gswt.operator.path_sampling import path_integrals
from gswt.synthetic.recovery import recovery
from helpers import exact_data, paper_basis, random_model, random_paths, table_of

TRUTH = random_model()
OBSERVABLES = [(40, "phase"), (70, "phase"), (120, "phase"), (55, "group")]
SMALL = {"basis": "splines:92", "frequency_functions": 3}


@pytest.fixture(scope="module")
def noisy():
    """Mixed phase and group data, with gaps, repeats and unequal errors."""
    random = np.random.default_rng(3)
    data = exact_data(TRUTH, random_paths(600, orbit=random.choice([1, 1, 2], 600)), OBSERVABLES)
    data = data[random.integers(len(data), size=2000)]
    sigma = random.uniform(1, 4, len(data))
    return replace(data, time=data.time + sigma * random.normal(size=len(data)), sigma=sigma)


def test_the_solution_minimises_the_documented_objective(noisy):
    """Against dense least squares, with a sampled operator and the penalty written out."""
    gamma, factor, group = 2e4, 3.0, 0.5
    model = gswt.invert(
        noisy, damping=gamma, anisotropy_damping=factor, group_damping=group, check=True, **SMALL
    )
    part = model.parts[0]
    basis, splines = part.basis, part.frequencies
    rays = RADIUS_KM * path_integrals(noisy.paths, partial(paper_basis, basis), 0.03)
    response = np.array([splines.values(c.period, c.kind) for c in noisy.observables])
    design = (rays[noisy.path][..., None] * response[noisy.observable][:, None, None]).reshape(
        2000, -1
    )
    reference = np.array([part.reference.slowness(c.period, c.kind) for c in noisy.observables])
    delay = noisy.time - noisy.length_km * reference[noisy.observable]
    weight = np.asarray(redundancy(Rows(noisy))) / noisy.sigma**2

    neighbours, _, blocks = basis.inner_products
    rough = np.zeros((basis.size, basis.size, 3, 3))
    np.add.at(rough, (np.arange(basis.size)[:, None], neighbours), blocks * [1, factor, factor])
    rough = rough.transpose(0, 2, 1, 3).reshape(3 * basis.size, -1)
    f = np.exp(np.log(1 / 120) + np.log(3) * (np.arange(2000) + 0.5) / 2000)
    b, slope, bend = (f[:, None] ** n * splines.derivative(f, n) for n in range(3))
    phase, grouped, curved = (v.T @ v / len(f) for v in (b, b + slope, bend))
    mean = np.outer(basis.means(), [1, 0, 0]).ravel()
    penalty = np.kron(rough, phase + group * grouped + 0.01 * curved)
    penalty += 0.01 * np.kron(np.outer(mean, mean), curved)
    penalty *= gamma * 3 / part.reference.slowness(1 / f).mean() ** 2
    expected = np.linalg.solve(design.T * weight @ design + penalty, design.T @ (weight * delay))

    assert np.linalg.norm(part.coefficients.ravel() - expected) < 1e-3 * np.linalg.norm(expected)
    assert part.solve["relative_residual"] < 1e-6
    assert 0 < part.solve["check_difference"] < 1e-4
    residual = delay - design @ expected
    for index, fit in enumerate(model.fits):
        rows = noisy.observable == index
        effective = np.sum(np.asarray(redundancy(Rows(noisy)))[rows])
        squares = residual[rows] ** 2
        assert (fit.n, fit.n_effective) == pytest.approx((rows.sum(), effective))
        assert fit.chi2 == pytest.approx(weight[rows] @ squares / effective, rel=1e-3)
        assert fit.rms == pytest.approx(np.sqrt(squares.mean()), rel=1e-3)
        assert fit.residual_variance == pytest.approx(squares.sum() / sum(delay[rows] ** 2), 1e-3)


def test_exact_data_give_the_truth_back_without_damping():
    data = exact_data(TRUTH, random_paths(1500), OBSERVABLES)
    model = gswt.invert(data, damping=0, **SMALL)
    np.testing.assert_allclose(model.parts[0].coefficients, TRUTH.parts[0].coefficients, atol=1e-7)


def test_slow_data_give_a_slow_map_exactly():
    table = table_of(random_paths(500), wave="R", period=50, reference_velocity=4.0, velocity=3.2)
    model = gswt.invert_map(gswt.from_table(table), damping=1e3, basis="splines:362")
    assert gswt.global_average(model)["phase_velocity"][0] == pytest.approx(3.2, abs=2e-3)


def test_a_map_of_group_data_gives_group_velocity_only():
    table = table_of(random_paths(500), wave="L", period=8, kind="group", velocity=2.9)
    model = gswt.invert_map(gswt.from_table(table), damping=1e3, basis="splines:92")
    found = gswt.evaluate(model, 5, 5)
    assert list(found) == ["lat", "lon", "period", "group_velocity", "path_count", "sampled"]
    assert found["group_velocity"][0] == pytest.approx(2.9)


def test_group_data_alone_give_group_velocity_and_a_warning():
    data = exact_data(TRUTH, random_paths(1500), [(t, "group") for t in (40, 70, 120)])
    with pytest.warns(gswt.GswtWarning, match="group times only"):
        model = gswt.invert(data, damping=10, **SMALL)
    assert recovery(model, TRUTH, [55])["group_correlation"][0] > 0.999


def test_automatic_damping_is_near_the_best_and_can_be_given_again(noisy):
    model = gswt.invert(noisy, **SMALL)
    unseen = exact_data(TRUTH, random_paths(600, 7), OBSERVABLES)
    errors = []
    for factor in (1 / 30, 1, 30):
        other = gswt.invert(
            noisy, **SMALL | model.chosen | {"damping": factor * model.damping["R"]}
        )
        errors.append(gswt.predict(other, unseen).residual.std())
    assert errors[1] < min(errors[0], errors[2])
    assert gswt.predict(model, unseen).residual.std() == pytest.approx(errors[1], rel=1e-4)


def test_predicting_the_fitted_data_repeats_the_fit(tiny):
    model = gswt.load(tiny / "model.h5")
    again = gswt.predict(model, gswt.read(tiny / "data.csv")).fits
    assert [f.chi2 for f in again] == pytest.approx([f.chi2 for f in model.fits], rel=1e-6)


def test_an_unconverged_solve_is_an_error(noisy):
    with pytest.raises(gswt.SolveError, match="did not converge"):
        gswt.invert(noisy, damping=2e4, max_iterations=2, **SMALL)


def test_a_singular_system_is_an_error(noisy):
    with pytest.raises(gswt.InputError, match="singular at damping 0"):
        gswt.invert(noisy[:500], damping=0, **SMALL)


def test_a_check_that_cannot_fit_is_refused_beforehand(noisy, monkeypatch):
    monkeypatch.setattr("gswt.memory.free_memory", lambda: 1.2e9)
    monkeypatch.setattr("gswt.inversion.problem.build_operator", None)
    with pytest.raises(gswt.InputError, match=r"would not fit in memory.*Cholesky.*`check`"):
        gswt.invert(noisy, damping=1e4, check=True)
