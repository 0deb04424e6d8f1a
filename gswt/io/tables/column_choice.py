"""Which column of a table serves for what: of measurements, of a map, or of a curve."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gswt.errors import InputError
from gswt.io.tables.headed_table import HeadedTable
from gswt.io.tables.headings import PLACES, VALUES, Heading
from gswt.measurements import wave_names

PERIODS = ("period", "frequency", "omega")
_IN_ORDER_OF_CHOICE = (*VALUES, "wide")
_PLAIN = ("wave", "component", "kind", "orbit", "overtone", "quality", "reference_velocity")
_BY_CONTENT = 50  # a rank beneath that of any heading
_LONGEST_TRAVEL_TIME = 1e6  # seconds; a larger time is a date


@dataclass
class ColumnChoice:
    """Columns by their index."""

    table: HeadedTable  # with its headings settled by one another, and by the cells beneath them
    named: dict[str, int] = field(default_factory=dict)
    values: list[int] = field(default_factory=list)  # of one quantity, each of its own wave or so
    errors: dict[int, int] = field(default_factory=dict)  # by the index of their value
    repeats: dict[str, int] = field(default_factory=dict)  # the one value as other quantities

    @property
    def used(self) -> set[int]:
        return {*self.named.values(), *self.values, *self.errors.values(), *self.repeats.values()}


def of_paths(table: HeadedTable) -> ColumnChoice:
    choice = _of_waves(table, _IN_ORDER_OF_CHOICE)
    for axis, quantities in (("lat", ("lat", "colat", "y")), ("lon", ("lon", "x"))):
        for end, index in _ends(choice.table, quantities, axis).items():
            choice.named[f"{end}_{axis}"] = index
    if not {"src_lat", "rcv_lat"} & set(choice.named) and _holding(table, ("y",)):
        raise InputError(
            f"{table.place}: x and y may be kilometres on a projection, and gswt takes longitude "
            "and latitude. If they are those, call them so, in the headings or with --columns."
        )
    for end, index in _ends(choice.table, ("name",), "name").items():
        if _names_one_place(choice, index, choice.named.get(f"{end}_lat")):
            choice.named["event" if end == "src" else "station"] = index
    if not {"src_lat", "rcv_lat"} <= set(choice.named):
        ends = _ends(choice.table, ("network",), "network")
        choice.named |= {f"{end}_network": index for end, index in ends.items()}
        _add(choice, "pair", ("pair",))
    _add(choice, "distance", ("distance",))
    _add_errors(choice)
    return choice


def of_velocities(table: HeadedTable, at_places: bool) -> ColumnChoice:
    """A map, or else a curve."""
    choice = _of_waves(table, ("velocity", "slowness", "wide"), phase_is_velocity=True)
    choice.repeats.clear()
    for name in ("orbit", "quality", "reference_velocity"):
        choice.named.pop(name, None)
    if at_places:
        choice.named |= of_places(choice.table, with_axes=True)
    return choice


def of_places(table: HeadedTable, with_axes: bool = False) -> dict[str, int]:
    """With `with_axes`, x and y are longitude and latitude, as on a grid."""
    named = {}
    for axis, quantities in (("lat", ("lat", "colat", "y")), ("lon", ("lon", "x"))):
        found = [
            i for i in _holding(table, quantities) if with_axes or _is_angle(table.headings[i])
        ]
        if found:
            named[axis] = table.plainest(found, axis)
    return named


def _holding(table: HeadedTable, quantities: tuple[str, ...], errors: bool = False) -> list[int]:
    return [
        index
        for index, own in enumerate(table.headings)
        if own.quantity in quantities and own.is_error == errors
    ]


def _is_angle(heading: Heading) -> bool:
    """x and y may be kilometres on a projection, unless they state degrees."""
    return heading.quantity not in ("x", "y") or bool(heading.unit)


def _add(choice: ColumnChoice, name: str, quantities: tuple[str, ...]) -> None:
    if found := _holding(choice.table, quantities):
        choice.named[name] = choice.table.plainest(found, name)


def _of_waves(
    table: HeadedTable, quantities: tuple[str, ...], phase_is_velocity: bool = False
) -> ColumnChoice:
    headings = [_by_content(table, index) for index in range(len(table.headings))]
    table = replace(table, headings=_with_phase_settled(table, headings, phase_is_velocity))
    choice = ColumnChoice(replace(table, headings=_with_t_settled(table)))
    for name in _PLAIN:
        _add(choice, name, (name,))
    if "wave" in choice.named:
        choice.named.pop("component", None)
    # A frequency beside a period says nothing more.
    periods = [i for i in _holding(choice.table, PERIODS[:1]) if not table.headings[i].is_symbol]
    _add(choice, "period", PERIODS[:1] if periods else PERIODS[1:])
    if "period" not in choice.named:
        _add(choice, "period", PERIODS)
    _add_values(choice, quantities)
    return choice


def _by_content(table: HeadedTable, index: int) -> Heading:
    """The cells tell a phase that is R1 from one in radians, and a date from a travel time."""
    heading, unknown = table.headings[index], Heading(table.headings[index].text)
    name = heading.quantity
    if not table.holds_words(index):
        is_date = name == "time" and any(table.numbers(index) > _LONGEST_TRAVEL_TIME)
        return unknown if is_date or name in ("type", "component") else heading
    if name in (None, "type", "phase", "overtone", "kind", "wave", "component"):
        words = {cell.lower() for cell in table.samples[index]}
        is_plain = name is not None or min(map(len, words)) > 3 or words == {"l", "r"}
        if name == "component":
            return heading if words <= set(wave_names.COMPONENTS) else unknown
        for own, meaning in (("wave", wave_names.wave_and_orbit), ("kind", wave_names.kind_name)):
            if is_plain and all(map(meaning, words)):
                return heading if name == own else Heading(heading.text, own, rank=_BY_CONTENT)
    # Cells such as 20s or 40.1N are the heading's, and are parsed or refused later.
    starts_with_digits = all(cell[:1].isdigit() for cell in table.samples[index])
    is_other = heading.is_symbol and name not in ("x", "y") and not starts_with_digits
    is_date = name == "time" and starts_with_digits
    return unknown if is_date or is_other or name in ("type", "distance") else heading


def _with_phase_settled(
    table: HeadedTable, headings: list[Heading], is_velocity: bool
) -> list[Heading]:
    """A bare phase is in radians, except beside a group velocity, or in a map or a curve."""
    groups = [i for i, own in enumerate(headings) if own.kind == "group" and not own.is_error]
    for index, own in enumerate(headings):
        if own.quantity == "phase" and not own.unit and own.rank == 1:
            numbers = table.numbers(index)
            is_paired = any((table.numbers(i) % 1).any() for i in groups) and (numbers > 0).all()
            if is_velocity or is_paired:
                headings[index] = replace(own, quantity="velocity", kind="phase")
    return headings


def _with_t_settled(table: HeadedTable) -> list[Heading]:
    """T is the period, unless another column gives that or no other gives a value."""
    headings = list(table.headings)
    periods = _holding(table, PERIODS)
    letters = [i for i in periods if headings[i].is_symbol and headings[i].quantity == "period"]
    has_value = bool(_holding(table, _IN_ORDER_OF_CHOICE))
    if letters and not has_value:
        index = next((i for i in letters if headings[i].text[:1] == "t"), letters[-1])
        headings[index] = replace(headings[index], quantity="time")
    elif len(letters) == 2 and {headings[i].text[:1] for i in letters} == {"t", "T"}:
        index = next(i for i in letters if headings[i].text[:1] == "t")
        headings[index] = replace(headings[index], quantity="time")
    return headings


def _add_values(choice: ColumnChoice, quantities: tuple[str, ...]) -> None:
    headings = choice.table.headings
    found = _holding(choice.table, quantities)
    wide = [index for index in found if headings[index].period]
    found = [index for index in found if index not in wide]
    spelt_out = [index for index in found if not headings[index].is_symbol]
    if wide and not spelt_out and "period" not in choice.named:
        found = _checked_wide(choice.table, wide)
    else:  # c and U yield to a heading that spells out the same
        kinds = {headings[index].kind for index in spelt_out}
        found = [
            index
            for index in found
            if index in spelt_out
            or not kinds
            or (headings[index].kind not in ("", *kinds) and "" not in kinds)
        ]
    groups: dict[str, dict[tuple, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in found:
        own = headings[index]
        groups[own.quantity or ""][own.wave, own.kind, own.period].append(index)
    by_quantity = {}
    for quantity, alike in groups.items():
        # Beside a plain velocity, a group_velocity is an extra.
        plain = alike.get(("", "", None))
        indices = [plain] if plain else list(alike.values())
        by_quantity[quantity] = [choice.table.plainest(own, "the same value") for own in indices]
    if not by_quantity:
        return
    chosen = min(
        by_quantity,
        key=lambda name: (
            -len(by_quantity[name]),
            min(headings[index].rank for index in by_quantity[name]),
            quantities.index(name),
        ),
    )
    choice.values = by_quantity.pop(chosen)
    value = headings[choice.values[0]]
    for quantity, (index, *others) in by_quantity.items() if len(choice.values) == 1 else ():
        kinds = {value.kind, headings[index].kind} - {""}
        if not others and len(kinds) < 2 and quantity not in ("wide", "slowness"):
            choice.repeats[quantity] = index
            value = replace(value, kind="".join(kinds), wave=value.wave or headings[index].wave)
    # Beside a column of kinds, c stands for any velocity.
    is_any = "kind" in choice.named and len(choice.values) == 1 and value.is_symbol
    headings[choice.values[0]] = (
        replace(value, kind="") if is_any and value.kind == "phase" else value
    )


def _checked_wide(table: HeadedTable, wide: list[int]) -> list[int]:
    """c1, c2 may count modes or picks, where c1s, c2s and 1, 2 are periods."""
    headings = [table.headings[index] for index in wide]
    periods = sorted({own.period or 0 for own in headings})
    is_lettered = all(re.fullmatch(r"\D+\d+( ?[(\[].*)?", own.text) for own in headings)
    if is_lettered and periods == list(range(1, len(periods) + 1)):
        raise InputError(
            f"{table.place}: the numbers in {', '.join(own.text for own in headings[:4])} may "
            "count the columns. If they are periods, add the unit, as in c_1s. Otherwise give the "
            "table a column period, and a row for each value."
        )
    return wide


def _add_errors(choice: ColumnChoice) -> None:
    table = choice.table
    errors = _holding(table, (*VALUES, "sigma"), errors=True)

    def merit(error: Heading, value: Heading) -> int:
        """-1 if the error is of another value."""
        pairs = [(error.kind, value.kind or "phase"), (error.wave, value.wave)]
        # phase_err is the error of a phase velocity too.
        if error.period != value.period and error.period:
            return -1
        if any(own and own != other for own, other in pairs):
            return -1
        is_alike = error.quantity in ("sigma", value.quantity)
        return 4 * is_alike + bool(error.kind) + bool(error.wave) + bool(error.period)

    for position, index in enumerate(choice.values):
        merits = {own: merit(table.headings[own], table.headings[index]) for own in errors}
        best = [own for own in errors if 0 <= merits[own] == max(merits.values())]
        if len(best) == len(choice.values) > 1:  # c err U err
            choice.errors[index] = best[position]
        elif best:
            choice.errors[index] = table.plainest(best, "sigma")


def _ends(table: HeadedTable, quantities: tuple[str, ...], what: str) -> dict[str, int]:
    """The source's column and the receiver's, of those that are there."""
    found = [index for index in _holding(table, quantities) if _is_angle(table.headings[index])]
    marks = {index: table.headings[index].end for index in found}
    numbered = ("0", "1") if "0" in marks.values() and "2" not in marks.values() else ("1", "2")
    ends = {}
    for end, digit in zip(("src", "rcv"), numbered, strict=True):
        if own := [index for index in found if marks[index] in (end, digit)]:
            ends[end] = (
                table.plainest(own, f"{end}_{what}") if what != "name" else _label(table, own)
            )
    # slat is the source's beside rlat, and the station's beside elat; a bare lat likewise.
    vague = [
        i for i in found if marks[i] == "s" or (not marks[i] and set(quantities) & set(PLACES))
    ]
    vacant = [end for end in ("src", "rcv") if end not in ends]
    if len(vague) > len(vacant) > 0:
        vague = [index for index in vague if marks[index]] or vague
        if len(vague) > len(vacant):
            texts = ", ".join(table.headings[index].text for index in vague)
            raise InputError(
                f"{table.place}: gswt cannot tell which of {texts} are the path's ends. Name the "
                "columns with --columns."
            )
    if len(vague) == 1 and len(vacant) == 2:  # the other end is given by a station's name
        names = [own.end for own in table.headings if own.quantity == "name"]
        vacant = vacant[::-1] if marks[vague[0]] == "s" and "rcv" not in names else vacant
    return ends | dict(zip(vacant, vague, strict=False))


def _label(table: HeadedTable, indices: list[int]) -> int:
    return min(indices, key=lambda index: table.headings[index].rank)


def _names_one_place(choice: ColumnChoice, index: int, lat: int | None) -> bool:
    """A column headed source may name where the data came from, and not an earthquake."""
    heading, names = choice.table.headings[index], choice.table.samples[index]
    if lat is None or heading.text.lower().startswith(("ev", "sta", "cmt", "k")):
        return True
    latitudes = choice.table.numbers(lat)
    if len(latitudes) != len(names) or not names:
        return True
    return bool(pd.Series(latitudes).groupby(np.array(names)).agg(np.ptp).max() < 1)
