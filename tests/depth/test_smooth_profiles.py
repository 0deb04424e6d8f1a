"""Smooth profiles from one curve: their physics, and what comes back at each scale."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import gswt
from gswt.depth.choosing import smooth_profiles
from gswt.depth.local_curves import LocalCurves
from gswt.depth.prior_file import read_prior
from gswt.depth.solving import solve_profiles
from gswt.earth.layered import stacked
from gswt.earth.relations import brocher_density, brocher_vp
from gswt.measurements.table import Observable
from gswt.normal_modes import flat_slopes
from gswt.normal_modes.dispersion import packet_velocity
from gswt_kernels.native import flat_modes, library
from helpers import DATA, needs_data

FLAT = {"spherical": False, "q": 0}
SOIL = [0.004, 0.012, 0.025, 0], [0.18, 0.3, 0.5, 0.9], np.geomspace(0.02, 0.5, 16)
BASIN = [0.3, 0.9, 0], [0.7, 1.3, 2.4], np.geomspace(0.3, 6, 16)
CRUST = [2, 18, 25, 0], [2.6, 3.4, 3.8, 4.5], np.geomspace(4, 70, 16)
NOWHERE = np.full((1, 3), np.nan)


def as_curves(table):
    rows = table[list(Observable._fields)].itertuples(index=False)
    arrays = (table[name].to_numpy()[None] for name in ("velocity", "sigma"))
    return LocalCurves(tuple(Observable(*row) for row in rows), *arrays)


def profiles_for(curves, **prior):
    return smooth_profiles(curves, NOWHERE, 0, None, False, read_prior(prior))


def mean_vs(depth, vs, bottom):
    return 1 / np.mean(1 / np.interp(np.linspace(0, bottom, 500), depth, vs))


def test_brochers_relations_give_granite_and_wet_sand():
    np.testing.assert_allclose(brocher_vp(np.array([0.3, 3.5])), [1.5, 5.96], atol=0.01)
    np.testing.assert_allclose(brocher_density(np.array([1.5, 6.0])), [1.635, 2.717], atol=0.002)


@pytest.mark.parametrize(
    ("truth", "prior"), [(CRUST, {"water": 1.0, "moho": 40}), (CRUST, FLAT), (SOIL, FLAT)]
)
def test_slopes_match_finite_differences(curve_of, truth, prior):
    branches = "R phase", "R group", "R ellipticity", "L phase", "L group", "R phase 1"
    curves = as_curves(curve_of(*truth[:2], truth[2][[0, 3, 10]], *branches))
    profiles = profiles_for(curves, **prior)
    z, step = 0.5 * np.random.default_rng(0).normal(size=(2, 1, profiles.size))
    predict, point = profiles.predictor(curves), np.zeros(1, int)
    up, down = (predict(point, z + sign * 1e-4 * step, 1)[0] for sign in (1, -1))
    # Q's share of each modulus is held fixed in the slopes.
    atol = 2e-3 if "moho" in prior else 1e-5
    np.testing.assert_allclose(predict(point, z, 1)[1] @ step[0], (up - down) / 2e-4, atol=atol)


@pytest.mark.xdist_group("modes")
@pytest.mark.skipif(library.why_missing() is not None, reason="the native kernels are missing")
def test_the_native_slopes_are_those_of_the_spectral_elements():
    layers = [[0.3, 1, 1.5, 0, 0], [0.1, 1.8, 1.2, 0.4, 0.42], [0.5, 2, 1.6, 0.7, 0.7]]
    layers = np.array([[*layers, [1, 2.5, 3.9, 2.2, 2.3]]]) * [[[1]], [[1.1]]]
    earth = flat_slopes.flat_earth(layers, np.zeros(4), 0.0)
    request = np.array([[2 * np.pi / t, 0, kind] for kind in range(3) for t in (0.3, 1, 6)])
    theirs = flat_slopes._by_elements(earth, request, False)
    ours = flat_modes.with_slopes(earth.depth, stacked(earth), 0.0, request, False)
    np.testing.assert_allclose(ours[0], theirs[0], atol=5e-4)
    np.testing.assert_allclose(ours[1], theirs[1], atol=5e-3, rtol=5e-3)


@pytest.mark.xdist_group("modes")
@pytest.mark.parametrize("wave", "LR")
def test_flattened_curves_are_those_of_the_saved_sphere(curve_of, wave):
    periods = np.array([8.0, 20, 50, 100, 200])
    rough = curve_of(*CRUST[:2], periods, f"{wave} phase", f"{wave} group")
    curves = as_curves(rough.assign(velocity=rough["velocity"] * (1 + rough["period"] / 2000)))
    profiles = profiles_for(curves)
    z = 0.5 * np.random.default_rng(0).normal(size=(1, profiles.size))
    exact = gswt.dispersion(profiles.earth(z), periods, wave)
    found = profiles.predictor(curves)(np.zeros(1, int), z, 1)[0][0]
    np.testing.assert_allclose(found[:5], exact.phase_velocity, rtol=1e-3)
    np.testing.assert_allclose(found[5:], packet_velocity(exact), rtol=1.5e-3)


@pytest.mark.parametrize(
    "branches", [["R phase"], ["L phase"], ["R phase", "R group", "R phase 1"]]
)
@pytest.mark.parametrize("truth", [SOIL, BASIN, CRUST], ids=["soil", "basin", "crust"])
def test_layers_come_back_at_every_scale(curve_of, truth, branches):
    thickness, vs, periods = truth
    profile = gswt.invert_depth(curve_of(thickness, vs, periods[:-3], *branches), prior=FLAT)
    depth = profile["depth"].to_numpy()
    true = np.array(vs)[np.searchsorted(np.cumsum(thickness[:-1]), depth, "right")]
    assert profile["explained"] and profile["constrained_depth"] > sum(thickness) / 2
    assert np.mean(np.abs(profile["vsv"] - true) < 2 * profile["vsv_error"]) > 0.8
    for bottom in np.cumsum(thickness)[1:-1]:
        assert mean_vs(depth, profile["vsv"], bottom) == pytest.approx(
            mean_vs(depth, true, bottom), rel=0.06
        )
    assert bool(profile["moho_depth"].notnull()) == (truth is CRUST)
    assert ("vs30" in profile) == (truth is SOIL)
    # One wave fixes the anisotropy, and a fixed value has no error.
    assert not profile["radial_anisotropy"].any() and not profile["radial_anisotropy_error"].count()


def test_the_moho_and_crustal_anisotropy_come_back(curve_of):
    thickness, vs, _ = CRUST
    vp = brocher_vp(np.array(vs))
    earth = gswt.Earth.from_layers(thickness, vp, vs, brocher_density(vp))
    earth = replace(earth, vsh=earth.vsh * np.array([[1], [1.06], [1], [1]]))
    curve = curve_of(*CRUST, "R phase", "L phase", earth=earth)
    profile = gswt.invert_depth(curve.assign(sigma=curve["sigma"] / 3), prior=FLAT)
    assert abs(profile["moho_depth"] - 45) < 2 * profile["moho_depth_error"] < 12
    middle, mantle = (profile.sel(depth=km) for km in (10, 80))
    assert middle["radial_anisotropy"] == pytest.approx(5.8, abs=1.5)
    assert middle["radial_anisotropy_error"] < 2 and abs(mantle["radial_anisotropy"]) < 1.5


def test_vp_follows_its_relation_unless_ellipticity_says_otherwise(curve_of):
    dry = {"vp": 1.8 * np.array(SOIL[1])}
    plain = gswt.invert_depth(curve_of(*SOIL, **dry), prior={"vp_vs": "brocher"})
    np.testing.assert_allclose(plain["layer_vpv"], brocher_vp(plain["layer_vsv"]), rtol=1e-9)
    told = gswt.invert_depth(curve_of(*SOIL, **dry), prior={"vp_vs": 1.8, "density": "gardner"})
    np.testing.assert_allclose(told["layer_vpv"], 1.8 * told["layer_vsv"])
    np.testing.assert_allclose(told["layer_density"], 1.74 * told["layer_vpv"] ** 0.25)
    assert told["vs30_error"] < plain["vs30_error"]
    both = gswt.invert_depth(curve_of(*SOIL, "R phase", "R ellipticity", **dry))
    assert both["explained"] and (both["vp"] / both["vsv"]).sel(depth=0.008) < 2.5


@pytest.mark.parametrize("vp", [None, 2 * np.array(SOIL[1])], ids=["wet", "dry"])
def test_the_error_of_vs30_allows_for_wet_soil_and_dry(curve_of, vp):
    profile = gswt.invert_depth(curve_of(*SOIL, vp=vp))
    true = 0.03 / (0.004 / 0.18 + 0.012 / 0.3 + 0.014 / 0.5)
    assert abs(profile["vs30"] - true) < 2 * profile["vs30_error"] < 0.12 * true


def test_soil_on_bedrock_gets_a_step_and_a_gradient_does_not(curve_of):
    periods = np.geomspace(0.02, 0.3, 20)
    profile = gswt.invert_depth(curve := curve_of([0.012, 0], [0.18, 2.5], periods))
    assert profile["sediment_thickness"] == pytest.approx(0.012, rel=0.15)
    assert abs(profile["vs30"] - 0.03 / (0.012 / 0.18 + 0.018 / 2.5)) < 2 * profile["vs30_error"]
    with pytest.warns(gswt.GswtWarning, match="prior thinks unlikely"):
        ramp = gswt.invert_depth(curve, prior={"vs_spread": 35})
    assert ramp["surprise"] > 2.33 and ramp["log_evidence"] < profile["log_evidence"] - 3
    steep = curve_of([0.002] * 40 + [0], 0.1 * np.arange(1, 42) ** 0.75, periods)
    assert gswt.invert_depth(steep)["sediment_thickness"].isnull()


def test_the_evidence_of_a_half_space_is_the_integral_over_its_vs():
    velocity, sigma, layer = np.array([0.95, 0.97, 0.96]), 0.01, {"vs": 1, "vs_spread": 10}
    curve = {"period": [1, 2, 3], "velocity": velocity, "sigma": sigma}
    profile = gswt.invert_depth(curve, wave="R", prior={"layer": [layer], "vp_vs": 3**0.5})
    z = np.linspace(-5, 5, 2001)
    likelihood = norm.pdf(velocity[:, None], 0.9194 * np.exp(z / 10), sigma).prod(axis=0)
    expected = np.log(np.sum(likelihood * norm.pdf(z)) * (z[1] - z[0]))
    assert float(profile["log_evidence"]) == pytest.approx(expected, abs=0.05)


def test_lengths_in_metres_are_noticed(curve_of):
    with pytest.warns(gswt.GswtWarning) as caught:
        gswt.invert_depth(curve_of(*SOIL), prior={"layer": [{"thickness": 4}, {}]})
    assert "thickness is in km" in str(caught[0].message)
    with pytest.warns(gswt.GswtWarning, match="depth step is too coarse"):
        gswt.invert_depth(curve_of(*SOIL), depth_step=1)


def test_a_misfit_that_no_profile_explains_is_called_that(curve_of):
    curve = curve_of(*BASIN)
    sound = gswt.invert_depth(curve)
    curve["velocity"] *= 1 + 0.08 * (-1) ** np.arange(len(curve))
    with pytest.warns(gswt.GswtWarning, match="No profile explains this curve") as caught:
        profile = gswt.invert_depth(curve)
    assert "overfit" not in str(caught[0].message) and not profile["explained"]
    assert profile["chi2"] > 40 and profile["added_error"] == pytest.approx(8, rel=0.2)
    assert profile["constrained_depth"] < sound["constrained_depth"]


def test_an_error_that_periods_share_does_not_average_away(curve_of):
    curves = as_curves(curve_of(*BASIN[:2], np.geomspace(1, 1.2, 16)))
    layer = {"vs": 1.0, "vs_spread": 50, "vp_vs": 2}
    profiles, depths = profiles_for(curves, layer=[layer]), np.array([0.1])
    curves = replace(curves, values=0 * curves.values + 1, errors=0 * curves.values + 0.04)
    for shared, percent in ((None, 1), (0.999 * curves.errors, 4)):
        found = solve_profiles(profiles, replace(curves, map_errors=shared), depths).fields
        assert 100 * found["vsv_error"] / found["vsv"] == pytest.approx(percent, rel=0.25)


def test_a_profile_stays_within_its_bounds_whatever_the_curve():
    curve = {"period": [1, 2, 4, 8], "velocity": [5.5, 5.6, 5.8, 6]}
    with pytest.warns(gswt.GswtWarning) as caught:
        profile = gswt.invert_depth(curve, wave="R")
    assert "outside the prior" in str(caught[0].message) and "no depth" in str(caught[1].message)
    assert 4.6 < profile["vsv"].max() <= 4.8


def test_a_mode_that_the_profile_lacks_is_not_predicted():
    curve = {"period": [1, 2, 4], "velocity": 2.0}
    with pytest.warns(gswt.GswtWarning, match="has no Love phase at 1 s"):
        profile = gswt.invert_depth(curve, wave="L", prior=FLAT | {"layer": [{"vs": 1.9}]})
    assert profile["predicted"].isnull().all()


def test_water_given_in_a_prior_or_a_start_is_kept(curve_of):
    thickness, vs, vp = [0.05, 0.02, 0], [0, 0.25, 0.6], [1.5, 1.6, 1.9]
    earth = gswt.Earth.from_layers(thickness, vp, vs, [1.02, 1.7, 1.9])
    curve = curve_of(thickness, vs, np.geomspace(0.04, 0.4, 12), earth=earth)
    for told in ({"prior": {"water": 0.05}}, {"start": replace(earth, vsv=1.2 * earth.vsv)}):
        profile = gswt.invert_depth(curve, **told)
        assert profile["water_depth"] == 0.05 and profile["water_depth_error"].isnull()
        assert profile["vsv"].sel(depth=0.049).isnull() and profile["explained"]
        assert profile["vsv"].sel(depth=0.055) == pytest.approx(0.25, rel=0.1)


def test_ellipticity_alone_needs_velocities_and_then_gives_a_thickness(curve_of):
    curve = curve_of([0.05, 0], [0.3, 0.6], np.geomspace(0.15, 2, 14), "R ellipticity")
    with pytest.raises(gswt.InputError, match="H/V alone cannot tell"):
        gswt.invert_depth(curve)
    layers = [{"name": "sediments", "thickness": 0.035, "vs": 0.3}, {"vs": 0.6}]
    profile = gswt.invert_depth(curve, prior={"vs_spread": 0, "layer": layers})
    assert profile["sediment_thickness"] == pytest.approx(0.05, rel=0.03)


@needs_data
def test_cps_curve_is_fitted_as_by_surf96(cli):
    run = cli("depth", DATA / "cps/nnall.dsp", "-o n.nc --save-profile n.mod --plot n.png --json")
    theirs, ours = gswt.read_earth(DATA / "cps/end.mod"), gswt.read_earth("n.mod")
    depth = np.arange(0.5, 60)
    apart = [earth.vsv[np.searchsorted(earth.depth, depth) - 1, 0] for earth in (ours, theirs)]
    assert np.sqrt(np.mean(np.subtract(*apart) ** 2)) < 0.15
    assert run.json["chi2"] < 513  # end.mod's: some errors are a hundredth of the scatter
    assert cli("plot n.nc --depth 80 -o n.png").code == 0
