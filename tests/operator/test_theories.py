"""Every theory on every basis, against sampling and brute-force quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import gswt
from gswt.bases.regions import Box
from gswt.bases.wigner import gauss_grid
from gswt.earth.ellipsoid import points_at
from gswt.earth.reference import ReferenceCurve
from gswt.measurements.table import Paths
from gswt.operator.operator import in_working_precision, longest_arc
from gswt.operator.path_sampling import path_integrals
from gswt.operator.storage import planned, stored
from gswt.theories import Born, Boxcar
from gswt_kernels import sphere
from helpers import (
    DATA,
    dense,
    gdm52_map,
    make_basis,
    needs_data,
    operator_of,
    random_model,
    random_paths,
    table_of,
)

pytestmark = pytest.mark.usefixtures("float64")
WAVELENGTH = 400.0
PATHS = Paths(
    *np.array(
        [
            [10, 20, -30, 100],
            [70, 10, 65, -170],
            [0, -30, 0, 5],
            [35, 140, -20, -70],
            [5, 0, 40, 50],
        ],
        float,
    ).T,
    np.array([1, 1, 1, 2, 3]),
)


def along(basis, coefficients, points, directions):
    """The field at points, for waves travelling in those directions."""
    terms = basis.local_terms(coefficients, points)
    turn = sphere.heading(directions, points)
    waves = [np.ones(len(points))] + [p(turn**n) for n in basis.orders for p in (np.real, np.imag)]
    return np.einsum("pt...,tp->p...", terms, waves)


def equation_3(length, phi, theta, zones, bandwidth=0.25):
    """Levshin et al.'s kernel as printed, with taper, cap and truncation; not normalised."""
    wavelength = WAVELENGTH / 6371
    phi = np.clip(phi, wavelength / 4, length - wavelength / 4)
    h = np.sin(phi) * np.sin(length - phi) / np.sin(length)
    total = 0
    for ratio in 1 + bandwidth * np.linspace(-1, 1, 21)[1:-1]:
        taper = 1 + np.cos(np.pi * (ratio - 1) / bandwidth)
        total += (
            taper
            * np.sqrt(ratio / h)
            * np.sin(np.pi * ratio * theta**2 / wavelength / h + np.pi / 4)
        )
    crossings = np.cumsum(np.diff(np.signbit(total), axis=1, prepend=False), axis=1)
    return np.cos(theta) * total * (crossings < zones)


def brute_force(basis, coefficients, paths, index, zones):
    """Eq. 1 on a fine grid, over the segments between the ends and their antipodes."""
    source, receiver, orbit = paths.source[index], paths.receiver[index], paths.orbit[index]
    pole = sphere.normalised(np.cross(source, receiver)) * (1 if orbit % 2 else -1)
    total = paths.length_km[index] / 6371
    cuts = np.unique(np.r_[np.arange(0, total, np.pi), total - np.arange(0, total, np.pi)])
    result = 0
    for start, length in zip(cuts, np.diff(cuts), strict=False):
        phi = (np.arange(100)[:, None] + 0.5) / 100 * length
        h = np.sin(np.clip(phi, 0.016, length - 0.016)) * np.sin(
            length - np.clip(phi, 0.016, length - 0.016)
        )
        edge = np.minimum(
            np.sqrt((zones + 0.5) * WAVELENGTH / 6371 * h / np.sin(length)), np.pi / 2
        )
        theta = edge * (np.arange(200) + 0.5) / 200
        weight = equation_3(length, phi, theta, zones) * np.cos(theta) * edge
        ring = np.cos(start + phi)[..., None] * source + np.sin(start + phi)[..., None] * np.cross(
            pole, source
        )
        for side in (1, -1):
            points = (np.cos(theta)[..., None] * ring + side * np.sin(theta)[..., None] * pole)[
                weight != 0
            ]
            values = along(basis, coefficients, points, sphere.normalised(np.cross(pole, points)))
            result += length * weight[weight != 0] @ values / (2 * weight.sum())
    return result


def one_term_each(basis):
    """Random fields [column, term, case], each case using one term."""
    x = np.random.default_rng(0).normal(size=(basis.size, basis.n_terms, 1, 4))
    return (x * np.eye(basis.n_terms)[:, :, None]).reshape(basis.size, basis.n_terms, -1)


