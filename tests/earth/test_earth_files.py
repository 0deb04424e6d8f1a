"""Earth files of each format: what is read from them, and what is refused."""

import logging
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gswt
from gswt.earth.layered import is_flat, split, stacked, values_at
from gswt.io.earths.crustal_types import read_crustal_types
from helpers import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("error::gswt.GswtWarning")
CASES = DATA.parent / "cases" / "earths"
# Top in km, vp, vs, density, Qp and Qs.
CRUST = np.array([
    [0, 5.8, 3.46, 2.72, 900, 500],
    [20, 6.5, 3.85, 2.92, 800, 400],
    [35, 8.04, 4.48, 3.32, 200, 90],
])  # fmt: skip
TOP, VP, VS, DENSITY, QP, QS = CRUST.T
THICKNESS, BOTTOM = np.array([20, 15, 0]), np.array([20, 35, 6371])
SHARE = 4 / 3 * (VS / VP) ** 2
QK = (1 - SHARE) / (1 / QP - SHARE / QS)
ONE = np.ones(3)


def lines(*columns, separator=" "):
    return "".join(separator.join(f"{x:.10g}" for x in row) + "\n" for row in np.transpose(columns))


def by_depth(*columns, scale=1, radius=False, bottom=6371):
    depth = np.column_stack([TOP, [20, 35, bottom]]).ravel()
    return lines(scale * (6371 - depth if radius else depth), *np.repeat(columns, 2, axis=1))


def upward(text):
    return "".join(text.splitlines(True)[::-1])


def model96(rows, kind="ISOTROPIC", shape="FLAT EARTH", title="a crust", units="KGS"):
    free = "LINE08\nLINE09\nLINE10\nLINE11\nH VP VS RHO QP QS ETAP ETAS FREFP FREFS\n"
    free += "VPH VSH VPF\n" * (kind != "ISOTROPIC")
    return f"MODEL.01\n{title}\n{kind}\n{units}\n{shape}\n1-D\nCONSTANT VELOCITY\n{free}{rows}"


def axisem(columns, rows, units="m", anelastic="T"):
    flags = f"NAME crust\nANELASTIC {anelastic}\nANISOTROPIC F\nUNITS {units}\n"
    return f"# a comment\n{flags}COLUMNS {columns}\n{rows}"


