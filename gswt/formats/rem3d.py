"""The REM3D format (Moulik et al. 2022): `#KEY:value` lines, of which #FIELDS names the columns.

Written from a description of the format. It has met no real file.
"""

import re

import numpy as np

from gswt.errors import InputError
from gswt.formats.csv_tables import MAX_TITLE_LINES
from gswt.formats.delimited import Layout, Table, any_number, bare_delimiter, parse_table
from gswt.formats.text import Line, Text

_NAMES = {
    "overtone": "overtone",
    "period": "period",
    "peri": "period",
    "typeiorb": "wave",
    "cmtname": "event",
    "eplat": "src_lat",
    "eplon": "src_lon",
    "stat-net-chan-loc": "station",
    "stat": "station",
    "stlat": "rcv_lat",
    "stlon": "rcv_lon",
    "distkm": "distance",
    "refphase": "reference_time",
    "delobsphase": "delay",
    "delsigma": "sigma",
    "delerrphase": "sigma",
}


def _keys(text: Text) -> dict[str, Line]:
    """Each header line by its key, with only the value as its text."""
    found = ((re.match(r"\s*#\s*(\w+)\s*:(.*)", n.text), n) for n in text.lines(MAX_TITLE_LINES))
    return {match[1].upper(): line._replace(text=match[2]) for match, line in found if match}


def recognises(text: Text) -> bool:
    return "FIELDS" in _keys(text)


def parse(text: Text, periods: object) -> Table:
    keys = _keys(text)
    if "FIELDS" not in keys:
        raise InputError(f"{text.name} has no line '#FIELDS:' to name its columns. Check --format.")
    fields = keys["FIELDS"]
    names = [_NAMES.get(word) for word in re.split(r"[\s,;]+", fields.text.strip(" \t,;").lower())]
    names = [name if name not in names[:i] else None for i, name in enumerate(names)]
    if "delay" not in names:
        raise InputError(f"{text.name}, line {fields.number}: #FIELDS has no delobsphase. Add it.")
    first = next((n.text for n in text.lines(MAX_TITLE_LINES, fields) if "#" not in n.text), "")
    layout = Layout(names, ("wave", "event", "station"), bare_delimiter(first))
    columns, rows, _ = parse_table(text, layout, fields)
    distance, time = columns.pop("distance", None), columns.pop("reference_time", None)
    period = columns.get("period", np.zeros(1))
    # One #PVEL cannot be right for several periods or overtones.
    alike = all(
        len(np.unique(c[~np.isnan(c)])) < 2 for c in (period, columns.get("overtone", period))
    )
    if "PVEL" in keys and alike:
        velocity = any_number(next(iter(keys["PVEL"].text.split()), "").rstrip(",;"))
        if not velocity > 0:
            raise InputError(f"{text.name}, line {keys['PVEL'].number}: #PVEL must be a velocity.")
        columns["reference_velocity"] = np.broadcast_to(velocity, len(columns["delay"]))
    elif distance is not None and time is not None:
        columns["reference_velocity"] = distance / np.where(time > 0, time, np.nan)
    else:
        raise InputError(
            f"{text.name} does not say what its delays are relative to. It needs one period with "
            "a #PVEL line, or the fields distkm and refphase."
        )
    return Table(columns, rows)
