"""What one solve hands on to the next: factors, and solutions to start from."""

import numpy as np
import pytest

from gswt import runtime
from gswt.inversion.problem import build_problem, checked_start
from gswt.inversion.recipe import recipe_from
from gswt.regularization.penalty import Damping
from gswt.solvers import Cholesky, ConjugateGradients
from gswt.solvers.assembled import AssembledSystems
from gswt.solvers.iteration import Iteration
from gswt.solvers.preconditioner import MOST_FACTORS
from helpers import exact_data, random_model, random_paths

SOLVER = ConjugateGradients()


@pytest.fixture
def equations():
    data = exact_data(random_model(), random_paths(300), [(40, "phase"), (70, "phase")])
    with runtime.using():
        recipe = recipe_from({"basis": "splines:42", "damping": 1e3}, data)
        yield build_problem(recipe, data, checked_start(recipe, data, (2,))).equations


def test_few_factors_serve_however_many_are_known(equations):
    prepared = SOLVER.prepare(equations)
    for start in (1.0, 1e3, 1e6, 30.0):
        systems = equations.systems([Damping(start * 9.0**n, 4, 0) for n in range(10)])
        prepared.for_systems(systems, is_rough=True)
        assert 1 < prepared.n_factors <= MOST_FACTORS


def test_a_rough_solve_that_starts_from_earlier_ones_is_right_and_quicker(equations, monkeypatch):
    passes, converged = [], Iteration.converged

    def counted(*arguments):
        passes.extend([1] * int((standing := converged(*arguments)).count))
        return standing

    monkeypatch.setattr(Iteration, "converged", counted)

    def solved(prepared, gamma, factor):
        passes.clear()
        systems = equations.systems([Damping(gamma, factor, 0, fold) for fold in (0, 3)])
        return np.asarray(SOLVER.rough_solution(systems, prepared, None, 1e-4)), len(passes)

    prepared = SOLVER.prepare(equations)
    for gamma, factor in ((1e4, 4), (4e4, 4), (1e4, 16)):
        solved(prepared, gamma, factor)
    (x, warm), (_, cold) = solved(prepared, 2e4, 8), solved(SOLVER.prepare(equations), 2e4, 8)
    exact = np.asarray(Cholesky().solve(equations.systems([Damping(2e4, 8, 0, 3)]), None).x)
    assert np.linalg.norm(x[:, :, 1:] - exact) < 3e-3 * np.linalg.norm(exact)
    assert warm < cold and solved(prepared, 2e4, 8)[1] == 0
    SOLVER.forget(prepared)
    assert solved(prepared, 2e4, 8)[1] == cold


def test_assembled_systems_multiply_as_the_tiles_do(equations):
    if not runtime.is_native():
        pytest.skip("only the native kernels assemble")
    dampings = [Damping(1e3, 4, 0)] * 3
    x = np.random.default_rng(0).normal(size=(*equations.shape[:2], 3, equations.shape[2]))
    expected = np.asarray(equations.systems(dampings).times(x, np.float64))
    found = AssembledSystems(equations, dampings).times(x, np.float32)
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())
