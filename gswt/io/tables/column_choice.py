"""Which column of a table serves for what: of measurements, of a map, or of a curve."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError
from gswt.io.tables.headed_table import HeadedTable
from gswt.io.tables.headings import VALUES, Heading
from gswt.measurements import wave_names

PERIODS = ("period", "frequency", "omega")
_IN_ORDER_OF_CHOICE = (*VALUES, "wide")
_PLAIN = ("wave", "component", "kind", "orbit", "overtone", "quality", "reference_velocity")
_AXES = {"lat": ("lat", "colat", "y"), "lon": ("lon", "x")}
_BY_CONTENT = 50  # a rank beneath that of any heading
_LONGEST_TRAVEL_TIME = 1e6  # seconds; a larger time is a date


@dataclass
class ColumnChoice:
    """Columns by their index."""

    table: HeadedTable  # with its headings settled by one another, and by the cells beneath them
    named: dict[str, int] = field(default_factory=dict)
    values: list[int] = field(default_factory=list)  # of one quantity, by wave, kind or period
    errors: dict[int, int] = field(default_factory=dict)  # by the index of their value
    repeats: dict[str, int] = field(default_factory=dict)  # the one value as other quantities

    @property
    def used(self) -> set[int]:
        return {*self.named.values(), *self.values, *self.errors.values(), *self.repeats.values()}


def of_paths(table: HeadedTable) -> ColumnChoice:
    choice = _of_waves(table, _IN_ORDER_OF_CHOICE)
    for axis, quantities in _AXES.items():
        for end, index in _ends(choice.table, quantities, axis).items():
            choice.named[f"{end}_{axis}"] = index
    if not {"src_lat", "rcv_lat"} & set(choice.named) and table.holding("y"):
        raise InputError(
            f"{table.place}: x and y may be kilometres on a projection, and gswt takes longitude "
            "and latitude. If they are those, call them so, in the headings or with `columns`."
        )
    for end, index in _ends(choice.table, ("name",), "name").items():
        if _names_one_place(choice, index, choice.named.get(f"{end}_lat")):
            choice.named["event" if end == "src" else "station"] = index
    if not {"src_lat", "rcv_lat"} <= set(choice.named):
        ends = _ends(choice.table, ("network",), "network")
        choice.named |= {f"{end}_network": index for end, index in ends.items()}
        _add(choice, "pair")
    _add(choice, "distance")
    add_errors(choice)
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
    for axis, quantities in _AXES.items():
        if found := table.holding(*quantities) if with_axes else _usable(table, quantities):
            named[axis] = table.plainest(found, axis)
    return named


def _usable(table: HeadedTable, quantities: tuple[str, ...]) -> list[int]:
    """x and y may be kilometres on a projection, so they count only if they state a unit."""
    found = {index: table.headings[index] for index in table.holding(*quantities)}
    return [i for i, heading in found.items() if heading.unit or heading.quantity not in ("x", "y")]


def _add(choice: ColumnChoice, name: str, *quantities: str) -> None:
    """Choose the column `name` from those of `quantities`, or else of its own name."""
    if found := choice.table.holding(*quantities or [name]):
        choice.named[name] = choice.table.plainest(found, name)


def _of_waves(
    table: HeadedTable, quantities: tuple[str, ...], phase_is_velocity: bool = False
) -> ColumnChoice:
    table = replace(table, headings=[_by_content(table, i) for i in range(len(table.headings))])
    table = _with_t_settled(_with_phase_settled(table, phase_is_velocity))
    choice = ColumnChoice(table)
    for name in _PLAIN:
        _add(choice, name)
    if "wave" in choice.named:
        choice.named.pop("component", None)
    # A frequency beside a period says nothing more, but it says more than a bare T.
    is_spelt_out = any(not table.headings[index].is_symbol for index in table.holding("period"))
    by_frequency = table.holding(*PERIODS[1:]) and not is_spelt_out
    _add(choice, "period", *PERIODS[1:] if by_frequency else ())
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
        for quantity, meaning in (
            ("wave", wave_names.wave_and_orbit),
            ("kind", wave_names.kind_name),
        ):
            if is_plain and all(map(meaning, words)):
                return (
                    heading
                    if name == quantity
                    else Heading(heading.text, quantity, rank=_BY_CONTENT)
                )
    # Cells such as 20s or 40.1N are the heading's, and are parsed or refused later.
    starts_with_digits = all(cell[:1].isdigit() for cell in table.samples[index])
    is_other = heading.is_symbol and name not in ("x", "y") and not starts_with_digits
    is_date = name == "time" and starts_with_digits
    return unknown if is_date or is_other or name in ("type", "distance") else heading


def _with_phase_settled(table: HeadedTable, is_velocity: bool) -> HeadedTable:
    """A bare phase is in radians, except beside a group velocity, or in a map or a curve."""
    groups = [i for i, h in enumerate(table.headings) if h.kind == "group" and not h.is_error]
    for index, heading in enumerate(table.headings):
        if heading.is_bare_phase:
            is_paired = any((table.numbers(group) % 1).any() for group in groups)
            if is_velocity or (is_paired and (table.numbers(index) > 0).all()):
                table = table.with_heading(index, quantity="velocity", kind="phase")
    return table


def _with_t_settled(table: HeadedTable) -> HeadedTable:
    """T is the period, unless no other column gives a value. Of t and T, t is the time."""
    letters = [index for index in table.holding("period") if table.headings[index].is_symbol]
    initials = [table.headings[index].text[:1] for index in letters]
    if sorted(initials) == ["T", "t"] or (letters and not table.holding(*_IN_ORDER_OF_CHOICE)):
        time = letters[initials.index("t") if "t" in initials else -1]
        return table.with_heading(time, quantity="time")
    return table


def _value_columns(choice: ColumnChoice, quantities: tuple[str, ...]) -> list[int]:
    """Those that might hold the values: a column for each period, or else the others."""
    table, headings = choice.table, choice.table.headings
    wide = [index for index in table.holding(*quantities) if headings[index].period]
    found = [index for index in table.holding(*quantities) if index not in wide]
    spelt_out = [index for index in found if not headings[index].is_symbol]
    if wide and not spelt_out and "period" not in choice.named:
        return _checked_wide(table, wide)
    # c and U yield to a heading that spells out the same.
    kinds = {headings[index].kind for index in spelt_out}
    if not kinds or "" in kinds:
        return spelt_out or found
    return [i for i in found if i in spelt_out or headings[i].kind not in ("", *kinds)]


def _add_values(choice: ColumnChoice, quantities: tuple[str, ...]) -> None:
    headings = choice.table.headings
    groups: dict[str, dict[tuple, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in _value_columns(choice, quantities):
        heading = headings[index]
        groups[heading.quantity or ""][heading.wave, heading.kind, heading.period].append(index)
    by_quantity = {}
    for quantity, alike in groups.items():
        # Beside a plain velocity, a group_velocity is an extra.
        rivals = [plain] if (plain := alike.get(("", "", None))) else alike.values()
        by_quantity[quantity] = [choice.table.plainest(same, "the same value") for same in rivals]
    if not by_quantity:
        return

    def preference(quantity: str) -> tuple[int, ...]:
        ranks = [headings[index].rank for index in by_quantity[quantity]]
        return -len(ranks), min(ranks), quantities.index(quantity)

    choice.values = by_quantity.pop(min(by_quantity, key=preference))
    if len(choice.values) > 1:
        return
    value = headings[choice.values[0]]
    for quantity, (index, *others) in by_quantity.items():
        kinds = {value.kind, headings[index].kind} - {""}
        if not others and len(kinds) < 2 and quantity not in ("wide", "slowness"):
            choice.repeats[quantity] = index
            value = replace(value, kind="".join(kinds), wave=value.wave or headings[index].wave)
    # Beside a column of kinds, c stands for any velocity.
    is_any = "kind" in choice.named and value.is_symbol and value.kind == "phase"
    headings[choice.values[0]] = replace(value, kind="") if is_any else value


def _checked_wide(table: HeadedTable, wide: list[int]) -> list[int]:
    """c1, c2 may count modes or picks, where c1s, c2s and 1, 2 are periods."""
    texts = [table.headings[index].text for index in wide]
    periods = sorted({table.headings[index].period or 0 for index in wide})
    is_lettered = all(re.fullmatch(r"\D+\d+( ?[(\[].*)?", text) for text in texts)
    if is_lettered and periods == list(range(1, len(periods) + 1)):
        raise InputError(
            f"{table.place}: the numbers in {', '.join(texts[:4])} may "
            "count the columns. If they are periods, add the unit, as in c_1s. Otherwise give the "
            "table a column period, and a row for each value."
        )
    return wide


def add_errors(choice: ColumnChoice) -> None:
    table = choice.table
    errors = table.holding(*VALUES, "sigma", errors=True)

    def merit(error: Heading, value: Heading) -> int:
        """-1 if the error is of another value."""
        stated = error.kind, error.wave, error.period
        # phase_err is the error of a phase velocity too.
        pairs = zip(stated, (value.kind or "phase", value.wave, value.period), strict=True)
        if any(of_error and of_error != of_value for of_error, of_value in pairs):
            return -1
        return 4 * (error.quantity in ("sigma", value.quantity)) + sum(map(bool, stated))

    for position, index in enumerate(choice.values):
        merits = {i: merit(table.headings[i], table.headings[index]) for i in errors}
        best = [i for i in errors if 0 <= merits[i] == max(merits.values())]
        if len(best) == len(choice.values) > 1:  # c err U err
            choice.errors[index] = best[position]
        elif best:
            choice.errors[index] = table.plainest(best, "sigma")


def _ends(table: HeadedTable, quantities: tuple[str, ...], what: str) -> dict[str, int]:
    """The source's column and the receiver's, of those that are there."""
    found = _usable(table, quantities)
    marks = {index: table.headings[index].end for index in found}
    numbered = ("0", "1") if "0" in marks.values() and "2" not in marks.values() else ("1", "2")
    ends = {}
    for end, digit in zip(("src", "rcv"), numbered, strict=True):
        if marked := [index for index in found if marks[index] in (end, digit)]:
            first = min(marked, key=lambda index: table.headings[index].rank)
            ends[end] = first if what == "name" else table.plainest(marked, f"{end}_{what}")
    # slat is the source's beside rlat, and the station's beside elat; a bare lat likewise.
    vague = [i for i in found if marks[i] == "s" or (not marks[i] and what in _AXES)]
    vacant = [end for end in ("src", "rcv") if end not in ends]
    if len(vague) > len(vacant) > 0:
        vague = [index for index in vague if marks[index]] or vague
        if len(vague) > len(vacant):
            texts = ", ".join(table.headings[index].text for index in vague)
            raise InputError(
                f"{table.place}: gswt cannot tell which of {texts} are the path's ends. Name the "
                "columns with `columns`."
            )
    if len(vague) == 1 and len(vacant) == 2:  # the other end is given by a station's name
        names = [table.headings[index].end for index in table.holding("name")]
        vacant = vacant[::-1] if marks[vague[0]] == "s" and "rcv" not in names else vacant
    return ends | dict(zip(vacant, vague, strict=False))


def _names_one_place(choice: ColumnChoice, index: int, lat: int | None) -> bool:
    """A column headed source may name where the data came from, and not an earthquake."""
    heading, names = choice.table.headings[index], choice.table.samples[index]
    if lat is None or heading.text.lower().startswith(("ev", "sta", "cmt", "k")):
        return True
    latitudes = choice.table.numbers(lat)
    if len(latitudes) != len(names) or not names:
        return True
    return bool(pd.Series(latitudes).groupby(np.array(names)).agg(np.ptp).max() < 1)
