"""Ensembles by randomised optimisation."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import gswt
from gswt.depth import ensemble, fitting

BASIN = [0.3, 0.9, 0], [0.7, 1.3, 2.4], np.geomspace(0.3, 6, 10)
coverage = runpy.run_path(str(Path(__file__).parents[2] / "bench/depth_coverage.py"))["coverage"]


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["basin", "crust", "mantle"])
def test_intervals_cover_truths_drawn_from_the_prior(scale):
    """The basin's data come from disba."""
    found = coverage(scale, truths=50, members=19)
    assert 0.85 < found["ensemble"] < 0.95 and found["members converged"] > 0.97


def test_quantiles_pass_over_missing_members():
    values = np.random.default_rng(0).normal(size=(3, 50, 4))
    values[0, :7], values[1, :, 2] = np.nan, np.nan
    with pytest.warns(RuntimeWarning):
        expected = np.nanquantile(values, [0.05, 0.5, 0.95], axis=1, method="weibull")
    np.testing.assert_allclose(ensemble._quantiles(values), expected)


def test_a_seed_gives_the_same_members_and_they_agree_with_the_linearised_errors(curve_of):
    curve = curve_of(*BASIN)
    one, same, other = (gswt.invert_depth(curve, ensemble=100, seed=n) for n in (1, 1, 2))
    assert one.identical(same) and not np.allclose(one["vsv_q05"], other["vsv_q05"])
    assert one["vsv_members"].shape[0] == 100 and one["quantile_error"] < 0.1
    ratio = one["vsv_error"] / gswt.invert_depth(curve)["vsv_error"]
    assert 0.8 < ratio.median() < 1.2 and (one["vsv_q05"] < one["vsv"]).all()


def test_the_checks_of_an_ensemble_and_a_fit_can_fail(curve_of, monkeypatch):
    curve = curve_of(*BASIN)
    with pytest.warns(gswt.GswtWarning, match="ensemble is too small"):
        gswt.invert_depth(curve, ensemble=10)

    def hasty(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(fitting, "MOST_ITERATIONS", 6)
            return fitting.fit(*arguments)

    monkeypatch.setattr(ensemble, "fit", hasty)
    with pytest.warns(gswt.GswtWarning, match="ensemble did not converge"):
        gswt.invert_depth(curve, ensemble=200)
    monkeypatch.setattr(fitting, "MOST_ITERATIONS", 1)
    with pytest.raises(gswt.SolveError, match="did not converge"):
        gswt.invert_depth(curve)
