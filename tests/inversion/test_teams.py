"""A team of processes, each with its share of the rows, makes the model that one process makes."""

import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gswt
from gswt import runtime, team
from gswt.solvers.systems import HostSystems
from helpers import FIXTURES, random_paths, table_of
from teams import in_team

pytestmark = [
    pytest.mark.filterwarnings("ignore::gswt.errors.GswtWarning"),
    pytest.mark.skipif(not runtime.is_native(), reason="threads have no devices of their own"),
]
FIXED = {"basis": "splines:42", "damping": 3e4, "tolerance": 1e-9}


@pytest.fixture(scope="module")
def data(tiny):
    return gswt.read(tiny / "data.csv", wave="R", periods=[50, 100])


def regional(events):
    """Pairs of stations, or paths from earthquakes beside them; with one late clock."""
    random = np.random.default_rng(0)
    places = random.uniform([30, 100], [36, 107], (14 + events, 2))
    one, other = np.triu_indices(14, 1) if not events else np.indices((events, 14)).reshape(2, -1)
    ends = np.hstack([places[one + 14 * bool(events)], places[other]])
    table = pd.DataFrame(ends, columns=["src_lat", "src_lon", "rcv_lat", "rcv_lon"])
    table = table.assign(wave="R", period=20, velocity=3.0, station=[f"S{n}" for n in other])
    time = gswt.from_table(table).time * (1 + 0.01 * np.sin(ends[:, 0] + ends[:, 2]))
    time += random.normal(0, 0.3, len(time)) + 5.0 * (other == 13)
    return gswt.from_table(table.drop(columns="velocity").assign(time=time))


def assert_alike(models, alone, within=1e-5):
    for model in models:
        assert model.chosen == alone.chosen
        for ours, first, theirs in zip(model.parts, models[0].parts, alone.parts, strict=True):
            assert np.array_equal(ours.coefficients, first.coefficients)
            close = {"atol": within * abs(theirs.coefficients).max()}
            np.testing.assert_allclose(ours.coefficients, theirs.coefficients, **close)
            assert [s[:4] for s in ours.statics] == [s[:4] for s in theirs.statics]
            np.testing.assert_allclose(ours.sampling.shares, theirs.sampling.shares, 1e-5)
        for ours, theirs in zip(model.fits, alone.fits, strict=True):
            assert ours.n == theirs.n and ours.chi2 == pytest.approx(theirs.chi2, 10 * within)


@pytest.mark.parametrize(
    "options",
    [
        {"statics": "station,event,distance", "min_event_count": 5, "robust": True},
        {"station_terms": 0.3, "route_terms": 0.5, "fit_errors": True},
        {"theory": "f1", "norm_damping": 1},
        {"solver": "cholesky", "region": (-60, 60, -30, 50), "basis": "nodes:15deg"},
        {"solver": "svd", "damping": 0},
    ],
    ids=lambda options: next(iter(options)),
)
def test_each_kind_of_fit(data, options):
    def work():
        return gswt.invert(data, **FIXED | options)

    assert_alike(in_team(3, work), work())


@pytest.mark.parametrize("events", [0, 12], ids=["stations", "earthquakes"])
def test_the_same_region_errors_and_dampings_are_chosen(events):
    data = regional(events)
    models, alone = in_team(2, lambda: gswt.invert(data)), gswt.invert(data)
    assert_alike(models, alone, 1e-3)
    assert [s["name"] for s in models[1].parts[0].solve["outlying_stations"]] == ["S13"]


def test_a_large_table_gets_the_same_error_law(data, monkeypatch):
    monkeypatch.setattr("gswt.measurements.rows.SAMPLE", 300)
    data = data[::-1]

    def work():
        return gswt.invert(data, fit_errors=True, robust=True, **FIXED)

    assert_alike(in_team(2, work), work())


