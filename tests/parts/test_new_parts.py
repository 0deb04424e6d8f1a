"""A new theory, solver or regularization needs one class, and no change to gswt."""

import subprocess
import sys
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, minres

import gswt
from gswt.regularization.regularization import Regularization
from gswt.solvers.solver import Solution, Solver
from gswt.theories.theory import Theory
from helpers import exact_data, random_model, random_paths

BASIS = gswt.bases.Splines(42)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ScaledIntegrals:
    rays: Any
    factor: Any

    def __getattr__(self, name):
        return getattr(self.rays, name)

    def values(self, paths, columns):
        return self.factor * self.rays.values(paths, columns)


@dataclass(frozen=True)
class Healing(Theory):
    """A long wave feels less of an anomaly on its ray."""

    healing_km: float = 500.0

    name = "healing"

    def integrals(self, basis, wavelengths_km, longest_arc):
        rays = basis.ray_integrals()
        return [ScaledIntegrals(rays, np.exp(-km / self.healing_km)) for km in wavelengths_km]


@dataclass(frozen=True)
class Minres(Solver):
    """SciPy's, with no preconditioner."""

    tolerance: float = 1e-6
    solved: list = field(default_factory=list, repr=False)

    name = "minres"
    not_keywords = ("solved",)

    def memory(self, start):
        return 80.0 * start.coefficients.size

    def solve(self, systems, prepared, guess=None, watch=None):
        shape, b = systems.zero.shape, -systems.gradient(systems.zero)
        matrix = LinearOperator(
            (b.size,) * 2, lambda x: np.array(systems.times(x.reshape(shape))), dtype=float
        )
        x = minres(matrix, b.ravel(), rtol=1e-14, maxiter=5000)[0].reshape(shape)
        gradient = systems.gradient(x)
        residual = np.sqrt((gradient**2).sum((0, 1, 3)) / (b**2).sum((0, 1, 3)))
        if residual.max() > self.tolerance:
            raise gswt.SolveError("MINRES did not converge.")
        self.solved.extend(systems.dampings)
        return Solution(x, 0, residual)


@dataclass(frozen=True)
class Norm(Regularization):
    """The mean square."""

    weight: float = 1.0

    name = "norm"

    def matrix(self, basis, data):
        neighbours, mass, _ = basis.inner_products
        return neighbours, self.weight * mass


@pytest.fixture(scope="module")
def truth():
    model = random_model([50, 150], (), "splines:42")
    return replace(model, parts=(replace(model.parts[0], theory=Healing(400)),))


@pytest.fixture(scope="module")
def data(truth):
    return exact_data(truth, random_paths(300), [(50, "phase"), (150, "phase")])


@pytest.fixture(scope="module")
def noisy(data):
    one = data[data.period == 150]
    return replace(one, time=one.time + np.random.default_rng(0).normal(size=len(one)))


def felt(model, period, healing_km):
    return np.exp(-period / model.parts[0].reference.slowness(period) / healing_km)


def velocities(model, **where):
    return gswt.evaluate(model, [0, 40, -60], [10, 100, -90], **where)["phase_velocity"]


def test_predict_takes_the_new_theory(truth, data):
    background = data.length_km * truth.parts[0].reference.slowness(data.period)
    ray = gswt.predict(truth, data, theory=gswt.theories.GreatCircle()).time - background
    healed = gswt.predict(truth, data, theory=Healing(900)).time - background
    assert np.abs(ray).max() > 5
    np.testing.assert_allclose(healed, ray * felt(truth, data.period, 900), atol=1e-4)


def test_invert_takes_the_new_theory_and_solver(truth, data):
    how = {"basis": BASIS, "anisotropy": "none", "damping": 1e-3}
    model = gswt.invert(data, theory=Healing(400), solver=(solver := Minres()), **how)
    assert len(solver.solved) == 1 and model.parts[0].solve["solver"] == "minres"
    for period in (50, 150):
        true = velocities(truth, period=period)
        np.testing.assert_allclose(velocities(model, period=period), true, atol=1e-4)
    assert np.abs(velocities(gswt.invert(data, **how), period=150) - true).max() > 3e-3


