"""Loading the chosen columns of a table: in the standard units, and with one value on each row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError, warn
from gswt.io.tables.column_choice import PERIODS, ColumnChoice, of_paths
from gswt.io.tables.headed_table import HeadedTable
from gswt.io.tables.headings import Heading
from gswt.measurements import units, wave_names
from gswt.measurements.raw_table import RawTable, RowChecker, as_words, constant_words
from gswt.measurements.table import LABELS
from gswt.measurements.units import OTHER_ERRORS

WORDS = ("wave", "kind", "component", *LABELS, "pair", "src_network", "rcv_network")
_SPELT_OUT = {"colat": "colatitude", "frequency": "frequency", "omega": "angular frequency"}
# What gswt itself writes beside the native columns.
_PREDICTED = ("predicted_time", "predicted_time_noise", "predicted_time_posterior", "residual")
_DERIVED = (*_PREDICTED, "reason", "amplitude", "snr", "crust_correction", "trace")


def path_columns(table: HeadedTable) -> RawTable:
    """The native columns of a table of measurements, with a warning for those that go unused."""
    choice = of_paths(table)
    if unused := [text for text in choice.table.unused(choice.used) if text not in _DERIVED]:
        is_weight = bool(table.holding("weight"))
        advice = " Programs differ on what a weight means: give a sigma instead." * is_weight
        warn(f"{table.place}: these columns are not used: {', '.join(unused[:10])}.{advice}")
    return load_columns(choice)


def load_columns(choice: ColumnChoice) -> RawTable:
    table, headings = choice.table, choice.table.headings
    names = {index: name for name, index in (choice.named | choice.repeats).items()}
    if len(choice.values) == 1:
        names |= {choice.values[0]: headings[choice.values[0]].quantity or ""}
        names |= dict.fromkeys(choice.errors.values(), "sigma")
    else:
        names |= {i: f"column {i + 1} ({headings[i].text})" for i in choice.used - set(names)}
    loaded, rows, _ = table.load(names, WORDS)

    def converted(index: int) -> Any:
        return in_standard_unit(loaded[names[index]], headings[index], table.place, rows)

    columns = {name: converted(index) for name, index in choice.named.items()}
    columns |= {f"repeated_{name}": converted(index) for name, index in choice.repeats.items()}
    if "component" in columns:
        words = as_words(columns.pop("component"))
        columns["wave"] = words.map(lambda word: wave_names.COMPONENTS.get(word.lower(), word))
    parts = []
    for index in choice.values:
        part = {_carrier(headings[index]): converted(index)}
        if (error := choice.errors.get(index)) is not None:
            part |= _error(choice, index, loaded[names[error]], loaded[names[index]], rows)
        parts.append(part)
    values = [headings[index] for index in choice.values]
    if len(values) == 1:
        count = len(next(iter(parts[0].values())))
        columns |= parts[0] | _stated(values, np.zeros(count, np.int8), columns, rows)
    elif values:
        columns, rows = _melted(columns, rows, values, parts)
    return RawTable(columns, rows, _reading(choice))


def _carrier(value: Heading) -> str:
    """The column that carries a value. A bare phase is doubted later: it may be a velocity."""
    if value.is_bare_phase:
        return "bare_phase"
    return "velocity" if value.quantity == "slowness" else value.quantity or ""


def in_standard_unit(column: Any, heading: Heading, place: str, rows: RowChecker) -> Any:
    scale, name = heading.scale(place), heading.quantity
    if name == "omega" and not heading.unit:
        scale = 0.5 / np.pi
    if scale == 1 and name not in ("colat", "slowness", *PERIODS[1:]):
        return column
    values = _numbers(column, heading, rows)
    # Dividing makes 3400 m/s exactly 3.4 km/s.
    converted = values / round(1 / scale) if scale in (0.01, 0.001) else values * scale
    if name == "colat":
        converted = 90 - converted
    elif name in ("slowness", *PERIODS[1:]):
        converted = np.round(1 / np.where(converted == 0, np.inf, converted), 12)
    return units.keeping_fills(values, converted)


def _numbers(column: Any, heading: Heading, rows: RowChecker) -> np.ndarray:
    """Cells of a table in memory may hold text."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        return column
    cells = pd.Series(column)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    is_filled = cells.notna() & (cells.astype(str).str.strip() != "")
    rows.reject(
        np.isnan(values) & is_filled.to_numpy(),
        lambda row: f"{heading.text} is '{cells.iloc[row]}', not a number. Correct the cell.",
    )
    return values


