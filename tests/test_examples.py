import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("float64")


def run(name, monkeypatch):
    monkeypatch.setattr("jax.config.update", lambda *_: None)  # the fixture stands in
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / name))


def test_the_robust_map_beats_least_squares(monkeypatch):
    names = run("robust_sharp_map.py", monkeypatch)
    assert names["error"](names["robust"]) < 0.7 * names["error"](names["plain"])


def test_tuning_finds_a_minimum_of_held_out_misfit(monkeypatch):
    names = run("tune_damping.py", monkeypatch)
    assert names["after"] < 0.7 * names["before"]
    for shift in (-2, 2):
        other = names["best"].at[0].add(shift)
        assert names["after"] < names["held_out_chi2"](other, names["problem"])


def test_the_earthquake_is_found_again(monkeypatch):
    names = run("relocate.py", monkeypatch)
    np.testing.assert_allclose(names["found"], names["true_place"], atol=0.1)
