"""Crustal corrections, and the inversion for depth."""

from dataclasses import replace

import numpy as np
import pytest
import xarray

import gswt
from gswt.depth import crustal_corrections as crustal
from gswt.depth.fitting import Target, fit, posterior_root
from gswt.depth.global_parameterization import GlobalProfiles
from gswt.depth.global_profiles import starting_profiles
from gswt.depth.local_curves import LocalCurves
from gswt.depth.solving import solve_profiles
from gswt.earth.crust import Crust, on_mantle, prem_columns, simple_columns
from gswt.earth.layered import split
from gswt.earth.prem import prem_earth
from gswt.earth.reference import prem as prem_curve
from gswt.measurements.table import Observable
from helpers import DATA, area_correlation, etl97, gdm52_map, needs_data, random_model

pytestmark = pytest.mark.xdist_group("modes")
TYPES = simple_columns(crustal.SEVEN_TYPES)
# Type 2 in the west and type 5 in the east, in cells of 90°.
HALVES = Crust("halves", 90, TYPES[np.array([1, 1, 4, 4] * 2)])


def test_the_modified_correction_beats_the_standard_for_every_type(cli, tmp_path):
    rows = cli("crust -o types.png --json").json["types"]
    assert len(rows) == 28 and all(row["modified"] < row["linear"] for row in rows)
    assert np.median([row["ratio"] for row in rows]) > 5 and (tmp_path / "types.png").exists()


def test_a_frequency_shift_keeps_the_wavenumber_and_the_methods_meet_near_a_type():
    maps = gswt.crustal_maps(HALVES, [40], "L")
    period = 1000 / (25 + maps["frequency_shift"][0, 0, 3].item())
    shifted = gswt.dispersion(on_mantle(TYPES[[4]]), period, "L").phase_velocity.item()
    assert period * shifted == pytest.approx(
        40 * gswt.dispersion(prem_earth(), 40, "L").phase_velocity[0], 1e-5
    )
    near = replace(
        HALVES, columns=simple_columns(crustal.SEVEN_TYPES[[1, 1, 4, 4] * 2] + [0.05, 0.5, 0, 0, 0])
    )
    exact, nonlinear = (
        gswt.crustal_maps(near, [40], "L", method=m) for m in ("exact", "nonlinear")
    )
    for name in ("phase_velocity", "group_velocity", "frequency_shift"):
        assert (
            np.abs(nonlinear[name] - exact[name]).max()
            < 0.05 * np.abs(maps[name] - exact[name]).max()
        )


def prem_moved(interfaces, km):
    """PREM's crust in every cell, with some of its interfaces deeper."""
    columns = prem_columns()[np.zeros(8, int)]
    columns.depth[:, interfaces] += km
    return Crust("moved", 90, columns)


@pytest.mark.parametrize("interfaces", [slice(1, 7), -1], ids=["floor", "moho"])
def test_the_linear_correction_is_the_slope_of_the_exact_one(interfaces):
    crusts = [prem_moved(interfaces, km) for km in (0.1, -0.1)]
    deeper, shallower = (gswt.dispersion(on_mantle(c.columns[[0]]), 40, "L") for c in crusts)
    maps = [gswt.crustal_maps(crust, [40], "L", method="linear") for crust in crusts]
    for name in ("phase_velocity", "group_velocity"):
        expected = (getattr(deeper, name) - getattr(shallower, name)).item()
        assert (maps[0][name] - maps[1][name])[0, 0, 0].item() == pytest.approx(expected, rel=0.01)