SI = 1000 * VP, 1000 * VS, 1000 * DENSITY
ND = by_depth(VP, VS, DENSITY, QP, QS)
CARDS = upward(by_depth(SI[2], *SI[:2], QK, QS, *SI[:2], ONE, scale=1000, radius=True))
CPS_ROWS = lines(THICKNESS, VP, VS, DENSITY, QP, QS, 0 * ONE, 0 * ONE, ONE, ONE)
# Each with whether it is flat, and its reference period.
SPELLINGS = {
    "deck": (f"crust\n1 1. 1 ifanis tref ifdeck\n6 0 0 n nic noc\n{CARDS}", False, 1),
    "deck, no title": (f"\n0 -1 1\n6 0 0\n{CARDS[:-1]} surface\nEND\n", False, 0),
    "model96": (model96(CPS_ROWS), True, 1),
    "model96, no title": (model96(CPS_ROWS, title="", shape="SPHERICAL EARTH"), False, 1),
    "model96, long title": (model96(CPS_ROWS, title="a\ncrust", shape="SPHERICAL"), False, 1),
    "model96, 1/Q": (
        model96(lines(THICKNESS, VP, VS, DENSITY, 1 / QP, 1 / QS, *np.zeros((4, 3)))),
        True,
        1,
    ),
    "nd": (ND.replace("\n35 8.04", " # Moho\nmantle\n35 8.04"), False, 1),
    "bm": (
        axisem("radius vpv vsv rho qka qmu", by_depth(*SI, QK, QS, scale=1000, radius=True)),
        False,
        1,
    ),
    "bm in km": (axisem("depth vp vs rho qka qmu", by_depth(*SI, QK, QS), "km"), False, 1),
    "geopsy": (f"# Layered model 1\n3\n{lines(1000 * THICKNESS, *SI, QP, QS)}", True, 0),
    "older geopsy": (f"3\n{lines(1000 * THICKNESS, *SI, QS, QP)}", True, 0),
    "bare": (lines(THICKNESS, VP, VS, DENSITY, QS, QK), True, 0),
    "bare, Qp Qs": (f"3\n{lines(THICKNESS, VP, VS, DENSITY, QP, QS)}", True, 0),
    "bare, vs first": (lines(THICKNESS, VS, VP, DENSITY, QP, QS), True, 0),
    "bare, thickness last": (lines(VP, VS, DENSITY, THICKNESS, QP, QS), True, 0),
    "bare, SI": (lines(1000 * THICKNESS, *SI, QS, QK), True, 0),
    "bare, km and m/s": (lines(THICKNESS, *SI, QS, QK), True, 0),
    "bare, Qκ first": (by_depth(DENSITY, VP, VS, QK, QS), False, 0),
    "bare depths": (ND, False, 0),
    "bare radii": (upward(by_depth(VP, VS, DENSITY, QP, QS, radius=True)), False, 0),
    "thickness": (
        "Vp (m/s);Vs (m/s);Density (kg/m3);Thickness (ft);Qp;Qs\n"
        + lines(*SI, THICKNESS / 3.048e-4, QP, QS, separator=";").replace(".", ","),
        True,
        0,
    ),
    "top": ("top vp vs rho qmu qkappa\n" + lines(TOP, VP, VS, DENSITY, QS, QK), True, 0),
    "top and bottom": (
        "top(m) bottom(m) vp vs rho qp qs\n"
        + lines(1000 * TOP, [2e4, 3.5e4, np.inf], VP, VS, DENSITY, QP, QS),
        True,
        0,
    ),
    "bottom": ("bottom vp vs rho qp qs\n" + lines(BOTTOM, VP, VS, DENSITY, QP, QS), True, 0),
    "shallow depths": (
        "depth(m) vp vs rho qp qs\n" + by_depth(VP, VS, DENSITY, QP, QS, scale=1000, bottom=60),
        True,
        0,
    ),
    "deep depths": (
        "# depth vs vp rho qp qs\n" + by_depth(VS, VP, DENSITY, QP, QS, bottom=400),
        False,
        0,
    ),
}


@pytest.fixture
def read(tmp_path):
    def written(text, name="earth", **options):
        (tmp_path / name).write_text(text)
        return gswt.read_earth(tmp_path / name, **options)

    return written


def at(earth, depths):
    return values_at(earth, np.array(depths), np.searchsorted(earth.depth, depths) - 1)


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_earth_in_every_format(read, name):
    text, flat, period = SPELLINGS[name]
    earth = read(text)
    wanted = np.column_stack([DENSITY, VP, VP, VS, VS, ONE, QS, QK]).repeat(2, axis=0)
    np.testing.assert_allclose(at(earth, [0.1, 19.9, 20.1, 34.9, 35.1, 5000]), wanted, rtol=1e-6)
    assert (is_flat(earth), earth.reference_period) == (flat, period)
    assert flat or earth.radius == earth.depth[-1] == 6371


def test_the_run_says_what_it_took_the_file_for(read, caplog):
    caplog.set_level(logging.INFO, "gswt")
    read(SPELLINGS["model96"][0])
    assert "model96" in caplog.text and "flat" in caplog.text
    assert "half-space beneath 35 km" in caplog.text and "those at 1 s" in caplog.text
    read(SPELLINGS["bare, SI"][0])
    assert "thickness in m, vp in m/s" in caplog.text and "Q causes no dispersion" in caplog.text
    read("P\nS\n" + by_depth(VP, VS, DENSITY, bottom=90))
    assert "TauP" in caplog.text and "from 90 km to the centre" in caplog.text


