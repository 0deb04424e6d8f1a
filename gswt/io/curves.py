"""A guiding phase-velocity curve: a table with headings, or rows of period and velocity."""

import re

import numpy as np

from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io.tables.column_choice import PERIODS
from gswt.io.tables.delimited import Layout, parse_table
from gswt.io.tables.heading_rows import find_headings, find_table, refuse_unread_headings
from gswt.io.tables.headings import VALUES, Heading
from gswt.io.tables.titles import check_remarks, remarks_of
from gswt.io.tables.velocity_tables import one_branch_of, velocity_columns
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import Text, load_text
from gswt.measurements.plausibility import VELOCITY_RANGE, is_plausible
from gswt.measurements.raw_table import RawTable
from gswt.progress import log

_AFTAN_TITLE = re.compile(r"\s*(\d+\s+){3}\S*[^\d\s.eE+-]")  # three whole numbers, then a name
_ADD_HEADINGS = "Add a row of headings, such as: period phase_velocity"


def _score(headings: list[Heading]) -> int:
    named = {heading.quantity for heading in headings}
    return 2 * bool(named & set(PERIODS) and named & set(VALUES))


def read_curve(path: FilePath, wave: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Such as AFTAN's _PHP files, and the tables of gswt modes and gswt curve."""
    text, asked = load_text(path), {"wave": wave, "kind": "phase"}
    if table := find_table(text, _score):
        found = velocity_columns(table, at_places=False)
        if "period" not in found.columns:
            raise InputError(f"{table.place}: no column holds periods. {_ADD_HEADINGS}")
        found, stated = one_branch_of(found, "curve", asked)
    else:
        found, stated = _bare(text), {}
    columns, rows, reading = found
    headings = find_headings(text, _score)
    remarks = remarks_of(text, rows, headings.line.number if headings else 0)
    check_remarks(remarks, {*stated, "period", "overtone"}, asked)
    rows.reject_unparsed()
    period, velocity = columns["period"], columns["velocity"]
    if not len(period):
        raise InputError(f"{text.name} has no rows of period and velocity. Check it.")
    rows.reject(
        ~((period > 0) & (velocity > VELOCITY_RANGE[0]) & (velocity < VELOCITY_RANGE[1])),
        lambda row: (
            "expected a period in seconds and a phase velocity in km/s. Other units must be "
            "stated in a row of headings, as in: frequency(Hz) velocity(m/s)"
        ),
    )
    if reading:
        log.info(f"Read the curve in {text.name}: {reading}.")
    return period, velocity


def _bare(text: Text) -> RawTable:
    title = next((line for line in text.lines(1) if _AFTAN_TITLE.match(line.text)), None)
    if (rows := first_rows(text, 2, title)) is None:
        raise InputError(f"{text.name}: expected rows of period and velocity. Check it.")
    if rows.after != title:
        refuse_unread_headings(text, rows.after, rows.width(), None)
    period, velocity, *others = rows.numbers()
    least = 0.5 * np.median(velocity)
    if any(is_plausible(column, period) and np.median(column) > least for column in others):
        raise InputError(
            f"{text.name} has no headings, and several of its columns could be the phase "
            f"velocity. {_ADD_HEADINGS}"
        )
    layout = Layout(["period", "velocity"], (), rows.delimiter, free_text=True)
    return parse_table(text, layout, rows.after)._replace(reading="period in s, velocity in km/s")
