"""What results, figures and later steps do where a model has no data."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.collections import LineCollection, QuadMesh

import gswt
from gswt.earth.ellipsoid import points_at
from gswt.model.sampling import is_sampled
from gswt.plot.curves import dispersion_curves
from gswt.plot.fields import field_maps
from gswt.plot.maps import model_map, model_view
from gswt_kernels import sphere
from helpers import paths_between, table_of

# The array lies round 45°N 10°E. Its eastern stations have no data at 40 s.
MIDDLE, EAST, OUTSIDE = (45, 9), (45, 12.6), (48.7, 4.5)


def survey(centre=(45.0, 10.0)):
    stations = sphere.cap_points(points_at(*centre), 0.04, 14)
    one, other = np.triu_indices(len(stations), 1)
    paths = paths_between(stations[one], stations[other])
    velocity = 0.03 * (paths.src_lat + paths.rcv_lat - 2 * centre[0])
    tables = [
        pd.DataFrame(table_of(paths, wave="R", period=t, velocity=c + velocity, sigma=0.02))
        for t, c in ((20, 3.5), (30, 3.7), (40, 3.85))
    ]
    tables[2] = tables[2][np.maximum(paths.src_lon, paths.rcv_lon) < centre[1] + 1]
    return gswt.from_table(pd.concat(tables))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("array"), survey()
    how = {"basis": "splines:100km", "region": "4/16/41/49", "damping": 10, "anisotropy": 2}
    gswt.save(gswt.invert(data, **how), folder / "m.h5")
    gswt.save(data, folder / "data.csv")
    return folder


@pytest.fixture
def model(folder):
    return gswt.load(folder / "m.h5")


def spoiled(model):
    """Absurd wherever a spline reaches no sampled place."""
    (part,) = model.parts
    far = sphere.angle_between(part.basis.knots[:, None], part.sampling.cells).min(axis=1)
    far = far > 2 * part.basis.spacing + part.sampling.radius
    assert far.any()
    return gswt.Model((replace(part, coefficients=part.coefficients + 0.05 * far[:, None, None]),))


def test_the_columns_come_last_and_velocities_are_everywhere(model):
    table = gswt.evaluate(model, *np.transpose([MIDDLE, EAST, OUTSIDE]), period=[[20], [40]])
    assert list(table)[-3:] == ["fast2_deg", "path_count", "sampled"]
    assert table["sampled"].tolist() == [1, 1, 0, 1, 0, 0]
    assert table.notna().all(axis=None) and table["path_count"][0] > table["path_count"][1]


@pytest.mark.filterwarnings("ignore:.*has no headings")
@pytest.mark.parametrize("suffix", ["nc", "csv", "xyz", "pix"])
def test_a_grid_reads_back_as_a_map_that_does_not_know(cli, folder, model, suffix):
    found = cli("eval --period 20 --grid 0.25 --json", folder / "m.h5", f"-o g.{suffix}").json
    assert 0 < found["unsampled"] < found["n"]
    again = gswt.evaluate(gswt.read_map(f"g.{suffix}", wave="R", period=20), *MIDDLE)
    expected = gswt.evaluate(model, *MIDDLE, period=20)["phase_velocity"][0]
    assert "sampled" not in again and again["phase_velocity"][0] == pytest.approx(expected, 1e-3)


def test_eval_keeps_unsampled_places_out_of_its_ranges(cli, model):
    gswt.save(spoiled(model), "bad.h5")
    found = cli("eval bad.h5 --periods 20,40 --grid 0.5 -o g.nc --json").json
    grid = xarray.load_dataset("g.nc")
    velocity = grid["phase_velocity"]
    assert grid["sampled"].dims == ("period", "lat", "lon")
    assert found["ranges"][0]["least"] == velocity.where(grid["sampled"]).min() > velocity.min()


def test_errors_come_before_the_columns_which_have_none(cli, folder):
    pd.DataFrame([MIDDLE, OUTSIDE, OUTSIDE], columns=["lat", "lon"]).to_csv("p.csv", index=False)
    asked = "--points p.csv --period 20 -o v.csv --errors posterior --data"
    outcome = cli("eval", folder / "m.h5", asked, folder / "data.csv")
    assert "no data near 2 of these 3 points" in outcome.err
    assert list(pd.read_csv("v.csv"))[-3:] == ["fast2_deg_posterior", "path_count", "sampled"]


def test_maps_hide_what_is_not_sampled(model):
    def drawn(model):
        axes = model_map(model, model.parts[0], 40, None, 180, None).axes[0]
        colours, grey = (c for c in axes.collections if isinstance(c, QuadMesh))
        sticks = [c for c in axes.collections if isinstance(c, LineCollection)][-1]
        return colours, grey, np.mean(sticks.get_segments(), axis=1)

    colours, grey, sticks = drawn(model)
    view = model_view(model.parts[0])
    sampled = is_sampled(model.parts[0], points_at(*view.mesh()[:2]).reshape(-1, 3), 40)
    np.testing.assert_array_equal(np.ma.getmaskarray(grey.get_array()).ravel(), sampled)
    np.testing.assert_array_equal(np.ma.getmaskarray(colours.get_array()).ravel(), ~sampled)
    places = points_at(sticks[:, 1], sticks[:, 0] / view.squeeze)
    assert len(places) > 20 and is_sampled(model.parts[0], places, 40).all()
    assert drawn(spoiled(model))[0].get_clim() == colours.get_clim()


def test_a_grids_colours_leave_out_what_is_not_sampled(model):
    def limits(model):
        figure = field_maps(
            gswt.evaluate_grid(model, 0.2, period=40), ["phase_velocity"], 180, None
        )
        assert "no paths" in figure.get_suptitle()
        return next(c for c in figure.axes[0].collections if c.colorbar).get_clim()

    assert limits(spoiled(model)) == pytest.approx(limits(model), 1e-3)


def test_curves_name_and_grey_their_unsampled_periods(model):
    with pytest.warns(gswt.GswtWarning, match="near this place at 2 of the 4 periods, from 35"):
        figure = dispersion_curves(model, at=EAST, periods=[20, 30, 35, 40])
    assert np.isnan(figure.axes[0].lines[1].get_ydata()).tolist() == [False, False, True, True]


def test_paths_outside_the_data_draw_a_warning_and_others_none(model):
    with pytest.warns(gswt.GswtWarning, match="100 % of these paths"):
        gswt.predict(model, survey((45.0, 30.0)))
    with pytest.warns(gswt.GswtWarning, match="along most of this path at 20 s"):
        gswt.path_dispersion(model, EAST, (45, 30), periods=20)
    with pytest.warns(gswt.GswtWarning) as caught:
        grid = gswt.correction_surface(model, OUTSIDE, 1, period=20)
    assert "near the `station`" in str(caught[0].message)
    assert 0 < grid["sampled"].mean() < 1
    with warnings.catch_warnings(action="error", category=gswt.GswtWarning):
        gswt.predict(model, survey())
        gswt.path_dispersion(model, MIDDLE, EAST, periods=20)


def test_only_what_both_sample_is_compared(model):
    unknowing = gswt.Model((replace(spoiled(model).parts[0], sampling=None),))
    for pair in ((model, unknowing), (unknowing, model)):
        summary = gswt.compare(*pair, period=20).summary
        assert summary["rms_difference"] < 1e-12 and 0.2 < summary["sampled_share"] < 0.8
    with pytest.raises(gswt.InputError, match="no area that paths sample"):
        gswt.compare(model, model, period=20, region="4/5/48/49")


def test_depth_fits_only_the_sampled_places_and_periods(model):
    with pytest.warns(gswt.GswtWarning) as caught:
        grid = gswt.invert_depth(model, 0.5, periods=[20, 30, 40], parameterization="smooth")
    assert "have no path nearby" in str(caught[0].message)
    assert f" {int((grid['sampled'] == 0).sum())} have" in str(caught[0].message)
    cells = [grid.sel(lat=y, lon=x, method="nearest") for y, x in (MIDDLE, EAST, OUTSIDE)]
    np.testing.assert_equal([int(cell["observed"].count()) for cell in cells], [3, 2, 0])
    assert [bool(cell["vsv"].count()) for cell in cells] == [True, True, False]
    assert [float(cell["sampled_share"]) for cell in cells] == [1, 2 / 3, 0]
