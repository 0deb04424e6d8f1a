import numpy as np
import pytest

import gswt
from gswt.measurements.error_model import ErrorModel
from gswt.measurements.folds import split
from gswt.measurements.rows import Rows
from gswt.measurements.weights import redundancy
from helpers import random_paths, table_of

QUARTER = 6371 * np.pi / 2
EQUATOR = {"src_lat": [0], "src_lon": 0, "rcv_lat": 0, "rcv_lon": 90, "wave": "R", "period": 50}


@pytest.mark.parametrize(
    ("columns", "time", "sigma"),
    [
        ({"time": 2500, "sigma": 3}, 2500, 3),
        ({"velocity": 4, "sigma": 0.04}, QUARTER / 4, QUARTER / 400),
        ({"velocity": 4, "sigma": 0.04, "orbit": 2}, 3 * QUARTER / 4, 3 * QUARTER / 400),
        ({"velocity": 4, "sigma": 0.04, "wave": "R3"}, 5 * QUARTER / 4, 5 * QUARTER / 400),
        ({"delay": 10, "sigma": 2, "reference_velocity": 4}, QUARTER / 4 + 10, 2),
        ({"phase": np.pi, "sigma": np.pi / 5, "reference_velocity": 4}, QUARTER / 4 + 25, 5),
    ],
)
def test_every_kind_of_value_becomes_a_time(columns, time, sigma):
    data = gswt.from_table(EQUATOR | columns)
    assert (data.time[0], data.sigma[0]) == pytest.approx((time, sigma))


@pytest.mark.parametrize(("kind", "velocity"), [("phase", 3.9514), ("group", 3.84)])
def test_a_bare_delay_is_relative_to_prem(kind, velocity):
    data = gswt.from_table(EQUATOR | {"delay": 10, "kind": kind})
    assert QUARTER / (data.time[0] - 10) == pytest.approx(
        velocity, rel=2e-3 if kind == "group" else 1e-4
    )


def redundancy_weights(data):
    return np.asarray(redundancy(Rows(data))) ** 0.5


def test_the_geocentric_flag_skips_the_conversion():
    table = EQUATOR | {"rcv_lat": 45, "rcv_lon": 0, "velocity": 4}
    assert gswt.from_table(table, geocentric=True).length_km[0] == pytest.approx(QUARTER / 2)
    assert gswt.from_table(table).length_km[0] == pytest.approx(QUARTER * 44.80758 / 90)


def test_a_path_sampled_ten_times_counts_two_and_a_half_times():
    table = EQUATOR | {"src_lat": [0] * 12, "velocity": 4, "period": [50] * 11 + [60]}
    table["orbit"] = [1] * 10 + [2, 1]
    table["rcv_lon"] = 80 + np.arange(12) / 1000
    weights = redundancy_weights(gswt.from_table(table))
    assert np.sum(weights[:10] ** 2) == pytest.approx(2.5)
    assert weights[10:].tolist() == [1, 1]


def test_the_floor_raises_small_errors_only():
    data = gswt.from_table(EQUATOR | {"src_lat": [0, 1], "time": 2500, "sigma": [0.5, 4]})
    assert np.asarray(ErrorModel(2, False).weights(Rows(data)).total).tolist() == [1 / 4, 1 / 16]


def test_an_earthquake_stays_in_one_fold_whatever_the_order():
    paths = random_paths(400)
    paths.src_lat[:], paths.src_lon[:] = (
        np.tile(paths.src_lat[:40], 10),
        np.tile(paths.src_lon[:40], 10),
    )
    folds = split(paths, None).bits()
    assert (folds.reshape(10, 40) == folds[:40]).all()
    assert np.unique(folds, return_counts=True)[1].tolist() == [80] * 5
    assert (split(paths[::-1], None).bits() == folds[::-1]).all()


def test_selecting_rows_keeps_their_values():
    table = table_of(random_paths(6), wave=list("LRLRLR"), period=[30, 40, 50] * 2, velocity=4.0)
    data = gswt.from_table(table | {"station": list("abcdef")})
    part = data[[4, 1]]
    assert (len(part), len(part.paths), len(part.observables)) == (2, 2, 2)
    assert part.to_table().to_numpy().tolist() == data.to_table().iloc[[4, 1]].to_numpy().tolist()


def test_regional_paths_are_not_all_one_route():
    ends = {"src_lat": 25, "src_lon": 121.4, "rcv_lat": [25.1, 25.1, 24.9], "rcv_lon": 121.5}
    data = gswt.from_table(ends | {"wave": "R", "period": 1, "velocity": 1.3})
    np.testing.assert_allclose(redundancy_weights(data), [1 / (1 + np.log10(2))] * 2 + [1])
