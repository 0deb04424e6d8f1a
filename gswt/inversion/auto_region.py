"""Where the model lives and how finely, when the user leaves that to the data."""

from dataclasses import replace

import numpy as np

from gswt import team
from gswt.bases.knots import spacing_for
from gswt.bases.regions import Hull, Region, enclosing_cap
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.inversion.recipe import Recipe
from gswt.measurements.rows import Rows
from gswt.measurements.selection import mean_slowness
from gswt.measurements.shares import distinct_ends
from gswt.measurements.stations import either_way
from gswt.measurements.table import Measurements
from gswt.progress import log

_REGIONAL = np.radians(45)  # data within this radius get a region unasked
_WIDEST_HULL = np.radians(75)
_MARGIN = 2.0  # spacings
_KNOTS_ON_A_PATH = 5
_KNOTS_TO_A_WAVELENGTH = 3  # a spline is 1.5 spacings wide at half its height


def with_region(recipe: Recipe, data: Measurements, n_orders: int = 0) -> Recipe:
    """The same recipe, with a basis of known size, and a `Region` or None for the globe."""
    asked, ends = recipe.region, None
    region = asked if isinstance(asked, Region) else None
    if asked == "auto" or (asked is None and recipe.basis.suits_a_region):
        if (ends := _ends(recipe, data, _WIDEST_HULL if asked else _REGIONAL)) is not None:
            region = Hull(ends, enclosing_cap(ends)[1] / 20)
        elif asked:
            log.info("The paths spread over most of the globe, so the region is all of it.")
    basis = recipe.basis.suited_to(region, team.total(len(data.paths)))
    if basis != recipe.basis:
        if recipe.is_automatic:
            basis = basis.no_finer_than(_supported_spacing(recipe, data, n_orders, region), region)
        if region:
            log.info(f"Regional data: using `basis={basis.name!r}`.")
    if ends is not None:
        region = Hull(ends, _MARGIN * (basis.spacing or 0.1))
    # A name that was given whole stays as it was spelt, or its checkpoint would not resume.
    name = spelt if ":" in str(spelt := recipe.keywords["basis"]) else basis.name
    return replace(recipe, basis=basis, region=region, keywords={**recipe.keywords, "basis": name})


def _supported_spacing(
    recipe: Recipe, data: Measurements, n_orders: int, region: Region | None
) -> float:
    """What the best covered period and the shortest waves support.

    A map gets fewer unknowns than it has paths, and no detail under half a wavelength. But a
    typical path still crosses several knots.
    """
    stations = recipe.errors.stations(data)
    pairs = either_way(data.paths, stations)[
        data.path[data.observable == Rows(data).counts.argmax()]
    ]
    if stations:
        paths = np.count_nonzero(team.counts(pairs))
    else:
        paths = team.total(np.count_nonzero(np.bincount(pairs)))
    area = (region.area() if region else 4 * np.pi) * max(2, 1 + 2 * n_orders) / paths
    velocity = 1 / mean_slowness(data)
    wavelength = min(velocity * [observable.period for observable in data.observables]) / RADIUS_KM
    widest = data.paths.median_km / RADIUS_KM / _KNOTS_ON_A_PATH
    return float(min(max(spacing_for(area), wavelength / _KNOTS_TO_A_WAVELENGTH), widest))


def _ends(recipe: Recipe, data: Measurements, widest: float) -> np.ndarray | None:
    """The paths' distinct end points, if the paths keep within a cap of radius `widest`."""
    paths = data.paths
    if team.most((paths.orbit > 1).any() or (paths.length_km > 2 * widest * RADIUS_KM).any()):
        return None
    stations = recipe.errors.stations(data)  # their order, and so the knots, are not the table's
    ends = stations.points if stations else distinct_ends(data)
    return ends if team.agreed(enclosing_cap(ends)[1] < widest) else None
