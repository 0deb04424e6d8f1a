"""Crustal corrections, and the inversion for depth."""

from dataclasses import replace

import numpy as np
import pytest
import xarray

import gswt
from gswt.earth.crust import Crust, earths, simple_columns
from gswt.earth.layered import split
from gswt.earth.prem import prem_earth
from gswt.structure import crustal
from gswt.structure.depth import invert_curves
from gswt.structure.fitting import Curves
from gswt.structure.profiles import starting_profiles
from helpers import DATA, area_correlation, etl97, gdm52_map, needs_data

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
    shifted = gswt.dispersion(earths(TYPES[[4]]), period, "L").phase_velocity.item()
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
        ((-4, 12, 2.85, 6.5, 3.7), 0.3, mantle(-0.04, -0.02), (0, -120)),
        ((0.5, 43, 2.8, 6.5, 3.72), 0.5, mantle(0.055, 0.055), (55, -100)),
        ((0.5, 68, 2.8, 6.1, 3.48), 1.0, mantle(0.01, 0.025), (33, 90)),
    ]
    truths = [
        earths(simple_columns(np.array([row]), sediment), base) for row, sediment, base, _ in cases
    ]
    periods, random, curves = np.geomspace(12, 180, 10), np.random.default_rng(0), []
    for wave in waves:
        found = [gswt.dispersion(truth, periods, wave) for truth in truths]
        true = np.array(
            [[f.phase_velocity[0], f.group_velocity[0] / (1 - 1 / np.pi / f.q[0])] for f in found]
        )
        error = true * np.array([[0.003], [0.01]])
        curves.append(Curves(wave, periods, true + error * random.normal(size=true.shape), error))
    profiles = starting_profiles(None, *np.array([case[3] for case in cases]).T, fix_crust=False)
    depths = np.arange(20, 400, 25.0)
    result = invert_curves(profiles, curves, depths)
    assert result["converged"].all() and (result["chi2"] < 1.5).all()
    true = [profiles[[0]].readings(truth, depths) for truth in truths]
    for name in ("vsv", "vsh", "moho_depth"):
        scores = np.abs(result[name] - [own[name][0] for own in true]) / result[f"{name}_error"]
        assert scores.max() < 3 and (scores < 2).mean() > 0.9, name
    assert result["vsv_error"][:, 4].max() < 0.08 and result["moho_depth_error"].max() < 6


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


@needs_data
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gswt.GswtWarning")
def test_the_himalaya_has_a_thick_crust():
    folder = DATA / "himalaya"
    data = gswt.read(folder / "AllL.dat", folder / "AllR.dat", periods=folder / "DRadiSurfTomo.in")
    model = gswt.invert(data, damping=3e3, anisotropy="none", basis="splines:40km")
    grid = gswt.invert_depth(model, 0.5, phase_error=1.5, group_error=4)
    assert grid["converged"].mean() > 0.9 and 55 < grid["moho_depth"].median() < 85
