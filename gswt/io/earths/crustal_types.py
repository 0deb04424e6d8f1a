"""Tables of crustal types: elevation, Moho depth, density, vp and vs."""

import numpy as np

from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io.tables.delimited import Layout
from gswt.io.tables.heading_rows import refuse_unread_headings
from gswt.io.tables.small_tables import number_columns, read_columns
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import load_text

_COLUMNS = "elevation", "moho", "density", "vp", "vs"


def read_crustal_types(path: FilePath) -> np.ndarray:
    """[type, column] in km, g/cm³ and km/s."""
    text = load_text(path)
    if table := read_columns(text, _COLUMNS):
        if missing := [name for name in _COLUMNS if name not in table.values]:
            raise InputError(f"{table.place}: the headings need one {' and one '.join(missing)}.")
        columns = table.values
    elif found := first_rows(text, len(_COLUMNS)):
        refuse_unread_headings(text, found.after, found.width(), None)
        columns = number_columns(text, Layout(_COLUMNS, (), found.delimiter), found.after)[0]
    else:
        raise InputError(f"{text.name}: expected rows of {', '.join(_COLUMNS)}. Check it.")
    return np.column_stack([columns[name] for name in _COLUMNS])
