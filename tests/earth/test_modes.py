"""Normal modes against MINEOS, closed forms, disba and finite differences."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import spherical_jn

import gswt
from gswt.earth.layered import split, stacked, values_at
from gswt.earth.reference import prem
from helpers import DATA, needs_data

pytestmark = pytest.mark.xdist_group("modes")
PREM = gswt.read_earth("prem")
SOFT = [0.3, 1.0, 2.0, 0], [2.2, 4.5, 3.6, 6.0], [1.0, 2.6, 1.9, 3.5], [2.0, 2.4, 2.3, 2.7]
WET = [0.8, 0.5, 3.0, 0], [1.5, 4.0, 5.0, 6.5], [0, 2.2, 2.9, 3.7], [1.02, 2.0, 2.6, 2.9]


@needs_data
def test_prem_gives_the_published_dispersion(cli):
    from scipy.io import loadmat

    published = np.loadtxt(DATA / "prem" / "prem_reference_c_gdm52.txt")
    for wave, column in (("L", 1), ("R", 2)):
        periods = ",".join(map(str, published[:, 0]))
        assert cli(f"modes prem --wave {wave} --periods {periods} -o m.csv").code == 0
        table = pd.read_csv("m.csv")
        assert list(table)[:4] == ["period", "phase_velocity", "group_velocity", "q"]
        np.testing.assert_allclose(table["phase_velocity"], published[:, column], rtol=3e-4)
    gdm52 = loadmat(DATA / "gdm52" / "GDM52.mat")
    found = gswt.dispersion(PREM, 1000 / gdm52["f"].ravel(), "R")
    np.testing.assert_allclose(found.group_velocity, gdm52["U0"].ravel(), rtol=2e-3)


@needs_data
@pytest.mark.parametrize("source", ["prem", DATA / "prem" / "PREM750_CARDS"])
def test_love_overtones_and_q_are_mineoss(source):
    rows = np.loadtxt(DATA / "prem" / "PREM750_LoveWaves_QFile_Output", skiprows=13)
    earth = gswt.read_earth(source)
    for overtone in range(6):
        branch = rows[
            (rows[:, 0] == overtone)
            & (rows[:, 1] >= 12)  # below it, five decimals of ω do not fix c
            & (rows[:, 2] > 2 * np.pi / 250)
            & (rows[:, 2] < 2 * np.pi / 25)
        ][::25]
        found = gswt.dispersion(earth, 2 * np.pi / branch[:, 2], "L", overtone=overtone)
        # That file's velocities take √(l(l+1)) for the wavenumber, where the others take l + ½.
        branch[:, 5] = branch[:, 2] * 6371 / (branch[:, 1] + 0.5)
        np.testing.assert_allclose(
            found.phase_velocity, branch[:, 5], rtol=5e-4 if overtone else 3e-4
        )
        np.testing.assert_allclose(found.group_velocity, branch[:, 6], rtol=2e-3)
        np.testing.assert_allclose(found.q, branch[:, 3], rtol=0.02)


@needs_data
def test_the_polynomials_are_the_published_deck_and_a_shifted_deck_does_not_disperse():
    deck = gswt.read_earth(DATA / "prem" / "prem_ocean.txt")
    middle = (PREM.depth[1:] + PREM.depth[:-1]) / 2
    theirs = values_at(deck, middle, np.searchsorted(deck.depth, middle) - 1)
    np.testing.assert_allclose(stacked(PREM).mean(axis=1), theirs, rtol=3e-4)
    found = gswt.dispersion(gswt.read_earth(DATA / "prem" / "prem_35.card"), 99.39778, "L")
    np.testing.assert_allclose(
        [found.phase_velocity[0], found.group_velocity[0]], [4.655804, 4.391676], rtol=3e-5
    )


@pytest.mark.parametrize("wave", "LR")
def test_the_reference_curve_is_the_solvers(wave):
    periods = np.geomspace(17, 390, 9)
    found = gswt.dispersion(PREM, periods, wave)
    np.testing.assert_allclose(found.phase_velocity * prem(wave).slowness(periods), 1, rtol=1e-5)
    dispersed = found.group_velocity / (1 - 1 / (np.pi * found.q))
    np.testing.assert_allclose(dispersed * prem(wave).slowness(periods, "group"), 1, rtol=3e-4)


def test_the_gravest_modes_need_the_potential():
    """PREM's 0S2, 0S3 and 0S4, in mHz. They feel the core, and their own attraction."""
    table = gswt.modes(PREM, 1000 / np.array([0.30928, 0.46856, 0.64707]), "R").table
    np.testing.assert_allclose(table["angular_order"], [2, 3, 4], atol=1e-3)


