import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import gswt
from gswt.cli.display import Stages

SMALL = "--basis splines:362"


def test_map_prints_one_json_object(cli, tiny):
    result = cli("map", tiny / "data.csv", "--wave R --period 50 -o m.h5 --json", SMALL).json
    (fit,) = result["fits"]
    assert {"wave", "period", "n", "n_effective", "residual_variance", "chi2", "rms"} <= set(fit)
    assert fit["chi2"] == pytest.approx(1, abs=0.3)
    assert gswt.load("m.h5").damping == {"R": result["damping"]}
    assert result["inputs"][0]["name"] == "data.csv"


def test_the_printed_options_give_the_same_model(cli, tiny):
    first = cli("invert", tiny / "data.csv", "-o a.h5", SMALL)
    flag = re.search(r"--damping .+", first.out)[0]
    assert cli("invert", tiny / "data.csv", "-o b.h5", SMALL, flag).code == 0
    for a, b in zip(gswt.load("a.h5").parts, gswt.load("b.h5").parts, strict=True):
        np.testing.assert_allclose(a.coefficients, b.coefficients, atol=1e-4 * a.coefficients.max())
    assert "residual_variance" in first.out


def test_every_output_of_eval_holds_the_same_map(cli, tiny):
    command = "eval", tiny / "model.h5", "--wave R --period 75"
    for suffix in ("csv", "nc", "pix", "xyz"):
        assert cli(*command, f"--grid 10 -o map.{suffix}").code == 0
    table = pd.read_csv("map.csv")
    assert list(table) == [
        "lat",
        "lon",
        "phase_velocity",
        "group_velocity",
        "aniso2_percent",
        "fast2_deg",
        "path_count",
        "sampled",
    ]
    table[["lat", "lon"]].to_csv("points.csv", index=False)
    assert cli(*command, "--points points.csv -o points_out.csv").code == 0
    pd.testing.assert_frame_equal(pd.read_csv("points_out.csv"), table)
    with xarray.open_dataset("map.nc") as grid:
        assert grid.attrs["Conventions"].startswith("CF-")
        assert (grid["lat"].units, grid["lon"].units) == ("degrees_north", "degrees_east")
        np.testing.assert_allclose(grid["fast2_deg"].to_numpy().ravel(), table["fast2_deg"])
    np.testing.assert_allclose(np.loadtxt("map.xyz"), table[["lon", "lat", "phase_velocity"]], 1e-8)
    pixels = np.loadtxt("map.pix").reshape(18, 36, 4)[::-1].reshape(-1, 4)
    reference = float(re.search(r"#REFVALUE:(.*)", Path("map.pix").read_text())[1])
    np.testing.assert_allclose(pixels[:, :2], table[["lat", "lon"]])
    # A pixel's latitude is geocentric. Its value is interpolated, here between rows 10° apart.
    lat = np.degrees(np.arctan(np.tan(np.radians(pixels[:, 0])) / (1 - 1 / 298.257) ** 2))
    exact = gswt.evaluate(tiny / "model.h5", lat, pixels[:, 1], wave="R", period=75)
    exact, written = exact["phase_velocity"], reference * (1 + pixels[:, 3] / 100)
    assert np.std(written - exact) < 0.6 * np.std(table["phase_velocity"] - exact)


def test_predict_writes_residuals_in_the_order_of_the_input(cli, tiny):
    shuffled = pd.read_csv(tiny / "data.csv").sample(500, random_state=0)
    shuffled.to_csv("some.csv", index=False)
    assert cli("predict", tiny / "truth.h5", "some.csv -o r.csv").code == 0
    table = pd.read_csv("r.csv")
    np.testing.assert_allclose(table["predicted_time"] + table["residual"], shuffled["time"])
    assert np.std(table["residual"] / table["sigma"]) == pytest.approx(1, abs=0.1)