def test_the_modified_maps_follow_lekics_equation_11():
    """To 60 s, each type's Moho is moved so as to fit its exact shifts by least squares."""
    periods = 1 / np.linspace(1 / 250, 1 / 60, 12)
    linear, modified, exact = (
        gswt.crustal_maps(HALVES, periods, "L", method=method).isel(lat=0, lon=[0, 3])
        for method in ("linear", "modified", "exact")
    )
    h = gswt.crustal_maps(prem_moved(-1, 0.1), periods, "L")["frequency_shift"][:, 0, 0].to_numpy()
    missing = (exact - linear)["frequency_shift"].to_numpy()
    np.testing.assert_allclose(
        (modified - linear)["frequency_shift"], np.outer(h, h @ missing) / (h @ h), rtol=0.01
    )
    before, after = ((maps - exact)["phase_velocity"] ** 2 for maps in (linear, modified))
    assert (after.sum("period") < 0.25 * before.sum("period")).all()
    # What is added to the group slowness is the slope of what is added to the wavenumber.
    added, omega = 1 / modified - 1 / linear, 2 * np.pi / exact["period"].to_numpy()
    slope = np.gradient(omega[:, None] * added["phase_velocity"].to_numpy(), omega, axis=0)
    np.testing.assert_allclose(added["group_velocity"][1:-1], slope[1:-1], rtol=0.03)


def test_cells_fall_into_lekics_seven_regions():
    """His Table 1 holds each region's mean, which must lie in that region."""
    crust = Crust("types", 90, TYPES[np.r_[:7, 0]])
    found = gswt.crustal_maps(crust, [40], "L", method="nonlinear")["crustal_type"]
    assert found.to_numpy().ravel().tolist() == [1, 2, 3, 4, 5, 6, 7, 1]


@pytest.mark.parametrize("overtone", [0, 1])
def test_a_correction_is_for_its_own_overtone_and_for_geographic_cells(overtone):
    """The crust thickens at 45°N, which is 0.19° from the geocentric parallel of that name."""
    crust = Crust("cap", 45, TYPES[np.repeat([1, 1, 1, 4], 8)])
    ends = {"src_lat": [44], "src_lon": 10, "rcv_lat": 46, "rcv_lon": 10}
    data = gswt.from_table(
        ends | {"wave": "L", "period": 40, "overtone": overtone, "velocity": 4.5}
    )
    thin, thick, usual = (
        1 / gswt.dispersion(earth, 40, "L", overtone=overtone).phase_velocity.item()
        for earth in (on_mantle(TYPES[[1]]), on_mantle(TYPES[[4]]), prem_earth())
    )
    slower = (data.time - gswt.remove_crust(data, crust).time) / data.length_km
    assert slower[0] == pytest.approx((thin + thick) / 2 - usual, abs=0.03 * (thick - thin))


def test_a_path_correction_is_the_path_average():
    ends = {"src_lat": 0, "src_lon": -20, "rcv_lat": 0, "rcv_lon": 60}
    data = gswt.from_table(
        ends | {"wave": "L", "period": 40, "kind": ["phase", "group"], "velocity": 4.0}
    )
    maps, prem = gswt.crustal_maps(HALVES, [40], "L"), gswt.dispersion(prem_earth(), 40, "L")
    expected = [
        [0.25, 0.75] @ (1 / maps[name][0, 0, [0, 3]].to_numpy()) - 1 / getattr(prem, name)[0]
        for name in ("phase_velocity", "group_velocity")
    ]
    removed = data.time - gswt.remove_crust(data, HALVES).time
    assert removed[0] > 0  # a thick crust is slow
    np.testing.assert_allclose(removed / data.length_km, expected, rtol=1e-3)


@needs_data
@pytest.mark.parametrize("folder", ["crust2", "crust1"])
def test_the_crustal_models_have_tibet_the_pacific_and_the_ice(folder):
    crust = gswt.read_crust(DATA / folder)
    tibet, pacific, pole = crust.columns.depth[
        crust.cell(np.array([33, 11, -83]), np.array([89, -151, 61]))
    ]
    assert 60 < tibet[-1] < 76 and -5.5 < tibet[0] == tibet[1] < -4.5
    assert 4.8 < pacific[1] < 5.6 and 10 < pacific[-1] < 13 and pole[2] - pole[1] > 2
    # Density, vp and vs of sea water and of ice, as any handbook has them.
    sea, ice = crust.columns.values[crust.cell(np.array([11, -83]), np.array([-151, 61])), [0, 1]]
    np.testing.assert_allclose([sea, ice], [[1.02, 1.5, 0], [0.92, 3.8, 1.95]], atol=0.03)


