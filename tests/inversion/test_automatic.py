"""What `damping="auto"` chooses, on made-up arrays whose truth is known, and what it says."""

import shlex
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import gswt
from arrays import GRID, NOISE, inner_points, places, swapped, synthetic_array, truth_error
from gswt.inversion.scrutiny import scrutinise
from gswt.measurements.rows import Rows
from gswt.plot.maps import model_view, velocity_map
from helpers import DATA, needs_data

pytestmark = pytest.mark.xdist_group("arrays")
HAWAII = DATA.parent / "cases" / "regional" / "hawaii_5.5s.csv"


@cache
def fitted(anisotropy="none", **fault):
    array = synthetic_array(0, **fault)
    with warnings.catch_warnings(action="error"):
        return array, gswt.invert_map(array.data, anisotropy=anisotropy, **GRID)


def fabric_of(model):
    return gswt.evaluate(model, *places(inner_points()))


def test_a_sound_isotropic_array_gets_no_terms_and_no_anisotropy():
    array, model = fitted(2)
    assert model.statics.empty and model.outlying_stations.empty
    assert fabric_of(model)["aniso2_percent"].max() < 0.3
    assert truth_error(model, array) < 0.01
    with pytest.warns(gswt.GswtWarning, match="did not support anisotropy"):
        gswt.appraise(model, array.data)


def test_rough_trials_are_near_enough_to_tell_a_tie(monkeypatch):
    def losses():
        model = gswt.invert_map(synthetic_array(0).data, **GRID)
        return [trial["held_out_loss"] for trial in model.parts[0].solve["damping_trials"]]

    rough = losses()
    monkeypatch.setattr("gswt.inversion.held_out._TOLERANCE_OF_FEW", 1e-7)
    assert rough == pytest.approx(losses(), rel=5e-3)


def test_a_region_that_leaves_out_much_of_the_paths_draws_a_warning():
    data = synthetic_array(0).data
    (west, east), (south, north) = (np.percentile(c, [0, 100]) for c in data.paths.columns()[1::-1])
    how = {"basis": "splines:10km", "damping": 100}
    with pytest.warns(gswt.GswtWarning, match=r"[2-7]\d % of the paths' length lies outside"):
        gswt.invert_map(data, region=(west, (west + east) / 2, south, north), **how)
    with warnings.catch_warnings(action="error"):
        gswt.invert_map(data, region=(west, east, south, north), **how)


def test_true_anisotropy_is_kept():
    found = fabric_of(fitted(2, fabric=0.02)[1])
    assert found["aniso2_percent"].mean() == pytest.approx(2, abs=0.5)
    assert np.median(np.abs((found["fast2_deg"] + 90) % 180 - 90)) < 10


def test_anisotropy_that_was_damped_away_is_not_drawn():
    def has_sticks(model):
        axes = velocity_map(model.parts[0], 8.0, "phase", model_view(model.parts[0])).axes[0]
        return any("2ζ" in text.get_text() for text in axes.findobj(Text))

    assert has_sticks(fitted(2, fabric=0.02)[1]) and not has_sticks(fitted(2)[1])


def test_a_late_clock_is_named_and_leaves_the_map_unharmed():
    array, model = fitted(clock=1.5)
    assert model.outlying_stations["name"].tolist() == ["S00"]
    assert model.outlying_stations["seconds"][0] == pytest.approx(1.5, abs=0.2)
    assert model.statics["seconds"].abs().nlargest(2).iloc[1] < 0.05
    assert truth_error(model, array) < 1.1 * truth_error(*fitted(2)[::-1])
    without = gswt.invert_map(array.data, station_terms=0, **GRID)
    assert without.statics.empty and truth_error(without, array) > 1.2 * truth_error(model, array)


def test_a_basin_under_a_station_stays_in_the_map():
    array, model = fitted(basin=0.15)
    assert model.statics.empty and truth_error(model, array, array.stations[:1]) < 0.02


