"""The parts of the error model at a fixed damping, against known noise and dense algebra."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import gswt
from arrays import GRID, NOISE, inner_points, places, swapped, synthetic_array, truth_error
from gswt.bases.terms import block_matrix
from gswt.inversion.ladder import Ladder
from gswt.measurements.columns import as_column
from gswt.measurements.robust import robust_spread
from gswt.measurements.rows import Rows
from helpers import dense, operator_of, random_paths, table_of

pytestmark = pytest.mark.xdist_group("arrays")
FIXED = GRID | {"damping": 300}


@cache
def late_clock():
    data = synthetic_array(1, clock=1.5).data
    return data, gswt.invert_map(data, fit_errors=True, station_terms=0.1, robust=False, **FIXED)


def test_station_terms_minimise_students_penalty_at_both_ends():
    data, model = late_clock()
    (found,), law = model.parts, model.parts[0].errors
    terms = model.statics.set_index("name")["seconds"]
    ends = sum(
        np.asarray(data.labels[end])[:, None] == terms.index.to_numpy() for end in data.labels
    )
    paths = (
        6371 * found.unit_slowness * dense(operator_of(found.basis, data.paths))[data.path, :, 0]
    )
    neighbours, _, stiffness = found.basis.inner_products
    rough = block_matrix(neighbours, stiffness, found.basis.size).toarray()
    weight = gswt.differentiable(data, model).weight
    x, delay = (
        found.coefficients.ravel() / found.unit_slowness,
        data.time - data.length_km * found.unit_slowness,
    )
    pull = np.asarray(weight) * (delay - paths @ x - ends @ terms.to_numpy())
    np.testing.assert_allclose(
        paths.T @ pull, 300 * rough @ x, atol=2e-3 * abs(paths.T @ pull).max()
    )
    slope = 4 * terms / (3 * 0.1**2 + (terms / law.level) ** 2)
    np.testing.assert_allclose(ends.T @ pull, slope, rtol=0.1, atol=0.02 * slope.abs().max())
    np.testing.assert_allclose(gswt.predict(model, data).residual, pull / weight, atol=1e-4)


def test_a_saved_model_finds_its_stations_by_place_at_either_end(tmp_path):
    data, model = late_clock()
    gswt.save(model, tmp_path / "m.h5")
    loaded = gswt.load(tmp_path / "m.h5")
    assert loaded.errors.equals(model.errors) and loaded.outlying_stations["name"].tolist() == [
        "S00"
    ]
    unlabelled = swapped(data, np.arange(len(data)) % 2 == 0).drop(columns=["event", "station"])
    again = gswt.predict(loaded, unlabelled.round(dict.fromkeys(("src_lat", "src_lon"), 5)))
    np.testing.assert_allclose(again.time, gswt.predict(model, data).time, atol=1e-3)
    assert again.fits[0].chi2 == pytest.approx(model.fits[0].chi2, rel=0.01)


def test_free_station_statics_do_not_depend_on_the_order_of_a_pair():
    data = late_clock()[0]
    tables = data.to_table(), swapped(data, np.arange(len(data)) % 3 == 0)
    one, other = (gswt.invert_map(table, statics="station", **FIXED) for table in tables)
    np.testing.assert_allclose(one.parts[0].coefficients, other.parts[0].coefficients, atol=1e-6)
    assert one.statics.set_index("name")["seconds"]["S00"] == pytest.approx(1.5, abs=0.4)


def test_each_period_gets_its_scale_and_errors_grow_as_they_were_made_to():
    def noise(length, period):
        return 0.02 * period * np.sqrt(0.3 + 0.7 * (length / np.median(length)) ** 2)

    data = synthetic_array(2, count=40, periods=(4.0, 8.0, 16.0), noise=noise).data
    model = gswt.invert(data, fit_errors=True, anisotropy="none", **FIXED)
    np.testing.assert_allclose(model.errors["seconds"], [0.08, 0.16, 0.32], rtol=0.12)
    assert 0.5 <= model.errors["growth"][0] <= 0.9
    assert all(0.7 < fit.chi2 < 1.1 for fit in model.fits)
    fixed = gswt.invert(data, fit_errors=True, error_growth=0, anisotropy="none", **FIXED)
    assert (fixed.errors["growth"] == 0).all()


def test_errors_are_right_even_where_the_fit_absorbs_much_of_the_noise():
    model = gswt.invert_map(synthetic_array(3).data, fit_errors=True, **GRID, damping=1)
    assert model.fits[0].rms < 0.9 * NOISE
    assert model.errors["seconds"][0] == pytest.approx(NOISE, rel=0.08)


def test_wrong_tiny_errors_get_a_floor_and_true_ones_do_not():
    stated = np.where(np.arange(435) % 10, NOISE, NOISE / 20)
    floors, gains = [], []
    for noise in (None, lambda *_: stated):
        array = synthetic_array(4, noise=noise, shortest=0)
        model = gswt.invert_map(
            array.data.to_table().assign(sigma=stated), fit_errors=True, **FIXED
        )
        with pytest.warns(gswt.GswtWarning):
            believed = gswt.invert_map(array.data.to_table().assign(sigma=stated), **FIXED)
        floors.append(model.errors["floor"][0] / NOISE)
        gains.append(truth_error(model, array) / truth_error(believed, array))
    assert floors[0] >= 0.7 and floors[1] <= 0.5
    assert gains[0] < 0.7 and gains[1] < 1.1


def test_a_file_without_errors_gets_its_own_beside_one_with_them(tmp_path):
    sound = synthetic_array(6).data.to_table()
    noisy = synthetic_array(6, noise=lambda *_: 1.5).data.to_table()
    sound[::2].assign(sigma=NOISE / 2).to_csv(tmp_path / "a.csv", index=False)
    noisy[1::2].to_csv(tmp_path / "b.csv", index=False)
    data = gswt.read([tmp_path / "a.csv", tmp_path / "b.csv"])
    errors = gswt.invert_map(data, fit_errors=True, **FIXED).errors
    assert [errors["factor"][0], errors["seconds"][0]] == pytest.approx([2, 1.5], rel=0.2)


def test_the_robust_spread_is_the_scatter_of_hubers_estimate():
    from scipy.optimize import brentq

    draws = np.random.default_rng(0).standard_t(2, (3000, 200))
    limit = 1.345 * 1.4826 * np.median(np.abs(draws))
    centres = [brentq(lambda c, r=row: np.clip(r - c, -limit, limit).sum(), -5, 5) for row in draws]
    rows = Rows(
        gswt.from_table(table_of(random_paths(draws.size), wave="R", period=50, velocity=4))
    )
    assert robust_spread(rows, as_column(draws.ravel())) == pytest.approx(
        np.std(centres) * np.sqrt(200), rel=0.04
    )


def test_stated_noise_errors_match_the_scatter_of_many_fits():
    """The data state no errors, and have a late clock and noise that grows with distance."""
    array = synthetic_array(5, clock=1.5, noise=lambda length, _: 0 * length)
    random, where, maps = np.random.default_rng(0), places(inner_points()[::7]), []
    for _ in range(16):
        noise = NOISE * array.data.length_km / 100 * random.standard_normal(len(array.data))
        data = replace(array.data, time=array.data.time + noise)
        model = gswt.invert_map(data, fit_errors=True, station_terms=0.1, **FIXED)
        maps.append(gswt.evaluate(model, *where)["phase_velocity"])
    exact, sampled = (
        gswt.appraise(model, data, samples=n).errors(*where, "noise")["phase_velocity_noise"]
        for n in (None, 128)
    )
    assert np.mean(exact) == pytest.approx(np.std(maps, axis=0, ddof=1).mean(), rel=0.2)
    assert np.mean(sampled) == pytest.approx(np.mean(exact), rel=0.04)


def test_a_differentiable_solve_gives_a_fitted_model_back(float64):
    data, model = late_clock()
    problem = gswt.differentiable(data, model)
    assert np.linalg.norm(problem.solve() - problem.x) < 1e-3 * np.linalg.norm(problem.x)


def test_a_ladder_takes_the_smoothest_place_within_the_tie():
    ladder = Ladder(lambda rung: 1 + 0.04 * (rung + 2.25) ** 2, -8, 8)
    assert ladder.best_rung(0) == -2 and ladder.best_rung(-1, toll=0.1) == -1
    assert ladder.smoothest_tie(-2, 0) == -2.25
    assert ladder.smoothest_tie(-2, 0.041) == -1.25
    assert Ladder(lambda _: 1.0, -8, 8).smoothest_tie(0, 0.01) == 8


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"station_terms": -1}, "0 to 100"),
        ({"station_terms": 0.1, "statics": "station"}, "Give one"),
        ({"route_terms": 0.5}, "no source regions"),
        ({"interstation": True, "statics": "event"}, "have no events"),
        ({"fit_errors": True, "error_growth": 2}, "0 to 1"),
        ({"fit_errors": True, "solver": "svd", "damping": "auto"}, "does not go with"),
    ],
)
def test_parts_that_cannot_be_are_refused(keywords, message):
    with pytest.raises(gswt.InputError, match=message):
        gswt.invert_map(late_clock()[0], **FIXED | keywords)
