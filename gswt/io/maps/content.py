"""What a reader finds in a file of a map, before it is put on a grid."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gswt.errors import InputError, warn
from gswt.io.tables.headings import understood
from gswt.io.tables.titles import Remark
from gswt.measurements import mistakes
from gswt.measurements.raw_table import RawTable
from gswt.measurements.validation import checked_places

FABRIC = "aniso2_percent", "fast2_deg"
_PLAIN_NAME = re.compile(r"(z|val(ue)?s?|data|band_?1|grid|map|field)\b.*|.*(vel|speed).*", re.I)
_PERTURBATION = re.compile(r"%|percent|pct|anom|pert|^\W*(d|δ|Δ|dln)[cuv]", re.I)
_OTHER_THING = re.compile(r"thick|depth|moho|elev|topo|dens|hits|count|resol|cover|err|std", re.I)


class MapContent(NamedTuple):
    lat: np.ndarray  # of each value
    lon: np.ndarray
    velocity: np.ndarray
    stated: dict[str, Any]  # any of wave, period, kind, overtone, background and geocentric
    fabric: np.ndarray | None = None  # [2, value]: 2ζ anisotropy and its fast direction
    reading: str = ""  # what the file was taken for
    remarks: Sequence[Remark] = ()
    sigma: np.ndarray | None = None  # of each value


def checked_points(table: RawTable) -> list[np.ndarray]:
    """The columns lat, lon and velocity."""
    columns, rows, _ = table
    rows.reject_unparsed()
    mistakes.reject_fill_values({"the value": columns["velocity"]}, rows)
    return [*checked_places(columns["lat"], columns["lon"], rows), columns["velocity"]]


def check_lone_value(name: str, place: str) -> None:
    """A map's one value is taken for the velocity, unless its name says that it is not."""
    named = f"{place}: '{name}'"
    if _PERTURBATION.search(name):
        raise InputError(f"{named} is a perturbation. Convert it to the velocity itself, in km/s.")
    if _OTHER_THING.search(name) or understood(name).is_error:
        raise InputError(f"{named} is no velocity. Give a map of phase or group velocity.")
    if not _PLAIN_NAME.fullmatch(name):
        warn(f"{named} is taken for the velocity of the wave. If it is, call it velocity.")