def test_the_order_of_rows_and_of_pairs_changes_nothing():
    array, model = fitted(clock=1.5)
    table = swapped(array.data, np.arange(len(array.data)) % 2 == 0).sample(frac=1, random_state=0)
    other = gswt.invert_map(table, **GRID)
    assert other.chosen == model.chosen
    np.testing.assert_allclose(other.parts[0].coefficients, model.parts[0].coefficients, atol=2e-5)


def test_the_printed_options_make_the_same_model(cli):
    love, rayleigh = (synthetic_array(0, count=20, clock=c).data.to_table() for c in (1.5, 0))
    gswt.save(gswt.from_table(love.assign(wave="L")), "l.csv")
    gswt.save(gswt.from_table(rayleigh), "r.csv")
    first = cli("invert l.csv r.csv -o auto.h5")
    assert (
        "Outlying stations" in first.out
        and "S00 (+1." in first.out
        and "Held-out stations" in first.out
    )
    options = next(line for line in first.out.splitlines() if "no search" in line).split("give ")[1]
    assert "--station-terms L=0.1,R=0" in options and "--basis splines:" in options
    assert "Warning" not in cli("invert l.csv r.csv -o again.h5", *shlex.split(options)).err
    auto, again = gswt.load("auto.h5"), gswt.load("again.h5")
    for one, other in zip(auto.parts, again.parts, strict=True):
        np.testing.assert_allclose(one.coefficients, other.coefficients, atol=1e-6)
        assert one.coefficients.size < 3 * len(love)
    assert options in cli("info auto.h5").out and not again.chosen


def test_a_default_sweep_has_the_same_error_model_and_surrounds_its_choice():
    array, model = fitted(clock=1.5)
    found = gswt.sweep(array.data, keep=6, folds=5, **GRID)
    assert found.table["damping"][6] == model.damping["R"] and 4 <= found.table["cv"].argmax() <= 7
    assert found.table["chi2"][6] == pytest.approx(model.fits[0].chi2, rel=0.25)
    kept = found.models[6]
    np.testing.assert_allclose(kept.parts[0].coefficients, model.parts[0].coefficients, atol=2e-5)
    assert kept.outlying_stations["name"].tolist() == ["S00"]


def test_cleaning_does_not_excuse_a_late_clock():
    data = fitted(clock=1.5)[0].data
    rejected = gswt.clean(data, **GRID).rejected
    assert (rejected["event"] == "S00").sum() > 0.9 * (data.labels["event"] == "S00").sum()


def test_errors_that_routes_share_get_terms_that_predict_new_earthquakes():
    data, truth = gswt.synthesize("tiny")
    table = data.to_table().query("wave == 'R' and period == 50 and orbit == 1")
    table = table[table["event"].isin(table["event"].unique()[:25])]
    random = np.random.default_rng(0)
    table = table.assign(shared=random.normal(0, 3, len(table))).loc[table.index.repeat(4)]
    aftershock = np.tile(np.arange(4), len(table) // 4)
    table["src_lat"] *= 1 - aftershock / 20
    table["time"] = gswt.predict(
        truth, table.drop(columns=["shared", "time", "sigma"]).assign(velocity=4.0)
    ).time
    table["time"] += table.pop("shared") + random.normal(0, 1, len(table))
    table = table.drop(columns="sigma")
    models = [
        gswt.invert_map(table[aftershock != 1], basis="splines:92", route_terms=size)
        for size in (None, 0)
    ]
    assert models[0].chosen["route_terms"] > 0 and "route" not in set(models[1].statics["type"])
    errors = [gswt.predict(model, table[aftershock == 1]).fits[0].rms for model in models]
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_five_stations_draw_a_warning_and_their_errors_do_not_collapse(seed):
    data = synthetic_array(seed, count=5, shortest=0).data
    with pytest.warns(gswt.GswtWarning) as caught:
        model = gswt.invert_map(data, **GRID)
    assert "5 stations are too few" in str(caught[0].message)
    assert model.errors["seconds"][0] > NOISE / 2 and not model.settings["robust"]


def test_a_clock_error_that_changes_sign_with_the_pair_is_named_too():
    array = synthetic_array(0)
    table = array.data.to_table()
    table["time"] += 2.0 * (table["station"] == "S15") - 2.0 * (table["event"] == "S15")
    model = gswt.invert_map(table, **GRID)
    assert model.parts[0].solve["ill_fitted_stations"] == ["S15"]
    assert truth_error(model, array) < 0.012


def test_both_orders_of_each_pair_draw_a_warning():
    data = synthetic_array(0, count=12).data
    table = pd.concat([data.to_table(), swapped(data, np.ones(len(data), bool))])
    with pytest.warns(gswt.GswtWarning, match=f"{len(data)} of {2 * len(data)} rows repeat"):
        gswt.invert_map(table, **GRID, station_terms=0)


def test_a_choice_from_one_earthquake_draws_a_warning():
    data = synthetic_array(0).data
    with pytest.warns(gswt.GswtWarning, match=r"All the paths come from one earthquake.*`damping`"):
        gswt.invert_map(data[np.asarray(data.labels["event"] == "S00")], **GRID)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clock": -2}, r"km/s at latitude .* station 'S00'\) is far outside the data.*'auto'"),
        ({"clock": -5.0}, r"station 'S00'\) is not physical"),
        ({"fabric": 0.4}, "the anisotropy reaches"),
    ],
)
def test_a_wild_model_draws_a_warning_that_names_the_place_and_station(change, message):
    table = synthetic_array(0, shortest=70, **change).data
    with pytest.warns(gswt.GswtWarning, match=message):
        gswt.invert_map(table, **GRID, damping=1, anisotropy=2 * ("fabric" in change))


