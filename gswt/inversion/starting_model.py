"""The unperturbed model that an inversion starts from: its bases and its reference curve."""

from dataclasses import replace

import numpy as np

from gswt import team
from gswt.bases.frequency import frequency_functions
from gswt.bases.functions import BasisFunctions
from gswt.bases.regions import Region
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.earth.reference import ReferenceCurve, in_band, prem
from gswt.errors import InputError, warn
from gswt.inversion.recipe import Orders, Recipe
from gswt.io.model_file import of_the_first_process
from gswt.measurements.columns import as_column
from gswt.measurements.rows import Rows
from gswt.measurements.selection import describe_observables, mean_slowness
from gswt.measurements.shares import some_paths
from gswt.measurements.table import KINDS, Measurements, Paths
from gswt.model.gridded import GriddedMap
from gswt.model.model import Model, WaveModel
from gswt.operator.path_sampling import path_integrals
from gswt_kernels import sphere

_NEAR_PREM = 0.08
_MUCH_OUTSIDE, _SAMPLED_PATHS = 0.1, 1000
_MAX_OBSERVABLES = 500


def starting_model(data: Measurements, recipe: Recipe, orders: Orders) -> WaveModel:
    """For data of one wave, and a recipe that has been through `with_region`."""
    if len(data.observables) > _MAX_OBSERVABLES:
        raise InputError(
            f"The data hold {len(data.observables):,} different periods, and gswt takes "
            f"{_MAX_OBSERVABLES} per wave. Sample the curves at a common set of periods."
        )
    region = recipe.region if isinstance(recipe.region, Region) else None
    basis = recipe.basis.functions(orders, region)
    frequencies = frequency_functions(
        (o.period for o in data.observables), recipe.frequency_functions
    )
    kinds = tuple(kind for kind in KINDS if any(o.kind == kind for o in data.observables))
    if frequencies.size > 1:
        if "phase" not in kinds:
            warn(
                "The data are group times only. They leave phase slowness free by a term in "
                "1/frequency, so trust this model's group velocities, not its phase velocities."
            )
        kinds = KINDS
    elif len(kinds) > 1:
        raise InputError(
            f"The data, {describe_observables(data.observables)}, do not make one map. Choose with "
            "`kind` in `gswt.read`, or add other periods and use `gswt.invert`."
        )
    _warn_where_the_basis_misses(basis, data.paths, bool(region), bool(recipe.reference))
    recipe.theory.warn_of_limits(data)
    grid = None if recipe.reference is None else _reference_map(recipe.reference, data)
    if grid:
        curve = ReferenceCurve(grid.name, frequencies.band, (grid.mean_slowness(),))
    else:
        curve = _reference(data, frequencies.band, frequencies.size, basis.is_regional)
    zero, first = np.zeros((basis.size, basis.n_terms, frequencies.size)), data.observables[0]
    start = WaveModel(
        first.wave, kinds, basis, frequencies, curve, zero, {}, recipe.theory, first.overtone, grid
    )
    return of_the_first_process(start)


def _warn_where_the_basis_misses(
    basis: BasisFunctions, paths: Paths, has_region: bool, has_reference: bool
) -> None:
    if paths.median_km < basis.spacing * RADIUS_KM:
        warn(
            f"Most paths are shorter than the knot spacing ({basis.spacing * RADIUS_KM:,.0f} km), "
            "so the model cannot show what they resolve. Choose a finer `basis`."
        )
    if has_region:
        middle = sphere.normalised(paths.source + paths.receiver)
        if not team.most(basis.covers(paths.places.points).any() or basis.covers(middle).any()):
            warn(
                "No path has an end or its middle in the `region`. "
                "Check that it is WEST/EAST/SOUTH/NORTH."
            )
        elif not has_reference and (outside := _share_outside(basis, paths)) > _MUCH_OUTSIDE:
            warn(
                f"{100 * outside:.0f} % of the paths' length lies outside the region, where the "
                "Earth is taken to be uniform. Any structure there is put into the map or the "
                "errors. Widen the region, or keep only the paths within it."
            )


def _share_outside(basis: BasisFunctions, paths: Paths) -> float:
    some = some_paths(paths, _SAMPLED_PATHS)
    length = some.length_km / RADIUS_KM
    inside = path_integrals(some, lambda points, _: 1.0 * basis.covers(points), length.mean() / 16)
    return float(1 - inside.sum() / length.sum())


def _reference_map(reference: Model, data: Measurements) -> GriddedMap:
    if len(data.observables) > 1:
        raise InputError("`reference` is the map of one period, so it does not go with several.")
    wave_model = reference.part(data.waves[0])
    if wave_model.reference_map is None or not wave_model.is_gridded:
        raise InputError(
            "`reference` takes a gridded map. To use a model, write its map first, with "
            "`gswt.evaluate_grid`."
        )
    wave_model.response(data.observables)
    if (grid := wave_model.reference_map).fabric is not None:
        warn(f"{grid.name} holds 2ζ anisotropy, which is not used: a reference is isotropic.")
    return replace(grid, fabric=None)


def _reference(
    data: Measurements, band: tuple[float, float], functions: int, regional: bool
) -> ReferenceCurve:
    """A map's own stated reference; else PREM where the data are near it; else their average.

    A regional model fades into its reference at the edge, so there only the average will do.
    """
    rows = Rows(data)
    stated = team.joined(data.reference_velocity[:1])[0]
    if functions == 1 and not rows.any(as_column(data.reference_velocity) != stated):
        return ReferenceCurve("the data's reference", band, (float(1 / stated),))
    observed = mean_slowness(data)
    curve = prem(data.waves[0], data.observables[0].overtone)
    if in_band(band, curve.band).all() and not regional:
        expected = np.array([curve.slowness(o.period, o.kind) for o in data.observables])
        if np.abs(observed / expected - 1).max() < _NEAR_PREM:
            return curve if functions > 1 else ReferenceCurve("PREM", band, (float(expected[0]),))
    units = np.eye(min(functions, 7))
    design = np.array(
        [
            [ReferenceCurve("", band, tuple(u)).slowness(o.period, o.kind) for u in units]
            for o in data.observables
        ]
    )
    weight = np.sqrt(rows.counts)
    series = np.linalg.lstsq(design * weight[:, None], observed * weight)[0]
    return ReferenceCurve("the data's average", band, tuple(map(float, series)))
