"""Real data, against the independent results in ../shared/data/README.md."""

from functools import cache

import numpy as np
import pytest

import gswt
from helpers import DATA, correlation_with_gdm52, etl97, needs_data

pytestmark = [needs_data, pytest.mark.xdist_group("etl97")]
NAMES = ("L0035", "L0150", "R0035", "R0075", "R0150")


@cache
def published_setup(name, anisotropy, damping):
    floor = 4.5 if "150" in name else 0
    return gswt.invert_map(
        etl97(name), anisotropy=anisotropy, damping=damping, path_weights=False, sigma_floor=floor
    )


@pytest.mark.parametrize(
    ("name", "anisotropy", "damping", "variance", "chi2", "strength", "mean", "correlation"),
    [
        ("R0075", "none", 1e5, 0.1191, 2.135, 1.81, 4.0393, 0.931),
        ("R0075", "none", 1e6, 0.1297, 2.364, 1.63, 4.0385, 0.949),
        ("R0075", "2", 1e5, 0.1007, 1.761, 1.71, 4.0388, 0.942),
        ("R0075", "2", 1e6, 0.1133, 2.028, 1.54, 4.0379, 0.950),
        ("R0035", "2", 1e5, 0.1270, 2.983, 2.47, 3.9435, 0.948),
        ("R0150", "2", 1e5, 0.2501, 1.356, 0.89, 4.3125, 0.879),
        ("R0150", "2", 1e6, 0.2726, 1.489, 0.76, 4.3122, 0.931),
        ("L0035", "none", 1e5, 0.0639, 5.887, 3.69, 4.4088, None),
        ("L0150", "none", 1e6, 0.2423, 2.017, 1.14, 4.7871, None),
    ],
)
def test_the_reference_table(
    name, anisotropy, damping, variance, chi2, strength, mean, correlation
):
    model = published_setup(name, anisotropy, damping)
    fit, average = model.fits[0], gswt.global_average(model).iloc[0]
    assert (fit.residual_variance, fit.chi2) == pytest.approx((variance, chi2), rel=0.03)
    assert 100 * average["strength"] == pytest.approx(strength, rel=0.03)
    assert average["phase_velocity"] == pytest.approx(mean, abs=0.002)
    if correlation:
        assert correlation_with_gdm52(model, fit.period) == pytest.approx(correlation, abs=0.015)


def test_fast_directions_in_the_pacific():
    found = gswt.evaluate(published_setup("R0075", "2", 1e6), [35, -35, -15], [-135, -135, -90])
    np.testing.assert_allclose(found["fast2_deg"], [107, 111, 69], atol=10)
    np.testing.assert_allclose(found["aniso2_percent"], [1.55, 1.42, 1.09], rtol=0.05)


@pytest.mark.slow
def test_defaults_predict_unseen_earthquakes():
    lat, lon = np.loadtxt(DATA / "etl97" / "R0075.1.txt", skiprows=2, usecols=(0, 1)).T
    unseen = (np.floor(lat) * 7 + np.floor((lon + 180) % 360 - 180) * 13) % 5 == 0
    data = etl97("R0075")
    model = gswt.invert_map(data[~unseen], anisotropy=2)
    assert gswt.predict(model, data[unseen]).fits[0].rms <= 8.45
    assert correlation_with_gdm52(model, 75) >= 0.95


@pytest.mark.slow
def test_one_model_holds_both_waves_and_all_periods():
    fixed = {"damping": 5e4, "sigma_floor": 4.5}
    model = gswt.invert(etl97(*NAMES), check=True, **fixed)
    assert model.waves == ("L", "R")
    assert all(part.solve["check_difference"] < 1e-4 for part in model.parts)
    assert correlation_with_gdm52(model, 50) >= 0.90
    for name, fit in zip(NAMES, model.fits, strict=True):
        anisotropy = {"L": "none", "R": 2}
        own = gswt.invert_map(etl97(name), anisotropy=anisotropy, **fixed)
        assert fit.residual_variance == pytest.approx(own.fits[0].residual_variance, rel=0.1)


@pytest.mark.slow
def test_errors_in_the_wrong_unit_need_no_floor_from_the_user():
    model = gswt.invert_map(etl97("R0150"), basis="splines:362")
    assert model.errors["floor"][0] > 3.5 and model.fits[0].chi2 < 2
    assert correlation_with_gdm52(model, 150) >= 0.90


def test_tiny_errors_draw_a_warning_that_names_the_floor(cli):
    command = "map -o m.h5 --damping 1e5 --basis splines:92"
    assert "--sigma-floor 4.5" in cli(command, DATA / "etl97" / "R0150.1.txt").err
    assert "Warning" not in cli(command, DATA / "etl97" / "R0150.1.txt", "--sigma-floor 4.5").err
