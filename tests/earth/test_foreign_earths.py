"""The modes of other programs' Earths, against MINEOS, CPS's formulae and disba."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import gswt
from helpers import DATA, needs_data

pytestmark = pytest.mark.xdist_group("modes")
CASES, CPS = DATA.parent / "cases" / "earths", DATA / "cps"
HEADER = "MODEL.01\ntitle\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\n\n\n\n\nH VP VS\n"


def disba(layers, periods, wave):
    from disba import PhaseDispersion

    solver = PhaseDispersion(*np.array(layers, float), dc=1e-4)
    return solver(np.array(periods, float), 0, {"L": "love", "R": "rayleigh"}[wave]).velocity


def phase_velocity(file, periods, wave, **options):
    return gswt.dispersion(gswt.read_earth(file), periods, wave, **options).phase_velocity


def mineos(wave, overtone, kind="C"):
    """Its dispersion of ak135, to 400 s. Over 8 km/s, it numbers the core's modes too."""
    names = ["wave", "kind", "overtone", "period", "velocity"]
    table = pd.read_csv(CPS / "17.txt", sep=r"\s+", skiprows=1, names=names, usecols=range(5))
    rows = table.query("wave == @wave and kind == @kind and overtone == @overtone and velocity < 8")
    return rows["period"].to_numpy(), rows["velocity"].to_numpy()


@needs_data
@pytest.mark.parametrize("wave", "LR")
def test_ak135_has_mineoss_dispersion(wave):
    for overtone in range(3):
        periods, theirs = mineos(wave, overtone)
        ours = phase_velocity(CPS / "tak135-f.txt", periods, wave, overtone=overtone)
        np.testing.assert_allclose(ours, theirs, rtol=1.3e-4)
    # CPS's files are the same Earth in uniform layers, cut off in the core or at its top.
    periods, theirs = mineos(wave, 0)
    for name in ("tak135sph.mod", "nntak135sph.mod"):
        np.testing.assert_allclose(phase_velocity(CPS / name, periods, wave), theirs, rtol=1e-3)


@needs_data
def test_a_mesh_that_barely_enters_the_core_adds_no_mode():
    """At these periods the first overtone has all but decayed at the top of the core."""
    periods, theirs = np.arange(216, 240, 3), CubicSpline(*mineos("R", 1))
    ours = phase_velocity(CPS / "tak135-f.txt", periods, "R", overtone=1)
    np.testing.assert_allclose(ours, theirs(periods), rtol=1e-3)


@needs_data
@pytest.mark.parametrize(
    ("name", "wave", "periods", "wanted", "tolerance"),
    [
        ("layers_m.txt", "L", "0.2,1", [0.387, 1.147], 5e-4),
        ("ak135_top.tvel", "R", "20,50", [3.57, 4.00], 5e-3),
        ("causal_q.mod", "L", "10", [3.5626], 5e-5),
    ],
)
def test_the_command_gives_known_velocities(cli, name, wave, periods, wanted, tolerance):
    outcome = cli("modes", CASES / name, f"--wave {wave} --periods {periods} -o m.csv")
    assert outcome.code == 0 and "Read " in outcome.err and "Warning" not in outcome.err
    np.testing.assert_allclose(pd.read_csv("m.csv")["phase_velocity"], wanted, atol=tolerance)


@needs_data
def test_geopsys_model_is_disbas():
    layers, periods = np.loadtxt(CASES / "geopsy.txt", skiprows=1).T / 1000, [0.1, 0.5, 2]
    ours = phase_velocity(CASES / "geopsy.txt", periods, "R")
    np.testing.assert_allclose(ours, disba(layers, periods, "R"), rtol=2e-4)


@pytest.mark.parametrize(("q_p", "q_s"), [(500, 250), (60, 100), (0, 100)])
def test_qp_and_qs_disperse_each_their_own_velocity(tmp_path, q_p, q_s):
    """CPS's law is v (1 + ln(f / f₀) / πQ), and the mode's 1/Q is the slope of that."""
    rows = [f"{layer} {q_p} {q_s} 0 0 1 1\n" for layer in ("30 6.1 3.5 2.7", "0 8.1 4.6 3.3")]
    (tmp_path / "a.mod").write_text(HEADER + "".join(rows))

    def elastic(logarithm):
        p, s = (1 + logarithm / np.pi / (q or np.inf) for q in (q_p, q_s))
        layers = [30, 0], np.array([6.1, 8.1]) * p, np.array([3.5, 4.6]) * s, [2.7, 3.3]
        return disba(layers, [20], "R")[0]

    found, here = gswt.dispersion(gswt.read_earth(tmp_path / "a.mod"), 20, "R"), np.log(1 / 20)
    assert found.phase_velocity[0] == pytest.approx(elastic(here), rel=2e-4)
    slope = np.log(elastic(here + 1) / elastic(here - 1)) / 2
    loss = np.pi * slope * found.group_velocity[0] / found.phase_velocity[0]
    assert 1 / found.q[0] == pytest.approx(loss, rel=0.03)