@pytest.mark.parametrize(
    ("name", "zones"),
    [("splines:1442", 7), ("splines:362", 1), ("harmonics:10", 3), ("nodes:3deg", 7)],
)
def test_kernels_agree_with_brute_force_quadrature(name, zones):
    basis = make_basis(name, (2,))
    x = one_term_each(basis)
    if name.startswith("nodes"):  # their kernel integrals assume that a field spans a few nodes
        smooth = make_basis("harmonics:15", (2,))
        x = basis.fit(lambda points: smooth.local_terms(one_term_each(smooth), points))
    found = operator_of(basis, PATHS, Born(zones), WAVELENGTH).forward(x)
    for index in range(len(PATHS)):
        expected = brute_force(basis, x, PATHS, index, zones)
        assert np.abs(found[index] - expected).max() < 0.01 * np.abs(expected).max(), index


@pytest.mark.parametrize("name", ["harmonics:12", "nodes:4deg"])
def test_rays_agree_with_sampling_and_pass_the_dot_test(name):
    basis = make_basis(name, (2, 4))
    x, operator = one_term_each(basis), operator_of(basis, PATHS)
    expected = path_integrals(PATHS, lambda *at: along(basis, x, *at), 0.002)
    assert np.abs(operator.forward(x) - expected).max() < 0.01 * np.abs(expected).max()
    assert np.vdot(operator.forward(x), expected) == pytest.approx(
        np.vdot(x, operator.adjoint(expected))
    )


@pytest.mark.parametrize("name", ["splines:642", "harmonics:6", "nodes:4deg"])
@pytest.mark.parametrize("theory", ["ray", "f1", "f1-boxcar", "f7"])
def test_a_uniform_perturbation_gives_the_ray_time(name, theory):
    basis, paths = make_basis(name), random_paths(120, orbit=[1, 2, 3, 4] * 30)
    points, area = gauss_grid(70)
    design = basis.design(points)
    uniform = lsqr(design * area[:, None] ** 0.5, area**0.5, atol=1e-10)[0][:, None]
    if name.startswith("nodes"):
        uniform[:] = 1
    operator = operator_of(basis, paths, theory)
    np.testing.assert_allclose(6371 * operator.forward(uniform), paths.length_km, rtol=1e-3)


@pytest.mark.parametrize("name", ["splines:1km", "nodes:1km"])
def test_a_kilometre_is_resolved(name):
    basis = make_basis(name, (2,), Box(179.9, 0.2, 59.95, 60.05))
    paths = Paths(
        *np.array([[59.97, 179.93, 60.03, -179.95], [60, 179.7, 60.01, -179.6]]).T, np.ones(2, int)
    )
    x = one_term_each(basis)
    expected = path_integrals(paths, lambda *at: along(basis, x, *at), 2e-6)
    assert (
        np.abs(operator_of(basis, paths).forward(x) - expected).max()
        < 0.01 * np.abs(expected).max()
    )


@pytest.mark.parametrize(
    ("theory", "n"),
    [(Born(1), 8 / 3), (Boxcar(), 8 / 3), (Boxcar(18), 18)],
)
def test_the_central_lobe_is_the_fresnel_zone_of_equation_14(theory, n):
    source, receiver = sphere.unit_vectors(0.0, np.array([-0.6, 0.6]))
    points = sphere.unit_vectors(np.linspace(0, 0.2, 4000), 0.0)
    edge = points[
        (theory.kernel(sphere.arcs(source, receiver, np.array(1)), 0.03, points) > 0).sum()
    ]
    assert 2 * sphere.angle_between(source, edge) - 1.2 == pytest.approx(0.03 / n, rel=0.02)


def test_whole_great_circles_see_no_odd_degree():
    basis, minor = make_basis("harmonics:9"), random_paths(40)
    circles = sum(
        dense(operator_of(basis, Paths(*minor.columns()[:4], minor.orbit * n))) for n in (1, 2)
    )
    assert np.abs(circles[:, basis.degrees % 2 == 1]).max() < 1e-5 * np.abs(circles).max()


