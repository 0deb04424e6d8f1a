"""Geopsy's layered models: a count, then thickness, vp, vs and density in SI, and perhaps two Qs.

The layout is that in the help of gpdc and gpprofile (geopsy.org). Their older versions give the
order as Qs Qp, and the newer as Qp Qs, so the larger is taken for Qp. A file may hold many models.
"""

from gswt.errors import InputError, warn
from gswt.io.earths.rows import content_lines, numbers_of, parse_rows, usual_width
from gswt.io.earths.stated_earth import FASTEST, StatedEarth, materials, of_layers
from gswt.io.text import Line, Text

_ROW = "thickness", "vp", "vs", "density", "q_p", "q_mu"
_MOST_LINES = 5_000_000  # dinver writes every model that it tried


def _is_count(line: Line) -> bool:
    return line.text.strip('"').isdecimal()


def recognises(text: Text) -> bool:
    """Other programs put a count over rows in km/s."""
    lines = content_lines(text, 200)
    first = next((index for index, line in enumerate(lines) if numbers_of(line)), len(lines))
    if first + 1 >= len(lines) or not _is_count(lines[first]):
        return False
    row = numbers_of(lines[first + 1])
    return len(row) in (4, 6) and row[1] > FASTEST


def read(text: Text, number: int | None = None) -> StatedEarth:
    """The model with that `number`, counting from 1."""
    lines = content_lines(text, _MOST_LINES)
    starts = [index for index, line in enumerate(lines) if _is_count(line)]
    if not starts:
        raise InputError(f"{text.name} has no line with a count of layers, as Geopsy's files do.")
    if number is None and len(starts) > 1:
        warn(
            f"{text.name} holds {len(starts):,} models, and the first is read. For another, give "
            "`model` in `gswt.read_earth`."
        )
    number = 1 if number is None else number
    if number not in range(1, len(starts) + 1):
        raise InputError(f"`model={number!r}`: {text.name} holds models 1 to {len(starts):,}.")
    count, *body = lines[starts[int(number) - 1] : [*starts, None][int(number)]]
    if len(body) != numbers_of(count)[0]:
        raise InputError(
            f"{text.name}, line {count.number}: it promises {count.text} layers, but {len(body)} "
            "follow. Check that the file is whole."
        )
    columns, rows = parse_rows(text, body, _ROW[: 6 if usual_width(body) > 4 else 4])
    for name in _ROW[:4]:
        # Velocities depend on the ratios of densities alone, so some files give g/cm³.
        if name != "density" or columns[name].max() > FASTEST:
            columns[name] = columns[name] / 1000
    format = "a Geopsy model in m, m/s and kg/m³"
    if "q_p" in columns:
        is_older = columns["q_p"].sum() < columns["q_mu"].sum()
        format += " with Qs and Qp" if is_older else " with Qp and Qs"
        if is_older:
            columns["q_p"], columns["q_mu"] = columns["q_mu"], columns["q_p"]
    return of_layers(format, columns["thickness"], materials(columns, rows), rows)