@needs_data
def test_a_spherical_model96_is_its_flattened_layers_and_a_core_row_is_a_fluid():
    """For Love waves, flattening is exact: z = a ln(a/r), v a/r and ρ (r/a)⁵."""
    thickness, vp, vs, density, _, q_s = np.loadtxt(CASES / "spherical.mod", skiprows=12).T[:6]
    edges = np.arange(0, 2001, 5.0)
    layer = np.searchsorted(thickness[:-1].cumsum(), edges[:-1], "right")
    ratio = 6371 / (6371 - edges[:-1] - 2.5)
    shear = (vs * np.sqrt(1 + 2 * np.log(1 / 100) / np.pi / q_s))[layer] * ratio
    flat = (
        -6371 * np.diff(np.log(6371 - edges)),
        vp[layer] * ratio,
        shear,
        density[layer] / ratio**5,
    )
    wavenumber = 2 * np.pi / 100 / disba(flat, [100], "L")[0]  # √((l - 1)(l + 2)) / a
    wanted = 2 * np.pi / 100 / np.hypot(wavenumber, 1.5 / 6371)
    for name in ("spherical.mod", "core_row.mod"):
        assert phase_velocity(CASES / name, 100, "L")[0] == pytest.approx(wanted, rel=1e-4)
    with pytest.raises(gswt.InputError, match=r"line 19: .* Give `spherical=True`"):
        gswt.read_earth(CASES / "core_row.mod", spherical=False)


def test_a_transversely_isotropic_layer_has_loves_closed_form(tmp_path):
    rows = "30 6 3.3 2.7 0 0 0 0 0 0\n6.2 3.6 3.9\n0 8 4.4 3.3 0 0 0 0 0 0\n8.2 4.7 4.9\n"
    header = HEADER.replace("ISOTROPIC", "TRANSVERSE ISOTROPIC")
    (tmp_path / "a.mod").write_text(f"{header}VPH VSH VPF\n{rows}")

    def misfit(c):
        k = 2 * np.pi / 25 / c
        above, below = k * np.sqrt(c**2 - 3.6**2) / 3.3, k * np.sqrt(4.7**2 - c**2) / 4.4
        return 30 * above - np.arctan2(3.3 * 4.4**2 * below, 2.7 * 3.3**2 * above)

    wanted = brentq(misfit, 3.6, 4.7)
    assert phase_velocity(tmp_path / "a.mod", 25, "L")[0] == pytest.approx(wanted, rel=2e-5)


@needs_data
def test_waves_that_reach_beneath_a_cut_model_draw_a_warning(cli):
    line = "modes", CASES / "prem_top.nd", "--wave L --periods 20,200"
    assert "From 200 s the waves reach beneath" in cli(*line).err
    assert "Warning" not in cli(*line, "--on-prem").err


def test_options_that_cannot_act_draw_a_warning(cli, tmp_path):
    (tmp_path / "a.txt").write_text("30 6.1 3.5 2.7\n0 8.1 4.6 3.3\n")
    assert "Warning" not in cli("modes a.txt --wave R --periods 20").err
    for line, words in (
        ("a.txt --wave R --gravity full", "no effect on flat layers"),
        ("prem --wave L --gravity none", "no effect on Love waves"),
        ("prem --wave L --on-prem", "--on-prem has no effect"),
    ):
        outcome = cli(f"modes {line} --periods 20")
        assert outcome.code == 0 and words in outcome.err


def test_names_and_arrays_serve_as_arguments(tmp_path):
    periods, overtones = np.array([30, 60]), np.arange(2)
    table = gswt.modes("prem", periods, "L", overtone=overtones).table
    found = gswt.dispersion("prem", periods, "L", overtone=overtones)
    assert table["overtone"].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(found.phase_velocity, table["phase_velocity"][[0, 3]])
    with pytest.raises(gswt.InputError, match="one for each period"):
        gswt.dispersion("prem", periods, "L", overtone=[0, 1, 2])
    (tmp_path / "a.txt").write_text("30 6.1 3.5 2.7\n0 8.1 4.6 3.3\n")
    ours = gswt.dispersion(tmp_path / "a.txt", periods, "L").phase_velocity
    layers = np.loadtxt(tmp_path / "a.txt").T
    np.testing.assert_allclose(ours, disba(layers, periods, "L"), rtol=1e-4)
    with pytest.raises(gswt.InputError, match="from_layers"):
        gswt.modes(layers, periods, "L")