def test_tiles_in_16_bits_keep_three_digits(monkeypatch):
    basis = make_basis("splines:362")
    exact = operator_of(basis, PATHS, Born(7))
    (integrals,) = Born(7).integrals(basis, [300.0], longest_arc(PATHS))
    size = exact.usage()["stored_bytes"]
    monkeypatch.setattr("gswt.operator.tiled_matrix.TiledMatrix.working_bytes", 0)
    (half,) = stored(
        [planned(in_working_precision(integrals, basis), PATHS)], 0.6 * size, compact=True
    )
    assert half.usage()["stored_bytes"] == size / 2
    assert 0 < np.abs(dense(half) - dense(exact)).max() < 1e-3 * dense(exact).max()


@needs_data
@pytest.mark.slow
def test_levshins_findings_on_gdm52(tmp_path):
    lat, lon, velocity = gdm52_map(100)
    np.savetxt(tmp_path / "map.txt", np.column_stack([lon, lat, velocity]))
    model = gswt.read_map(tmp_path / "map.txt", wave="R", period=100)
    data = gswt.read(DATA / "raytomo" / "data_50", wave="R", period=100)[::8]
    times = {
        name: gswt.predict(model, data, theory=name).time
        for name in ("ray", "f1", "f1-boxcar", "f7")
    }

    def apart(a, b):
        return np.std(times[a] - times[b])

    assert apart("f7", "ray") < apart("f1", "ray")
    assert apart("f1", "f1-boxcar") < 0.5 * apart("f1", "ray")


def seconds_through(field, x, zones):
    """For a slowness anomaly on PATHS, at a wavelength of 400 km; no zones is the ray."""
    if not zones:
        return 6371 * path_integrals(PATHS, lambda *at: along(field, x, *at), 0.002)
    return 6371 * np.array([brute_force(field, x, PATHS, i, zones) for i in range(len(PATHS))])


@pytest.mark.parametrize(
    ("kind", "period", "curve"),
    [
        # At 100 s, the middle of its band, this curve has c = 4 km/s and U = 2.5 km/s.
        ("phase", 100, (0.25, -0.15 * np.log(2))),
        ("group", 100, (0.25, -0.15 * np.log(2))),
        # A map of U = 2.5 km/s alone. PREM's Rayleigh wave is 400 km long at 98 s.
        ("group", 98, (0.4,)),
    ],
    ids=["phase", "group", "group-map"],
)
def test_a_models_kernels_have_the_wavelength_of_its_phase(kind, period, curve):
    model = random_model([50, 200] if len(curve) > 1 else [period], (), "splines:362")
    part = model.parts[0]
    x = part.coefficients[:, :, 0]  # the same at every frequency, so for phase and group alike
    part = replace(
        part,
        kinds=part.kinds if len(curve) > 1 else (kind,),
        reference=ReferenceCurve("made up", part.band, curve),
        coefficients=x[..., None].repeat(len(curve), axis=2),
    )
    data = gswt.from_table(table_of(PATHS, wave="R", period=period, kind=kind, velocity=3.0))
    found = gswt.predict(gswt.Model((part,)), data, theory="f1").time
    found = found - data.length_km / (4 if kind == "phase" else 2.5)
    expected = seconds_through(part.basis, x, 1)
    assert np.abs(found - expected).max() < 0.01 * np.abs(expected).max()


def test_kernels_through_a_gridded_map_agree_with_quadrature(tmp_path):
    field = make_basis("harmonics:12")
    x = 1e-4 * np.random.default_rng(0).normal(size=(field.size, 1)) * (field.degrees > 6)[:, None]
    lat, lon = (own.ravel() for own in np.mgrid[-88.5:90:3, -178.5:180:3])
    velocity = 1 / (0.25 + field.local_terms(x, points_at(lat, lon))[:, 0])
    np.savetxt(tmp_path / "map.txt", np.column_stack([lon, lat, velocity]))
    model = gswt.read_map(tmp_path / "map.txt", wave="R", period=100)
    data = gswt.from_table(table_of(PATHS, wave="R", period=100, velocity=4.0))
    found = gswt.predict(model, data, theory="f1").time - gswt.predict(model, data).time
    expected = seconds_through(field, x, 1) - seconds_through(field, x, 0)
    # Straight lines between values 3° apart keep 95 % of degree 12.
    assert np.abs(found - expected).max() < 0.1 * np.abs(expected).max()
    assert np.abs(expected).max() > 1
