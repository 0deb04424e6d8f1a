from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gswt
from gswt.inversion.trade_off import corner
from gswt.measurements.folds import split

OPTIONS = {"basis": "splines:162", "path_weights": False}


def test_each_row_is_what_a_single_inversion_gives(tiny):
    data = gswt.read(tiny / "data.csv", wave="R")
    grid = {"damping": [1e3, 1e5, 1e7], "anisotropy_damping": [1, 9], "group_damping": [0, 2]}
    result = gswt.sweep(data, keep=[10], **grid, **OPTIONS)
    assert len(result.table) == 12
    row = result.table.loc[10]
    chosen = {name: row[name] for name in grid} | OPTIONS
    assert [row[name] for name in grid] == [1e5, 9, 2]
    single = gswt.invert(data, **chosen)
    chi2 = np.average([f.chi2 for f in single.fits], weights=[f.n for f in single.fits])
    roughness = gswt.global_average(single, periods=[f.period for f in single.fits])["roughness"]
    assert (row["chi2"], row["roughness"]) == pytest.approx(
        (chi2, np.sqrt(np.mean(roughness**2))), 1e-3
    )
    kept, own = result.models[10].parts[0].coefficients, single.parts[0].coefficients
    assert np.linalg.norm(kept - own) < 1e-4 * np.linalg.norm(own)

    held = split(data.paths, None).holds(0)[data.path]
    residual = gswt.predict(gswt.invert(data[~held], **chosen), data[held]).residual
    assert row["held_out_chi2"] == pytest.approx(np.mean((residual / data.sigma[held]) ** 2), 1e-3)


def test_the_command_writes_table_figure_and_models(cli, tiny):
    flags = (
        "--wave R --period 50 --basis splines:362 -o s.csv --keep cv,corner --damping 1e1:1e7:13"
    )
    result = cli("sweep", tiny / "data.csv", flags)
    table = pd.read_csv("s.csv")
    assert table["chi2"].is_monotonic_increasing and table["roughness"].is_monotonic_decreasing
    (best,), (bend,) = table.index[table["cv"]], table.index[table["corner"]]
    assert 0 < best < 12 and 0 < bend < 12 and "corner" in result.out
    assert gswt.load(f"s-{best}.h5").damping == {"R": table["damping"][best]}
    assert Path("s.png").exists() and Path(f"s-{bend}.h5").exists()


def test_damping_can_follow_the_period(tiny):
    data = gswt.read(tiny / "data.csv", wave="L")
    table = gswt.sweep(data, damping=[1e5], inverse_frequency=True, **OPTIONS).table
    np.testing.assert_allclose(
        table[["period", "damping"]], [[t, 400 * t] for t in (35, 50, 100, 150)]
    )


def test_held_out_misfit_tells_true_anisotropy_from_the_control(cli, tiny):
    flags = (
        "--wave R --period 100 --basis splines:162 --compare-terms --damping 3e4 --folds 5 --json"
    )
    table = pd.DataFrame(cli("sweep", tiny / "data.csv", flags).json["sweep"]).set_index(
        "anisotropy"
    )
    assert list(table.index) == ["none", "2", "4", "8", "2+4", "2+8"]
    assert table["chi2"]["8"] < table["chi2"]["none"]
    assert table["held_out_chi2"]["2"] < table["held_out_chi2"][["none", "8"]].min()


def test_the_corner_of_a_hyperbola_is_its_vertex():
    t = np.geomspace(0.1, 10, 21)
    assert corner(t, np.exp(1 / t), np.exp(t)) == 10
    assert corner(t, np.exp(-t), np.exp(-1 / t)) is None
