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
from gswt.io.tables.delimited import Layout, any_number, is_comment, leading_numbers, parse_table
from gswt.io.tables.without_headings import RowSample, first_rows
from gswt.io.text import Text
from gswt.measurements.raw_table import RawTable, constant_words
from gswt.measurements.table import COORDINATES

_NAME = re.compile(r"([CG])Disp\.(?:[TFA]\.)?(.*?)(?:\.(?:dat|txt|gz))*", re.I)
_COLUMNS = ("period", "velocity", "sigma_velocity", "kept")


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
        raise InputError(f"{text.name} does not start with two lines of 'lon lat'. Check --format.")
    named = _NAME.fullmatch(Path(text.name).name)
    if not (kind := {"C": "phase", "G": "group"}[named[1].upper()] if named else options.kind):
        raise InputError(
            f"{text.name} holds picks of Yao's program, and its name starts with neither CDisp nor "
            "GDisp. Say what they are with --kind phase or --kind group."
        )
    second = [line for line in text.lines(200, rows.after) if not is_comment(line)][1]
    width = max(2, rows._replace(sample=rows.sample[2:] or [[]]).width())
    columns, checker, _ = parse_table(text, Layout(_COLUMNS[:width], (), rows.delimiter), second)
    kept = (columns["velocity"] != 0) & (columns.pop("kept", 1) != 0)
    kept |= checker.unparsed(len(kept))
    columns = {name: own[kept] for name, own in columns.items()}
    if "sigma_velocity" in columns:
        columns["sigma_velocity"][columns["sigma_velocity"] == 0] = np.nan
    count = int(kept.sum())
    ends = [any_number(row[axis]) for row in rows.sample[:2] for axis in (1, 0)]
    columns |= {name: np.full(count, own) for name, own in zip(COORDINATES, ends, strict=True)}
    columns["kind"] = constant_words(kind, count)
    for label, name in zip(
        ("event", "station"), _stations(named[2] if named else ""), strict=False
    ):
        columns[label] = constant_words(name, count)
    reading = "two lines of lon lat, then period and velocity, less the periods with no pick"
    return RawTable(columns, checker.only(kept), reading)


def _stations(pair: str) -> list[str]:
    return next((own for mark in "-_" if len(own := pair.split(mark)) == 2), [])
