"""The source phase, against a plain sum over normal modes with Legendre polynomials."""

import numpy as np
import obspy
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import eval_legendre

import gswt
from gswt.earth.figure import points_at
from gswt.waveforms import excitation
from gswt_kernels import sphere
from seismograms import catalog, slowness, trace

ENDS, DEPTH = (20.0, 30.0, -25.0, 95.0), 40.0
TENSOR = np.array([[0.8, 0.5, -0.7], [0.5, -1.0, 0.4], [-0.7, 0.4, 0.2]])


def mode_sum(wave, times):
    """Each mode's strain at the source is taken by finite differences in Cartesian coordinates."""
    found = gswt.modes(gswt.read_earth("prem"), excitation._PERIODS, wave)
    source, receiver = points_at(np.array(ENDS[::2]), np.array(ENDS[1::2]))
    north, east = sphere.north_east(source)
    axes = np.array([source, -north, east])
    transverse = sphere.normalised(np.cross(receiver, source))
    names = ["w", "dw"] if wave == "L" else ["u", "du", "v", "dv"]
    shapes = [
        [np.interp(DEPTH, t["depth_km"], t[n]) for n in names]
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
        own = shapes[::2] + shapes[1::2] * (radius - 6371 + DEPTH)
        if wave == "L":
            return own[0] / k * np.cross(gradient.T, x / radius).T
        return own[0] * np.outer(x / radius, scalar(x)) + own[1] / k * gradient

    place = (6371 - DEPTH) * source
    strain = np.array([motion(place + e) - motion(place - e) for e in 0.5 * np.eye(3)])
    amplitude = np.einsum("ij,ijl->l", axes.T @ TENSOR @ axes, strain)
    amplitude *= np.sin(np.pi * np.log(degree / 22) / np.log(260 / 22))
    return -np.cos(np.outer(times, omega)) * np.exp(-np.outer(times, omega) / 600) @ amplitude


@pytest.mark.parametrize(
    ("wave", "channel"), [("L", "LHT"), pytest.param("R", "LHZ", marks=pytest.mark.slow)]
)
def test_a_moment_tensor_gives_the_phase_of_minor_and_major_arcs(wave, channel):
    stream = obspy.Stream([trace(mode_sum(wave, np.arange(0, 12000, 4.0)), 4.0, ENDS, channel)])
    events, periods = catalog(*ENDS[:2], DEPTH, TENSOR), [60, 75, 100, 150]
    table = gswt.measure(stream, events=events, periods=periods, orbits=(1, 2)).table
    phase = table[table["kind"] == "phase"]
    assert len(phase) == 8 and set(phase["orbit"]) == {1, 2}
    np.testing.assert_allclose(phase["velocity"] * slowness(phase["period"], 0, wave), 1, atol=5e-4)
