import numpy as np
import pyshtools
import pytest

import gswt
from gswt.bases.harmonics import HarmonicFunctions
from gswt.bases.wigner import gauss_grid
from gswt.earth.ellipsoid import coordinates_of
from gswt_kernels import sphere
from helpers import make_basis, random_model, random_points


def test_harmonics_agree_with_pyshtools_to_degree_60():
    basis, points = HarmonicFunctions(60), np.vstack([random_points(20), [[0, 0, 1.0], [0, 0, -1]]])
    m = np.arange(basis.size) - basis.degrees * (basis.degrees + 1)
    for row, lat, lon in zip(
        basis.values(points, 0), *np.degrees(sphere.lat_lon(points)), strict=True
    ):
        expected = pyshtools.expand.spharm(60, 90 - lat, lon)[(m < 0) * 1, basis.degrees, abs(m)]
        np.testing.assert_allclose(row, expected, atol=1e-10)


@pytest.mark.parametrize("spin", [2, 4, 8])
def test_spin_harmonics_are_orthonormal(spin):
    basis = HarmonicFunctions(12, (spin,))
    points, area = gauss_grid(14)
    functions = basis.values(points, spin)[:, basis.degrees >= spin]
    np.testing.assert_allclose(
        functions.conj().T * area @ functions, np.eye(functions.shape[1]), atol=1e-12
    )
    x = np.random.default_rng(0).normal(size=(basis.size, 3)) * ~basis.unused()
    np.testing.assert_allclose(basis.fit(lambda at: basis.local_terms(x, at)), x, atol=1e-12)


@pytest.mark.parametrize(("name", "error"), [("harmonics:6", 1e-3), ("nodes:3deg", 0.02)])
def test_roughness_matches_differences_with_parallel_transport(name, error):
    """A wrong sign of spin would also be singular at the poles, and fail this."""
    basis, smooth = make_basis(name, (2,)), HarmonicFunctions(6, (2,))
    x = np.random.default_rng(0).normal(size=(smooth.size, 3)) * ~smooth.unused()
    x = basis.fit(lambda at: smooth.local_terms(x, at))
    points = sphere.even_points(20_000)
    north, east = sphere.north_east(points)

    def field(at):
        terms, turn = (
            basis.local_terms(x, at),
            sphere.heading(sphere.transport(north, points, at), at),
        )
        return np.stack([terms[:, 0], (terms[:, 1] + 1j * terms[:, 2]) / turn**2])

    slopes = [
        (field(sphere.normalised(points + 1e-6 * t)) - field(points)) / 1e-6 for t in (north, east)
    ]
    neighbours, mass, stiffness = basis.inner_products
    for blocks, squares in (
        (mass, abs(field(points)) ** 2),
        (stiffness, sum(abs(s) ** 2 for s in slopes)),
    ):
        found = np.einsum("kt,kjtu,kju->t", x, blocks, x[neighbours])
        np.testing.assert_allclose([found[0], found[1:].sum()], squares.mean(axis=1), rtol=error)


def test_pyshtools_reads_an_expansion_and_finds_the_same_map(cli):
    model = random_model([50], (), "splines:42")
    gswt.save(model, "m.h5")
    spectrum = cli("spectrum m.h5 --degree 30 -o c.txt --json").json["spectrum"]
    coefficients = pyshtools.SHCoeffs.from_file("c.txt")
    np.testing.assert_allclose([row["power"] for row in spectrum], coefficients.spectrum())
    points = random_points(10)
    lat, lon = np.degrees(sphere.lat_lon(points))
    expected = gswt.evaluate(model, *coordinates_of(points))["phase_velocity"]
    np.testing.assert_allclose(coefficients.expand(lat=lat, lon=lon), expected, atol=5e-5)


@pytest.mark.parametrize(
    ("window", "last"), [("hamming", 0.08), ("cosine:4", np.cos(np.pi / 2 * 10 / 14))]
)
def test_windows_taper_by_degree(window, last):
    model = random_model([50], (), "splines:42")
    ratio = (
        gswt.expand(model, 10, window=window).coefficients[0, :, 0]
        / gswt.expand(model, 10).coefficients[0, :, 0]
    )
    assert ratio[[0, -1]] == pytest.approx([1, last])
