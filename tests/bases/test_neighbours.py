import numpy as np
import pytest
from scipy.spatial import cKDTree

from gswt.bases.icosahedron import icosahedral_grid, nearest_grid_points
from gswt.bases.neighbours import crowd, within
from gswt_kernels import sphere


def scattered(count, seed, radius=100.0):
    offsets = np.random.default_rng(seed).normal(size=(count, 3))
    return sphere.normalised(np.array([0, -1, 0]) + radius * offsets)


@pytest.mark.parametrize(("radius", "reach"), [(100, 0.05), (100, 0.4), (100, 2.5), (1e-6, 4e-7)])
def test_neighbours_are_those_that_a_full_search_finds(radius, reach):
    others, points = scattered(700, 0, radius), scattered(300, 1, radius)
    angles = sphere.angle_between(points[:, None], others)
    neighbours, gaps = within(others, points, reach)
    counts = (angles < reach).sum(axis=1)
    assert gaps.shape[1] == counts.max() and (crowd(others, points, reach) >= counts).all()
    expected = np.minimum(np.sort(angles, axis=1)[:, : counts.max()], reach)
    np.testing.assert_allclose(gaps, expected, rtol=1e-7)
    assert (neighbours == angles.argsort(axis=1)[:, : counts.max()])[gaps < reach].all()


def test_no_points_have_no_neighbours():
    assert within(scattered(9, 0), np.empty((0, 3)), 0.1)[0].shape == (0, 1)


@pytest.mark.parametrize("divisions", [3, 12])
def test_every_place_has_its_nearest_grid_point(divisions):
    points, grid = scattered(100_000, 2), icosahedral_grid(divisions)[0]
    assert np.array_equal(nearest_grid_points(divisions, points), cKDTree(grid).query(points)[1])
