"""A guiding phase-velocity curve: rows of period and velocity, under any title."""

import re

import numpy as np

from gswt.files import FilePath
from gswt.formats.small_tables import named_columns
from gswt.formats.text import load_text
from gswt.measurements.validation import VELOCITY_RANGE

_COLUMNS = {"period": ("t", "per"), "velocity": ("c", "vel", "phasevelocity")}
_AFTAN_TITLE = re.compile(r"\s*(\d+\s+){3}\S*[^\d\s.eE+-]")  # three whole numbers, then a name


def read_curve(path: FilePath) -> tuple[np.ndarray, np.ndarray]:
    """Such as AFTAN's _PHP files, and the tables of gswt modes."""
    text = load_text(path)
    title = next((line for line in text.lines(1) if _AFTAN_TITLE.match(line.text)), None)
    columns, rows = named_columns(text, _COLUMNS, 2, title, others=True)
    period, velocity = columns["period"], columns["velocity"]
    rows.reject(
        ~((period > 0) & (velocity > VELOCITY_RANGE[0]) & (velocity < VELOCITY_RANGE[1])),
        lambda row: "expected a period in seconds, then a phase velocity in km/s.",
    )
    return period, velocity
