"""Dispersion as CPS writes it: `SURF96 wave type flag mode period value error`."""

import re

import numpy as np

from gswt.errors import InputError, warn
from gswt.io.tables.delimited import any_number, is_comment
from gswt.io.text import Text
from gswt.measurements.raw_table import RawTable, RowChecker

_KINDS = {"C": "phase", "U": "group", "G": "gamma"}
_START = re.compile(rb'(?im)^[ \t"]*surf96[ \t,;"]+[a-z][ \t,;"]')
_NUMBERS = "overtone", "period", "velocity", "sigma"


def is_surf96(text: Text) -> bool:
    return bool(_START.search(text.content[:100_000]))


def read_surf96(text: Text) -> RawTable:
    """As in CPS, whatever follows the error is passed over."""
    records, numbers, others = [], [], []
    for line in text.lines(len(text.content)):
        marks = r'[\s;"]+' if re.match(r'[\s"]*\w+[\s;]', line.text) else r'[\s,;"]+'
        fields = re.split(marks, line.text.strip(' \t,;"').upper())
        if fields[0] != "SURF96":
            others += [line.number] * (not is_comment(line))
            continue
        values = [any_number(field) for field in fields[4:8]]
        if len(values) < 4 or np.isnan(values).any() or fields[1] not in ("R", "L"):
            cause = "expected R or L, a type, a flag, and the mode, period, value and error"
        elif fields[2] not in _KINDS:
            cause = f"the type {fields[2]} is not C (phase), U (group) or G (gamma)"
        else:
            records.append((fields[1], _KINDS[fields[2]], *values))
            numbers.append(line.number)
            continue
        example = "SURF96 R C X 0 20.0 3.55 0.02"
        raise InputError(f"{text.name}, line {line.number}: {cause}. Write it as in: {example}")
    if others:
        warn(f"{text.name}, line {others[0]}: left out {len(others)} lines that are not SURF96.")
    cells = np.array(records, object).reshape(-1, 6).T
    columns = {"wave": cells[0], "kind": cells[1]}
    columns |= dict(zip(_NUMBERS, cells[2:].astype(float), strict=True))
    table = RawTable(columns, RowChecker(text.name, np.array(numbers)), "SURF96")
    if (is_gamma := cells[1] == "gamma").any():
        warn(f"{text.name}: left out {is_gamma.sum()} rows of gamma, since Q is not inverted for.")
        table = table.only(~is_gamma)
    if (is_zero := table.columns["sigma"] == 0).any():
        warn(f"{text.name}: {is_zero.sum()} rows have an error of 0, which is taken as not stated.")
    return table.with_columns(sigma=np.where(is_zero, np.nan, table.columns["sigma"]))
