import logging
from dataclasses import replace
from itertools import pairwise

import jax
import numpy as np
import pandas as pd
import pytest
import xarray

import gswt
from gswt.earth.layered import Q_MU, stacked, values_at
from gswt.io.earths.stored import earth_variables
from gswt.io.maps.netcdf import read_netcdf
from gswt.io.saving import EARTH_SUFFIXES
from helpers import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("error::gswt.GswtWarning")
layers = gswt.Earth.from_layers
SOIL = layers([2e-4, 0, 1.2345e-3, 0], [0.3, 1, 0.9, 2], [0.11, 0.5, 0.3, 0.8], 1.9)
SEA = layers([2, 6, 0], [1.5, 6.5, 8.1], [0, 3.7, 4.5], [1.03, 2.9, 3.3], [0, 300, 120])
SEA = replace(SEA, vsh=SEA.vsv * 1.03, reference_period=20.0)
CRUST = layers([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
COLUMNS = 0, 8, 17, 26, 35, 44, 53, 62, 71, 80  # f8.0, 3f9.2, 2f9.1, 2f9.2, f9.5


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "gswt")


def again(thing, name):
    gswt.save(thing, name)
    return gswt.read_earth(name)


def lines_of(name):
    with open(name) as file:
        return file.read().splitlines()


def at(earth, depths):
    return values_at(earth, depths, np.searchsorted(earth.depth, depths) - 1)


def cards_of(name):
    """By MINEOS's fixed columns, which must agree with its free format."""
    lines = lines_of(name)[3:]
    cards = [[float(line[a:b]) for a, b in pairwise(COLUMNS)] for line in lines]
    assert cards == [list(map(float, line.split())) for line in lines]
    return np.array(cards)


def profile_of(earth):
    fields = {
        "vsv": ("depth", [3.0, 4.0]),
        "chi2": ((), 1.5),
        "moho_depth": ((), np.nan),
        "observed": ("datum", [3.1, 3.2, 0.8]),
        "vsv_members": (("member", "depth"), np.ones((5, 2))),
    }
    axes = {"depth": [0.0, 50.0], "kind": ("datum", ["phase", "group", "ellipticity"])}
    return xarray.Dataset(fields | earth_variables(earth), axes)


@pytest.mark.parametrize("earth", [SOIL, SEA, gswt.read_earth("prem")])
def test_a_profile_stores_its_earth_exactly(earth):
    for thing in (profile_of(earth), earth):
        for key, value in vars(again(thing, "profile.nc")).items():
            np.testing.assert_array_equal(value, getattr(earth, key))


def test_words_and_scalars_survive_netcdf():
    gswt.save(profile := profile_of(SEA), "profile.nc")
    xarray.testing.assert_equal(read_netcdf("profile.nc"), profile)


def test_a_profile_as_a_table_has_a_row_for_each_depth(caplog):
    gswt.save(profile_of(SEA), "profile.csv")
    table = pd.read_csv("profile.csv")
    assert list(table) == ["depth", "vsv", "chi2", "moho_depth"] and list(table.vsv) == [3, 4]
    assert "observed, vsv_members, the layers" in caplog.text


@pytest.mark.parametrize("earth", [SOIL, SEA, replace(CRUST, depth=CRUST.depth - 1.5)])
def test_model96_keeps_uniform_layers(earth):
    read = again(profile_of(earth), "x.mod")
    depths = np.unique(earth.depth)[:-1]
    np.testing.assert_allclose(np.setdiff1d(read.depth, 0)[:-1], depths[depths != 0], rtol=1e-7)
    np.testing.assert_allclose(*(at(e, depths + 1e-5)[:, :-1] for e in (read, earth)), rtol=1e-6)
    assert read.radius == earth.radius
    assert read.reference_period == pytest.approx(earth.reference_period or 1)


def test_model96_of_a_gradient_has_its_dispersion():
    def speeds(depth):
        return 2 + depth, 0.5 + 0.8 * depth, 2 + 0.1 * depth

    vp, vs, density = speeds(np.array([[0.0, 3.0], [3.0, 3.0]]))
    sloping = layers([3, 0], 1, 1, 1)
    sloping = replace(sloping, vpv=vp, vph=vp, vsv=vs, vsh=vs, density=density)
    edges = np.linspace(0, 3**0.5, 601) ** 2
    fine = layers(np.r_[np.diff(edges), 0], *speeds(np.r_[(edges[1:] + edges[:-1]) / 2, 3]))
    read = again(sloping, "x.mod")
    assert len(read.vsv) <= 200
    found, expected = (gswt.dispersion(e, [0.2, 1, 5], "R").phase_velocity for e in (read, fine))
    np.testing.assert_allclose(found, expected, rtol=2e-4)


def test_model96_of_a_whole_earth_ends_above_the_core():
    read = again(prem := gswt.read_earth("prem"), "x.mod")
    assert lines_of("x.mod")[4] == "SPHERICAL EARTH" and 2700 < read.depth[-2] < 2891
    middles = (read.depth[:-2] + read.depth[1:-1]) / 2
    np.testing.assert_allclose(at(read, middles), at(prem, middles), rtol=1e-4)


def test_model96_does_not_make_q_disperse():
    with pytest.warns(gswt.GswtWarning, match="without Q"):
        read = again(replace(SEA, reference_period=0.0), "x.mod")
    assert not stacked(read)[..., Q_MU:].any()


@needs_data
@pytest.mark.parametrize("name", ["end.mod", "ti.2.mod.txt"])
def test_model96_is_laid_out_as_cps_does(name):
    gswt.save(gswt.read_earth(DATA / "cps" / name), "x.mod")
    ours, theirs = ([line.split() for line in lines_of(f)] for f in ("x.mod", DATA / "cps" / name))
    rows = 12 + (name != "end.mod")
    assert ours[0] == theirs[0] and ours[2:rows] == theirs[2:rows]
    for our, their in zip(ours[rows:-1], theirs[rows:-1], strict=True):
        assert len(our) == len(their)
        np.testing.assert_allclose(np.double(our[:4]), np.double(their[:4]), rtol=1e-7)


@needs_data
def test_a_deck_of_prem_matches_the_published_one():
    gswt.save(gswt.read_earth("prem"), "x.card")
    ours, theirs = cards_of("x.card"), cards_of(DATA / "prem" / "prem_ocean.txt")
    count, inner, outer = map(int, lines_of("x.card")[2].split())
    assert count == len(ours) <= 350 and list(map(float, lines_of("x.card")[1].split())) == [1] * 3
    sides = ours[[0, inner - 1, inner, outer - 1, outer, -3, -2, -1]]
    np.testing.assert_allclose(sides, theirs[[0, 32, 33, 65, 66, -3, -2, -1]], rtol=5e-4)


def test_the_splines_of_a_deck_follow_the_layers():
    read, depths = again(prem := gswt.read_earth("prem"), "x.deck"), np.arange(0.25, 6371, 1)
    np.testing.assert_allclose(at(read, depths), at(prem, depths), rtol=3e-4)


def test_flat_layers_in_a_deck_lie_on_prem(caplog):
    read, prem = again(SEA, "x.card"), gswt.read_earth("prem")
    assert "ends at 220 km" in caplog.text and read.reference_period == 20
    shallow, deep = np.array([1.0, 5, 9, 219]), np.array([221.0, 1000])
    np.testing.assert_allclose(at(read, shallow), at(SEA, shallow), rtol=1e-5)
    slower = 1 - np.log(20) / np.pi / np.array([143, 312])
    np.testing.assert_allclose(at(read, deep)[:, 3], at(prem, deep)[:, 3] * slower, rtol=2e-4)


def test_a_deck_says_what_it_cannot_hold():
    with pytest.warns(gswt.GswtWarning, match="whole metres"):
        gswt.save(SOIL, "x.card")
    with pytest.warns(gswt.GswtWarning, match="negative bulk Q"):
        gswt.save(layers([35, 0], 7, 4, 3, 100, -5000), "x.card")
    assert cards_of("x.card").min() == 0


@pytest.mark.parametrize(("name", "limit"), [("x.mod", "holds 200"), ("x.card", "holds 350")])
def test_too_many_layers_draw_a_warning(name, limit):
    with pytest.warns(gswt.GswtWarning, match=limit):
        gswt.save(layers(1, 8, np.linspace(3, 4, 210), 3), name)


@pytest.mark.parametrize("suffix", EARTH_SUFFIXES)
def test_only_a_file_of_the_same_kind_is_replaced(suffix, tmp_path):
    (file := tmp_path / f"x{suffix}").write_text("module notes\n")
    with pytest.raises(gswt.InputError, match="not replaced"):
        gswt.save(CRUST, file)
    gswt.save(CRUST, file, force=True)
    assert again(SEA, file).vsv[0, 0] == 0


def test_what_is_not_one_earth_is_refused(tmp_path):
    grid = profile_of(CRUST)[["vsv"]].expand_dims(lat=[0.0], lon=[0.0])
    gswt.save(grid, "grid.nc")
    with pytest.raises(gswt.InputError, match="one place, with `at`"):
        gswt.read_earth("grid.nc")
    for thing, name, why in [
        (grid, "x.mod", "one place, with `at`"),
        (profile_of(CRUST)[["vsv"]], "x.mod", "no layered Earth"),
        (profile_of(CRUST).isel(layer=[1, 0]), "x.mod", "must start where"),
        (profile_of(CRUST), "x.xyz", "must end in"),
        (CRUST, "x.txt", "must end in"),
        (jax.tree.map(lambda a: np.array([a, a]), CRUST), "x.card", "many models"),
        (replace(CRUST, density=CRUST.density * np.nan), "x.mod", "finite"),
        (replace(CRUST, depth=np.array([0, 35, 1737.0]), radius=1737.0), "x.mod", "no radius"),
    ]:
        with pytest.raises(gswt.InputError, match=why):
            gswt.save(thing, name)
    assert [file.name for file in tmp_path.iterdir()] == ["grid.nc"]