def test_an_unphysical_model_is_an_error_if_the_data_chose_it():
    array, model = fitted(clock=1.5)
    wild = replace(model.parts[0], coefficients=100 * model.parts[0].coefficients)
    with pytest.raises(gswt.SolveError, match=r"is not physical.*`overdamping=10`"):
        scrutinise(replace(model, parts=(wild,)), Rows(array.data), was_chosen=True)


@pytest.mark.parametrize(
    ("sigma", "scatter", "message"),
    [({"sigma": 0.01}, 0, "times the stated errors"), ({}, 0.6, "% of the travel times")],
)
def test_a_hopeless_fit_draws_a_warning(sigma, scatter, message):
    table = synthetic_array(0).data.to_table().assign(**sigma)
    table["time"] *= 1 + scatter * np.sin(table.index**2)
    with pytest.warns(gswt.GswtWarning, match=message):
        gswt.invert_map(table, **GRID, damping=1e5 if scatter else 1e7)


@needs_data
def test_hawaii_needs_no_option():
    with warnings.catch_warnings(action="error"):
        model = gswt.invert_map(gswt.read(HAWAII))
    velocity = gswt.evaluate_grid(model, 0.02)["phase_velocity"]
    assert velocity.min() > 2 and velocity.max() < 3.5
    assert model.outlying_stations["seconds"][:2].tolist() == pytest.approx([-2.75, 2.75], abs=0.5)
    assert model.parts[0].coefficients.size < 916


@needs_data
@pytest.mark.slow
def test_hawaiis_free_statics_do_not_depend_on_the_order_of_a_pair():
    files = HAWAII, HAWAII.with_name("hawaii_5.5s_ends_swapped.csv")
    one, other = (gswt.invert_map(file, statics="station", damping=970) for file in files)
    grids = [gswt.evaluate_grid(model, 0.02)["phase_velocity"] for model in (one, other)]
    assert abs(grids[0] - grids[1]).max() < 1e-4


@needs_data
@pytest.mark.slow
def test_hawaiis_dispersion_model_needs_no_option():
    with warnings.catch_warnings(action="error"):
        model = gswt.invert(gswt.read(DATA / "hawaii" / "src_rec_file_raw.csv", wave="R"))
    grid = gswt.evaluate_grid(model, 0.02, period=np.arange(2.5, 9.6, 0.5))
    assert grid["phase_velocity"].min() > 1.5 and grid["group_velocity"].min() > 1
    assert grid["phase_velocity"].sel(period=5.5).min() > 2
    assert grid["phase_velocity"].sel(period=5.5).max() < 3.5
    assert model.outlying_stations["name"][:2].tolist() == ["NAGD", "KLUD"]
