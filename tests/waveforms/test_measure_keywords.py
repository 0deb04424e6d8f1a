"""Each keyword of gswt.measure acts, draws a warning, or is refused."""

import warnings

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core import inventory

import gswt
from seismograms import ORIGIN, catalog, slowness, trace, wave_train

ENDS, KM = (0, 0, 0, 72), 72 * np.pi / 180 * 6371
# As in test_measure.py, so that the programs are shared.
BAND = {"periods": [25, 30, 40, 50, 75, 100, 150], "velocities": (2.3, 5.2)}
WAVE = wave_train(lambda t: KM * slowness(t), 2500, 2.0)
SLOWER = wave_train(lambda t: 1.002 * KM * slowness(t), 2500, 2.0)
ONE_SIDED = trace(WAVE, 2.0, ENDS)
TWO_SIDED = trace(np.r_[SLOWER[:0:-1], WAVE], 2.0, ENDS, start=-4998.0)
CURVE = np.geomspace(20, 300, 30), 1 / slowness(np.geomspace(20, 300, 30))
pytestmark = pytest.mark.xdist_group("waveforms")


def measured(record, **keywords):
    """The table, and the warnings about keywords."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = gswt.measure(obspy.Stream([record]), **BAND | keywords).table
    return table, [str(w.message) for w in caught if "no effect" in str(w.message)]


def stations(code, response=None):
    channel = inventory.Channel("LHZ", "", 0, 72, 0, 0, response=response)
    station = inventory.Station(code, 0, 72, 0, channels=[channel])
    return inventory.Inventory([inventory.Network("XX", [station])])


def event_at(seconds):
    events = catalog(0, 0, 10, np.zeros((3, 3)))
    events[0].origins[0].time = ORIGIN + seconds
    return events


FLAT = inventory.Response.from_paz([], [], 1.0, 1.0, "M", "COUNTS")


@pytest.mark.parametrize(
    ("record", "others", "keyword", "value", "cause"),
    [
        (TWO_SIDED, {}, "events", event_at(0), "correlations"),
        (TWO_SIDED, {}, "synthetics", ONE_SIDED, "correlations"),
        (TWO_SIDED, {}, "units", "velocity", "correlations"),
        (TWO_SIDED, {}, "orbits", (1, 2), "correlations"),
        (TWO_SIDED, {}, "stations", stations("OTHER"), "no station"),
        (ONE_SIDED, {"source": "correlation"}, "side", "positive", "only positive lags"),
        (ONE_SIDED, {}, "side", "positive", "`source='correlation'`"),
        (ONE_SIDED, {}, "events", event_at(1e6), "no event"),
        (ONE_SIDED, {}, "synthetics", trace(WAVE, 2.0, ENDS, station="OTHER"), "no synthetic"),
        (ONE_SIDED, {}, "phase_method", "ftan", "no phase"),
        (ONE_SIDED, {"synthetics": ONE_SIDED}, "units", "velocity", "moment tensor"),
        (ONE_SIDED, {"stations": stations("STA", FLAT)}, "units", "velocity", "response"),
    ],
)
def test_one_that_cannot_act_draws_a_warning(record, others, keyword, value, cause):
    plain, none = measured(record, **others)
    table, (warning,) = measured(record, **others, **{keyword: value})
    assert not none and warning.startswith(f"`{keyword}` has no effect") and cause in warning
    assert len(plain) >= 7 and table.equals(plain)


@pytest.mark.parametrize(
    ("record", "keywords"),
    [
        (TWO_SIDED, {"side": "negative"}),
        (TWO_SIDED, {"source": "green"}),
        (TWO_SIDED, {"dechirp": 0}),
        (TWO_SIDED, {"phase_method": "spline"}),
        (TWO_SIDED, {"min_snr": 1e9}),
        (TWO_SIDED, {"min_wavelengths": 20}),
        (TWO_SIDED, {"wave": "L"}),
        (ONE_SIDED, {"events": event_at(5)}),
        (ONE_SIDED, {"synthetics": ONE_SIDED}),
    ],
)
def test_one_that_acts_draws_none(record, keywords):
    table, said = measured(record, **keywords)
    assert not said and not table.equals(measured(record)[0])


@pytest.mark.parametrize(
    ("record", "keywords", "message"),
    [
        (ONE_SIDED, {"side": "negative"}, "`side` cannot act"),
        (TWO_SIDED, {"orbits": 2}, "`orbits` cannot act"),
        (TWO_SIDED, {"orbits": [1.5]}, "any of 1,2,3,4"),
        (TWO_SIDED, {"min_srn": 3}, "Did you mean min_snr"),
        (TWO_SIDED, {"velocities": [2, 3, 4]}, "least and greatest"),
        (TWO_SIDED, {"periods": "25"}, "a list of numbers"),
        (TWO_SIDED, {"alpha": [10, 20]}, "a number"),
        (TWO_SIDED, {"reference": ([20, 50], [3.5, 3.9, 4.0])}, "reference curve"),
    ],
)
def test_one_that_would_mislead_is_refused(record, keywords, message):
    with pytest.raises(gswt.InputError, match=message):
        measured(record, **keywords)


def test_positive_lags_are_never_passed_off_as_negative():
    found = gswt.measure(ONE_SIDED, source="correlation", side="negative", **BAND)
    assert not len(found.table) and "no negative lags" in found.rejected["reason"][0]


def test_arrays_and_files_stand_for_lists(tmp_path):
    expected = measured(TWO_SIDED, reference=[list(row) for row in CURVE])[0]
    arrays = {name: np.array(value) for name, value in BAND.items()} | {"orbits": np.array([1.0])}
    np.savetxt(file := tmp_path / "curve.txt", np.transpose(CURVE))
    table = pd.DataFrame({"period": CURVE[0], "phase_velocity": CURVE[1]})
    assert len(expected) == 14
    for reference in (np.array(CURVE), np.transpose(CURVE), table, file):
        found = measured(TWO_SIDED, reference=reference, **arrays)[0]
        pd.testing.assert_frame_equal(found, expected)
