import numpy as np
import pytest
from scipy.spatial import ConvexHull

import gswt
from gswt.bases.frequency import frequency_functions
from gswt_kernels import sphere
from gswt_kernels.sphere import even_points
from helpers import make_basis, paper_basis, random_points


@pytest.mark.parametrize(("count", "degrees"), [(362, 11.5), (1442, 5.7), (5762, 2.9)])
def test_knots_are_near_uniform_at_the_papers_spacing(count, degrees):
    basis = make_basis(f"splines:{count}")
    triangles = basis.knots[ConvexHull(basis.knots).simplices]
    sides = sphere.angle_between(triangles, np.roll(triangles, 1, axis=1))
    assert len(triangles) == 2 * count - 4
    assert basis.spacing == pytest.approx(sides.mean(), rel=1e-9)
    assert np.degrees(basis.spacing) == pytest.approx(degrees, abs=0.08)
    assert sides.max() / sides.min() < 1.2


def test_a_spacing_names_the_nearest_grid():
    assert make_basis("splines:5.7deg").size == 1442


@pytest.mark.parametrize(
    ("name", "message"),
    [("splines:1000", "splines:812 and splines:1002"), ("pixels:4", "not one that gswt has")],
)
def test_unknown_bases_are_refused(name, message):
    with pytest.raises(gswt.InputError, match=message):
        make_basis(name)


def test_local_terms_follow_the_papers_equations():
    basis = make_basis("splines:162", (2, 4, 8))
    coefficients = np.random.default_rng(1).normal(size=(basis.size, 7))
    points, zeta = random_points(200), np.linspace(0, 6, 200)[:, None]
    north, east = sphere.north_east(points)
    direct = paper_basis(basis, points, np.cos(zeta) * north + np.sin(zeta) * east)
    waves = np.hstack([zeta**0, *(w(n * zeta) for n in (2, 4, 8) for w in (np.cos, np.sin))])
    found = np.sum(basis.local_terms(coefficients, points) * waves, axis=1)
    np.testing.assert_allclose(found, np.einsum("pkt,kt->p", direct, coefficients), atol=1e-7)


@pytest.mark.parametrize(("rank", "order"), list(enumerate((0, 2, 4, 8))))
def test_strength_and_roughness_match_differences_with_parallel_transport(rank, order):
    basis = make_basis("splines:92", (2, 4, 8))
    x = np.zeros((basis.size, 7))
    own = [2 * rank - 1, 2 * rank] if order else [0]
    x[:, own] = np.random.default_rng(order).normal(size=(basis.size, len(own)))
    points = even_points(20_000)
    north, east = sphere.north_east(points)

    def field(at):
        terms = basis.local_terms(x, at)[:, own] @ np.array([1, 1j])[: len(own)]
        return terms / sphere.heading(sphere.transport(north, points, at), at) ** order

    step = 1e-6
    here = field(points)
    slopes = [(field(sphere.normalised(points + step * t)) - here) / step for t in (north, east)]
    neighbours, mass, stiffness = basis.inner_products
    for blocks, squares in ((mass, abs(here) ** 2), (stiffness, sum(abs(s) ** 2 for s in slopes))):
        found = np.einsum("kt,kjtu,kju", x, blocks, x[neighbours])
        assert found == pytest.approx(squares.mean(), rel=3e-4)


def test_a_degree_two_field_has_roughness_root_six():
    basis = make_basis("splines:1442")
    points = even_points(8000)
    design = basis.local_terms(np.eye(basis.size)[:, None], points)[:, 0]
    x = np.linalg.solve(design.T @ design, design.T @ (points[:, 0] * points[:, 2]))
    neighbours, mass, stiffness = basis.inner_products
    strength, roughness = (x @ np.sum(b[..., 0, 0] * x[neighbours], 1) for b in (mass, stiffness))
    assert strength == pytest.approx(1 / 15, rel=1e-3)
    assert roughness / strength == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize(
    ("periods", "size", "degree"),
    [([75], 1, 0), ([35, 150], 2, 1), ([35, 35.1, 75, 150], 3, 2), (range(20, 200, 10), 12, 3)],
)
def test_frequency_functions_never_outnumber_the_periods(periods, size, degree):
    basis = frequency_functions(periods)
    values = basis.values(list(periods))
    assert (basis.size, basis.degree) == (size, degree)
    assert basis.band == pytest.approx((min(periods), max(periods)))
    np.testing.assert_allclose(values.sum(axis=1), 1)
    assert np.linalg.cond(values) < 100
