import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

from gswt.earth.ellipsoid import coordinates_of, points_at
from gswt_kernels import sphere
from helpers import azimuth

places = st.tuples(st.floats(-89, 89), st.floats(-360, 360))


def point(place):
    return sphere.unit_vectors(*np.radians(place))


@given(places, places, st.integers(1, 6))
def test_lengths_follow_the_haversine_formula(a, b, orbit):
    (lat1, lon1), (lat2, lon2) = np.radians(a), np.radians(b)
    h = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    minor = 2 * np.arcsin(min(1, np.sqrt(h)))
    expected = (orbit - 1) * np.pi + minor if orbit % 2 else orbit * np.pi - minor
    assert sphere.arc_length(point(a), point(b), orbit) == pytest.approx(expected, abs=1e-7)


@given(places, places)
def test_transport_keeps_the_angle_to_the_geodesic(a, b):
    a, b = point(a), point(b)
    assume(0.01 < sphere.angle_between(a, b) < 3)
    carried = sphere.heading(sphere.transport(sphere.north_east(a)[0], a, b), b)
    assert carried == pytest.approx(np.exp(1j * (azimuth(b, a) + np.pi - azimuth(a, b))), abs=1e-9)


@given(places)
def test_coordinates_survive_a_round_trip(place):
    lat, lon = coordinates_of(points_at(*place))
    assert lat == pytest.approx(place[0], abs=1e-9)
    assert (lon - place[1] + 180) % 360 == pytest.approx(180, abs=1e-9)


def test_geocentric_latitude_is_11_5_minutes_less_at_45_degrees():
    assert np.degrees(sphere.lat_lon(points_at(45.0, 0.0))[0]) == pytest.approx(44.80758, abs=1e-5)