@needs_data
@pytest.mark.slow
def test_crust2_resembles_gdm52_at_25_s():
    lat, lon, published = gdm52_map(25)
    maps = gswt.crustal_maps(gswt.read_crust(DATA / "crust2"), [25], "R")["phase_velocity"][0]
    at = {"lat": xarray.DataArray(lat), "lon": xarray.DataArray((lon + 180) % 360 - 180)}
    assert area_correlation(maps.sel(at, method="nearest"), published, lat) > 0.7


def mantle(vsv, vsh):
    """PREM, with Gaussian anomalies at 130 km."""
    earth = split(prem_earth(700), np.arange(100, 400, 40))
    bell = np.exp(-(((np.column_stack([earth.depth[:-1], earth.depth[1:]]) - 130) / 110) ** 2))
    return replace(earth, vsv=earth.vsv * (1 + vsv * bell), vsh=earth.vsh * (1 + vsh * bell))


@pytest.mark.parametrize("waves", ["LR", "R"])
def test_ocean_craton_and_tibet_come_back_within_their_errors(waves):
    cases = [
        ((-4, 12, 2.85, 6.5, 3.7), 0.3, mantle(-0.04, -0.02), False),
        ((0.5, 43, 2.8, 6.5, 3.72), 0.5, mantle(0.055, 0.055), True),
        ((0.5, 68, 2.8, 6.1, 3.48), 1.0, mantle(0.01, 0.025), True),
    ]
    truths = [
        on_mantle(simple_columns(np.array([row]), sediment), base)
        for row, sediment, base, _ in cases
    ]
    periods, random, curves = np.geomspace(12, 180, 10), np.random.default_rng(0), []
    for wave in waves:
        found = [gswt.dispersion(truth, periods, wave) for truth in truths]
        true = np.array(
            [[f.phase_velocity[0], f.group_velocity[0] / (1 - 1 / np.pi / f.q[0])] for f in found]
        )
        error = true * np.array([[0.003], [0.01]])
        curves.append(
            np.reshape([true + error * random.normal(size=true.shape), error], (2, 3, -1))
        )
    observables = (Observable(w, t, k) for w in waves for k in ("phase", "group") for t in periods)
    curves = LocalCurves(tuple(observables), *np.concatenate(curves, axis=-1))
    profiles = starting_profiles(None, np.array([case[3] for case in cases]), fix_crust=False)
    depths = np.arange(20, 400, 25.0)
    result = solve_profiles(GlobalProfiles(profiles), curves, depths).fields
    assert result["converged"].all() and (result["chi2"] < 1.5).all()
    true = [profiles[[0]].readings(truth, depths) for truth in truths]
    for name in ("vsv", "vsh", "moho_depth"):
        scores = np.abs(result[name] - [truth[name][0] for truth in true]) / result[f"{name}_error"]
        assert scores.max() < 3 and (scores < 2).mean() > 0.9, name
    assert result["vsv_error"][:, 4].max() < 0.08 and result["moho_depth_error"].max() < 6


def prem_dispersion(waves, slope=0.0):
    """A uniform model to 250 s: PREM's slowness, plus `slope` times the frequency."""
    parts = [random_model([40, 250], (), "harmonics:0", wave=wave).parts[0] for wave in waves]
    ends = slope * np.array([[[1 / 250, 1 / 40]]])
    return gswt.Model(tuple(replace(part, coefficients=ends) for part in parts))


def test_prems_curves_give_prem_back_with_vsh_above_vsv():
    grid = gswt.invert_depth(prem_dispersion("LR"), 90, start=prem_earth(700))
    lid = grid.sel(depth=100).isel(lat=0, lon=0)
    # Dziewonski & Anderson's polynomials at 100 km.
    assert (lid["vsv"], lid["vsh"]) == pytest.approx((4.413, 4.544), abs=2e-3)
    assert lid["radial_anisotropy"] == pytest.approx(2.92, abs=0.05)
    # Physical dispersion is up to 0.3 % of group velocity, and the potential 0.04 % of phase.
    assert lid["misfit"] < 0.01
    crust = grid.sel(depth=10)
    assert (crust["radial_anisotropy"] == 0).all() and crust[
        "radial_anisotropy_error"
    ].isnull().all()
    assert lid["constrained"] == 1 and (grid["constrained"].sel(depth=400) == 0).all()
    np.testing.assert_allclose(grid["predicted"], grid["observed"], rtol=3e-4)


