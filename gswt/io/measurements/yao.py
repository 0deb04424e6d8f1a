"""The picks of Huajian Yao's EGFAnalysisTimeFreq: a file for each pair of stations.

Two lines give each station's `lon lat`; rows of `period velocity [error kept]` follow, with a
velocity of 0 where there is no pick (scripts/extractnew.py of HongjianFang/DSurfTomo). The name
starts with CDisp for phase velocity, and GDisp for group velocity.
"""

import re
from pathlib import Path

import numpy as np

from gswt.errors import InputError
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.delimited import any_number, is_comment, leading_numbers
from gswt.io.tables.without_headings import RowSample, first_rows
from gswt.io.text import Text
from gswt.measurements.raw_table import RawTable
from gswt.measurements.table import COORDINATES

_NAME = re.compile(r"([CG])Disp\.(?:[TFA]\.)?(.*?)(?:\.(?:dat|txt|gz))*", re.I)
_COLUMNS = ("period", "velocity", "sigma_velocity", "kept")
_READING = "two lines of lon lat, then period and velocity, less the periods with no pick"


def _rows(text: Text) -> RowSample | None:
    rows = first_rows(text, 2)
    if rows is None or len(rows.sample) < 2 or rows.width() > len(_COLUMNS):
        return None
    return rows if all(leading_numbers(row) in (2, 3) for row in rows.sample[:2]) else None


def recognises(text: Text, options: ReadOptions) -> bool:
    if (rows := _rows(text)) is None:
        return False
    if _NAME.fullmatch(Path(text.name).name):
        return True
    # Under another name, only the first two lines tell it from a lone curve.
    first = np.array([any_number(row[0]) for row in rows.sample if row])
    steps = np.sign(np.diff(first))
    return len(first) > 4 and abs(steps[2:].sum()) == len(steps) - 2 and steps[1] != steps[2]


def parse(text: Text, options: ReadOptions) -> RawTable:
    if (rows := _rows(text)) is None:
        raise InputError(f"{text.name} does not start with two lines of 'lon lat'. Check `format`.")
    named = _NAME.fullmatch(Path(text.name).name)
    if not (kind := {"C": "phase", "G": "group"}[named[1].upper()] if named else options.kind):
        raise InputError(
            f"{text.name} holds picks of Yao's program, and its name starts with neither CDisp nor "
            "GDisp. Say what they are with `kind='phase'` or `kind='group'`."
        )
    second = [line for line in text.lines(200, rows.after) if not is_comment(line)][1]
    width = max(2, rows._replace(sample=rows.sample[2:] or [[]]).width())
    table = rows._replace(after=second).parse(_COLUMNS[:width], _READING)
    is_picked = (table.columns["velocity"] != 0) & (table.columns.pop("kept", 1) != 0)
    table = table.only(is_picked | table.rows.unparsed(table.n_rows))
    if (sigma := table.columns.get("sigma_velocity")) is not None:
        sigma[sigma == 0] = np.nan
    ends = [any_number(row[axis]) for row in rows.sample[:2] for axis in (1, 0)]
    places = dict(zip(COORDINATES, ends, strict=True))
    return table.with_constants(**places, kind=kind, **_labels(named[2] if named else ""))


def _labels(pair: str) -> dict[str, str]:
    """The two stations in a name such as AAA-BBB or AAA_BBB."""
    names = next((parts for mark in "-_" if len(parts := pair.split(mark)) == 2), [])
    return dict(zip(("event", "station"), names, strict=False))
