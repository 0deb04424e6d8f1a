"""Reading a region: GeoJSON polygons, or a RayTomo contour."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from gswt.bases.regions import Polygons, Region, smaller_side
from gswt.earth.ellipsoid import points_at
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io.tables.delimited import any_number, bare_delimiter, split
from gswt.io.text import Text, load_text
from gswt.keywords import public

_MOST_VERTICES = 20_000


@public
def read_region(path: FilePath) -> Region:
    """Read the outline of a region, for the keyword `region`.

    Parameters
    ----------
    path : file name
        GeoJSON polygons, or a RayTomo contour. In both, a place is longitude and then latitude.

    Returns
    -------
    Region

    Examples
    --------
    >>> import gswt
    >>> with open("area.geojson", "w") as file:
    ...     print('{"type": "Polygon", "coordinates": [[[5, 44], [17, 44], [11, 49]]]}', file=file)
    >>> isinstance(gswt.read_region("area.geojson"), gswt.Region)
    True
    """
    text = load_text(path, long_lines=True)
    region = _geojson(text) if text.content.lstrip()[:1] == b"{" else _contour(text)
    if len(region.outline()) > _MOST_VERTICES:
        raise InputError(f"{path} has over {_MOST_VERTICES:,} vertices. Simplify the outline.")
    return region


def _geojson(text: Text) -> Polygons:
    try:
        rings = [np.array(ring, float)[:, :2] for ring in _rings(json.loads(text.content))]
    except json.JSONDecodeError as error:
        place = f"{text.name}, line {error.lineno}"
        raise InputError(f"{place}: {error.msg}. Correct the JSON.") from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        rings = []
    if not rings or min(map(len, rings)) < 3 or not np.isfinite(np.vstack(rings)).all():
        raise InputError(f"{text.name} holds no valid Polygon or MultiPolygon. Check its geometry.")
    if np.abs(np.vstack(rings)[:, 1]).max() > 90:
        raise InputError(f"{text.name} has a latitude beyond ±90°. GeoJSON has longitude first.")
    return smaller_side([_along_edges(ring) for ring in rings])


def _rings(item: dict[str, Any]) -> Iterator[Any]:
    if item["type"] in ("Polygon", "MultiPolygon"):
        polygons = [item["coordinates"]] if item["type"] == "Polygon" else item["coordinates"]
        yield from (ring for polygon in polygons for ring in polygon)
    for inner in (*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")):
        if inner:
            yield from _rings(inner)


def _along_edges(ring: np.ndarray) -> np.ndarray:
    """GeoJSON's edges are straight in longitude and latitude. They take the short way round."""
    steps = np.roll(ring, -1, axis=0) - ring
    whole_turn = np.abs(steps[:, 0]) == 360
    steps[:, 0] = np.where(whole_turn, steps[:, 0], (steps[:, 0] + 180) % 360 - 180)
    pieces = [
        start + np.linspace(0, 1, int(np.abs(step).max()) + 1, endpoint=False)[:, None] * step
        for start, step in zip(ring, steps, strict=True)
    ]
    lon, lat = np.vstack(pieces).T
    return points_at(lat, lon)


def _contour(text: Text) -> Polygons:
    """Places are `lon lat`, as src/trass.f of NoiseCIEI/RayTomo reads them."""
    lines = (line for line in text.lines(3 * _MOST_VERTICES) if line.text.lstrip()[0] != "#")

    def take(count: int, what: str, valid: Any) -> list[float]:
        if (line := next(lines, None)) is None:
            raise InputError(f"{text.name} ends where {what} should stand. Complete the contour.")
        fields = split(line.text, bare_delimiter(line.text))
        values = [any_number(field) for field in fields if field]
        if len(values) != count or not valid(*values):
            raise InputError(f"{text.name}, line {line.number}: expected {what}. Correct the line.")
        return values

    def is_place(lon: float, lat: float) -> bool:
        return abs(lat) <= 90 and abs(lon) <= 720

    outside = take(2, "a point outside the region, 'lon lat' (or else GeoJSON)", is_place)
    count = int(take(1, "the number of vertices", lambda n: n >= 3 and n.is_integer())[0])
    vertices = np.array([take(2, "a vertex, 'lon lat'", is_place) for _ in range(count)])
    take(1, f"the number of links, {count}", lambda n: n == count)
    what, numbers = "a link between two vertices' numbers", range(1, count + 1)
    links = [take(2, what, lambda a, b: a in numbers and b in numbers) for _ in range(count)]
    following = {int(a) - 1: int(b) - 1 for a, b in links}
    if len(following) < count or len(set(following.values())) < count:
        raise InputError(f"{text.name}: the links must lead once into and out of each vertex.")
    rings = []
    while following:
        ring = [next(iter(following))]
        while (vertex := following.pop(ring[-1])) != ring[0]:
            ring.append(vertex)
        rings.append(points_at(*vertices[ring].T[::-1]))
    return Polygons(tuple(rings), (points_at(*outside[::-1]),) * len(rings))
