"""Ten made-up paths, and the ways to write them as a table."""

import itertools

import numpy as np
import pytest

from helpers import DATA

CASES = DATA.parent / "cases"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="../shared/cases is absent")

STATIONS = {
    "AAA": (40.1, 10.2),
    "BBB": (44.3, 14.9),
    "CCC": (47.2, 8.4),
    "DDD": (42.6, 18.3),
    "EEE": (38.4, 15.7),
}
PAIRS = list(itertools.combinations(STATIONS, 2))
ENDS = np.array([STATIONS[a] + STATIONS[b] for a, b in PAIRS])
LAT1, LON1, LAT2, LON2 = ENDS.T
SPEED = 3.4 + 0.01 * np.arange(10)


def _haversine():
    lat1, lat2 = (np.arctan(0.99330562 * np.tan(np.radians(own))) for own in (LAT1, LAT2))
    across = np.cos(lat1) * np.cos(lat2) * np.sin(np.radians(LON2 - LON1) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((lat2 - lat1) / 2) ** 2 + across))


KM = _haversine()
TIME = KM / SPEED


def table(headings, *columns, sep=","):
    """A single value stands for a whole column."""
    rows = zip(*(np.broadcast_to(column, 10) for column in columns), strict=True)
    cells = [[own if isinstance(own, str) else f"{own:.10g}" for own in row] for row in rows]
    return "".join(f"{line}\n" for line in [headings] * bool(headings) + [*map(sep.join, cells)])


def paths(headings, *columns, sep=","):
    """The four coordinates, then these columns."""
    ends = sep.join(["lat1", "lon1", "lat2", "lon2", headings]) if headings else ""
    return table(ends, *ENDS.T, *columns, sep=sep)


def assert_survey(data, period=20, kind="phase", speed=SPEED, wave="R"):
    np.testing.assert_allclose(data.to_table().iloc[:, :4], ENDS, atol=1e-7)
    np.testing.assert_allclose(data.time, KM / speed, 1e-7)
    assert [tuple(own) for own in data.observables] == [(wave, pytest.approx(period), kind, 0)]