def test_a_suffix_is_only_a_hint(read):
    assert read(model96(CPS_ROWS), "a.nd").depth[2] == 35
    assert read(lines(THICKNESS, VP, VS, DENSITY), "a.tvel").depth[2] == 35
    swapped = "depth vs vp rho\n" + by_depth(VS, VP, DENSITY)
    assert read(swapped, "a.nd").vsv[0, 0] == 3.46
    shallow = by_depth(VP, VS, DENSITY, bottom=60)
    assert is_flat(read(shallow)) and not is_flat(read(shallow, "a.nd"))
    assert not is_flat(read(shallow, format="nd"))


@pytest.mark.skipif(not find_spec("obspy"), reason="obspy is not installed")
def test_taups_own_models_are_read_as_obspy_reads_them():
    from obspy.taup import velocity_model

    folder = Path(velocity_model.__file__).parent / "data"
    files = [*folder.glob("*.nd"), *folder.glob("*.tvel")]
    assert len(files) >= 10
    for file in files:
        earth = gswt.read_earth(file)
        theirs = velocity_model.VelocityModel.read_velocity_file(file)
        assert earth.radius == theirs.radius_of_planet
        np.testing.assert_array_equal(earth.depth[1:], theirs.layers["bot_depth"])
        for ours, name in (("vpv", "p_velocity"), ("vsh", "s_velocity"), ("density", "density")):
            ends = [theirs.layers[f"{end}_{name}"] for end in ("top", "bot")]
            np.testing.assert_array_equal(getattr(earth, ours), np.transpose(ends))
    # PREM's Qκ is 57823 in the mantle, and its inner core's is 1327.7. The file rounds its Qp.
    mantle, core = at(gswt.read_earth(folder / "prem.nd"), [1000, 6000])[:, 7]
    assert abs(1 / mantle - 1 / 57823) < 1e-5 and core == pytest.approx(1327.7, rel=0.02)


def test_another_planet_keeps_its_radius_and_a_cut_earth_keeps_the_earths(read):
    mars = "0 6 3.4 2.7\n1560 9.5 5 4\nouter-core\n1560 5 0 6\n3389.5 5.8 0 6.5\n"
    assert read(mars).radius == 3389.5
    cut = read("0 6 3.4 2.7\n2891 13.7 7.2 5.5\nouter-core\n2891 8 0 9.9\n3389.5 8.8 0 10.6\n")
    assert cut.radius == 6371 and cut.vsv[-1].tolist() == [0, 0]


def test_model96_has_anisotropy_water_and_layers_above_sea_level(read):
    rows = "-2 1.5 0.001 1 0 0 0 0 0 0\n1.5 0.001 1.5\n0 6 3 2.7 0 0 0 0 0 0\n6.5 3.5 4\n"
    earth = read(model96(rows, "TRANSVERSE ISOTROPIC"))
    assert earth.depth[:2].tolist() == [-2, 0]
    wanted = [[1, 1.5, 1.5, 0, 0, 1], [2.7, 6, 6.5, 3, 3.5, 4**2 / (6.5**2 - 2 * 3**2)]]
    np.testing.assert_allclose(stacked(earth)[:, 0, :6], wanted, rtol=1e-5)


def test_each_model96_velocity_has_its_own_reference_frequency(read):
    earth = read(model96("5 6 3 2.7 100 50 0 0 10 10\n0 8 4 3.3 100 50 0 0 0.1 1\n"))
    assert earth.reference_period == 0.1
    np.testing.assert_allclose(earth.vpv[:, 0], [6, 8 * (1 + np.log(100) / np.pi / 100)])
    np.testing.assert_allclose(earth.vsv[:, 0], [3, 4 * (1 + np.log(10) / np.pi / 50)])
    laid = read(model96("5 6 3 2.7 100 50 0 0 10 10\n0 8 4 3.3 0 0 0 0 1 1\n"), on_prem=True)
    assert laid.vsv[0, 0] == pytest.approx(3 * (1 - np.log(10) / np.pi / 50))