def test_curve_takes_negative_numbers(cli, tiny):
    model = gswt.load(tiny / "model.h5")
    (row,) = cli("curve", tiny / "model.h5", "--at -35 -135 --wave R --period 60 --json").json[
        "curve"
    ]
    assert row["fast2_deg"] == gswt.evaluate(model, -35, -135, wave="R", period=60)["fast2_deg"][0]
    rows = cli("curve", tiny / "model.h5", "--path 0 -10 0 -100 --orbit 2 --json").json["curve"]
    assert {row["wave"] for row in rows} == {"L", "R"}
    assert rows[0]["distance_km"] == pytest.approx(6371 * 1.5 * np.pi)


def test_info_describes_models_and_data(cli, tiny):
    assert "prem_phase_velocity" in cli("info", tiny / "model.h5").out
    about = cli("info", tiny / "model.h5", "--json").json
    assert about["waves"]["R"]["anisotropy"] == [2]
    assert about["waves"]["L"]["anisotropy"] == []
    counts = [row["n"] for row in cli("info", tiny / "data.csv", "--json").json["data"]]
    assert counts == [fit["n"] for fit in about["fits"]]


def test_the_demo_recovers_its_truth(cli):
    result = cli("demo -o out --size tiny --json").json
    assert min(row["phase_correlation"] for row in result["recovery"]) > 0.9
    assert len(list(Path("out").glob("*.png"))) == 4


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("map absent.csv -o out.h5", "absent.csv: no such file"),
        ("map {data} -o out.h5", "Choose with --wave and --period"),
        ("map {data} -o nowhere/out.h5", "does not exist"),
        ("invert {data} -o {data}", "is an input"),
        ("invert {data} -o out.h5 --damping -1", "--damping -1"),
        ("invert {data} -o out.h5 --damping R=1e4", "no value for Love"),
        ("invert {data} -o out.h5 --anisotropy 3", "--anisotropy 3"),
        ("invert {data} -o out.h5 --sigma-floor nan", "--sigma-floor nan"),
        ("map {data} -o out.h5 --wave L --period 35 --damping 0", "singular"),
        ("invert {model} -o out.h5", "not measurements"),
        ("eval {model} --wave R --period 500 --grid 5 -o out.nc", "outside the band"),
        ("eval {model} --period 50 --grid 5 -o out.nc", "Give --wave"),
        ("eval {model} --wave R --period 50 --grid 7 -o out.nc", "divide 180"),
        ("eval {model} --wave R --period 50 -o out.csv", "--points"),
        ("eval {data} --grid 5 -o out.nc", "is no map"),
        ("curve {model} --path 1 2 1 2", "coincide"),
        ("plot {model} -o out.txt", "must end in"),
        ("synth -o out.csv --size huge", "--size huge"),
        ("map --no-such-flag", "No such option"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tiny, command, message):
    Path("out.h5").write_bytes(old := (tiny / "truth.h5").read_bytes())
    result = cli(command.format(data=tiny / "data.csv", model=tiny / "model.h5"))
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert {file.name: file.read_bytes() for file in Path().iterdir()} == {"out.h5": old}


def test_a_failed_solve_exits_with_1(cli, tiny):
    result = cli("invert", tiny / "data.csv", "-o m.h5 --damping 1e4 --max-iterations 1", SMALL)
    assert (result.code, Path("m.h5").exists()) == (1, False)
    assert "did not converge" in result.err


def test_a_terminal_gets_progress_bars(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Stages()("Long work") as advance:
        advance(0.5)
    assert re.search("Long work.*━", capsys.readouterr().err)


def test_the_library_leaves_jax_as_it_found_it():
    script = (
        "import sys, gswt; assert 'jax' not in sys.modules\n"
        "import jax; before = dict(jax.config.values)\n"
        "[getattr(gswt, name) for name in gswt.__all__]\n"
        "from jax._src import xla_bridge; assert not xla_bridge.backends_are_initialized()\n"
        "gswt.synthesize('tiny'); assert not jax.config.jax_enable_x64\n"
        "assert all(jax.config.values[key] == value for key, value in before.items())"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
