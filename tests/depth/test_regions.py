"""Grids of profiles from regional models and published maps, with no options."""

import numpy as np
import pandas as pd
import pytest
import xarray

import gswt
from helpers import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("ignore::gswt.GswtWarning")
CASES = DATA.parent / "cases" / "regional"


def test_maps_of_two_earths_give_each_back_and_every_figure_draws(curve_of, cli):
    lat, lon = np.meshgrid([45.0, 45.1, 45.2], [5.0, 5.1, 5.2, 5.3])
    for period in (0.4, 0.8, 1.5, 3):
        west, east = (
            curve_of([0.5, 0], [vs, 2.0], np.array([period]))["velocity"][0] for vs in (0.8, 1.2)
        )
        velocity = np.where(lon > 5.15, east, west)
        velocity[0, 0] = np.nan
        columns = {"lat": lat.ravel(), "lon": lon.ravel(), "velocity": velocity.ravel()}
        # The longest period covers less.
        pd.DataFrame(columns)[: 8 if period == 3 else None].to_csv(
            f"rayleigh_{period}s.csv", index=False
        )
    files = [f"rayleigh_{period}s.csv" for period in (0.4, 0.8, 1.5, 3)]
    assert cli("depth", *files, "--ensemble 10 -o d.nc").code == 0
    grid = xarray.load_dataset("d.nc")
    assert grid["vsv"].dims == grid["vsv_q95"].dims == ("depth", "lat", "lon")
    assert grid["sampled"].sum() == 11 and grid["vsv"][:, 0, 0].isnull().all()
    np.testing.assert_allclose(grid["vsv"].sel(depth=0.15)[1], [0.8, 0.8, 1.2, 1.2], rtol=0.06)
    for flags in ("", "--at 45.1 5.3", "--path 45.1 5 45.1 5.3"):
        assert cli("plot d.nc -o d.png", flags).code == 0
    assert cli("depth", *files, "--emc -o e.nc").code == cli("plot e.nc -o e.png").code == 0
    assert cli("depth", *files, "--at 45.1 5.3 -o p.nc --save-profile p.card").code == 0
    one = xarray.load_dataset("p.nc")["vsv"].sel(depth=0.15)
    np.testing.assert_allclose(one, grid["vsv"].sel(depth=0.15)[1, 3], rtol=0.02)
    assert cli("depth", *files, "-o d.nc --plot d.png").code == 2


@needs_data
def test_the_500_m_array_gives_vs30_on_each_side_with_errors_that_follow_coverage():
    data = gswt.read(CASES / "array500m_curves.csv")
    model = gswt.invert(data, damping=0.07, anisotropy="none", basis="splines:0.049km")
    true = 0.03 / (0.01 / 0.3 + 0.02 / 0.5)
    for told in ({}, {"start": CASES / "shallow.txt"}, {"data": data}):
        grid = gswt.invert_depth(model, **told)
        west, east = (grid["vs30"].isel(lon=half).median() for half in (slice(6), slice(-6, None)))
        assert (west, east) == pytest.approx((0.9 * true, 1.1 * true), rel=0.1)
        assert not grid["moho_depth"].count() and grid["depth"][-1] < 0.2
        share = (grid["observed_error"] / grid["observed"]).mean("datum")
        rim = grid["sampled"].fillna(0).rolling(lat=3, lon=3, center=True).min() < 1
        assert share.where(rim).median() > 1.15 * share.where(~rim).median()


@needs_data
def test_taipei_has_no_moho_and_hawaii_is_land():
    data = gswt.read(DATA / "taipei/surfdataTB.dat", periods=DATA / "taipei/DSurfTomo.in")
    how = {"anisotropy": "none", "fit_errors": True, "robust": True, "station_terms": 0.3}
    grid = gswt.invert_depth(gswt.invert(data, damping=310, basis="splines:1.9km", **how))
    assert not grid["moho_depth"].count() and grid["misfit"].median() < 3
    data = gswt.read(DATA / "hawaii/src_rec_file_raw.csv", wave="R")
    model = gswt.invert(data, damping=1e3, basis="splines:8km", **how)
    for start in (None, gswt.read_crust(DATA / "crust2")):
        grid = gswt.invert_depth(model, start=start)
        for lat, lon in ((19.47, -155.6), (19.41, -155.28), (19.65, -155.1)):
            assert grid["vsv"][0].sel(lat=lat, lon=lon, method="nearest") > 0.3
        assert grid["vsv"].max() < 5.1 and grid["chi2"].median() < 2


@needs_data
@pytest.mark.slow
def test_the_himalaya_has_a_thick_crust_with_anisotropy_in_its_middle():
    folder = DATA / "himalaya"
    data = gswt.read(folder / "AllL.dat", folder / "AllR.dat", periods=folder / "DRadiSurfTomo.in")
    grid = gswt.invert_depth(
        gswt.invert(data, damping=3e3, anisotropy="none", basis="splines:40km")
    )
    assert grid["converged"].mean() > 0.9 and 55 < grid["moho_depth"].median() < 85
    middle = grid.sel(depth=25)
    assert grid["chi2"].median() < 2 and middle["radial_anisotropy"].median() > 1
    assert 0 < middle["radial_anisotropy_error"].median() < 4
    assert abs(grid["radial_anisotropy"].where(grid["depth"] > grid["moho_depth"])).max() < 8


@needs_data
def test_the_mantle_is_slow_in_the_west_of_the_usa_and_fast_under_the_craton():
    grid = gswt.invert_depth(sorted((DATA / "usarray").iterdir()), 3)
    vsv = grid["vsv"].where(grid["constrained"] == 1).sel(depth=slice(80, 150)).mean("depth")
    assert vsv.sel(lat=slice(36, 42), lon=slice(-118, -112)).max() < 4.35
    assert vsv.sel(lat=slice(42, 48), lon=slice(-98, -88)).min() > 4.55
