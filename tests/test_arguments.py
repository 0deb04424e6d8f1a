"""What the public functions take, and that keywords give the right values."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray

import gswt
from small_inputs import BASIS, PERIODS

pytestmark = pytest.mark.xdist_group("small")
FIT = {"basis": BASIS, "damping": 100}


def coefficients(model):
    return model.parts[0].coefficients


@pytest.mark.parametrize("form", [np.array, tuple, pd.Series, pd.Index])
def test_sequences_of_any_type_give_what_lists_give(small, form):
    model, data = gswt.load(small / "rayleigh.h5"), gswt.read(small / "one.csv")
    table = gswt.path_dispersion(model, form([0, 0]), form([10, 50]), periods=form([50, 60]))
    assert table.equals(gswt.path_dispersion(model, [0, 0], [10, 50], periods=[50, 60]))
    box, how = [-90, 90, -60, 60], {"basis": "splines:92", "anisotropy": form([2, 4])}
    found = gswt.invert_map(data, region=form(box), damping=form([100]), **how)
    expected = gswt.invert_map(data, region=box, damping=100, **how | {"anisotropy": "2,4"})
    np.testing.assert_array_equal(coefficients(found), coefficients(expected))
    swept = gswt.sweep(data, basis=BASIS, damping=form([10, 100]), keep=form([1]))
    assert (list(swept.table["damping"]), list(swept.models)) == ([10, 100], [1])


def test_files_tables_and_numbers_stand_for_objects(small):
    model, data = gswt.load(small / "one.h5"), gswt.read(small / "one.csv")
    assert gswt.evaluate(str(small / "one.h5"), 1, 2).equals(gswt.evaluate(model, 1, 2))
    times = gswt.predict(small / "one.h5", pd.read_csv(small / "one.csv")).time
    np.testing.assert_allclose(times, gswt.predict(model, data).time)
    area, grid = small / "area.geojson", small / "grid.xyz"
    by_wave = pd.Series({"L": 1.0, "R": 100.0})
    found = gswt.invert_map(
        [small / "one.csv"], basis=np.int64(92), region=str(area), reference=grid, damping=by_wave
    )
    objects = {
        "region": gswt.read_region(area),
        "reference": gswt.read_map(grid, wave="R", period=70),
    }
    expected = gswt.invert_map(data, basis="splines:92", damping=100, **objects)
    np.testing.assert_array_equal(coefficients(found), coefficients(expected))
    # Of a file with more periods, an appraisal takes the map's own rows.
    errors = gswt.appraise(small / "one.h5", small / "both.csv").time_errors(
        small / "one.csv", "noise"
    )
    np.testing.assert_allclose(errors, gswt.appraise(model, data).time_errors(data, "noise"))


def test_what_is_no_model_is_refused(small):
    with pytest.raises(gswt.InputError, match=r"`data` takes measurements.*not a Model"):
        gswt.predict(gswt.read(small / "one.csv"), gswt.load(small / "one.h5"))
    with pytest.raises(gswt.InputError, match=r"gswt\.read\(\.\.\., period="):
        gswt.invert_map(small / "both.csv", period=70, wave="R")


def test_public_functions_can_go_to_other_processes():
    assert pickle.loads(pickle.dumps(gswt.invert)) is gswt.invert


def test_differentiable_solves_with_the_dampings_given(small, float64):
    how = FIT | {"anisotropy_damping": 100, "group_damping": 3, "tolerance": 1e-10}
    model = gswt.invert(small / "rayleigh.csv", **how)
    scale = np.abs(coefficients(model)).max()
    assert (
        np.abs(coefficients(model) - coefficients(gswt.load(small / "rayleigh.h5"))).max()
        > scale / 50
    )
    for keywords in (how, {"model": model}):
        problem = gswt.differentiable(small / "rayleigh.csv", **keywords)
        for x in (problem.solve(), problem.solve(100.0)):
            found = coefficients(problem.model(x))
            np.testing.assert_allclose(found, coefficients(model), atol=1e-5 * scale)


def test_differentiable_takes_another_theory_than_the_models(small, float64):
    data, rays = gswt.read(small / "one.csv"), gswt.invert_map(small / "one.csv", **FIT)
    problem = gswt.differentiable(data, rays, theory="f7")
    expected = gswt.predict(rays, data, theory="f7").time
    assert np.abs(expected - gswt.predict(rays, data).time).max() > 0.1
    np.testing.assert_allclose(problem.times(problem.x), expected, atol=1e-3)
    kernels = coefficients(gswt.invert_map(data, theory="f7", **FIT))
    found = coefficients(problem.model(problem.solve(100.0)))
    np.testing.assert_allclose(found, kernels, atol=1e-4 * np.abs(kernels).max())


def test_a_setting_that_acts_on_one_wave_draws_no_warning(small):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no effect")
        gswt.invert(small / "both.csv", anisotropy_damping=9, **FIT)
        gswt.clean(small / "both.csv", anisotropy_damping=9, **FIT)


def test_a_warning_points_at_the_callers_line(small):
    with pytest.warns(gswt.GswtWarning, match="`overdamping` has no effect") as caught:
        gswt.invert_map(small / "one.csv", overdamping=3, **FIT)
    assert {own.filename for own in caught} == {__file__}


def test_a_gridded_map_keeps_its_anisotropy(small):
    written = xarray.load_dataset(small / "grid.nc")
    found = gswt.evaluate_grid(small / "grid.nc", 15)
    for name in ("phase_velocity", "aniso2_percent", "fast2_deg"):
        np.testing.assert_allclose(found[name], written[name], 1e-6)
    with pytest.warns(gswt.GswtWarning, match="2ζ anisotropy, which is not used"):
        gswt.predict(small / "grid.nc", small / "one.csv")
    with pytest.warns(gswt.GswtWarning, match="a reference is isotropic"):
        model = gswt.invert_map(small / "one.csv", reference=small / "grid.nc", **FIT)
    assert "aniso2_percent" not in gswt.evaluate(model, 0, 0)


def test_eval_writes_the_kind_and_the_periods_asked_for(cli, small):
    command = "eval", small / "rayleigh.h5", "--grid 30"
    assert cli(*command, "--period 70 --kind group -o u.xyz").code == 0
    lon, lat, found = np.loadtxt("u.xyz").T
    table = gswt.evaluate(small / "rayleigh.h5", lat, lon, period=70)
    np.testing.assert_allclose(found, table["group_velocity"], 1e-8)
    assert cli(*command, "--periods 40:120:40 -o all.csv").code == 0
    table = pd.read_csv("all.csv")
    assert set(table["period"]) == {40, 80, 120}
    expected = gswt.evaluate(
        small / "rayleigh.h5", table["lat"], table["lon"], period=table["period"]
    )
    np.testing.assert_allclose(table[expected.columns], expected, 1e-9)
    assert cli("eval", small / "periods.nc", "--periods 40,120 --grid 15 -o two.nc").code == 0
    expected = xarray.load_dataset(small / "periods.nc").sel(period=list(PERIODS[::2]))
    np.testing.assert_allclose(
        xarray.load_dataset("two.nc")["phase_velocity"], expected["phase_velocity"], 1e-6
    )


def test_a_section_ends_at_its_depth_and_spans_its_limit(cli, small, monkeypatch):
    drawn = []
    monkeypatch.setattr("gswt.plot.style.save_figure", lambda figure, _: drawn.append(figure))
    assert (
        cli("plot", small / "depth.nc", "--path 0 0 9 50 --depth 200 --limit 4 -o s.png").code == 0
    )
    axes = drawn[0].axes[0]
    low, high = axes.collections[0].get_clim()
    assert axes.get_ylim() == (200, 0)
    assert (high - low) / (high + low) == pytest.approx(0.04)


def test_compare_refuses_a_wave_or_period_that_a_map_lacks(cli, small):
    assert (
        cli("map", small / "both.csv", "--wave L --period 70 -o L.h5 --basis 42 --damping 9").code
        == 0
    )
    for flag in ("--wave R", "--period 150", "--kind group"):
        result = cli("compare L.h5", small / "one.h5", flag)
        assert result.code == 2 and flag in result.err
    assert "A is Love" in cli("compare L.h5", small / "one.h5", "--degree 2").err
    # A map that does not say what it is of takes the other's wave and period.
    result = cli("compare", small / "grid.xyz", small / "grid.nc", "--degree 2 --json")
    assert result.json["correlation"] == pytest.approx(1) and not result.err.count("Warning")


@pytest.mark.parametrize("word", ["False", "no", "off"])
def test_a_word_for_false_does_not_pass_for_true(small, word):
    with pytest.raises(gswt.InputError, match=f"`path_weights='{word}'` is text"):
        gswt.predict(small / "one.h5", small / "one.csv", path_weights=word)


def test_a_mask_is_not_dropped_silently(small):
    with pytest.warns(gswt.GswtWarning, match="mask of `lat`"):
        gswt.evaluate(small / "one.h5", np.ma.masked_equal([0, 10], 0), 0)
