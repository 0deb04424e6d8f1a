"""Inter-station data: how they are recognised, split and weighed."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gswt
from arrays import swapped, synthetic_array
from gswt.measurements.error_model import ErrorModel
from gswt.measurements.folds import FOLDS, split
from gswt.measurements.rows import Rows
from gswt.measurements.stations import paired_stations

DATA = synthetic_array(0).data


def names_of(data):
    stations = paired_stations(data.paths, None)
    return np.array(stations.names(data))[stations.ends[data.path]]


def test_both_ends_are_found_and_named():
    assert (names_of(DATA) == np.column_stack([DATA.labels["event"], DATA.labels["station"]])).all()


def test_earthquakes_are_not_stations_unless_the_user_says_so():
    data = gswt.synthesize("tiny")[0]
    assert paired_stations(data.paths, None) is None
    assert len(paired_stations(data.paths, True)) == sum(map(len, data.paths.distinct_ends()))
    assert paired_stations(DATA.paths, False) is None
    assert ErrorModel(statics="event,station").stations(DATA) is None


def test_a_station_is_one_however_its_coordinates_are_written():
    table = DATA.to_table()
    table[["src_lat", "src_lon"]] = table[["src_lat", "src_lon"]].round(4) - [0, 360]
    assert (names_of(gswt.from_table(table)) == names_of(DATA)).all()


def test_labels_that_do_not_name_stations_give_way_to_coordinates():
    table = DATA.to_table()
    names = names_of(gswt.from_table(table.assign(event=[f"pair{i}" for i in table.index])))
    assert names[0].tolist() == [f"{table.src_lat[0]:.4f} {table.src_lon[0]:.4f}", table.station[0]]
    assert len(np.unique(names_of(gswt.from_table(table.assign(event="X", station="X"))))) == 30


@given(st.integers(0, 1000))
def test_folds_and_weights_ignore_the_order_of_rows_and_of_pairs(seed):
    random = np.random.default_rng(seed)
    order = random.permutation(len(DATA))
    other = gswt.from_table(swapped(DATA, random.random(len(DATA)) < random.random()).iloc[order])

    def of_rows(data):
        bits = split(data.paths, paired_stations(data.paths, None)).bits()[data.path]
        return np.column_stack([bits, ErrorModel().weights(Rows(data)).redundancy])

    assert (of_rows(other) == of_rows(DATA)[order]).all()
    assert of_rows(DATA)[:, 1].min() < 1


@pytest.mark.parametrize("fold", range(FOLDS))
def test_a_fold_holds_every_path_of_its_stations_and_no_other(fold):
    stations = paired_stations(DATA.paths, None)
    held = split(DATA.paths, stations).holds(fold)
    unseen = np.setdiff1d(stations.ends, stations.ends[~held])
    assert len(unseen) == 30 / FOLDS
    assert (np.isin(stations.ends, unseen).any(axis=1) == held).all()
