"""Rayleigh ellipticity against a closed form, disba, eigenfunctions and finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gswt
from gswt.normal_modes.dispersion import find_dispersion

# In the group of the other tests of modes, which need the same compiled programs.
pytestmark = pytest.mark.xdist_group("modes")
BASIN = [0.03, 0.1, 0], [0.5, 1.8, 4.5], [0.15, 0.8, 2.5], [1.7, 2.0, 2.5]
WET = [0.8, 0.5, 3.0, 0], [1.5, 4.0, 5.0, 6.5], [0, 2.2, 2.9, 3.7], [1.02, 2.0, 2.6, 2.9]


@pytest.fixture(params=["native", "elements"])
def route(request, monkeypatch):
    if request.param == "elements":
        monkeypatch.setattr("gswt.normal_modes.dispersion.native_curves", lambda *_: None)


def test_a_poisson_half_space_is_retrograde_and_love_waves_have_none(route):
    earth = gswt.Earth.from_layers([1, 0], [np.sqrt(3)] * 2, [1, 1], 2.0)
    squared = 2 - 2 / np.sqrt(3)  # (c / vs)²
    exact = np.sqrt(1 - squared) / (1 - squared / 2)
    found = gswt.dispersion(earth, [0.5, 5, 5], "R", overtone=[0, 0, 1])
    np.testing.assert_allclose(found.ellipticity, [exact, exact, np.nan], rtol=2e-5)
    love = gswt.dispersion(gswt.Earth.from_layers(*BASIN), 0.5, "L")
    assert np.isfinite(love.phase_velocity).all() and np.isnan(love.ellipticity).all()


@pytest.mark.parametrize("overtone", range(3))
def test_a_strong_contrast_has_disbas(route, overtone):
    from disba import Ellipticity

    periods = np.geomspace(0.1, 3, 40)
    theirs = Ellipticity(*np.array(BASIN), dc=2e-4)(periods, overtone).ellipticity
    ours = gswt.dispersion(gswt.Earth.from_layers(*BASIN), periods, "R", overtone=overtone)
    assert (theirs < 0).any() and (theirs > 0).any()
    np.testing.assert_allclose(ours.ellipticity[: len(theirs)], theirs, rtol=1e-3)


def test_a_mode_trapped_at_depth_has_that_of_its_faint_tail(route):
    """Far above the channel only the S wave is left, and the free surface reflects it."""
    vp, vs = 2.0, 1.0
    earth = gswt.Earth.from_layers([6, 0.5, 0], [vp, 1.4, 4], [vs, 0.7, 2], 2.0)
    found = gswt.dispersion(earth, [0.3, 0.4], "R")
    c = found.phase_velocity
    assert (c < 0.8).all()
    expected = (1 - c**2 / vs**2 / 2) / np.sqrt(1 - c**2 / vp**2)
    np.testing.assert_allclose(found.ellipticity, expected, rtol=1e-3)


def test_on_a_sphere_it_is_that_of_the_eigenfunctions_at_the_sea_floor(cli):
    assert cli("modes prem --wave R --periods 30,150 -o m.csv --eigenfunctions e.csv").code == 0
    table, shapes = pd.read_csv("m.csv"), pd.read_csv("e.csv")
    assert list(table)[-1] == "ellipticity"
    for row in table.itertuples():
        top = shapes[(shapes["period"] == row.period) & (shapes["depth_km"] > 3)].iloc[:4]
        u, v = (np.polyfit(top["depth_km"] - 3, top[name], 3)[-1] for name in "uv")
        assert row.ellipticity == pytest.approx(-v / u, rel=1e-3)
    assert "ellipticity" not in gswt.modes("prem", 50, "L").table


@pytest.mark.parametrize("layers", [BASIN, WET])
def test_its_kernels_match_finite_differences(layers):
    earth = gswt.Earth.from_layers(*layers, 50)
    earth = replace(earth, reference_period=1.0)
    periods, overtone = [0.2, 0.6, 1.5, 4, 0.3], [0, 0, 0, 0, 1]
    found = find_dispersion(
        earth, periods, "R", overtone, "none", kernels=True, strict=False, ellipticity_kernels=True
    )
    plain = gswt.dispersion(earth, periods, "R", overtone=overtone)
    np.testing.assert_allclose(found.ellipticity, plain.ellipticity, rtol=1e-3)
    for name in ("depth", "density", "vpv", "vph", "vsv", "eta", "q_mu"):
        values = getattr(earth, name)
        weights = np.cos(np.arange(len(values)))
        weights[0] *= earth.vsv[0, 0] > 0  # water stays isotropic
        step = 1e-4 * (values.T * weights).T
        up, down = (
            gswt.dispersion(replace(earth, **{name: values + s}), periods, "R", overtone=overtone)
            for s in (step, -step)
        )
        ours = np.tensordot(getattr(found.ellipticity_kernels, name), step, step.ndim)
        theirs = (up.ellipticity - down.ellipticity) / 2
        np.testing.assert_allclose(ours, theirs, rtol=5e-3, atol=1e-3 * np.abs(theirs).max())