def test_sweep_takes_the_new_theory_and_solver(noisy):
    how = {"basis": BASIS, "keep": "all"}
    new = gswt.sweep(noisy, damping=[10, 1e3], theory=Healing(), solver=(solver := Minres()), **how)
    assert len(solver.solved) == 6  # each damping with all data, with some held out, and to keep
    # A theory that feels a share f of the map fits as ray theory does at the damping γ / f².
    share = felt(new.models[0], 150, 500)
    ray = gswt.sweep(noisy, damping=np.array([10, 1e3]) / share**2, **how)
    for column, factor in {"chi2": 1, "held_out_chi2": 1, "roughness": share}.items():
        np.testing.assert_allclose(factor * new.table[column], ray.table[column], 1e-3)


def test_the_new_solver_chooses_a_damping_reweights_and_is_checked(noisy):
    how = {"basis": BASIS, "robust": True}
    new = gswt.invert_map(noisy, solver=(solver := Minres()), check=True, **how)
    usual = gswt.invert_map(noisy, **how)
    assert {damping.held_out for damping in solver.solved} == {-1, 0, 1, 2, 3, 4}
    assert new.damping == pytest.approx(usual.damping, 0.1)
    assert new.parts[0].solve["check_difference"] < 1e-5
    np.testing.assert_allclose(velocities(new), velocities(usual), atol=1e-4)


def test_a_new_regularization_reaches_appraise_and_differentiable(noisy, float64, tmp_path):
    gswt.save(
        gswt.invert_map(noisy, basis=BASIS, regularization=Norm(3), damping=1e5), tmp_path / "m.h5"
    )
    model = gswt.load(tmp_path / "m.h5")
    problem = gswt.differentiable(noisy, model)
    np.testing.assert_allclose(problem.solve(), problem.x, atol=1e-7)
    strength = gswt.global_average(model)["strength"].item()
    assert problem.penalty(problem.x) == pytest.approx(3 * strength**2)
    same = gswt.invert_map(noisy, basis=BASIS, regularization=Norm(), damping=3e5)
    errors = [
        gswt.appraise(m, noisy).errors(10, 20, "posterior").iloc[0, -1] for m in (model, same)
    ]
    assert errors[0] == pytest.approx(errors[1], 1e-5)


def test_the_command_line_and_the_model_file_know_them_by_name(noisy, cli):
    gswt.save(noisy, "data.csv")
    made = cli(
        "map data.csv -o m.h5 --basis 42 --damping 10 --theory healing --solver minres --json"
    )
    assert made.json["waves"]["R"]["theory"] == "healing"
    assert cli("predict m.h5 data.csv --json").json["fits"] == [pytest.approx(made.json["fits"][0])]
    gswt.save(gswt.invert_map(noisy, basis=BASIS, theory=Healing(70), damping=10), "m.h5")
    assert gswt.load("m.h5").parts[0].theory == Healing(70)
    elsewhere = subprocess.run([sys.executable, "-m", "gswt", "info", "m.h5"], capture_output=True)
    assert elsewhere.returncode == 2 and b"healing" in elsewhere.stderr


def test_a_variant_that_would_be_saved_as_another_is_refused(noisy):
    class Nameless(gswt.theories.GreatCircle):
        pass

    with pytest.raises(gswt.InputError, match="would be saved as a GreatCircle"):
        gswt.invert_map(noisy, theory=Nameless())


def test_a_field_that_would_pass_for_a_keyword_is_refused(noisy):
    @dataclass(frozen=True)
    class Smoothed(Healing):
        smoothing: float = 2000.0
        name = "smoothed"

    with pytest.raises(gswt.InputError, match="field smoothing has a name that is taken"):
        gswt.invert_map(noisy, theory=Smoothed())


def test_a_solver_cannot_hand_back_what_has_not_converged(noisy):
    class Idle(Minres):
        name = "idle"

        def solve(self, systems, *_):
            return Solution(systems.zero, 0, np.ones(1))

    with pytest.raises(gswt.SolveError, match="did not converge"):
        gswt.invert_map(noisy, basis=BASIS, damping=10, solver=Idle())
