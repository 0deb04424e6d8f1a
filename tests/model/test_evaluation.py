from dataclasses import replace

import numpy as np
import pytest

import gswt
from gswt.earth.ellipsoid import RADIUS_KM, points_at
from gswt.measurements.table import Paths
from gswt.model.model import Static
from gswt.operator.path_sampling import path_integrals
from helpers import paper_basis, random_model

MODEL = random_model((25, 35, 50, 75, 100, 150, 250))


@pytest.mark.parametrize("period", [25, 41.3, 100, 249])
def test_group_velocity_is_the_derivative_of_phase_velocity(period):
    periods = period * np.array([1 - 1e-5, 1, 1 + 1e-5])
    for table in (
        gswt.evaluate(MODEL, 12, 34, period=periods),
        gswt.path_dispersion(MODEL, (10, 20), (-30, 100), periods=periods, orbit=2),
    ):
        omega = 2 * np.pi / periods
        wavenumber = omega / table["phase_velocity"].to_numpy()
        numerical = (omega[2] - omega[0]) / (wavenumber[2] - wavenumber[0])
        assert table["group_velocity"][1] == pytest.approx(numerical, rel=1e-7)


def test_the_fast_direction_and_size_are_those_of_short_paths():
    here = gswt.evaluate(MODEL, 0, 34, period=50).iloc[0]
    bearings = np.arange(0, 180, 2)
    north, east = 0.2 * np.cos(np.radians(bearings)), 0.2 * np.sin(np.radians(bearings))
    ends = {"src_lat": -north, "src_lon": 34 - east, "rcv_lat": north, "rcv_lon": 34 + east}
    data = gswt.from_table(ends | {"wave": "R", "period": 50, "velocity": 4}, geocentric=True)
    speeds = data.length_km / gswt.predict(MODEL, data).time
    assert abs((bearings[speeds.argmax()] - here["fast2_deg"] + 90) % 180 - 90) <= 2
    assert 100 * np.ptp(speeds) / speeds.mean() == pytest.approx(here["aniso2_percent"], rel=0.01)
    assert speeds.mean() == pytest.approx(here["phase_velocity"], rel=1e-4)


def test_travel_times_are_integrals_of_slowness():
    part = MODEL.parts[0]
    coefficients = part.coefficients @ part.frequencies.values(60)

    def slowness(points, directions):
        anomaly = np.tensordot(paper_basis(part.basis, points, directions), coefficients)
        return part.reference.slowness(60) + anomaly

    path = Paths(*np.array([[10.0], [20], [-30], [100]]), np.array([3]))
    table = gswt.path_dispersion(MODEL, (10, 20), (-30, 100), periods=[60], orbit=3)
    expected = RADIUS_KM * path_integrals(path, slowness, 0.005)[0]
    assert table["phase_time"][0] == pytest.approx(expected, abs=0.01)


def test_the_global_average_is_the_area_mean_of_a_grid():
    grid = gswt.evaluate_grid(MODEL, 2, period=50)
    area = np.hypot(*points_at(grid["lat"].to_numpy(), 0.0).T[:2])
    average = gswt.global_average(MODEL, periods=[50]).iloc[0]
    for name in ("phase_velocity", "group_velocity"):
        assert average[name] == pytest.approx(
            np.average(grid[name].mean("lon"), weights=area), 2e-5
        )
    assert average["prem_phase_velocity"] == pytest.approx(3.9514, abs=3e-4)


def test_the_mean_of_a_gridded_map_weighs_by_area(tmp_path):
    lat, lon = (own.ravel() for own in np.mgrid[-88:90:4, -178:180:4])
    slowness = 0.24 + 0.03 * np.sin(np.radians(lat)) ** 2  # sin² averages to a third
    np.savetxt(tmp_path / "map.txt", np.column_stack([lon, lat, 1 / slowness]))
    grid = gswt.evaluate_grid(gswt.read_map(tmp_path / "map.txt", wave="R", period=50), 30)
    assert grid.attrs["reference_phase_velocity"] == pytest.approx(4, rel=1e-4)


def test_a_static_delays_its_own_station_or_event_at_its_own_period_and_kind():
    statics = (
        Static(50, "phase", "station", "10.0000 20.0000", 3.0),
        Static(50, "phase", "event", "10.0000 20.0000", -7.0),
    )
    rows = [
        (-30, 100, 10, 20, 50, "phase"),
        (10, 20, -30, 100, 50, "phase"),
        (-30, 100, 10, 20, 75, "phase"),
        (-30, 100, 10, 20, 50, "group"),
    ]
    names = "src_lat", "src_lon", "rcv_lat", "rcv_lon", "period", "kind"
    table = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    data = gswt.from_table(table | {"wave": "R", "velocity": 4.0})
    delayed = gswt.Model((replace(MODEL.parts[0], statics=statics),))
    added = gswt.predict(delayed, data).time - gswt.predict(MODEL, data).time
    np.testing.assert_allclose(added, [3, -7, 0, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"period": 20}, "outside the band"),
        ({"period": 260}, "outside the band"),
        ({"period": np.nan}, "outside the band"),
        ({}, "Give `period`"),
        ({"period": 50, "wave": "L"}, "no Love waves"),
        ({"period": 50, "lat": 91}, "beyond ±90°"),
    ],
)
def test_impossible_requests_are_refused(arguments, message):
    with pytest.raises(gswt.InputError, match=message):
        gswt.evaluate(MODEL, **{"lat": 0, "lon": 0} | arguments)
