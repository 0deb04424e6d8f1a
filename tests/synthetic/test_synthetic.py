import numpy as np
import pytest

import gswt
from gswt.measurements.table import Observable
from gswt.synthetic.data import empty_survey
from gswt.synthetic.survey import PERIODS, SIZES


def test_the_gdm52_survey_has_the_papers_counts_and_errors():
    observables = [Observable(wave, period) for wave in "LR" for period in PERIODS]
    data = empty_survey(SIZES["gdm52"], observables, np.random.default_rng(0))
    table = data.to_table()
    assert (table["event"].nunique(), table["station"].nunique()) == (3330, 258)
    groups = table.groupby(["wave", "period"], observed=True)
    counts, events = groups.size(), groups["event"].nunique()
    assert counts[[("L", 25), ("L", 250), ("R", 75), ("R", 150)]].tolist() == [
        18670,
        36991,
        286302,
        83093,
    ]
    errors = np.unique(groups.get_group(("R", 50))["sigma"]) * 2 * np.pi / 50
    np.testing.assert_allclose(errors, [0.569, 1.038, 1.771])
    assert (groups["orbit"].max()["R"] == np.where(PERIODS >= 150, 2, 1)).all()
    assert events["L", 25] < events["L", 75]
    assert events["R", 250] < events["R", 75] / 2


def test_the_seed_decides_the_data_and_the_noise_is_as_stated(tiny):
    data, truth = gswt.synthesize("tiny")
    np.testing.assert_allclose(data.time, gswt.read(tiny / "data.csv").time, rtol=1e-12)
    assert not np.allclose(gswt.synthesize("tiny", seed=1)[0].time, data.time)
    assert np.std(gswt.predict(truth, data).residual / data.sigma) == pytest.approx(1, abs=0.03)