def test_phase_and_group_velocities_are_weighed_by_their_own_errors():
    """The errors are so large that the profile stays at its start."""
    periods, slope = np.array([40, 70, 120]), 0.1
    options = {"periods": list(periods), "phase_error": 40, "group_error": 100}
    with pytest.warns(gswt.GswtWarning, match="constrain no depth"):
        grid = gswt.invert_depth(prem_dispersion("L", slope), 90, start=prem_earth(700), **options)
    phase = slope / periods / prem_curve("L").slowness(periods)
    group = 2 * slope / periods / prem_curve("L").slowness(periods, "group")
    assert grid["chi2"][0, 0] == pytest.approx(np.mean(np.r_[phase / 0.4, group] ** 2), rel=0.02)


def test_a_crust_or_a_start_of_the_wrong_type_is_refused():
    with pytest.raises(gswt.InputError, match="`crust=None`: give a Crust"):
        gswt.crustal_maps(None, [40], "L")
    with pytest.raises(gswt.InputError, match="`start=35`: give a Crust, an Earth"):
        gswt.invert_depth(prem_dispersion("L"), 90, start=35)


def test_a_linear_problem_gets_the_gaussian_posterior():
    """Against the formulas in data space, which share no step with the fit's."""
    random = np.random.default_rng(0)
    design, excess = 0.05 * random.normal(size=(10, 14)), 0.05 * random.normal(size=10)
    target = Target(4 + excess[None], np.full((1, 10), 0.02), np.zeros((1, 14)), np.ones((1, 14)))
    found, converged = fit(lambda _, z, __: (4 + z @ design.T, design[None]), np.arange(1), target)
    gain = design.T @ np.linalg.inv(design @ design.T + 0.02**2 * np.eye(10))
    assert converged.all()
    np.testing.assert_allclose(found.z[0], gain @ excess, atol=1e-9)
    covariance, root = np.eye(14) - gain @ design, posterior_root(found, target)[0]
    for size in (14, 9):
        part = root[:size, :size]
        np.testing.assert_allclose(part @ part.T, covariance[:size, :size], atol=1e-10)


def test_the_depth_command_writes_a_grid_that_plot_draws(cli, tiny, tmp_path):
    summary = cli("depth", tiny / "model.h5", "--grid 45 --wave R -o d.nc --json").json
    grid = xarray.load_dataset(tmp_path / "d.nc")
    assert summary["waves"] == "R" and grid["vsv"].dims == ("depth", "lat", "lon")
    assert grid["converged"].mean() > 0.9 and grid["vsv"].sel(depth=150).std() > 0.02
    for flags in ("--depth 152 --field vsv", "--at 10 -20", "--path 0 0 50 60"):
        assert cli("plot d.nc -o d.png", flags).code == 0
    assert cli("plot d.nc -o d.png --depth 500").code == 2


@needs_data
@pytest.mark.slow
def test_cratons_are_fast_and_ridges_slow():
    data = etl97("R0035", "R0075", "R0150", "L0035", "L0150")
    model = gswt.invert(data, sigma_floor=4.5, damping=1e5, basis="splines:642", anisotropy="none")
    grid = gswt.invert_depth(model, 10, start=gswt.read_crust(DATA / "crust2"))
    vsv = grid["vsv"].sel(depth=slice(100, 150)).mean("depth")
    cratons = [
        vsv.sel(lat=a, lon=b, method="nearest")
        for a, b in ((55, -95), (-25, 125), (62, 35), (22, -5))
    ]
    ridges = [
        vsv.sel(lat=a, lon=b, method="nearest")
        for a, b in ((-15, -112), (38, -32), (-45, 105), (15, 42))
    ]
    assert min(cratons) > 4.55 and max(ridges) < 4.35
    published = xarray.load_dataset(DATA / "s362ani/S362ANI_vsv.nc")["v"]
    theirs = published.interp(depth=100, latitude=grid["lat"], longitude=grid["lon"])
    area = np.cos(np.radians(grid["lat"]))
    assert xarray.corr(grid["vsv"].sel(depth=100), theirs, weights=area) > 0.93
