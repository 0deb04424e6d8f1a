"""The REM3D format (Moulik et al. 2022): `#KEY:value` lines, of which #FIELDS names the columns.

It follows avni/data/SW.py of globalseismology/avni, and has met no real file. Older files have no
#FIELDS, and 15 columns. `#SIGMATYPE:None` says that there are no errors.
"""

import re

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError, warn
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.delimited import (
    Layout,
    any_number,
    parse_table,
    row_delimiter,
    split,
    uncommented,
)
from gswt.io.text import Line, Text, header_keys
from gswt.measurements import units, wave_names
from gswt.measurements.raw_table import RawTable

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
    "distkm": "distkm",
    "refphase": "reference_time",
    "delobsphase": "delay",
    "delsigma": "sigma",
    "delerrphase": "sigma",
}
# Fields that bear on a fit, and that gswt does not apply.
_NOT_APPLIED = {
    "delweight": "gswt finds its own path weights",
    "delellphase": "gswt goes by geocentric latitudes, and applies no other term for ellipticity",
    "iflag": "rows of every level of processing are kept, with the level as their quality",
}
_OLDER_FIELDS = (
    "overtone peri typeiorb cmtname eplat eplon cmtdep stat stlat stlon distkm refphase "
    "delobsphase delerrphase delpredphase"
)


def _is_older(text: Text) -> bool:
    rows = uncommented(text, 300)[:20]
    fields = split(rows[0], row_delimiter(rows)) if rows else []
    is_whole = len(fields) == len(_OLDER_FIELDS.split())
    return is_whole and bool((wave_names.wave_and_orbit(fields[2]) or ("", 0))[1])


def recognises(text: Text, options: ReadOptions) -> bool:
    keys = header_keys(text)
    if "FIELDS" in keys:
        return "delobsphase" in keys["FIELDS"].text.lower() or "PVEL" in keys
    return bool({"PVEL", "CITE", "SHORTCITE"} & set(keys)) and _is_older(text)


def parse(text: Text, options: ReadOptions) -> RawTable:
    keys = header_keys(text)
    if (fields := keys.get("FIELDS")) is None and not _is_older(text):
        raise InputError(f"{text.name} has no line '#FIELDS:' to name its columns. Check `format`.")
    words = re.split(r"[\s,;]+", fields.text.strip(" \t,;").lower() if fields else _OLDER_FIELDS)
    names = [_NAMES.get(word, word if word in _NOT_APPLIED else None) for word in words]
    names = [name if name not in names[:i] else None for i, name in enumerate(names)]
    if fields and "delay" not in names:
        raise InputError(f"{text.name}, line {fields.number}: #FIELDS has no delobsphase. Add it.")
    delimiter = row_delimiter(uncommented(text, 300, fields)[:20])
    layout = Layout(names, ("wave", "event", "station"), delimiter)
    columns, rows, _ = parse_table(text, layout, fields)
    unapplied = {name: columns.pop(name) for name in _NOT_APPLIED if name in columns}
    for name in [name for name, values in unapplied.items() if np.nan_to_num(values).any()]:
        warn(f"{text.name}: {name} is not applied: {_NOT_APPLIED[name]}.")
        if name == "iflag":
            columns["quality"] = pd.Categorical(unapplied[name]).rename_categories("{:g}".format)
    is_unstated = "SIGMATYPE" in keys and keys["SIGMATYPE"].text.strip(" \t,;").lower() == "none"
    if "sigma" in columns and (is_unstated or not columns["sigma"].any()):
        del columns["sigma"]
    columns["reference_velocity"] = _reference_velocity(text.name, keys, columns)
    reading = "its #FIELDS" if fields else "the older 15 columns"
    return RawTable(columns, rows, reading + ", with no errors" * ("sigma" not in columns))


def _reference_velocity(name: str, keys: dict[str, Line], columns: dict) -> np.ndarray:
    distance, time = columns.pop("distkm", None), columns.pop("reference_time", None)
    period = columns.get("period", np.zeros(1))
    # One #PVEL cannot be right for several periods or overtones.
    alike = all(pd.Series(c).nunique() < 2 for c in (period, columns.get("overtone", period)))
    if "PVEL" in keys and alike:
        number, *unit = keys["PVEL"].text.strip(" \t,;").replace(";", " ").split() or [""]
        is_unit = bool(unit) and "/" in unit[0]
        velocity = any_number(number) * ((units.factor("velocity", unit[0]) or 0) if is_unit else 1)
        if not velocity > 0:
            raise InputError(f"{name}, line {keys['PVEL'].number}: #PVEL must be a velocity.")
        return np.broadcast_to(velocity, len(columns["delay"]))
    if distance is None or time is None:
        raise InputError(
            f"{name} does not say what its delays are relative to. It needs one period with "
            "a #PVEL line, or the fields distkm and refphase."
        )
    return distance / np.where(time > 0, time, np.nan)
