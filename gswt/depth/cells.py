"""The places of a depth inversion: the cells of a grid, or one place; and whether they are dry."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gswt.depth.sources import Sources
from gswt.earth.crust import Crust, CrustColumns
from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of, points_at
from gswt.earth.surface import is_land
from gswt.errors import InputError
from gswt.keywords import no_effect, require
from gswt.model.gridded import GriddedMap
from gswt.model.grids import cell_centres, default_step, footprint
from gswt_kernels import sphere

_GLOBAL_STEP = 4.0
_OPEN_SEA_KM = 100.0  # from any land: beyond most shelves


@dataclass(frozen=True, eq=False)
class Cells:
    points: np.ndarray  # those inside the maps; a curve with no place has NaN
    step: float = 0.0  # 0 for one place
    lat: np.ndarray | None = None
    lon: np.ndarray | None = None
    inside: np.ndarray | None = None  # [lat, lon]


def cells_of(sources: Sources, step: float | None, at: Any) -> Cells:
    if at is not None:
        is_place = lambda p: len(p) == 2 and abs(p[0]) <= 90 and abs(p[1]) <= 360  # noqa: E731
        require("at", at, is_place, "a latitude and a longitude, in degrees")
        if sources.curve is None:
            no_effect("at one place", "step")
        return Cells(points_at(*np.array(at, float)[:, None]))
    if sources.curve is not None:
        return Cells(np.full((1, 3), np.nan))
    parts, grids = [part for _, part in sources.parts], [one.grid for one in sources.maps]
    if step is None and not parts and (nodes := _shared_nodes(grids)):
        step, (lat, lon) = grids[0].step, nodes
        lon = lon - 360 * (lon[0] >= 180)
    else:
        steps = [default_step(part, _GLOBAL_STEP) for part in parts] + [g.step for g in grids]
        step = float(f"{np.median(steps):.2g}") if step is None else step
        spans = [footprint(part) for part in parts] + list(map(_footprint, grids))
        is_global = any(span is None for span in spans)
        lat, lon = cell_centres(step, None if is_global else np.vstack(spans))  # type: ignore[arg-type]
    points = points_at(lat[:, None], lon).reshape(-1, 3)
    inside = np.any([part.basis.covers(points) for part in parts] or [points[:, 0] < 2], axis=0)
    if not inside.any():
        raise InputError(f"`step={step:g}` puts no cell in the model's region. Give a finer one.")
    return Cells(points[inside], step, lat, lon, inside.reshape(len(lat), -1))


def _shared_nodes(grids: list[GriddedMap]) -> list[np.ndarray] | None:
    """The latitudes and longitudes of one regular grid, if each map is a part of it."""
    step, nodes = grids[0].step, []
    for axes in ([grid.lat for grid in grids], [grid.lon for grid in grids]):
        together = np.sort(np.concatenate(axes))
        nodes.append(together[np.diff(together, prepend=-np.inf) > step / 100])
        if not all(np.allclose(np.diff(axis), step, rtol=0.01) for axis in (*axes, nodes[-1])):
            return None
    is_one_turn = np.ptp(nodes[1]) <= max(np.ptp(grids[0].lon), 360 - step / 2)
    return nodes if is_one_turn and not any(grid.geocentric for grid in grids) else None


def _footprint(grid: GriddedMap) -> np.ndarray | None:
    if grid.wraps and np.ptp(grid.lat) >= 150:
        return None
    row, column = np.nonzero(np.isfinite(grid.velocity))
    return points_at(grid.lat[row], grid.lon[column])


def on_land(points: np.ndarray, detailed: bool = True) -> np.ndarray:
    """A curve with no place is taken to be."""
    if np.isnan(points).any():
        return np.ones(len(points), bool)
    return is_land(*coordinates_of(points), detailed)


def in_open_sea(points: np.ndarray) -> np.ndarray:
    at_sea = ~on_land(points)
    for share in (0.25, 0.5, 0.75, 1.0):
        for azimuth in np.radians(np.arange(0, 360, 20)):
            if at_sea.any():
                distance = share * _OPEN_SEA_KM / RADIUS_KM
                at_sea[at_sea] = ~on_land(sphere.walked(points[at_sea], distance, azimuth))
    return at_sea


def crust_at(crust: Crust, points: np.ndarray, step: float) -> CrustColumns:
    """A cell of the crustal model may be sea where a smaller cell within it is dry land."""
    if np.isnan(points).any():
        raise InputError("A crustal model needs the curve's place. Give it with `at`.")
    columns = crust.columns[crust.cell(*coordinates_of(points))]
    if step >= crust.step / 2:
        return columns
    depth, is_dry = columns.depth.copy(), on_land(points)
    water = (depth[:, 1] - depth[:, 0]) * is_dry
    depth[:, 1:-1] -= water[:, None]
    return replace(columns, depth=depth)
