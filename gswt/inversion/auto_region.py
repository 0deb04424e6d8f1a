"""Where the model lives and how finely, when the user leaves that to the data."""

from dataclasses import replace

import numpy as np

from gswt.bases.regions import Hull, Region, enclosing_cap
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.inversion.recipe import Recipe
from gswt.measurements.table import Measurements
from gswt.progress import log

_REGIONAL = np.radians(45)  # data within this radius get a region unasked
_WIDEST_HULL = np.radians(75)
_MARGIN = 2.0  # spacings


def with_region(recipe: Recipe, data: Measurements) -> Recipe:
    """The same recipe, with a basis of known size, and a `Region` or None for the globe."""
    asked, ends = recipe.region, None
    region = asked if isinstance(asked, Region) else None
    if asked == "auto" or (asked is None and recipe.basis.suits_a_region):
        if (ends := _ends(data, _WIDEST_HULL if asked else _REGIONAL)) is not None:
            region = Hull(ends, enclosing_cap(ends)[1] / 20)
        elif asked:
            log.info("The paths spread over most of the globe, so the region is all of it.")
    basis = recipe.basis.suited_to(region, len(data.paths))
    if ends is not None:
        region = Hull(ends, _MARGIN * (basis.spacing or 0.1))
    # A name that was given whole stays as it was spelt, or its checkpoint would not resume.
    name = spelt if ":" in str(spelt := recipe.keywords["basis"]) else basis.name
    return replace(recipe, basis=basis, region=region, keywords={**recipe.keywords, "basis": name})


def _ends(data: Measurements, widest: float) -> np.ndarray | None:
    """The paths' distinct end points, if the paths keep within a cap of radius `widest`."""
    paths = data.paths
    if paths.orbit.max() > 1 or paths.length_km.max() > 2 * widest * RADIUS_KM:
        return None
    ends = np.vstack(paths.distinct_ends())
    return ends if enclosing_cap(ends)[1] < widest else None