def test_a_geopsy_file_may_hold_several_models(read):
    text = "# 1\n2\n5 400 200 1800\n0 900 450 2000\n# 2\n2\n7 400 200 1800\n0 900 450 2000\n"
    with pytest.warns(gswt.GswtWarning, match="holds 2 models"):
        assert read(text).depth[1] == 0.005
    assert read(text, model=2).depth[1] == 0.007
    with pytest.raises(gswt.InputError, match="models 1 to 2"):
        read(text, model=3)


def deck(radius, density, vp, vs, q_mu=0.0, flags="0 1 1"):
    cards = np.broadcast_arrays(1000 * radius, 1000 * density, 1000 * vp, 1000 * vs, 0, q_mu)
    return f"a deck\n{flags}\n{len(radius)} 0 0\n{lines(*cards)}"


def test_a_deck_is_splined_in_its_moduli_and_steps_in_q(read):
    """A spline with three-point end slopes gives back a parabola, however the cards are spaced."""

    def rigidity(depth):
        return 20 + 0.9 * depth - 0.004 * depth**2

    depth = np.array([6371, 100, 100, 55, 30, 0.0])
    vs = np.sqrt(rigidity(np.minimum(depth, 100)) / 3)
    earth = read(deck(6371 - depth, 3, 1.8 * vs, vs, [50, 60, 100, 200, 300, 400]))
    between = np.arange(0.5, 100)
    found = at(earth, between)
    np.testing.assert_allclose(found[:, 3], np.sqrt(rigidity(between) / 3), rtol=1.5e-4)
    np.testing.assert_allclose(
        found[:, 6], np.select([between < 30, between < 55], [300, 200], 100)
    )


def test_a_deck_in_the_fixed_format_may_have_no_spaces(read):
    card = "{:7.0f}.{:9.2f}{:9.2f}{:9.2f}{:9.1f}{:9.1f}{:9.2f}{:9.2f}{:9.5f}\n".format
    cards = [card(r, 3000, 8000, 4500, 9999999.9, 1000000, 8000, 4600, 1) for r in (0, 6371e3)]
    earth = read("deck\n1 1 1\n2 0 0\n" + "".join(cards))
    np.testing.assert_allclose(stacked(earth)[0, 0], [3, 8, 8, 4.5, 4.6, 1, 1e6, 9999999.9])


@needs_data
def test_splines_leave_an_ordinary_deck_few_layers():
    assert len(gswt.read_earth(DATA / "prem" / "PREM750_CARDS").vsv) <= 64


def test_splitting_a_layer_keeps_the_loss_linear():
    values = (np.array([ends], float) for ends in ([3, 3], *[[8, 8]] * 2, *[[4, 4]] * 2, [1, 1]))
    earth = gswt.Earth(np.array([0, 6371.0]), *values, np.array([[0, 100.0]]), np.zeros((1, 2)))
    assert split(earth, [6371 / 2]).q_mu.tolist() == [[0, 200], [200, 100]]


