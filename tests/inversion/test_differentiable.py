from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gswt
from helpers import exact_data, random_model, random_paths

pytestmark = [pytest.mark.usefixtures("float64"), pytest.mark.xdist_group("differentiable")]
TRUTH = random_model(basis="splines:42")
RANDOM = np.random.default_rng(0)


@pytest.fixture(scope="module")
def data():
    paths = random_paths(150, orbit=np.tile([1, 2, 3], 50))
    exact = exact_data(TRUTH, paths, [(40, "phase"), (70, "group"), (120, "phase")])
    return replace(exact, time=exact.time + RANDOM.normal(size=len(exact)))


@pytest.fixture(scope="module")
def problem(data):
    with jax.enable_x64(True):
        return gswt.differentiable(data, TRUTH)


def agrees_with_differences(function, point, step, rtol):
    """Both jvp and grad, along a random direction, for a scalar function."""
    direction = np.random.default_rng(1).normal(size=np.shape(point))
    function = jax.jit(function)
    slope = (function(point + step * direction) - function(point - step * direction)) / (2 * step)
    slope = float(slope)
    assert slope != 0
    assert np.vdot(jax.grad(function)(point), direction) == pytest.approx(slope, rel=rtol)
    assert jax.jvp(function, (point,), (direction,))[1] == pytest.approx(slope, rel=rtol)


def test_times_are_those_of_predict(problem, data):
    expected = gswt.predict(TRUTH, data).time
    np.testing.assert_allclose(jax.jit(lambda p: p.times(p.x))(problem), expected, atol=1e-8)
    own = data.paths.src_lat[data.path], data.paths.src_lon[data.path]
    np.testing.assert_allclose(problem.times(problem.x, source=own), expected, atol=2e-3)
    both = jax.vmap(problem.times)(jnp.stack([problem.x, 0 * problem.x]))
    np.testing.assert_allclose(both, [expected, problem.times(0 * problem.x)], atol=1e-8)


def test_times_work_in_float32(data):
    with jax.enable_x64(False):
        single = gswt.differentiable(data, TRUTH)
        np.testing.assert_allclose(single.times(single.x), gswt.predict(TRUTH, data).time, 1e-6)
        with pytest.raises(gswt.InputError, match="float64"):
            single.solve(1e3)


def test_the_gradient_in_the_model(problem):
    misfit = lambda x: jnp.sum((problem.times(x) - problem.observed) ** 2)  # noqa: E731
    agrees_with_differences(misfit, problem.x, 1e-5, 1e-6)


@pytest.mark.parametrize("end", ["source", "receiver"])
def test_the_gradient_in_coordinates(problem, end):
    @jax.jit
    def anomaly(place):  # without the reference time, whose slope would hide the model's
        moved = {end: (place[0], place[1])}
        return jnp.sum(
            problem.times(problem.x, **moved) - 0.999 * problem.times(0 * problem.x, **moved)
        )

    agrees_with_differences(anomaly, np.array([21.0, -37.0]), 1e-6, 1e-3)
    places = np.array([[21.0, -37.0], [-60, 170]])
    assert jax.vmap(anomaly)(places)[1] == pytest.approx(float(anomaly(places[1])))


def test_the_solve_is_that_of_invert(problem, data):
    x = problem.solve(3e3, anisotropy_damping=2.0)
    model = gswt.invert(data, basis="splines:42", damping=3e3, anisotropy_damping=2, tolerance=1e-9)
    found = problem.model(x)
    np.testing.assert_allclose(found.parts[0].coefficients, model.parts[0].coefficients, atol=1e-8)
    assert found.fits[0].chi2 == pytest.approx(model.fits[0].chi2)

    def objective(x):
        misfit = jnp.sum(problem.weight * (problem.observed - problem.times(x)) ** 2)
        return misfit + 3e3 * problem.penalty(x, 2.0)

    slope = jax.jit(jax.grad(objective))
    assert np.linalg.norm(slope(x)) < 1e-8 * np.linalg.norm(slope(0 * x))


def test_the_gradient_of_the_solve_in_data_weights_and_dampings(problem):
    probe, count = RANDOM.normal(size=problem.x.shape), len(problem.weight)

    def function(v):
        time, weight = problem.observed + v[:count], problem.weight * jnp.exp(v[count : 2 * count])
        gamma, factor, group = jnp.array([3e4, 4, 0.25]) * jnp.exp(v[-3:])
        return jnp.vdot(probe, problem.solve(gamma, time, weight, factor, group))

    function, zero = jax.jit(function), np.zeros(2 * count + 3)
    gradient = jax.grad(function)(zero)
    for part in (slice(count), slice(count, 2 * count), [-3], [-2], [-1]):
        direction = zero.copy()
        direction[part] = RANDOM.uniform(0.5, 1, len(zero))[part]
        slope = float(function(1e-2 * direction) - function(-1e-2 * direction)) / 2e-2
        assert gradient @ direction == pytest.approx(slope, rel=1e-3)
    assert jax.jvp(function, (zero,), (direction,))[1] == pytest.approx(slope, rel=1e-3)


def test_an_unconverged_solve_is_an_error(data):
    with pytest.raises(gswt.SolveError):
        gswt.differentiable(data, TRUTH, max_iterations=1).solve(3e3)


def test_the_sampler_gives_relative_slowness(problem):
    local = problem.sampler([10, -50], [20, 100], 60)(problem.x)[:, 0]
    velocity = gswt.evaluate(TRUTH, [10, -50], [20, 100], period=60)["phase_velocity"]
    np.testing.assert_allclose(1 / (TRUTH.parts[0].reference.slowness(60) * (1 + local)), velocity)


def test_minimize_says_when_it_fails():
    rosenbrock = lambda v: (1 - v[0]) ** 2 + 100 * (v[1] - v[0] ** 2) ** 2  # noqa: E731
    np.testing.assert_allclose(gswt.minimize(rosenbrock, np.zeros(2), tolerance=1e-9), [1, 1])
    with pytest.raises(gswt.SolveError, match="after 3 steps"):
        gswt.minimize(rosenbrock, np.zeros(2), steps=3)


def test_an_array_of_another_size_or_a_senseless_damping_is_refused(small, float64):
    problem, other = gswt.differentiable(small / "one.csv", basis=42), np.zeros((92, 1, 1))
    for method in (problem.times, problem.penalty, problem.model, problem.sampler(10, 0)):
        with pytest.raises(gswt.InputError, match=r"`x` has the shape \(92, 1, 1\)"):
            method(other)
    with pytest.raises(gswt.InputError, match="`time` has the shape"):
        problem.solve(1e3, time=np.ones(3))
    for damping in (-1.0, "auto", [1e3, 1e4]):
        with pytest.raises(gswt.InputError, match="`damping="):
            problem.solve(damping)


def test_a_model_whose_fit_solve_cannot_repeat_draws_a_warning(small):
    model = gswt.invert_map(small / "one.csv", basis=gswt.bases.Harmonics(3, "hamming"), damping=9)
    with pytest.warns(gswt.GswtWarning, match="made with `window`"):
        gswt.differentiable(small / "one.csv", model)
