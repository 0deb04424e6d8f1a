"""The source phase, against a plain sum over normal modes, and other programs' seismograms."""

from functools import cache

import numpy as np
import obspy
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import eval_legendre

import gswt
from gswt.earth.ellipsoid import geographic, points_at
from gswt_kernels import sphere
from helpers import DATA, needs_data
from seismograms import catalog, group_slowness, slowness, trace

pytestmark = pytest.mark.xdist_group("excitation")
ENDS, PERIODS = (20.0, 30.0, -25.0, 95.0), [60, 75, 100, 150]
TENSOR = np.array([[0.8, 0.5, -0.7], [0.5, -1.0, 0.4], [-0.7, 0.4, 0.2]])


@cache
def prem_modes(wave):
    return gswt.modes(gswt.read_earth("prem"), np.geomspace(25, 400, 16), wave)


def mode_sum(wave, depth, derivative=0):
    """Each mode's strain at the source is taken by finite differences in Cartesian coordinates."""
    found, times = prem_modes(wave), np.arange(0, 12000, 4.0)
    source, receiver = points_at(np.array(ENDS[::2]), np.array(ENDS[1::2]))
    north, east = sphere.north_east(source)
    axes = np.array([source, -north, east])
    transverse = sphere.normalised(np.cross(receiver, source))
    names = ["w", "dw"] if wave == "L" else ["u", "du", "v", "dv"]
    shapes = [
        [np.interp(depth, t["depth_km"], t[n]) for n in names]
        for _, t in found.eigenfunctions.groupby("period")
    ]
    degree = np.arange(22, 260)
    known = found.table["angular_order"].to_numpy()[::-1]
    omega = CubicSpline(known, 2 * np.pi / found.table["period"].to_numpy()[::-1])(degree)
    shapes = CubicSpline(known, shapes[::-1])(degree).T

    def scalar(x):
        """The addition theorem's sum over order, as the receiver's component sees it."""
        if wave == "R":
            return eval_legendre(degree, sphere.normalised(x) @ receiver)
        step = 1e-4 * np.cross(receiver, transverse)
        ahead, behind = (
            sphere.normalised(x) @ sphere.normalised(receiver + s) for s in (step, -step)
        )
        return (eval_legendre(degree, ahead) - eval_legendre(degree, behind)) / 2e-4 / degree

    def motion(x):
        radius, k = np.linalg.norm(x), np.sqrt(degree * (degree + 1))
        gradient = radius * np.array([scalar(x + e) - scalar(x - e) for e in 0.5 * np.eye(3)])
        at_radius = shapes[::2] + shapes[1::2] * (radius - 6371 + depth)
        if wave == "L":
            return at_radius[0] / k * np.cross(gradient.T, x / radius).T
        return at_radius[0] * np.outer(x / radius, scalar(x)) + at_radius[1] / k * gradient

    place = (6371 - depth) * source
    strain = np.array([motion(place + e) - motion(place - e) for e in 0.5 * np.eye(3)])
    amplitude = np.einsum("ij,ijl->l", axes.T @ TENSOR @ axes, strain)
    amplitude *= np.sin(np.pi * np.log(degree / 22) / np.log(260 / 22))
    rate = omega * (1j - 1 / 600)
    return -(rate**derivative * np.exp(np.outer(times, rate))).real @ amplitude


def phase_errors(table):
    """Each phase velocity's departure from PREM's, by wave, station, orbit and period."""
    rows = table[table["kind"] == "phase"].set_index(["wave", "station", "orbit", "period"])
    standard = [slowness(period, 0, wave) for wave, _, _, period in rows.index]
    return (rows["velocity"] * standard - 1).abs().sort_index()


def assert_prems_phase(record, events, **settings):
    found = gswt.measure(
        obspy.Stream([record]), events=events, periods=PERIODS, orbits=(1, 2), **settings
    )
    errors = phase_errors(found.table)
    assert len(errors) == 8 and errors.max() < 5e-4


# Near the surface there is no shear on level planes, so only a deep source tries those terms.
@pytest.mark.parametrize("depth", [40.0, 150.0])
@pytest.mark.parametrize(("wave", "channel"), [("L", "LHT"), ("R", "LHZ")], ids=["L", "R"])
def test_a_moment_tensor_gives_the_phase_of_minor_and_major_arcs(wave, channel, depth):
    record = trace(mode_sum(wave, depth), 4.0, ENDS, channel)
    assert_prems_phase(record, catalog(*ENDS[:2], depth, TENSOR))


@pytest.mark.parametrize(
    ("derivative", "header", "settings"),
    [
        (1, {}, {"units": "velocity"}),
        (2, {}, {"units": "acceleration"}),
        (1, {"idep": 7}, {}),  # SAC's IVEL
        (2, {"idep": 8}, {}),  # and IACC
    ],
    ids=["velocity", "acceleration", "ivel", "iacc"],
)
def test_velocity_and_acceleration_give_the_same_phase(derivative, header, settings):
    record = trace(mode_sum("L", 40.0, derivative), 4.0, ENDS, "LHT", **header)
    assert_prems_phase(record, catalog(*ENDS[:2], 40.0, TENSOR), **settings)


def test_the_source_acts_at_its_centroid_and_not_at_its_hypocentre():
    events = catalog(*ENDS[:2], 40.0, TENSOR)
    hypocentre = obspy.core.event.Origin(
        time=events[0].origins[0].time - 15, latitude=20.3, longitude=29.8, depth=1e4
    )
    events[0].origins.insert(0, hypocentre)
    events[0].preferred_origin_id = hypocentre.resource_id
    assert_prems_phase(trace(mode_sum("L", 40.0), 4.0, ENDS, "LHT"), events)


@needs_data
def test_shakemovies_mode_sums_for_the_noto_earthquake_give_prem():
    folder = DATA / "noto"
    found = gswt.measure(
        sorted(folder.glob("prem_modes/*LXZ*")),
        events=folder / "C202401010710A",
        periods=[30, 40, 50, *PERIODS],
    )
    errors = phase_errors(found.table)
    assert len(errors) == 14 and errors.max() < 5e-4


@needs_data
@pytest.mark.filterwarnings("ignore:.*group velocity only")
def test_yspecs_accelerogram_gives_prem_on_later_orbits():
    """Its minor arc is too short to part the fundamental mode from the overtones."""
    time, *components = np.loadtxt(DATA / "yspec" / "yspec.out.mf.1.gz").T
    ends = geographic(25.39), 101.4, geographic(51.6807), 103.6438
    stream = obspy.Stream(
        [trace(x, time[1], ends, "LH" + name) for x, name in zip(components, "ZNE", strict=True)]
    )
    tensor = np.array([[-0.6, -1.85, 0.12], [-1.85, -6.29, -4.73], [0.12, -4.73, 6.89]])
    events = catalog(*ends[:2], 33, tensor)
    found = gswt.measure(
        stream, events=events, units="acceleration", orbits=(2, 3), periods=PERIODS
    )
    errors = phase_errors(found.table).droplevel("station")
    for wave, orbit in (("L", 2), ("R", 2), ("L", 3)):
        assert len(errors.get((wave, orbit), ())) == 4 and errors[wave, orbit].max() < 5e-4
    # The major arc arrives 1500 s before the third orbit, and is the stronger.
    for wave in "LR":
        group = found.table.query("kind == 'group' and wave == @wave and orbit == 3")
        ratio = group["velocity"] * group_slowness(group["period"], 0, wave)
        assert len(group) >= 3 and np.abs(ratio - 1).max() < 0.01
