import numpy as np
import pytest

import gswt
from gswt.earth.figure import RADIUS_KM, points_at
from gswt.forward.sampler import path_integrals
from gswt.measurements.table import Paths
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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"period": 20}, "outside the band"),
        ({"period": 260}, "outside the band"),
        ({"period": np.nan}, "outside the band"),
        ({}, "Give --period"),
        ({"period": 50, "wave": "L"}, "no Love waves"),
        ({"period": 50, "lat": 91}, "beyond ±90°"),
    ],
)
def test_impossible_requests_are_refused(arguments, message):
    with pytest.raises(gswt.InputError, match=message):
        gswt.evaluate(MODEL, **{"lat": 0, "lon": 0} | arguments)
