"""What a reader finds in a file of a map, before it is put on a grid."""

from typing import Any, NamedTuple

import numpy as np

from gswt.measurements import slips
from gswt.measurements.rows import Table
from gswt.model.evaluation import checked_places


class MapContent(NamedTuple):
    lat: np.ndarray  # of each value
    lon: np.ndarray
    velocity: np.ndarray
    stated: dict[str, Any]  # any of wave, period, kind, overtone, background and geocentric
    fabric: np.ndarray | None = None  # [2, value]: 2ζ anisotropy and its fast direction
    reading: str = ""  # what the file was taken for


def checked_points(table: Table) -> list[np.ndarray]:
    """The columns lat, lon and velocity."""
    columns, rows, _ = table
    rows.reject_unparsed()
    slips.reject_fill_values({"the value": columns["velocity"]}, rows)
    return [*checked_places(columns["lat"], columns["lon"], rows), columns["velocity"]]
