import a100
import jax
import numpy as np
import pytest
from rehearsal import rehearsing

import gswt
from gswt.inversion.problem import build_problem, checked_start, working_bytes
from gswt.inversion.recipe import recipe_from
from gswt.inversion.reweighting import with_huber_weights, with_shrinkage
from gswt.measurements.table import Measurements, Observable, Paths
from gswt.solvers import cholesky
from gswt_kernels import cg

MOST_LAUNCHES = 150
KNOWN = {}


def survey(paths, periods):
    """Ekström's (2011) earthquakes and stations in number, with a major arc on one path in ten."""
    random = np.random.default_rng(0)
    pairs = random.choice(3330 * 258, paths, replace=False)
    ends = []
    for count, which in ((3330, pairs // 258), (258, pairs % 258)):
        ends += [np.degrees(np.arcsin(random.uniform(-1, 1, count)))[which]]
        ends += [random.uniform(-180, 180, count)[which]]
    paths = Paths(*ends, 1 + (random.random(paths) < 0.1).astype(np.int8))
    observable, path = np.indices((len(periods), len(paths)), np.int32).reshape(2, -1)
    time = paths.length_km[path] / 4 + random.normal(size=len(path))
    observables = tuple(Observable("R", period) for period in periods)
    sigma = np.ones(len(path))
    return Measurements(paths, observables, path, observable, time, sigma, np.nan * sigma)


@pytest.fixture(scope="module")
def gdm52():
    """More rows than its Rayleigh waves have, on as many paths."""
    return survey(280_000, np.geomspace(25, 250, 12))


def problem_of(data, **keywords):
    recipe = recipe_from({"damping": 1e5, "basis": "splines:1442"} | keywords, data)
    return build_problem(recipe, data, checked_start(recipe, data, (2,)))


def iterate(problem, systems=1, inverse=None):
    equations = problem.equations
    systems = equations.systems([problem.recipe.damped_by(1e5)] * systems)
    inverse = inverse or problem.recipe.solver.prepare(equations).for_systems(systems)
    goal = cg.Goal(np.ones(len(systems.dampings)), 1e-6, 500)
    standing = systems.begun(systems.zero, systems.gradient(systems.zero), inverse, goal)
    systems.stepped(standing, inverse, goal, systems.working)


def check(steps, problem):
    """Every step is within our estimate, and stays on the card at full precision."""
    recipe, cards = problem.recipe, len(gswt.runtime.local_devices())
    estimate = working_bytes(recipe.solver, recipe, problem.data, problem.start)[0]
    estimate += (
        problem.operator.usage()["stored_bytes"] / cards + problem.start.basis.carrier_bytes()
    )
    estimate += max(block.matrix.working_bytes for block in problem.operator.blocks)
    for name in dict.fromkeys(step.name for step in steps):
        needed = max(step.needed for step in steps if step.name == name)
        launches = max(step.program.launches for step in steps if step.name == name)
        print(f"{name:<16}{needed / 1e9:6.2f} of {estimate / 1e9:.2f} GB, {launches} launches")
    assert not [step for step in steps if step.needed > estimate]
    assert not [step for step in steps if step.program.host_calls or step.program.rough_products]
    assert max(step.needed for step in steps) > estimate / 5  # or jobs that fit would be refused


def launches_of_an_iteration(steps):
    return [step.program.launches for step in steps if step.name == "iterations"][-1]


def test_the_figures_are_those_of_a_program_that_is_known():
    def program(a):
        return jax.lax.fori_loop(0, 7, lambda _, b: b @ a, a)

    found = a100.compiled(program, a100.placed(np.zeros((512, 512), np.float32), a100.cards(1)))
    assert 7 <= found.launches <= 30 and found.rough_products == 1
    assert found.new_bytes >= 2**20


@pytest.mark.parametrize("cards", [1, 4])
def test_an_iteration_at_the_gdm52_size(gdm52, cards):
    with rehearsing(cards, KNOWN) as steps:
        problem = problem_of(gdm52, robust=True)
        problem = with_huber_weights(problem, problem.equations.delay)
        iterate(problem)
        problem.delays_less(np.zeros((1442, 3, 1, 12)))
        check(steps, problem)
    assert launches_of_an_iteration(steps) <= MOST_LAUNCHES


@pytest.mark.parametrize(
    ("cards", "terms"),
    [(1, {"station_terms": 0.3, "route_terms": 0.5}), (4, {"statics": "station,event"})],
    ids=["shrunk", "free"],
)
def test_an_iteration_with_statics(gdm52, cards, terms):
    with rehearsing(cards, KNOWN) as steps:
        problem = with_shrinkage(problem_of(gdm52, **terms), None, None, None)
        iterate(problem)
        check(steps, problem)
    assert launches_of_an_iteration(steps) <= MOST_LAUNCHES


def test_the_batches_of_a_sampled_appraisal(gdm52):
    with rehearsing(4, KNOWN) as steps:
        iterate(problem := problem_of(gdm52), systems=16)
        check(steps, problem)


@pytest.mark.parametrize(
    ("cards", "basis", "periods"),
    [(1, "harmonics:60", 1), (4, "harmonics:90", 1), (1, "splines:1442", 6)],
)
def test_cholesky(cards, basis, periods):
    with rehearsing(cards, KNOWN) as steps:
        data = survey(4_000, np.geomspace(25, 250, periods))
        problem = problem_of(data, basis=basis, solver="cholesky")
        iterate(problem, inverse=cholesky.factorise(problem.equations, problem.recipe.damped_by(1)))
        check(steps, problem)


@pytest.mark.parametrize(("cards", "basis"), [(1, "splines:1deg"), (4, "nodes:1deg")])
def test_the_finest_bases(cards, basis):
    with rehearsing(cards, KNOWN) as steps:
        iterate(problem := problem_of(survey(4_000, [75]), basis=basis))
        check(steps, problem)


def test_finite_frequency_tiles_that_are_rebuilt():
    with rehearsing(1, KNOWN) as steps:
        data = survey(16_000, [50, 100])
        recipe = recipe_from({"damping": 1e5, "basis": "splines:1442", "theory": "f7"}, data)
        problem = build_problem(recipe, data, checked_start(recipe, data, (2,)), None)
        iterate(problem)
        check(steps, problem)