def test_a_process_may_have_no_rows_of_a_wave_or_a_period():
    waves = {"wave": ["L", "L", "R", "R", "R"], "period": [50, 50, 50, 50, 70]}
    data = gswt.from_table(table_of(random_paths(5), **waves, velocity=[4.4, 4.3, 4, 3.9, 4]))
    for theory in ("ray", "f1"):
        options = FIXED | {"theory": theory, "robust": True, "station_terms": 0.3}
        alone = gswt.invert(data, **options)
        assert_alike(in_team(4, lambda options=options: gswt.invert(data, **options)), alone)


def test_sweeps_and_predictions(data):
    def work():
        swept = gswt.sweep(data, basis="splines:42", damping=[1e3, 1e5, 1e7], keep="cv", folds=2)
        return swept.table, gswt.predict(*swept.models.values(), data).time

    table, time = work()
    for their_table, their_time in in_team(2, work):
        pd.testing.assert_frame_equal(their_table, table, rtol=1e-3)
        np.testing.assert_allclose(their_time, time, atol=1e-2)


def test_processes_that_round_differently_do_not_drift_apart(data, monkeypatch):
    add_penalty, noise = HostSystems.add_penalty, np.random.default_rng(0)

    def rounded_badly(self, total, x):
        error = 1e-3 * team.rank() * noise.normal(size=x.shape)
        return add_penalty(self, total, x) * (1 + error)

    alone = gswt.invert(data, robust=True, **FIXED)
    monkeypatch.setattr(HostSystems, "add_penalty", rounded_badly)
    assert_alike(in_team(2, lambda: gswt.invert(data, robust=True, **FIXED)), alone)


@pytest.mark.parametrize("suffix", ["h5", "csv"])
def test_copies_of_a_table_must_be_the_same(data, tmp_path, suffix):
    good, copy, stale = (tmp_path / f"{name}.{suffix}" for name in ("good", "copy", "stale"))
    gswt.save(data, good)
    gswt.save(replace(data, time=data.time + (np.arange(len(data)) == 7)), stale)
    shutil.copy(good, copy)
    assert sum(map(len, in_team(2, lambda: gswt.read([good, copy][team.rank()])))) == len(data)
    with pytest.raises(gswt.InputError, match="not the same in process 1"):
        in_team(2, lambda: gswt.read([good, stale][team.rank()]))
    whole = gswt.read(good), gswt.read(stale)
    with pytest.raises(gswt.InputError, match="not the same in process 1"):
        in_team(2, lambda: gswt.invert(whole[team.rank()], **FIXED))


def test_a_team_resumes_a_released_checkpoint(tmp_path):
    file = shutil.copy(FIXTURES / "checkpoint-v1.npz", tmp_path)
    data = gswt.read(FIXTURES / "table-v1.csv", wave="L")
    options = {"basis": "splines:42", "damping": 1e3, "checkpoint": file, "resume": True}
    assert in_team(2, lambda: gswt.invert(data, **options))[1].parts[0].solve["iterations"] <= 3
    with pytest.raises(gswt.InputError, match="other data"):
        in_team(2, lambda: gswt.invert(replace(data, time=data.time + 1), **options))


def test_a_row_takes_at_most_48_bytes_of_the_host(tmp_path, monkeypatch):
    """From the file to the model, with the 16 bytes that a GPU would hold instead."""
    monkeypatch.setattr("gswt.io.measurements.hdf5_table.PIECE_ROWS", 1 << 14)
    monkeypatch.setattr("gswt.threads._ROWS_AT_ONCE", 1 << 12)
    monkeypatch.setattr("gswt.measurements.rows.SAMPLE", 100)
    paths, peaks, counts = random_paths(10_000), [], (12, 12, 48)
    for count in counts:
        periods = np.geomspace(40, 150, count).repeat(len(paths))
        rows = paths[np.tile(np.arange(len(paths)), count)]
        velocity = np.random.default_rng(0).normal(4, 0.01, len(rows))
        table = table_of(rows, wave="R", period=periods, velocity=velocity, sigma=0.01)
        gswt.save(gswt.from_table(table), file := tmp_path / "data.h5")
        tracemalloc.start()
        gswt.invert(file, basis="splines:42", damping=1e6, anisotropy="none")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert 24 < (peaks[2] - peaks[1]) / (counts[2] - counts[1]) / len(paths) <= 48
