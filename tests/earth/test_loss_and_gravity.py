"""Attenuation against Rayleigh's equation with complex moduli, and gravity against a table."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import newton

import gswt
from gswt.earth.prem import prem_earth
from helpers import DATA, needs_data

pytestmark = pytest.mark.xdist_group("modes")
VP, VS, Q_MU, Q_KAPPA = 5.0, 3.0, 400.0, 100.0


def complex_velocity(period):
    """Of a half-space whose moduli have a constant Q, and are given at 1 s."""
    mu, kappa = (
        modulus * (1 + (1j - 2 / np.pi * np.log(period)) / q)
        for modulus, q in ((VS**2, Q_MU), (VP**2 - 4 / 3 * VS**2, Q_KAPPA))
    )

    def stress(c):
        s, p = c**2 / mu, c**2 / (kappa + 4 / 3 * mu)
        return (2 - s) ** 2 - 4 * np.sqrt(1 - s) * np.sqrt(1 - p)

    return newton(stress, 0.9 * VS + 0j, tol=1e-12)


@pytest.mark.parametrize("period", [1, 50])
def test_a_lossy_half_space_obeys_rayleighs_equation(period):
    earth = gswt.Earth.from_layers([10, 0], VP, VS, 2.7, q_mu=Q_MU, q_kappa=Q_KAPPA)
    found = gswt.dispersion(replace(earth, reference_period=1.0), period, "R")
    c = complex_velocity(period)
    assert found.phase_velocity[0] == pytest.approx(c.real, rel=1e-4)
    assert found.q[0] == pytest.approx(c.real / (2 * c.imag), rel=0.03)


@needs_data
def test_cowlings_approximation_keeps_the_weight_of_the_rock():
    """To 100 s the potential hardly matters, but gravity itself does: 0.07 % at 25 s."""
    table = np.loadtxt(DATA / "prem" / "prem_reference_c_gdm52.txt")
    periods, _, published = table[table[:, 0] <= 100, :3].T
    found = gswt.dispersion(prem_earth(700), periods, "R", gravity="cowling")
    np.testing.assert_allclose(found.phase_velocity, published, rtol=2e-4)
