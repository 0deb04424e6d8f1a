"""Where the model lives and how finely, when the user leaves that to the data."""

from dataclasses import replace

import numpy as np

from gswt.bases.names import DEFAULT_BASIS, named_spacing, needs_spacing
from gswt.bases.regions import Hull, Region, box_region, enclosing_cap
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.inversion.recipe import Settings
from gswt.measurements.table import Measurements, distinct_rows
from gswt.progress import log

_REGIONAL = np.radians(45)  # data within this radius get a region unasked
_WIDEST_HULL = np.radians(75)
_KNOTS = (150, 1200)  # the range of an automatic basis, before its margin
_MARGIN = 2.0  # spacings


def laid_out(data: Measurements, settings: Settings) -> Settings:
    """The same settings with a full basis name, and a `Region` or None for the globe."""
    name, region = settings.basis or "splines", settings.region
    spacing = None if needs_spacing(name) else named_spacing(name)
    ends = None
    if region == "auto" or (region is None and (spacing or needs_spacing(name))):
        ends = _ends(data, _WIDEST_HULL if region else _REGIONAL)
        if ends is None and region:
            log.info("The paths spread over most of the globe, so the region is all of it.")
        region = None if ends is None else Hull(ends, enclosing_cap(ends)[1] / 20)
    elif not isinstance(region, Region):
        region = None if region in (None, "global") else box_region(region)
    if needs_spacing(name):
        if region is None:
            return replace(settings, basis=DEFAULT_BASIS.replace("splines", name), region=None)
        knots = np.clip(2 * len(data.paths), *_KNOTS)
        kilometres = float(f"{RADIUS_KM * np.sqrt(region.area() / knots / 0.866):.2g}")
        name, spacing = f"{name}:{kilometres:g}km", kilometres / RADIUS_KM
        log.info(f"Regional data: using --basis {name}.")
    if ends is not None:
        region = Hull(ends, _MARGIN * (spacing or 0.1))
    return replace(settings, basis=name, region=region)


def _ends(data: Measurements, widest: float) -> np.ndarray | None:
    """The paths' distinct end points, if the paths keep within a cap of radius `widest`."""
    paths = data.paths
    if paths.orbit.max() > 1 or paths.length_km.max() > 2 * widest * RADIUS_KM:
        return None
    sources = paths.source[distinct_rows([paths.src_lat, paths.src_lon])[0]]
    ends = np.vstack([sources, paths.receiver[distinct_rows([paths.rcv_lat, paths.rcv_lon])[0]]])
    return ends if enclosing_cap(ends)[1] < widest else None