def _error(
    choice: ColumnChoice, index: int, column: Any, values: Any, rows: RowChecker
) -> dict[str, Any]:
    """Named sigma if it is in the unit of its value."""
    headings, place = choice.table.headings, choice.table.place
    value, error = headings[index], headings[choice.errors[index]]
    of_value = units.DIMENSION.get(value.quantity or "", "")
    # The error of a phase velocity may be headed phase_err.
    is_alike = error.quantity in ("sigma", value.quantity)
    is_alike |= error.quantity == "phase" and of_value == "velocity"
    dimension = of_value if is_alike else units.DIMENSION[error.quantity or ""]
    of_repeat = [headings[i].unit for name, i in choice.repeats.items() if name == error.quantity]
    unit = error.unit or (value.unit if is_alike else "".join(of_repeat))
    scale = 1.0
    if unit:
        options = [d for d in (dimension, *units.ERROR_DIMENSIONS) if d and units.factor(d, unit)]
        dimension = next(iter(options), "")
        is_share_of_anomaly = dimension == "ratio" and value.quantity in ("delay", "phase")
        if not dimension or is_share_of_anomaly or dimension == "slowness" != of_value:
            raise InputError(
                f"{place}: '{error.text}' is in {unit.lower()}, which gswt cannot convert to an "
                f"error of '{value.text}'. Give it in the same unit as that column."
            )
        scale = units.factor(dimension, unit) or 1.0
    if scale == 1 and dimension == of_value != "slowness":
        return {"sigma": column}
    stated = _numbers(column, error, rows)
    sigma = stated * scale
    if dimension in ("ratio", "slowness"):
        raw = _numbers(values, value, rows) * value.scale(place)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = sigma if dimension == "ratio" else sigma / raw
            sigma, dimension = share * (1 / raw if of_value == "slowness" else raw), of_value
    sigma = units.keeping_fills(stated, sigma)
    return {"sigma" if dimension == of_value else OTHER_ERRORS[dimension]: sigma}


def _stated(
    values: list[Heading], which: np.ndarray, columns: Mapping[str, Any], rows: RowChecker
) -> dict[str, Any]:
    """The wave, kind and period that the heading of each row's value states."""
    stated: dict[str, Any] = {}
    for name in ("wave", "kind"):
        words = [getattr(value, name) for value in values]
        if not any(words):
            continue
        if not all(words):
            mute, other = (values[words.index(word)].text for word in ("", max(words)))
            raise InputError(
                f"{rows.name}: of '{mute}' and '{other}', only one says its {name}. Say it in both."
            )
        if name not in columns:
            constant = constant_words(words[0], len(which))
            stated[name] = constant if len(set(words)) == 1 else pd.Categorical(words)[which]
        elif (differs := meanings(columns[name], name) != np.array(words, object)[which]).any():
            row = differs.argmax()
            rows.reject(
                differs,
                f"the {name} is '{as_words(columns[name])[row]}', but the value is headed "
                f"'{values[which[row]].text}'. Correct one of them.",
            )
    if values[0].period:
        stated["period"] = np.array([value.period for value in values])[which]
    return stated


def meanings(column: Any, name: str) -> np.ndarray:
    """Each row's "wave" or "kind", spelt in gswt's way; None where its word is unknown."""
    words = as_words(column)
    if name == "wave":
        found = [(wave_names.wave_and_orbit(word) or [None])[0] for word in words.categories]
    else:
        found = [wave_names.kind_name(word) for word in words.categories]
    return np.array(found, object)[words.codes]


def _melted(
    columns: dict[str, Any], rows: RowChecker, values: list[Heading], parts: list[dict[str, Any]]
) -> tuple[dict[str, Any], RowChecker]:
    """A row for each cell that holds a value."""
    quantity = next(iter(parts[0]))
    if dimension := units.DIMENSION.get(quantity):
        parts = [
            {OTHER_ERRORS[dimension] if k == "sigma" else k: v for k, v in p.items()} for p in parts
        ]
    count = len(parts[0][quantity])
    cells = {
        name: np.column_stack([
            _numbers(part[name], value, rows) if name in part else np.full(count, np.nan)
            for part, value in zip(parts, values, strict=True)
        ])
        for name in dict.fromkeys(name for part in parts for name in part)
    }  # fmt: skip
    filled = ~np.isnan(cells[quantity])
    filled[:, 0] |= rows.unparsed(count)  # so that the fault is reported
    row, which = np.nonzero(filled)
    columns, rows, _ = RawTable(columns, rows).only(row)
    columns |= {name: grid[row, which] for name, grid in cells.items()}
    return columns | _stated(values, which, columns, rows), rows


def _reading(choice: ColumnChoice) -> str:
    """How each heading was read, where that is not its own name."""
    headings = choice.table.headings
    read_as = {index: name for name, index in choice.named.items()}
    read_as |= dict.fromkeys(choice.errors.values(), "sigma")
    is_wide = len(choice.values) > 4
    for index in [] if is_wide else choice.values:
        heading = headings[index]
        what = "values" if heading.quantity == "wide" else heading.quantity
        at = f"at {heading.period:g} s" if heading.period else ""
        read_as[index] = " ".join(filter(None, [heading.wave, heading.kind, what, at]))
    for index in read_as:
        heading = headings[index]
        read_as[index] = _SPELT_OUT.get(heading.quantity or "", read_as[index])
        unit = heading.unit or {"frequency": "Hz", "omega": "rad/s"}.get(heading.quantity or "", "")
        read_as[index] += f" in {unit}" * units.is_unit(unit)
    said = [
        f"{headings[index].text} as {meaning}"
        for index, meaning in sorted(read_as.items())
        if headings[index].text.lower() != meaning
        and not (is_wide and index in choice.errors.values())
    ]
    if is_wide:
        first, last = (headings[choice.values[end]].text for end in (0, -1))
        said.append(f"{first} to {last} as {len(choice.values)} columns of values")
    return ", ".join(said)
