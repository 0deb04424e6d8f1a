"""Where a model has data, against the distance to its paths."""

import numpy as np
import pytest

import gswt
from gswt.bases.regions import Hull
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.io.inputs import as_region
from gswt.model.path_counting import sampling_of
from gswt.model.sampling import is_sampled
from gswt_kernels import sphere
from helpers import make_basis, paths_between, random_model, random_paths, table_of


def distances(paths, points):
    """[point, path] in radians: to the great circle abreast of the path, or else to an end."""
    a, b, x = paths.source, paths.receiver, points[:, None]
    pole = sphere.normalised(np.cross(a, b - a))
    on_minor = (sphere.dot(x, np.cross(pole, a)) > 0) & (sphere.dot(x, np.cross(b, pole)) > 0)
    abreast = (paths.orbit > 2) | (on_minor == (paths.orbit == 1))
    to_an_end = np.minimum(sphere.angle_between(x, a), sphere.angle_between(x, b))
    return np.where(abreast, np.arcsin(np.abs(sphere.dot(x, pole))), to_an_end)


def measured(paths, **columns):
    usual = {"wave": "R", "period": 20, "velocity": 3.5}
    return gswt.from_table(table_of(paths, **usual | columns), trust_units=True)


def all_pairs(stations, orbit=1):
    one, other = np.triu_indices(len(stations), 1)
    return paths_between(stations[one], stations[other], orbit)


def assert_honest(sampling, paths, points, period=20):
    nearest = distances(paths, points).min(axis=1) / sampling.radius
    count = sampling.path_count(points, period)
    assert (nearest < 0.5).sum() > 20 and (nearest > 1.3).sum() > 20
    assert count[nearest < 0.5].min() > 0 and count[nearest > 1.3].max() == 0


@pytest.mark.parametrize("place", [(19, -155), (90, 0), (-89.9, 40), (0, 180)])
@pytest.mark.parametrize("km", [0.25, 60, 2000])
@pytest.mark.parametrize("basis", ["fine", "splines:92", "harmonics:8"])
def test_the_edge_follows_an_array_of_any_size_anywhere(place, km, basis):
    centre, size = points_at(*np.array(place, float)), km / RADIUS_KM
    stations = sphere.cap_points(centre, size, 12)
    if basis == "fine":
        functions = make_basis(f"nodes:{km / 10:g}km", region=Hull(stations, size / 5))
    else:
        functions = make_basis(basis)
    paths = all_pairs(stations)
    sampling = sampling_of(measured(paths), functions)
    assert sampling.radius <= min(functions.spacing, size / 4)
    assert_honest(sampling, paths, sphere.cap_points(centre, 2 * size, 2000))


@pytest.mark.parametrize("orbit", [1, 2, 3, 4])
def test_every_orbit_is_followed(orbit):
    paths = random_paths(8, orbit=orbit)
    sampling = sampling_of(measured(paths), make_basis("splines:1442"))
    assert_honest(sampling, paths, sphere.even_points(5000))


def test_a_hole_in_an_array_is_not_sampled():
    centre = points_at(46.0, 8.0)
    ring = sphere.walked(centre, np.array(0.02), np.arange(24) * np.pi / 12)
    paths = paths_between(ring, np.roll(ring, 5, axis=0))
    sampling = sampling_of(measured(paths), make_basis("splines:92"))
    assert sampling.path_count(centre[None], 20) == 0
    assert_honest(sampling, paths, sphere.cap_points(centre, 0.02, 2000))


def test_the_count_is_near_the_number_of_paths_within_the_radius():
    paths, points = random_paths(3000, orbit=np.arange(3000) % 3 + 1), sphere.even_points(300)
    sampling = sampling_of(measured(paths), make_basis("splines:1442"))
    ratio = sampling.path_count(points, 20) / (distances(paths, points) < sampling.radius).sum(1)
    assert ratio.mean() == pytest.approx(1, abs=0.03) and np.abs(ratio - 1).max() < 0.3


@pytest.mark.parametrize("orbit", [1, 2, 3])
def test_long_paths_count_only_within_a_region(orbit):
    centre, basis = (
        points_at(45.0, 10.0),
        make_basis("splines:50km", region=as_region("0/20/38/52")),
    )
    near = sphere.cap_points(centre, 0.1, 8)
    paths = paths_between(near[:6], np.vstack([near[6:], sphere.even_points(4)]), orbit)
    sampling = sampling_of(measured(paths), basis)
    assert_honest(sampling, paths, sphere.cap_points(centre, 0.1, 3000))
    assert not sampling.path_count(paths.receiver[2:], 20).any()


def test_a_region_that_no_path_meets_has_no_data():
    basis = make_basis("splines:50km", region=as_region("0/20/38/52"))
    paths = all_pairs(sphere.cap_points(points_at(-30.0, 130.0), 0.1, 4))
    assert not sampling_of(measured(paths), basis).path_count(basis.sites(), 20).any()


def test_ends_errors_repeats_and_kinds_change_nothing():
    paths, points = random_paths(60, orbit=np.arange(60) % 2 + 1), sphere.even_points(3000)
    basis, ends = make_basis("splines:362"), (paths.source, paths.receiver)
    expected = sampling_of(measured(paths), basis).path_count(points, 20)
    back = paths_between(*ends[::-1], paths.orbit)
    both = paths_between(np.vstack(ends), np.vstack(ends[::-1]), np.tile(paths.orbit, 2))
    for data in (
        measured(back, sigma=np.geomspace(1e-3, 0.5, 60)),
        measured(both, kind=np.repeat(["phase", "group"], 60)),
    ):
        np.testing.assert_array_equal(sampling_of(data, basis).path_count(points, 20), expected)


def test_between_periods_a_place_needs_both_neighbours():
    west, east = (all_pairs(sphere.cap_points(points_at(0.0, x), 0.03, 6)) for x in (0.0, 10.0))
    parts = [(west, 10), (west, 20), (east, 20), (east, 40)]
    ends = (np.vstack([getattr(p, end) for p, _ in parts]) for end in ("source", "receiver"))
    data = measured(paths_between(*ends), period=np.repeat([t for _, t in parts], len(west)))
    sampling, periods = sampling_of(data, make_basis("splines:92")), [10, 15, 19.9, 20.1, 30, 40]
    for place, expected in ((west, [1, 1, 1, 1, 0, 0]), (east, [0, 0, 1, 1, 1, 1])):
        count = sampling.path_count(place.source[[0] * 6], periods)
        assert (count > 0).tolist() == expected


def test_a_model_that_does_not_know_is_sampled_everywhere():
    model = random_model()
    assert is_sampled(model.parts[0], sphere.even_points(9), 50).tolist() == [True] * 9
    assert not {"sampled", "path_count"} & set(gswt.evaluate(model, 0, 0, period=50))


def test_every_kind_of_inversion_records_its_paths():
    paths, points = random_paths(12), sphere.even_points(2000)
    data, how = measured(paths, period=70, velocity=4.0, sigma=0.02), {"basis": "splines:92"}
    problem = gswt.differentiable(data, **how)
    for model in (
        gswt.invert_map(data, damping=100, theory="f1", **how),
        *gswt.sweep(data, damping=[10, 100], keep="all", folds=1, **how).models.values(),
        problem.model(problem.x),
    ):
        assert_honest(model.parts[0].sampling, paths, points, 70)