SOIL = "20 0.8 0.3 1.8\n50 1.6 0.6 1.9\n0 2.5 1.2 2.1\n"
STEEP = np.array([0, 6300, 6335, 6336, 6371.0]), 3, 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOIL, r"line 1: .* may be in metres.* thickness\(m\)"),
        ("thickness vp vs rho\n" + SOIL, "line 2: .* may be in metres"),
        ("h vp(m/s) vs(m/s) rho\n2 3000 1500 2.5\n0 6000 3500 2.7\n", "could be m or km"),
        (lines(TOP, VP, VS, DENSITY), "tops of uniform layers"),
        (lines(np.arange(5, 30, 5), *np.outer([6, 3.5, 2.7], np.ones(5))), "bottoms"),
        (lines(THICKNESS, VP, DENSITY, VS), "another order.*thickness,vp,density,vs"),
        (lines([1, 2, 3], THICKNESS, VP, VS, DENSITY), "number the rows"),
        ("Dicke Pgeschw Sgeschw Dichte\n" + lines(THICKNESS, VP, VS, DENSITY), "headings"),
        ("thickness vp vs\n" + lines(THICKNESS, VP, VS), "need one density"),
        ("depth vp vs rho\n" + lines(BOTTOM, VP, VS, DENSITY), "line 2: .* starts 20 km down"),
        ("top bottom vp vs rho\n" + lines(TOP, [18, 35, 99], VP, VS, DENSITY), "line 3: top is 20"),
        (ND.replace("\n35 8.04", "\nmantle\n3.5 8.04"), "line 6: .* out of order"),
        ("0 5.8 3.2\n30 5.8 3.2\nmantle\n30 8 4.5\n99 8 4.5\n", "need depth, vp, vs and density"),
        ("MODEL.01\nSPHERICAL EARTH\nH VP VS RHO\n20 6 3.5 2.7\n0 8 4.5 3.3\n", "lacks model96's"),
        (
            axisem("depth vp vs rho", by_depth(*SI), "km", "F").replace("COLUMNS", ""),
            "COLUMNS must",
        ),
        (model96(CPS_ROWS, units="MKS"), "line 4: .*MKS"),
        (model96(CPS_ROWS, "ANISOTROPIC"), "line 3: .*ANISOTROPIC"),
        (model96(CPS_ROWS).replace("CONSTANT", "VARIABLE"), "line 7: .*VARIABLE"),
        (model96(CPS_ROWS).replace("H VP", "H(M) VP"), "line 12: these units"),
        (model96(CPS_ROWS.replace("20 5.8", "2O 5.8")), "line 13"),
        (model96(CPS_ROWS.replace("15 6.5", "-15 6.5")), "line 14: .* negative thickness"),
        (axisem("radius vpv vsv rho", by_depth(*SI, radius=True)), "one qka and one qmu"),
        (axisem("radius vpv vsv rho", by_depth(*SI, radius=True), "m", "F"), "Check the units"),
        ("3\n5 400 200 1800\n0 900 450 2000\n", "promises 3 layers"),
        ("polynomials\n1 1 0\n13 33 66 6371\n33 0 1221.5\n", "polynomials"),
        (deck(*STEEP, np.array([4.5, 4.5, 4.5, 0, 0])), "line 7: a fluid meets a solid"),
        ("z vp vs rho\n" + by_depth(VP, VS, DENSITY, scale=-1), "positive downward"),
    ],
)
def test_what_is_unsure_or_wrong_is_refused(read, text, message):
    with pytest.raises(gswt.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("depth vp vs rho\n" + lines(TOP, VP, VS, DENSITY), "head that column 'top'"),
        (deck(*STEEP, np.array([4.5, 4.5, 4.5, 3, 3])), "taken as linear"),
        (lines(THICKNESS, VS, VP, DENSITY, QS, QP), "read as Qμ and Qκ"),
        ("h depth vp vs rho\n" + lines(THICKNESS, TOP, VP, VS, DENSITY), "depth is not used"),
        (lines([5, 20, 999], VP, VS, DENSITY), "read as thicknesses"),
        (model96("5 6 3 2.7 100 50 0.5 0.5 1 1\n0 8 4 3.3 0 0 0 0 1 1\n"), "ETAP and ETAS"),
        (axisem("depth vp vs rho qka qmu", by_depth(*SI, QK, QS), "km", "F"), "not used: qka"),
        (
            deck(np.array([0, 6300, 6300, 6335, 6340, 6371]), 3, 8, np.repeat([4.5, 4], [4, 2])),
            "swi",
        ),
    ],
)
def test_what_is_doubtful_draws_a_warning(read, text, message):
    with pytest.warns(gswt.GswtWarning, match=message):
        read(text)


