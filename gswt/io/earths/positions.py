"""Tables with no headings, whose columns are told apart by what is physically possible."""

from itertools import permutations

import numpy as np

from gswt.errors import InputError, warn
from gswt.io.earths.plausibility import is_rock
from gswt.io.earths.rows import COLUMNS_KEYWORD, Quantities
from gswt.io.earths.stated_earth import EARTH_RADII, has_steps
from gswt.io.tables.delimited import Layout
from gswt.io.tables.heading_rows import refuse_unread_headings
from gswt.io.tables.small_tables import number_columns
from gswt.io.tables.without_headings import first_rows
from gswt.io.text import Text
from gswt.measurements.raw_table import RowChecker

_USUAL = "thickness", "vp", "vs", "density", "q_mu", "q_kappa"
_EXAMPLE = "thickness(km),vp,vs,density"
_MANY_ROWS = 5


def read_by_position(text: Text) -> tuple[Quantities, RowChecker]:
    """The columns, in the file's order and units."""
    if (found := first_rows(text, 4)) is None:
        raise InputError(
            f"{text.name}: expected rows of thickness or depth, vp, vs and density, or a model of "
            "MINEOS, CPS, TauP, AxiSEM or Geopsy. Check it, or give `format` in `gswt.read_earth`."
        )
    refuse_unread_headings(text, found.after, width := found.width(), _EXAMPLE)
    if width > len(_USUAL):
        raise _unsure(text.name, f"it has {width} columns and no headings")
    usual, rows = number_columns(text, Layout(_USUAL[:width], (), found.delimiter), found.after)
    table = list(usual.values())
    if width > 4 and len(table[0]) > 1 and table[0][0] <= 1 and (np.diff(table[0]) == 1).all():
        raise _unsure(text.name, "its first column may only number the rows")
    columns = dict(zip(_order(table[:4], text.name), table, strict=False))
    axis = _axis(columns, text.name)
    columns = {axis if name == "thickness" else name: v for name, v in columns.items()}
    names = _qualities(columns, *table[4:]) if width == 6 else _USUAL[4:]
    if width == 6 and names == _USUAL[4:] and list(columns)[1:] != list(_USUAL[1:4]):
        warn(
            f"{text.name}: the last columns are read as Qμ and Qκ. "
            f"If not, name them with {COLUMNS_KEYWORD}."
        )
    return columns | dict(zip(names, table[4:], strict=False)), rows


def _qualities(columns: Quantities, first: np.ndarray, second: np.ndarray) -> tuple[str, ...]:
    """Qμ is the smaller of two. The other is Qp only if shear alone would not lose far more."""
    solid = columns["vs"] > 0
    if 2 * ((first > second) & (second > 0))[solid].sum() <= solid.sum():
        return _USUAL[4:]
    is_bulk = first * 4 / 3 * columns["vs"] ** 2 > 2 * second * columns["vp"] ** 2
    return "q_kappa" if (is_bulk & (second > 0)).any() else "q_p", "q_mu"


def _unsure(name: str, why: str, example: str = _EXAMPLE) -> InputError:
    keyword = f'`columns="{example}"` in `gswt.read_earth`'
    return InputError(f"{name}: {why}. Add headings, or name the columns, as with {keyword}.")


def _order(table: list[np.ndarray], name: str) -> tuple[str, ...]:
    """The usual order, unless that makes no rock and another does."""
    orders = [
        order
        for order in permutations(_USUAL[:4])
        if is_rock(*(table[order.index(quantity)] for quantity in _USUAL[1:4]))
    ]
    if not orders or orders[0] == _USUAL[:4]:
        return _USUAL[:4]
    _, vp, vs, density = table
    could_be_made_up = (vs <= 0.86 * vp).all() and (density > 0).all()
    if len(orders) > 1 or could_be_made_up:
        why = "no rock has this vp, vs and density, so the columns seem to be in another order"
        raise _unsure(name, why, ",".join(orders[0]))
    return orders[0]


def _axis(columns: Quantities, name: str) -> str:
    """Whether the lengths are thicknesses, depths or radii."""
    length, density = columns["thickness"], columns["density"]
    steps, listed = np.diff(length), ",".join(columns)
    rises, falls = (bool((sign * steps >= 0).all() and steps.any()) for sign in (1, -1))
    reaches_earth = any(
        EARTH_RADII[0] <= length.max() / unit <= EARTH_RADII[1] for unit in (1, 1e3)
    )
    is_denser_at_zero = density[length.argmin()] > density[length.argmax()]
    if (rises or falls) and reaches_earth and len(steps) > 2:
        if is_denser_at_zero:
            return "radius"
        if length.min() == 0:
            return "depth"
    if rises and length[0] <= 0:
        if length[1] == length[0] or density[0] > 1.5 * density[-1]:
            raise _unsure(name, "its lengths could be thicknesses, depths or radii", listed)
        if has_steps(length, columns["vs"]):
            raise _unsure(
                name,
                "its lengths could be the tops of uniform layers (top), or depths between which "
                "the values are linear (depth)",
                listed.replace("thickness", "top"),
            )
        return "depth"
    is_long = len(length) >= _MANY_ROWS
    if is_long and length[0] == 0 < length[-1] and (steps < 0).sum() == 1 and length[1] > 0:
        raise _unsure(name, "its lengths could be thicknesses, or depths with one out of order")
    if len(steps) > 1 and (steps > 0).all():
        why = "each length exceeds the last, so they could be the depths of the layers' bottoms"
        if is_long and length[-1] < 2 * length[-2]:
            raise _unsure(name, why, listed.replace("thickness", "bottom"))
        warn(
            f"{name}: {why}. They are read as thicknesses. Settle it with a heading, or with "
            f"{COLUMNS_KEYWORD}."
        )
    return "thickness"
