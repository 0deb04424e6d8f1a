"""Columns and their sums, on the host, in a team and on devices, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import gswt
from gswt import runtime, team
from gswt.inversion.recipe import recipe_from
from gswt.inversion.starting_model import starting_model
from gswt.measurements import rows as rows_module
from gswt.measurements.columns import as_column, looked_up, where
from gswt.measurements.medians import median_in_team
from gswt.measurements.rows import Rows
from gswt.measurements.shares import row_numbers, share_of
from gswt.operator.host_rows import rows_beside
from gswt.operator.operator import build_operator
from helpers import random_paths, table_of
from teams import in_team

COUNT = 3000
RANDOM = np.random.default_rng(0)
PATHS = random_paths(500)[RANDOM.integers(500, size=COUNT)]
PERIODS = RANDOM.choice([40, 60, 90], COUNT, p=[0.8, 0.198, 0.002])
DATA = gswt.from_table(
    table_of(PATHS, wave="R", period=PERIODS, velocity=RANDOM.uniform(3.8, 4.2, COUNT))
)
GROUPS = [DATA.observable == index for index in range(3)]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("gswt.threads._ROWS_AT_ONCE", 256)
    monkeypatch.setattr(rows_module, "SAMPLE", 100)


def check_sums(rows, values):
    own = as_column(values[row_numbers(rows.data)])
    formula = where(own > 0, np.sqrt(abs(own)), rows.length_km / rows.of_observables([1, 2, 3]))
    plain = np.where(values > 0, np.sqrt(abs(values)), DATA.length_km / (1 + DATA.observable))
    np.testing.assert_allclose(np.asarray(formula), plain[row_numbers(rows.data)])
    np.testing.assert_allclose(np.asarray(rows.stored(formula)), np.asarray(formula), 1e-7)
    np.testing.assert_allclose(rows.sums(formula)[0], [plain[group].sum() for group in GROUPS])
    index = np.arange(COUNT) * 7 % 5000
    found = rows.binned(looked_up(index, row_numbers(rows.data)), 5000, formula)
    np.testing.assert_allclose(found[0], np.bincount(index, plain, 5000))


def check_medians(rows, values):
    columns = [as_column(column[row_numbers(rows.data)]) for column in values]
    known = [values[:, group][~np.isnan(values[:, group])] for group in GROUPS]
    np.testing.assert_equal(
        rows.medians(*columns), [np.median(k) if len(k) else np.nan for k in known]
    )


def drawn(seed, levels, gaps):
    random = np.random.default_rng(seed)
    values = np.round(levels * random.standard_t(2, (1 + seed % 2, COUNT)))
    return np.where(random.random(values.shape) < gaps, np.nan, values)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, 999),
    st.sampled_from([0, 1, 1e6]),
    st.sampled_from([0, 0.5, 0.995]),
    st.sampled_from([4.5, 0.0]),
)
def test_medians_are_exact_with_ties_and_gaps_and_when_the_sample_misleads(
    seed, levels, gaps, bracket
):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows_module, "_BRACKET", bracket)
        check_medians(Rows(DATA), drawn(seed, levels, gaps))


def test_a_team_finds_the_same_sums_medians_and_sample():
    def work():
        rows = Rows(share_of(DATA))
        check_sums(rows, drawn(0, 9, 0)[0])
        check_medians(rows, drawn(1, 1e6, 0.3))
        return [sorted(time) for (time,) in rows.sample(rows.time)]

    alone = work()
    assert in_team(3, work) == [alone] * 3
    assert 70 < len(alone[0]) < 130 and len(alone[2]) == GROUPS[2].sum()


@pytest.mark.parametrize("count", [1, 2, 301, 1000])
def test_the_median_of_a_teams_values(count):
    values = np.random.default_rng(count).lognormal(0, 20, count)
    found = in_team(3, lambda: median_in_team(values[team.rank() :: 3]))
    assert found == [np.median(values)] * 3


@pytest.mark.parametrize("jax_alone", [False, True])
@pytest.mark.parametrize("theory", ["ray", "f1"])
def test_rows_beside_their_operator(jax_alone, theory):
    recipe = recipe_from({"basis": "splines:42", "theory": theory}, DATA)
    with runtime.using(jax_alone=jax_alone):
        start = starting_model(DATA, recipe, (2,))
        rows = rows_beside(build_operator(start, DATA), DATA)
        check_sums(rows, drawn(0, 9, 0)[0])
        check_medians(rows, drawn(1, 1e6, 0.3))
        random = np.random.default_rng(0)
        x, y = random.normal(size=(42, 3, 2, 4)), random.normal(size=(2, COUNT))
        response = random.normal(size=(3, 4))
        times = np.array(list(map(np.asarray, rows.predicted(x, response))))
        cells = rows.operator.cells(x, response)
        np.testing.assert_allclose(times, cells[DATA.path, :, DATA.observable].T, atol=1e-12)
        pulled = rows.pulled(list(map(as_column, y)), response)
        assert np.vdot(times, y) == pytest.approx(np.vdot(x, pulled), 1e-12)
