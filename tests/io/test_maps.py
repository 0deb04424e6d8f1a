import numpy as np
import pandas as pd
import pytest

import gswt
from helpers import DATA, exact_data, needs_data, random_model, random_paths

MODEL = random_model([50], (), "splines:42")


@pytest.mark.parametrize("suffix", ["nc", "pix", "xyz", "csv"])
def test_a_written_map_predicts_as_its_model_does(tmp_path, suffix):
    gswt.save(gswt.evaluate_grid(MODEL, 2), tmp_path / f"map.{suffix}")
    stated = {} if suffix in ("nc", "pix") else {"wave": "R", "period": 50}
    gridded = gswt.read_map(tmp_path / f"map.{suffix}", **stated)
    data = exact_data(MODEL, random_paths(100, orbit=[1, 2] * 50), [(50, "phase")])
    assert gswt.predict(gridded, data).fits[0].residual_variance < 1e-4


def test_a_map_serves_as_truth_and_as_reference(cli):
    gswt.save(gswt.evaluate_grid(MODEL, 3), "map.nc")
    assert cli("synth --size tiny --model map.nc --noise 0 -o d.csv").code == 0
    result = cli(
        "map d.csv --reference map.nc --basis splines:92 --damping 1e3 -o m.h5 --json"
    ).json
    assert result["fits"][0]["rms"] < 1e-6
    found, true = (gswt.evaluate(m, [10, 50], [20, 170]) for m in (gswt.load("m.h5"), MODEL))
    np.testing.assert_allclose(found["phase_velocity"], true["phase_velocity"], atol=1e-3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("x y c\n0 0 3900\n1 0 3900\n0 1 3900\n1 1 3900", "not velocities in km/s"),
        ("0 0 4\n1 0 4\n0 1 -999\n1 1 4", "line 3.*fill value"),
        ("lon lat c\n0 100 4\n1 100 4\n0 101 4\n1 101 4", "order of the columns"),
        ("0 0 4\n1 0 4\n0 1 4\n1 1 4\n1 1 3", "different values"),
        ("0 0 4\n1 0 4\n0 1 4\n1 1 4", "no value at latitude"),
    ],
)
def test_a_bad_map_is_explained(tmp_path, rows, message):
    (tmp_path / "map.txt").write_text(rows)
    data = exact_data(MODEL, random_paths(100, orbit=[1, 2] * 50), [(50, "phase")])
    with pytest.raises(gswt.InputError, match=message):
        gswt.predict(gswt.read_map(tmp_path / "map.txt", wave="R", period=50), data)


@needs_data
def test_raytomos_residuals_are_reproduced(cli):
    folder = DATA / "raytomo"
    flags = "--wave L --period 50 --map-geocentric -o r.csv"
    assert cli("predict", folder / "CU_Lp_50", folder / "data_50", flags).code == 0
    published = np.loadtxt(next(folder.glob("*.resid")), usecols=9)
    assert np.sqrt(np.mean((pd.read_csv("r.csv")["residual"] - published) ** 2)) < 0.05


@needs_data
def test_a_real_pix_file_is_read():
    model = gswt.read_map(DATA / "gdm52" / "R25_USANT15.pix")
    assert (model.waves, model.band()) == (("R",), (25, 25))
    lat, lon, _, percent = np.loadtxt(DATA / "gdm52" / "R25_USANT15.pix").T
    geographic = np.degrees(np.arctan(np.tan(np.radians(lat)) / 0.99330562))
    found = gswt.evaluate(model, np.r_[geographic, 0], np.r_[lon, 0])["phase_velocity"]
    np.testing.assert_allclose(found, 3.6669 * (1 + np.r_[percent, 0] / 100), 1e-6)
