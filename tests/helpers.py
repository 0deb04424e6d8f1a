"""Small problems and independent references that several tests share."""

from pathlib import Path

import jax
import numpy as np
import pytest

import gswt
from gswt import runtime
from gswt.bases.basis import Basis
from gswt.bases.frequency import frequency_functions
from gswt.earth.ellipsoid import coordinates_of
from gswt.earth.reference import prem
from gswt.measurements.table import KINDS, Paths
from gswt.model.model import Model, WaveModel
from gswt.operator.native_matrix import NativeMatrix
from gswt.operator.operator import in_working_precision, longest_arc
from gswt.operator.storage import planned, stored
from gswt.theories.theory import Theory
from gswt_kernels import sphere

DATA = Path(__file__).parents[2] / "shared" / "data"
FIXTURES = Path(__file__).parent / "fixtures"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def make_basis(name, orders=(), region=None):
    return Basis.chosen(name, {}).functions(orders, region)


def random_points(count, seed=0):
    return sphere.normalised(np.random.default_rng(seed).normal(size=(count, 3)))


def paths_between(source, receiver, orbit=1):
    ends = (*coordinates_of(source), *coordinates_of(receiver))
    return Paths(*ends, np.broadcast_to(orbit, len(source)).astype(np.int8))


def random_paths(count, seed=0, orbit=1):
    return paths_between(random_points(count, seed), random_points(count, seed + 1000), orbit)


def table_of(paths, **columns):
    names = ("src_lat", "src_lon", "rcv_lat", "rcv_lon", "orbit")
    return dict(zip(names, paths.columns(), strict=True)) | columns


def random_model(periods=(40, 70, 120), orders=(2,), basis="splines:92", seed=0, wave="R"):
    basis, frequencies = make_basis(basis, orders), frequency_functions(periods)
    shape = basis.size, basis.n_terms, frequencies.size
    coefficients = 1e-3 * np.random.default_rng(seed).normal(size=shape)
    kinds = KINDS if frequencies.size > 1 else KINDS[:1]
    return Model((WaveModel(wave, kinds, basis, frequencies, prem(wave), coefficients),))


def exact_data(model, paths, observables, sigma=1.0):
    """Noise-free times on every path for each (period, kind)."""
    repeated = paths[np.tile(np.arange(len(paths)), len(observables))]
    period, kind = (np.repeat(column, len(paths)) for column in zip(*observables, strict=True))
    table = table_of(repeated, wave=model.waves[0], period=period, kind=kind)
    time = gswt.predict(model, gswt.from_table(table | {"velocity": 4.0})).time
    return gswt.from_table(table | {"time": time, "sigma": sigma})


def azimuth(start, end):
    """By the navigator's formula, in radians."""
    (lat1, lon1), (lat2, lon2) = sphere.lat_lon(start), sphere.lat_lon(end)
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
    return np.arctan2(np.sin(lon2 - lon1) * np.cos(lat2), north)


def paper_basis(basis, points, directions):
    """[point, knot, term] straight from Ekström's eqs 16, 20 and 21."""
    points, knots = points[:, None], basis.knots
    x = np.arccos(np.clip(sphere.dot(points, knots), -1, 1)) / basis.spacing
    outer = -0.25 * x**3 + 1.5 * x**2 - 3 * x + 2
    f = np.where(x <= 1, 0.75 * x**3 - 1.5 * x**2 + 1, np.where(x <= 2, outer, 0))
    zeta = azimuth(points, sphere.normalised(points + 1e-3 * directions[:, None]))
    parallel = zeta - (azimuth(points, knots) - azimuth(knots, points) - np.pi)
    waves = [w(n * parallel) for n in basis.orders for w in (np.cos, np.sin)]
    return np.stack([f, *(f * wave for wave in waves)], axis=-1)


def gdm52_map(period, kind="phase"):
    """Latitude, longitude and Rayleigh velocity of the published model."""
    from scipy.interpolate import CubicSpline
    from scipy.io import loadmat

    model = loadmat(DATA / "gdm52" / "GDM52.mat")
    f = 1000 / period
    slowness = CubicSpline(model["f"].ravel(), 1 / model["c_all"], axis=2)
    values = slowness(f) + (f * slowness(f, 1) if kind == "group" else 0)
    lat, lon = np.meshgrid(model["lat"].ravel(), model["lon"].ravel(), indexing="ij")
    return lat.ravel().astype(float), lon.ravel().astype(float), 1 / values.ravel()


def area_correlation(a, b, lat):
    covariance = np.cov(a, b, aweights=np.cos(np.radians(lat)))
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


def correlation_with_gdm52(model, period):
    lat, lon, published = gdm52_map(period)
    found = gswt.evaluate(model, lat, lon, wave="R", period=period)["phase_velocity"]
    return area_correlation(found, published, lat)


def etl97(*names):
    return gswt.read(DATA / "etl97" / f"{name}.1.txt" for name in names)


@runtime.using()
def operator_of(basis, paths, theory="ray", wavelength=300.0):
    (integrals,) = Theory.chosen(theory, {}).integrals(basis, [wavelength], longest_arc(paths))
    return stored([planned(in_working_precision(integrals, basis), paths)], np.inf)[0]


def _dense_of_native(operator):
    matrix, tiles = (
        np.zeros((operator.n_paths + 1, *operator.shape)),
        jax.device_get(operator.tiles),
    )
    values = np.split(tiles.values, np.cumsum(operator.entries)[:-1])
    knots = np.split(tiles.knots, tiles.starts[1:-1])
    for members, own, columns, scale in zip(
        tiles.members, values, knots, tiles.scales, strict=True
    ):
        own = scale * own.reshape(-1, operator.shape[1], len(members)).transpose(2, 0, 1)
        is_whole = own.shape[1] == operator.shape[0]
        matrix[members[:, None], np.arange(own.shape[1]) if is_whole else columns] = own
    return matrix[:-1]


def dense(operator):
    """G[path, column, term], read out of the tiles."""
    if isinstance(operator, NativeMatrix):
        return _dense_of_native(operator)
    matrix = np.zeros((operator.n_paths + 1, *operator.shape))
    for slab in operator.slabs:
        for members, values, columns in zip(
            slab.members, *jax.device_get(operator.tiles(slab)), strict=True
        ):
            if members[0] >= 0:
                matrix[members[:, None], columns] = values.transpose(2, 0, 1)
    return matrix[:-1]


def native_observations(matrix, weight, value, folds):
    """From two arrays [path, observable]."""
    members = np.asarray(matrix.tiles.members)
    cells = ((a[members] * (members >= 0)[..., None]).swapaxes(1, 2) for a in (weight, value))
    return matrix.observations(*(array.ravel() for array in cells), folds)
