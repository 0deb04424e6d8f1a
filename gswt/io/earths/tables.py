"""Tables of uniform layers, by thickness, top or bottom, and of values by depth or radius."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswt.earth.layered import VPV, VSV
from gswt.errors import InputError, warn
from gswt.io.earths import plausibility
from gswt.io.earths.plausibility import LENGTHS, SPEEDS
from gswt.io.earths.positions import read_by_position
from gswt.io.earths.rows import COLUMNS_KEYWORD, Quantities
from gswt.io.earths.stated_earth import (
    StatedEarth,
    has_steps,
    materials,
    of_depths,
    of_layers,
    of_radii,
    vertical,
)
from gswt.io.tables.small_tables import read_columns
from gswt.io.tables.titles import remarks_of
from gswt.io.text import Text
from gswt.measurements.raw_table import RowChecker

_QUALITIES = "q_mu", "q_kappa", "q_p"
_WANTED = (*LENGTHS, *SPEEDS, "eta", "density", *_QUALITIES)
_SI_UNITS = dict.fromkeys(LENGTHS, "m") | dict.fromkeys(SPEEDS, "m/s") | {"density": "kg/m³"}
# Where a table has both, the second is used.
_BETTER = (
    *(("vp", "vpv"), ("vs", "vsv"), ("q_p", "q_kappa")),
    *(("depth", other) for other in ("thickness", "top", "radius")),
    *(("radius", other) for other in ("thickness", "top", "bottom")),
)
_DEEPEST_FLAT = 100.0  # km: a table by depth that goes further is taken as a sphere
_ROUNDING = 1e-3  # of the whole depth


def read(text: Text, names: str | Sequence[str] | None = None) -> StatedEarth:
    table = read_columns(text, _WANTED, names, gaps=("thickness", "bottom", *_QUALITIES))
    if table is None:
        columns, rows = read_by_position(text)
        units = {}
    else:
        rows = table.rows
        columns = _gaps_filled(_chosen(table.values, table.place), rows)
        units = {name: h.scale(table.place) for name, h in table.headings.items() if h.unit}
    is_si = any(units.get(name, 1) != 1 for name in SPEEDS)
    columns, in_si = plausibility.in_standard_units(columns, units, rows, is_si)
    _check_title(text, rows, set(columns) - set(units) - set(in_si))
    listed = (f"{name} in {_SI_UNITS[name]}" if name in in_si else name for name in columns)
    format = f"a table of {', '.join(listed)}"
    values = materials(columns, rows)
    if {"thickness", "top", "bottom"} & set(columns):
        top, thickness = _layers(columns, rows)
        _check_empty_layers(thickness, values[:, VSV], rows)
        stated = of_layers(format, thickness, values, rows, top)
        return replace(stated, spherical=bool(stated.core.any()))
    if "radius" in columns:
        return of_radii(format, columns["radius"], values, rows)
    if columns["depth"][-1] < columns["depth"][0] and values[-1, VPV] > values[0, VPV]:
        raise InputError(
            f"{rows.place(len(values) - 1)}: this row is the shallowest, but is faster than the "
            "deepest. Give depths that are positive downward; for layers, the headings need one "
            "thickness."
        )
    stated = of_depths(format, columns["depth"], values, rows)
    if names is None and has_steps(columns["depth"], values[:, VSV]):
        warn(
            f"{text.name}: no depth is repeated, so the model has no jumps, and is linear between "
            "its rows. If each row starts a uniform layer, head that column 'top'."
        )
    return replace(stated, spherical=bool(stated.depth[-1] > _DEEPEST_FLAT))


def _check_empty_layers(thickness: np.ndarray, vs: np.ndarray, rows: RowChecker) -> None:
    """A thickness of 0 may be a layer that is absent here, or a half-space out of its place."""
    empty = np.flatnonzero(thickness[:-1] == 0).tolist()
    is_misplaced = (np.diff(thickness) > 0).all() or vs[0] == vs.max()
    if empty == [0] and vs[0] > 0 and thickness[-1] > 0 and is_misplaced:
        raise InputError(
            f"{rows.place(0)}: the first thickness is 0, and the last is not. If these are the "
            "depths of the layers' tops, head them top; if the half-space is first, put it last."
        )
    for row in empty:
        is_half_space = row > 0 and thickness[-1] == 0 and vs[row] == vs[: row + 1].max()
        if is_half_space and vs[row + 1] < 0.9 * vs[row - 1]:
            raise InputError(
                f"{rows.place(row)}: this half-space has slower layers beneath it, as if a second "
                "model followed. Keep one model in the file."
            )


def _check_title(text: Text, rows: RowChecker, unstated: set[str]) -> None:
    title = " ".join(line.text for line in remarks_of(text, rows))
    said = re.search(
        r"(thickness|depth)(?:es|s)? (?:(?:is|are) )?in (?:m|met(?:er|re)s)\b(?!/)", title, re.I
    )
    if said and said[1].lower() in unstated:
        raise InputError(
            f"{text.name} says '{said[0]}' above its rows, but not in a heading. Head that column "
            f"{said[1].lower()}(m), or name the columns with {COLUMNS_KEYWORD}."
        )


def _chosen(columns: Quantities, place: str) -> Quantities:
    """Those that make the model. Of two that say the same, one is kept."""
    needs = {
        "thickness or depth": LENGTHS,
        "vp": ("vp", "vpv"),
        "vs": ("vs", "vsv"),
        "density": ("density",),
    }
    if missing := [need for need, names in needs.items() if not set(names) & set(columns)]:
        raise InputError(
            f"{place}: the headings need one {' and one '.join(missing)}. Add what is missing, or "
            f"name the columns with {COLUMNS_KEYWORD}."
        )
    unused = {name: other for name, other in _BETTER if {name, other} <= set(columns)}
    for name, other in unused.items():
        warn(f"{place}: {name} is not used, since the table gives {other}.")
    return {name: values for name, values in columns.items() if name not in unused}


def _gaps_filled(columns: Quantities, rows: RowChecker) -> Quantities:
    """A half-space needs no thickness or bottom, and a fluid no Qμ. An infinite Q is no loss."""
    filled, fluid = dict(columns), vertical(columns, "vs") == 0
    for name, values in columns.items():
        gap = ~np.isfinite(values)
        if name in _QUALITIES:
            allowed, fill = (values == np.inf) | (fluid & (name == "q_mu")), 0.0
        else:
            allowed = np.arange(len(values)) == len(values) - 1
            fill = np.r_[0, values][-2] if name == "bottom" else 0.0
        rows.reject(gap & ~allowed, f"{name} is missing. Fill it in.")
        filled[name] = np.where(gap, fill, values)
    return filled


def _layers(columns: Quantities, rows: RowChecker) -> tuple[float, np.ndarray]:
    """The depth of the surface, and each layer's thickness."""
    tops, bottoms = columns.get("top"), columns.get("bottom")
    if "thickness" in columns:
        thickness = columns["thickness"]
    elif bottoms is not None:
        tops = columns.get("depth") if tops is None else tops
        thickness = np.diff(bottoms, prepend=0 if tops is None else tops[0])
        thickness[-1] = max(thickness[-1], 0)  # a half-space's bottom is often written as 0
    else:
        thickness = np.r_[np.diff(columns["top"]), 0]
    surface = 0.0 if tops is None else float(tops[0])
    if surface > 0:
        raise InputError(f"{rows.place(0)}: the model starts {surface:g} km down. Start it at 0.")
    depth = surface + np.r_[0, thickness[:-1].cumsum()]
    for name, given, due in (("top", tops, depth), ("bottom", bottoms, depth[1:])):
        if given is not None:
            _require_meeting(name, given[: len(due)], due, rows)
    if "thickness" not in columns:
        rows.reject(thickness < 0, "the depths are out of order here. Sort the rows.")
    return surface, thickness


def _require_meeting(name: str, given: np.ndarray, due: np.ndarray, rows: RowChecker) -> None:
    rows.reject(
        np.abs(given - due) > _ROUNDING * np.abs(due).max(initial=0),
        lambda row: (
            f"{name} is {given[row]:g} km, but the other lengths make it {due[row]:g} km. "
            "Make the layers meet, and state each column's unit."
        ),
    )