def lamb(x, degree, wave, ratio=5 / 9):
    """Zero where a uniform sphere's surface is free of stress; x is ω a / vs."""

    def j(z):
        return spherical_jn(degree, z), z * spherical_jn(degree, z, derivative=True)

    k2, (s, ds), (p, dp) = degree * (degree + 1), j(x), j(ratio * x)
    if wave == "L":
        return ds - s
    return ((k2 - x**2 / 2) * p - 2 * dp) * ((k2 - 1 - x**2 / 2) * s - ds) - k2 * (ds - s) * (
        dp - p
    )


@pytest.mark.parametrize("wave", "LR")
@pytest.mark.parametrize("degree", [3, 40])
def test_a_uniform_sphere_has_lambs_frequencies(wave, degree):
    x = np.linspace(0.8 * degree, degree + 50, 4000)
    signs = np.flatnonzero(np.diff(np.sign(lamb(x, degree, wave))))[:4]
    periods = [2 * np.pi * 3000 / 5 / brentq(lamb, x[i], x[i + 1], (degree, wave)) for i in signs]
    values = (np.full((1, 2), value) for value in (4, 9, 9, 5, 5, 1, 0, 0))
    ball = gswt.Earth(np.array([0, 3000.0]), *values, radius=3000.0)
    gravity = "none" if wave == "R" else None
    for overtone, period in enumerate(periods):
        table = gswt.modes(ball, period, wave, overtone=overtone, gravity=gravity).table
        assert table["angular_order"][0] + 0.5 == pytest.approx(degree + 0.5, rel=3e-4)


@pytest.mark.parametrize(
    ("layers", "wave"), [(SOFT, "love"), (SOFT, "rayleigh"), (WET, "rayleigh")]
)
def test_flat_models_are_disbas(layers, wave):
    from disba import PhaseDispersion

    periods = np.geomspace(0.4, 12, 8)
    for overtone in range(3):
        theirs = PhaseDispersion(*np.array(layers), dc=0.001)(periods, overtone, wave)
        ours = gswt.dispersion(
            gswt.Earth.from_layers(*layers), periods, wave, overtone=overtone
        ).phase_velocity
        assert np.isfinite(ours).sum() == len(theirs.velocity) > 1
        np.testing.assert_allclose(ours[: len(theirs.velocity)], theirs.velocity, rtol=1e-4)


def test_a_period_with_no_mode_is_reported(cli, tmp_path):
    np.savetxt(tmp_path / "layers.txt", np.transpose(SOFT))
    outcome = cli("modes layers.txt --wave L --periods 1,30 --overtone 1 -o m.csv")
    assert "no mode at 30 s" in outcome.err
    assert pd.read_csv("m.csv")["phase_velocity"].isna().tolist() == [False, True]
    assert cli("modes layers.txt --wave L --periods 30 --overtone 1").code == 2


def test_overtones_pass_over_the_stoneley_wave():
    """It runs at about 8.5 km/s, and would show as a step in a branch that it entered."""
    periods = np.geomspace(60, 160, 40)
    for overtone in (2, 3, 4):
        found = gswt.dispersion(PREM, periods, "R", overtone=overtone)
        slopes = np.diff(1 / periods) / np.diff(1 / periods / found.phase_velocity)
        assert np.median(np.abs(slopes / found.group_velocity[1:] - 1)) < 0.01
        assert np.all((slopes > 4) & (slopes < 8.1))


def velocities(earth, wave, period=70):
    found = gswt.dispersion(earth, period, wave)
    return np.log([found.phase_velocity[0], found.group_velocity[0]])


@pytest.mark.parametrize("wave", ["L", pytest.param("R", marks=pytest.mark.slow)])
def test_the_tables_of_kernels_match_finite_differences(wave):
    found = gswt.modes(PREM, 70, wave)
    inside = found.kernels[found.kernels["depth_km"].between(80, 220)]
    for name in ("vsv", "vsh", "density", *["vpv", "vph", "eta"] * (wave == "R")):
        factor = 1e-3 * (np.arange(len(PREM.eta)) == 4)[:, None]
        up, down = (
            velocities(replace(PREM, **{name: getattr(PREM, name) * (1 + s * factor)}), wave)
            for s in (1, -1)
        )
        summed = (
            (inside[name] * inside["thickness_km"])
            .groupby(inside["kind"])
            .sum()[["phase", "group"]]
        )
        np.testing.assert_allclose(summed, (up - down) / 2e-3, rtol=1e-3, atol=2e-6)
    for index in (1, 3):  # the sea floor and the Moho
        moved = []
        for step in (0.05, -0.05):
            depth = PREM.depth - step * (np.arange(len(PREM.depth)) == index)
            values = values_at(
                PREM, np.column_stack([depth[:-1], depth[1:]]), np.arange(len(depth) - 1)[:, None]
            )
            moved.append(
                velocities(
                    gswt.Earth(depth, *np.moveaxis(values, -1, 0), reference_period=1.0), wave
                )
            )
        row = found.discontinuities.iloc[index]
        np.testing.assert_allclose(
            [row["phase"], row["group"]], (moved[0] - moved[1]) / 0.1, rtol=1e-3
        )
    shapes = found.eigenfunctions
    main = "w" if wave == "L" else "u"
    solid = shapes[shapes["depth_km"].between(25, 79)]
    assert np.interp(
        3.5, shapes["depth_km"][shapes["depth_km"] > 3], shapes[main][shapes["depth_km"] > 3]
    ) == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(
        -np.gradient(solid[main], solid["depth_km"])[1:-1], solid["d" + main][1:-1], atol=1e-4
    )


