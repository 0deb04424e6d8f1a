"""Theory × basis: the tables from which a tile of the operator is built."""

from functools import singledispatch
from typing import Any

import jax
import numpy as np

from gswt.bases.functions import BasisFunctions, Carrier
from gswt.bases.local import LocalFunctions
from gswt.bases.nodes import NodeFunctions
from gswt.earth.ellipsoid import RADIUS_KM
from gswt_kernels import carried, fresnel_tables, sphere, spline_tables
from gswt_kernels.fresnel import SplineFresnel
from gswt_kernels.nodes import NodeRays
from gswt_kernels.ray import SplineRays

Integrals = Any  # a pytree with the interface of gswt_kernels.ray.KnotIntegrals
_FINEST_IN_FLOAT32 = 0.01  # radians; below it, rounding of unit vectors would show


def _frames(basis: LocalFunctions) -> Any:
    return np.stack([basis.knots, *sphere.north_east(basis.knots)], axis=1)


def _reach(radius: float) -> Any:
    return np.sin(radius)


def _carrying(splines: Integrals, carrier: Carrier) -> Integrals:
    if carrier.matrices is not None:
        isotropic, *others = carrier.matrices
        parts: Any = isotropic, *(part for matrix in others for part in (matrix.real, matrix.imag))
        return carried.Combined(splines, parts)
    blend: Any = carrier.blend
    return splines if blend is None else carried.Blended(splines, *blend)


@singledispatch
def ray_integrals(basis: BasisFunctions) -> Integrals:
    """δt = R ∫ δp ds along the great circle (Ekström 2011, eq. 9)."""
    carrier = basis.carrier()
    splines = carrier.splines
    table: Any = spline_tables.ray_table(splines.spacing, splines.orders)
    rays = SplineRays(_frames(splines), _reach(2 * splines.spacing), splines.orders, table)
    return _carrying(rays, carrier)


@ray_integrals.register
def _node_rays(basis: NodeFunctions) -> Integrals:
    reach = sphere.angle_between(basis.rings, basis.knots[:, None]).max()
    planes: Any = basis.planes
    return NodeRays(_frames(basis), _reach(reach), basis.orders, planes)


def fresnel_integrals(
    carrier: Carrier, profile: fresnel_tables.Profile, wavelength_km: float, longest: float
) -> Integrals:
    """δt = ∫ K δp dS (Levshin et al. 2005, eq. 1), for arcs up to `longest` radians."""
    splines = carrier.splines
    tables: Any = fresnel_tables.fresnel_tables(
        splines.spacing, splines.orders, profile, wavelength_km / RADIUS_KM, longest
    )
    kernels = SplineFresnel(_frames(splines), _reach(2 * splines.spacing), splines.orders, *tables)
    return _carrying(kernels, carrier)


def in_working_precision(integrals: Integrals, basis: BasisFunctions) -> Integrals:
    dtype = np.float32 if basis.spacing > _FINEST_IN_FLOAT32 else np.float64
    return in_precision(integrals, dtype)


def in_precision(integrals: Integrals, dtype: type) -> Integrals:
    def converted(array: Any) -> np.ndarray:
        array = np.asarray(array)
        return array.astype(dtype) if array.dtype.kind == "f" else array

    return jax.tree.map(converted, integrals)
