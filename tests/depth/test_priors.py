"""A user's layers, bounds and priors."""

import re
from pathlib import Path

import numpy as np
import pytest

import gswt
from gswt.depth.prior_file import read_prior

SOIL = [0.01, 0.03, 0], [0.3, 0.5, 0.9], np.geomspace(0.02, 0.4, 16)
CRUST = [18, 22, 0], [3.4, 3.8, 4.5], np.geomspace(5, 60, 12)
EXAMPLES = re.findall(
    r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs/priors.md").read_text("utf-8"), re.S
)


def test_the_manuals_layers_come_back_from_bounds_alone(curve_of, tmp_path):
    (tmp_path / "p.toml").write_text(EXAMPLES[0])
    earth = gswt.Earth.from_layers(SOIL[0], 2 * np.array(SOIL[1]), SOIL[1], 2.0)
    profile = gswt.invert_depth(curve_of(*SOIL, earth=earth), prior=tmp_path / "p.toml")
    np.testing.assert_allclose(profile["layer_vsv"][:, 0], SOIL[1], rtol=0.02)
    np.testing.assert_allclose(profile["layer_depth"][1:, 0], [0.01, 0.04], rtol=0.05)


def test_the_manuals_crust_has_its_sediments_and_a_fixed_moho(curve_of, tmp_path):
    (tmp_path / "p.toml").write_text(EXAMPLES[1])
    profile = gswt.invert_depth(curve_of(*CRUST), prior=tmp_path / "p.toml")
    assert profile["moho_depth"] == pytest.approx(42) and profile["moho_depth_error"].isnull()
    assert profile["sediment_thickness"] > 0 and profile["explained"]


def test_bounds_hold_and_a_moho_can_be_forbidden(curve_of):
    with pytest.warns(gswt.GswtWarning, match="No profile explains"):
        vsv = gswt.invert_depth(curve_of(*SOIL), prior={"vs_bounds": [0.35, 0.6]})["vsv"]
    assert vsv.min() == pytest.approx(0.35, rel=0.02) and 0.35 <= vsv.min() < vsv.max() <= 0.6
    profile = gswt.invert_depth(curve_of(*CRUST), prior={"moho": False, "bottom": 90})
    assert profile["moho_depth"].isnull() and profile["depth"][-1] == 90
    assert profile["explained"] and np.abs(np.diff(profile["vsv"])).max() < 0.02


def test_uniform_layers_on_a_sphere_are_flattened_piece_by_piece(curve_of):
    """Curvature is worth under 1 % at these periods."""
    layers = [{"thickness": 18}, {"thickness": 22}, {"vs": 4.4}]
    profile = gswt.invert_depth(curve_of(*CRUST), prior={"layer": layers})
    assert profile["vsv"][-1] == profile["vsv"].sel(depth=70) == pytest.approx(4.47, abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vpvs = 2", "line 1: there is no key 'vpvs' here. Did you mean vp_vs"),
        ("vp_vs = 2\nvs_bounds = [300, 900]", r"line 2: vs_bounds is \[300, 900\].*km/s"),
        ("[[layer]]\nthickness = 1\n[[layer]]\nthickness = -1", "line 4: layer 2: thickness is -1"),
        ("[[layer]]\nvs = 1\n[[layer]]\nvs = 2", "line 1: layer 1: give a thickness"),
        ("[[layer]]\nthickness = 1\nwater = 2", "line 3: .*above the first"),
        ("[[layer]]\nvs = 3\nvs_bounds = [1, 2]", "line 2: layer 1: vs is outside"),
        ("moho = 5\n[[layer]]\nthickness = 9", "line 1: moho is within"),
        ("density = 'nafe'", "one of brocher, gardner"),
        ("vp_vs = [[1, 2], [0.5, 3]]", "in order of vs"),
        ("vs_spread = nan", "0 to 100 per cent"),
        ("thickness vp vs", "is not TOML"),
    ],
)
def test_a_bad_prior_names_its_line(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(gswt.InputError, match=message):
        read_prior(tmp_path / "p.toml")
