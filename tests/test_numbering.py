import numpy as np
import pandas as pd
import pytest

from gswt.numbering import GrowingArray, Numbering, distinct_keys, distinct_rows, renumbered


@pytest.mark.parametrize(
    ("count", "distinct"), [(0, 1), (1, 1), (2, 9), (5000, 3), (5000, 10**9), (600_000, 50_000)]
)
def test_keys_are_numbered_in_the_order_in_which_they_appear(count, distinct):
    keys = np.random.default_rng(0).integers(distinct, size=count) << 32
    examples, codes = distinct_keys(keys)
    assert np.array_equal(codes, pd.factorize(keys)[0])
    assert np.array_equal(examples, np.sort(np.unique(keys, return_index=True)[1]))


def test_rows_differ_if_any_column_does():
    columns = [np.array([0.5, 0.5, 0.25, 0.5], np.float32), np.array([1, 2, 1, 1], np.int8)]
    examples, codes = distinct_rows(columns)
    assert len(examples) == 3 and codes[0] == codes[3]
    assert all(np.array_equal(column[examples][codes], column) for column in columns)


def test_renumbering_closes_the_gaps():
    used, places = renumbered(np.array([7, 2, 7, 4]), 9)
    assert used.tolist() == [2, 4, 7] and places.tolist() == [2, 0, 2, 1]


@pytest.mark.parametrize("collide", [False, True])
def test_pieces_are_numbered_as_the_whole_is(collide, monkeypatch):
    rng = np.random.default_rng(1)
    columns = [rng.integers(300, size=3000) / 4, rng.integers(2, size=3000).astype(np.int8)]
    if collide:
        monkeypatch.setattr(Numbering, "_first_slots", lambda _, some: some[1].astype(np.int64))
    numbering = Numbering(2)
    cuts = np.split(np.arange(3000), [1, 1, 5, 40, 700, 2900])
    numbers = np.concatenate([numbering.numbers([c[rows] for c in columns]) for rows in cuts])
    assert np.array_equal(numbers, pd.factorize(columns[0] + 1000.0 * columns[1])[0])
    assert np.array_equal(numbering.rows[numbers].T, columns)


def test_a_growing_array_widens_and_leaves_earlier_views_sound():
    array = GrowingArray(np.int8)
    array.extend(np.array([1, 2], np.int8))
    view = array.values
    array.extend(np.full(100_000, 3, np.int8))
    array.fit(3)
    array.extend(np.array([300], np.int16))
    array.fit(6, 7)
    assert view.tolist() == [1, 2] and array.values.tolist() == [1, 2, 3, 300, 7, 7]