@pytest.mark.parametrize("wave", ["L", pytest.param("R", marks=pytest.mark.slow)])
def test_jax_grad_matches_finite_differences(float64, wave):
    def total(earth):
        found = gswt.dispersion(earth, [30, 120], wave)
        ratio = 20 * found.ellipticity.sum() if wave == "R" else 0
        return found.phase_velocity.sum() + 2 * found.group_velocity.sum() + ratio

    gradient, random = jax.grad(total)(PREM), np.random.default_rng(0)
    for name in ("depth", "density", "vsv", "vsh", "q_mu"):
        values = getattr(PREM, name)
        step = (
            1e-4
            * values
            * random.uniform(size=values.shape)
            * (values < 6000)
            * np.sign(getattr(gradient, name))
        )
        up, down = (total(replace(PREM, **{name: values + s * step})) for s in (1, -1))
        assert np.vdot(getattr(gradient, name), step) == pytest.approx((up - down) / 2, rel=1e-3), (
            name
        )


def test_results_show_themselves_inside_and_outside_jaxs_transforms(float64):
    shown = []

    def velocity(factor):
        earth = replace(PREM, vsh=factor * PREM.vsh)
        found = gswt.dispersion(earth, [40], "L")
        shown.extend([repr(found), found._repr_html_(), earth._repr_html_()])
        return found

    batch = jax.jit(jax.vmap(velocity))(np.array([1.0, 1.02]))
    assert not any("km/s" in text or "<table" in text for text in shown)
    plain = [velocity(factor).phase_velocity for factor in (1.0, 1.02)]
    np.testing.assert_allclose(batch.phase_velocity, plain, rtol=1e-6)
    assert "km/s" in repr(batch) and all("<table" in html for html in shown[-2:])
    assert repr(gswt.modes(PREM, [40, 90], "L")) == "<Modes: 2 toroidal, at 40 to 90 s>"


def test_a_batch_is_its_members_and_splitting_a_layer_changes_nothing():
    factors = np.array([0.97, 1.0, 1.02])[:, None, None]
    batch = gswt.dispersion(replace(PREM, vsh=factors * PREM.vsh), [40, 90], "L").phase_velocity
    alone = gswt.dispersion(split(PREM, [50, 130, 300]), [40, 90], "L").phase_velocity
    np.testing.assert_allclose(batch[1], alone, rtol=2e-6)
    assert (np.diff(batch, axis=0) > 0).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 3 4 2.5\n0 6 3.5 2.7\n", "line 1: S velocity"),
        ("1 3000 1500 2500\n0 6000 3500 2700\n", "line 1: density .* units"),
        ("1 3 1.5 2.5\n1 1.5 0 1\n0 6 3.5 2.7\n", "line 2: a fluid"),
        ("1 3 1.5 2.5\n0 6 x 2.7\n", "line 2"),
        ("depth vp vs rho\n1 3 1.5 2.5\n0 6 3.5 2.7\n", "need one thickness"),
        (
            "deck\n0 1 1\n3 0 0\n0 3000 8000 4000 0 0\n6371000 3000 8000 4000 0 0\n",
            "promises 3 cards",
        ),
    ],
)
def test_a_bad_earth_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "earth").write_text(text)
    with pytest.raises(gswt.InputError, match=message):
        gswt.read_earth(tmp_path / "earth")


def test_headings_choose_the_columns_and_layers_may_lie_on_prem(tmp_path):
    (tmp_path / "a.csv").write_text("Vs (km/s);Vp (km/s);rho;Thickness (km)\n3,5;6,1;2,8;40\n")
    earth = gswt.read_earth(tmp_path / "a.csv", on_prem=True)
    assert earth.depth[:3].tolist() == [0, 40, 80] and earth.vsv[0].tolist() == [3.5, 3.5]
    assert earth.vsv[1, 0] == pytest.approx(5.8582 - 1.4678 * 6331 / 6371)