def test_soil_in_si_units_is_in_metres_and_columns_may_be_named(read):
    assert read("20 800 300 1800\n0 2500 1200 2100\n").depth[1] == 0.02
    named = read(SOIL, columns="thickness(m),vp,vs,density")
    assert named.depth[:3] == pytest.approx([0, 0.02, 0.07])
    assert read(SOIL, columns=["thickness(km)", "vp", "vs", "rho"]).depth[1] == 20
    assert read(lines(TOP, VP, VS, DENSITY), columns="depth,vp,vs,rho").vsv[0, 1] == 3.85


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_layers_may_be_in_a_workbook_or_parquet(tmp_path, suffix):
    pytest.importorskip("openpyxl" if suffix == ".xlsx" else "pyarrow")
    frame = pd.DataFrame({"Thickness (m)": [20, 15, None], "Vs": VS, "Vp": VP, "Density": DENSITY})
    file = tmp_path / f"layers{suffix}"
    (frame.to_excel if suffix == ".xlsx" else frame.to_parquet)(file, index=False)
    assert gswt.read_earth(file).depth[:3] == pytest.approx([0, 0.02, 0.035])


def test_every_keyword_acts_or_says_that_it_cannot(read):
    layers = SPELLINGS["bare"][0]
    assert read(layers, spherical=True).radius == 6371 and is_flat(read(ND, spherical=False))
    assert read(layers, reference_period=10).reference_period == 10
    assert gswt.read_earth("prem", reference_period=0).reference_period == 0
    laid = read(SPELLINGS["deep depths"][0], on_prem=True)
    np.testing.assert_allclose(at(laid, [399, 3000])[:, 3], [4.48, 0])
    for text, options in (
        (ND, {"on_prem": True}),
        (layers, {"spherical": False}),
        (lines(THICKNESS, VP, VS, DENSITY), {"reference_period": 1}),
    ):
        with pytest.warns(gswt.GswtWarning, match="no effect"):
            read(text, **options)
    for options in (
        {"format": "sac"},
        {"format": "mineos"},
        {"format": "taup", "columns": "depth,vp,vs,rho"},
        {"model": 2},
        {"reference_period": -1},
        {"on_prem": True, "spherical": False},
    ):
        with pytest.raises(gswt.InputError):
            read(layers, **options)
    with pytest.raises(gswt.InputError, match="built in"):
        gswt.read_earth("prem", columns="depth,vp,vs,rho")


def test_depth_starts_from_a_whole_earth_without_a_warning(cli, tiny, monkeypatch):
    def stop(curves, points, step, start, fix_crust):
        raise gswt.InputError(f"It starts from {start}.")

    monkeypatch.setattr("gswt.depth.choosing.global_profiles", stop)

    outcome = cli("depth", tiny / "model.h5", "--start prem --at 30 140 -o d.nc")
    assert "It starts from <Earth" in outcome.err and "Warning" not in outcome.err


def test_crustal_types_are_read_by_heading_or_position(tmp_path):
    (tmp_path / "a").write_text(
        "vs(m/s),vp,rho,Moho depth (km),elevation (m)\n3600,6.3,2.8,38,500\n"
    )
    (tmp_path / "b").write_text("0.5 38 2.8 6.3 3.6\n")
    for name in "ab":
        assert read_crustal_types(tmp_path / name).tolist() == [[0.5, 38, 2.8, 6.3, 3.6]]


@needs_data
def test_words_after_a_decks_flags_change_nothing():
    plain = gswt.read_earth(DATA / "prem" / "prem_noocean.txt")
    np.testing.assert_array_equal(
        stacked(gswt.read_earth(CASES / "commented.card")), stacked(plain)
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "h vp vs rho\n" + 2 * "2 4 2.3 2.3\n15 6 3.5 2.7\n0 8 4.5 3.3\n",
            "line 4: .* second model",
        ),
        ("h vp vs rho\n0 4 2.3 2.3\n2 6 3.5 2.7\n17 8 4.5 3.3\n", "head them top"),
        ("h vp vs rho\n0 8 4.5 3.3\n15 6 3.5 2.7\n2 4 2.3 2.3\n", "put it last"),
        ("# thickness in m\n20 4 2.3 2.3\n50 5 2.9 2.5\n0 6 3.5 2.7\n", r"thickness\(m\)"),
    ],
    ids=range(4),
)
def test_layers_that_are_not_what_they_seem(tmp_path, content, message):
    (tmp_path / "layers.txt").write_text(content)
    with pytest.raises(gswt.InputError, match=message):
        gswt.read_earth(tmp_path / "layers.txt")
