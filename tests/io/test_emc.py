import numpy as np
import pandas as pd
import pytest
import xarray
from scipy.io import netcdf_file

import gswt
from gswt.io.emc import from_emc
from gswt.io.maps.netcdf import read_netcdf
from gswt.model.grids import cf_grid
from helpers import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("error::gswt.GswtWarning")
CREDIT = "author_name", "author_email", "author_institution", "reference", "reference_pid"
CREDIT += "repository_pid", "year"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def depth_grid(lon=(10.1, 10.2, 10.3, 10.4)):
    axes = "depth", "lat", "lon"
    vsv = 3 + np.random.default_rng(0).random((2, 3, 4))
    vsv[:, 0, 0] = np.nan
    fields = {
        "vsv": (axes, vsv, {"long_name": "SV velocity", "units": "km s-1"}),
        "constrained": (axes, 1 * (vsv > 3.5)),
        "chi2": (axes[1:], vsv[0]),
        "moho_depth": (axes[1:], np.nan * vsv[0]),
        "observed": (("datum", *axes[1:]), np.ones((5, 3, 4))),
    }
    about = dict.fromkeys(CREDIT, "Ekström")
    grid = cf_grid(fields, np.array([0.1, 0.2, 0.3]), np.array(lon), 0.1, about)
    return grid.assign_coords(depth=[0, 0.15], wave=("datum", list("RRRLL")))


def written(grid):
    gswt.save(grid, "x.nc", emc=True)
    return from_emc(read_netcdf("x.nc"))


def test_the_values_come_back_and_the_grid_is_untouched():
    read = written(grid := depth_grid())
    xarray.testing.assert_identical(grid, depth_grid())
    xarray.testing.assert_equal(read, grid[["vsv", "constrained", "chi2"]].astype("float32"))
    assert read.attrs["author_name"] == "Ekström" and read.attrs["geospatial_lon_max"] == 10.4
    assert from_emc(grid) is grid


@needs_data
def test_the_layout_is_that_of_a_published_model():
    written(depth_grid())
    sample = DATA / "s362ani" / "S362ANI_vsv.nc"
    with netcdf_file("x.nc", mmap=False) as ours, netcdf_file(sample, mmap=False) as theirs:
        assert ours.version_byte == theirs.version_byte
        for name, their in theirs.variables.items():
            our = ours.variables["vsv" if name == "v" else name]
            assert (our.dimensions, our.typecode()) == (their.dimensions, their.typecode())
            for key in set(their._attributes) - {"long_name", "units" * (name == "v")}:
                assert getattr(our, key) == getattr(their, key)
        assert ours.variables["vsv"][0, 0, 0] == 99999
        assert ours.variables["vsv"].source == b"data-derived"
        left = {key.split("_")[0] for key in set(theirs._attributes) - set(ours._attributes)}
        assert left == {"creator", "institution", "acknowledgment", "history", "comment"}


def test_no_author_is_invented():
    with pytest.warns(gswt.GswtWarning, match="author_name, .*reference_pid") as caught:
        read = written(depth_grid().drop_attrs(deep=False))
    assert len(caught) == 1 and not any(read.attrs[name] for name in CREDIT)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([178, 179, -180, -179], [178, 179, 180, 181]),
        ([240, 241, 242, 243], [-120, -119, -118, -117]),
        ([45, 135, 225, 315], [-135, -45, 45, 135]),
        (121.5 + 1e-4 * np.arange(4), [121.5, 121.5001, 121.5002, 121.5003]),
    ],
)
def test_longitudes_rise_and_keep_their_values(given, expected):
    read = written(grid := depth_grid(given))
    np.testing.assert_allclose(read.lon, expected, rtol=1e-12)
    ours, theirs = (g.vsv.sortby(g.lon % 360) for g in (read, grid))
    np.testing.assert_allclose(ours, theirs, rtol=1e-7)


def test_only_a_depth_grid_is_taken():
    grid = depth_grid()
    for thing, why in [(grid.isel(lat=0, lon=0), "one profile"), (grid.isel(depth=0), "not one")]:
        with pytest.raises(gswt.InputError, match=why):
            written(thing)
    with pytest.raises(gswt.InputError, match=r"end in \.nc"):
        gswt.save(grid, "x.csv", emc=True)


def test_a_table_has_one_row_for_each_depth_and_place():
    gswt.save(grid := depth_grid(), "x.csv")
    table = pd.read_csv("x.csv")
    assert list(table) == ["depth", "lat", "lon", "vsv", "constrained", "chi2", "moho_depth"]
    np.testing.assert_allclose(table.vsv, grid.vsv.to_numpy().ravel())
