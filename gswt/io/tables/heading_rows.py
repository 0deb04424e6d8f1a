"""Finding the row of headings in a text table, and telling it from a title."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from gswt.errors import InputError, warn
from gswt.io.tables.delimited import (
    Layout,
    is_comment,
    is_number,
    is_quantity,
    row_delimiter,
    split,
)
from gswt.io.tables.headed_table import (
    AND_THE_REST,
    MISSING,
    SAMPLE_ROWS,
    ColumnNames,
    HeadedTable,
    fitted,
    names_by_hand,
)
from gswt.io.tables.heading_splits import is_prose, regrouped, splits, trimmed
from gswt.io.tables.headings import Heading, understood
from gswt.io.tables.labelled_rows import parse_labelled
from gswt.io.text import MAX_TITLE_LINES, Line, Text
from gswt.measurements import units
from gswt.measurements.raw_table import RawTable

_MOST_LATER_LINES = 1000  # that are looked at for further headings
_RULER = re.compile(r"(?=.*[=-])[\s#=+|:,;-]+")

# How many of the columns that a reader cannot do without are among these headings; 0 if too few.
Score = Callable[[list[Heading]], int]


class HeadingRow(NamedTuple):
    line: Line
    texts: list[str]
    delimiter: str | None  # of the rows beneath it
    fits: bool  # whether they have as many fields
    last: Line  # that of the units, if they have a row of their own


def find_table(
    text: Text, score: Score, columns: ColumnNames = None, earth: bool = False
) -> HeadedTable | None:
    """None if the file has no row of headings that `score` accepts, and `columns` names none."""
    found = find_headings(text, score, earth)
    if columns is not None:
        return _named_by_hand(text, found, names_by_hand(columns), earth)
    return found and table_under(_with_one_heading_row(text, found, score, earth), found, earth)


def _with_one_heading_row(text: Text, found: HeadingRow, score: Score, earth: bool) -> Text:
    """Joined files repeat their headings. The same are passed over, and others refused."""
    first = next((n for n in text.lines(MAX_TITLE_LINES, found.last) if not is_comment(n)), None)
    if first is None:
        return text
    content, lines = text.content, _lines_like_headings(text.content, first.end, found)
    meant = _meanings(found.texts, earth)
    for line, start in lines.items():
        for fields, _ in splits(line) if line != found.line.text else ():
            if len(fields) > len(meant) and not is_prose(fields):
                fields = regrouped(fields, len(meant), earth) or fields
            later = _meanings(fields, earth)
            known = sum(heading.quantity is not None for heading in later)
            if len(later) == len(meant) < 2 * known and score(later) and later != meant:
                number = content.count(b"\n", 0, start) + 1
                raise InputError(
                    f"{text.name}, line {number}: these headings are not those of line "
                    f"{found.line.number}. Put each table in a file of its own."
                )
    # With a row of units, which might differ, they are left to be refused as a bad row.
    if found.line.text in lines and found.last == found.line:
        rest = content[found.line.end - 1 :].replace(f"\n{found.line.text}\n".encode(), b"\n\n")
        content = content[: found.line.end - 1] + rest
    return replace(text, content=content)


def _meanings(texts: list[str], earth: bool) -> list[Heading]:
    return [replace(understood(text, earth), text="", rank=0) for text in texts]


def _lines_like_headings(content: bytes, start: int, found: HeadingRow) -> dict[str, int]:
    """Comments, and lines that hold the first of the headings, each with where it first starts."""
    word = next((text for text in found.texts if len(text) > 2 and not is_number(text)), "#")
    lines: dict[str, int] = {}
    # One byte is found far more quickly than a word, and most tables lack some letter of it.
    rare = set(word.encode()) - set(content[start : start + 100_000])
    is_absent = rare and content.find(min(rare), start) < 0
    for mark in [b"#"] if is_absent else dict.fromkeys([word.encode(), b"#"]):
        end, most = start, len(lines) + _MOST_LATER_LINES
        while len(lines) < most and (position := content.find(mark, end)) >= 0:
            begin, end = content.rfind(b"\n", 0, position) + 1, content.index(b"\n", position)
            lines.setdefault(content[begin:end].decode(), begin)
    return lines


def table_under(text: Text, found: HeadingRow, earth: bool = False) -> HeadedTable:
    place = f"{text.name}, line {found.line.number}"
    if not found.fits and (rows := _rows_after(text, found.last, 5)):
        widths = {len(trimmed(split(row, found.delimiter))) for row in rows}
        if len(widths) == 1 and len(rows) > 1:
            raise InputError(
                f"{place}: there are {len(found.texts)} headings, but the rows have {widths.pop()} "
                "fields. Check the separators and decimal marks, or name the columns with "
                "`columns`."
            )
    return _headed(text, place, found.texts, found.delimiter, found.last, earth)


def find_headings(text: Text, score: Score, earth: bool = False) -> HeadingRow | None:
    """The line above the numbers that best names the columns beneath it. It is sought once."""
    if (score, earth) not in text.searches:
        text.searches[score, earth] = _best_headings(text, score, earth)
    return text.searches[score, earth]


def _best_headings(text: Text, score: Score, earth: bool) -> HeadingRow | None:
    best, best_rank = None, (False, 0)
    for line in text.lines(MAX_TITLE_LINES):
        is_settled = best and best.fits and not is_comment(best.line)
        if is_settled and not is_comment(line) and any(map(is_number, _loose_fields(line))):
            break
        rank, row = (False, 0), None
        if re.search(r"[^\W\d_]", line.text) and not _is_row_of_labels(text, line):
            for reading in _readings(text, line, earth):
                headings = [understood(field, earth) for field in reading.texts]
                if (count := score(headings)) and (reading.fits or not is_prose(reading.texts)):
                    known = sum(heading.quantity is not None for heading in headings)
                    if (reading.fits, count + known) > rank:
                        rank, row = (reading.fits, count + known), reading
        if row and (rank >= best_rank or (rank[0] >= best_rank[0] and not is_comment(line))):
            best, best_rank = row, rank
        elif not row and not is_comment(line) and _is_data(line, is_expected=best is not None):
            break
    return best and _with_units(text, best)


def refuse_unread_headings(
    text: Text, last_title: Line | None, width: int, example: str | None
) -> None:
    """Before columns are taken by position: the lines just above them must not be headings.

    `example` is a value for `columns`, where that keyword reaches the file.
    """
    remedy = f", or name the columns in order, as in `columns={example!r}`" if example else ""
    above = [n for n in text.lines(MAX_TITLE_LINES) if last_title and n.number <= last_title.number]
    for line in [n for n in above if not _RULER.fullmatch(n.text)][:-3:-1]:
        for fields, delimiter in splits(line.text):
            fields = trimmed(fields)
            if len(fields) != width or any(map(is_number, fields)) or ":" in fields[0]:
                continue
            place, shown = f"{text.name}, line {line.number}", " ".join(fields)[:80]
            is_sentence = re.fullmatch(r"[A-Z][A-Za-z]+( [a-z-]{3,})+\.?", " ".join(fields))
            if delimiter is None and (is_sentence or is_prose(fields)):
                return warn(
                    f"{place}: '{shown}' is taken for a title. If these are headings, rename "
                    f"them in plain English{remedy}."
                )
            raise InputError(
                f"{place}: '{shown}' seem to be headings, and gswt does not understand enough of "
                f"them. Rename them in plain English{remedy}."
            )


def start_of_rows(text: Text) -> tuple[Line | None, Line | None]:
    """The last line above the rows of a table whose headings are unknown, and its first row."""
    lines = list(text.lines(MAX_TITLE_LINES))
    body = [line for line in lines if not is_comment(line)]
    counts = [sum(map(is_quantity, _loose_fields(line))) for line in body]
    usual = max(counts[-20:], key=counts[-20:].count, default=0)
    for line, count in zip(body, counts, strict=True):
        # A damaged first row has a number or two fewer; a title has fewer still, and more words.
        others = len(_loose_fields(line)) - count
        if count >= max(1, usual / 2) and (count >= usual or others <= count):
            return next((n for n in lines[::-1] if n.number < line.number), None), line
    return None, None


def _named_by_hand(
    text: Text, found: HeadingRow | None, names: list[str], earth: bool
) -> HeadedTable:
    last, first = (found.last, found.last) if found and found.fits else start_of_rows(text)
    if first is None or not (rows := _rows_after(text, last, 20)):
        raise InputError(f"{text.name} has no rows of numbers. Check that it is the right file.")
    delimiter = found.delimiter if found and found.fits else row_delimiter(rows)
    if names[-1:] == [AND_THE_REST]:
        return _headed(text, text.name, names[:-1], delimiter, last, earth, free_text=True)
    widths = [len(split(row, delimiter)) for row in rows]
    filled = max(len(trimmed(split(row, delimiter))) for row in rows)
    width = max(widths, key=widths.count)
    names = fitted(names, len(names) if filled <= len(names) <= width else width, text.name)
    return _headed(text, text.name, names, delimiter, last, earth)


def _headed(
    text: Text,
    place: str,
    texts: list[str],
    delimiter: str | None,
    last: Line | None,
    earth: bool,
    free_text: bool = False,
) -> HeadedTable:
    rows = [split(row, delimiter) for row in _rows_after(text, last, SAMPLE_ROWS)]
    samples = [
        [row[index] for row in rows if index < len(row) and row[index] not in MISSING]
        for index in range(len(texts))
    ]
    headings = [understood(heading, earth) for heading in texts]
    # Cells such as 1.5% state their own unit.
    percent = {i for i, cells in enumerate(samples) if cells and all(c[-1] == "%" for c in cells)}
    headings = [replace(h, unit="%") if i in percent else h for i, h in enumerate(headings)]

    def load(names: Mapping[int, str], words: Collection[str]) -> RawTable:
        fields = [names.get(index) for index in range(len(texts))]
        shares = [name for index, name in names.items() if index in percent]
        layout = Layout(fields, words, delimiter, free_text, percent=shares)
        return parse_labelled(text, layout, last)

    return HeadedTable(place, headings, samples, load)


def _rows_after(text: Text, line: Line | None, most: int) -> list[str]:
    lines = [n for n in text.lines(most + MAX_TITLE_LINES, line) if not _RULER.fullmatch(n.text)]
    rows = [n for n in lines if not is_comment(n)] or [n for n in lines if _is_data(n, False)]
    return [row.text for row in rows[:most]]


def _loose_fields(line: Line) -> list[str]:
    return re.split(r"[\s,;|]+", line.text.replace('"', "").strip(" \t,;|"))


def _is_data(line: Line, is_expected: bool) -> bool:
    fields = _loose_fields(line)
    numbers = sum(map(is_quantity, fields))
    return numbers >= (1 if is_expected else max(min(3, len(fields)), 2, len(fields) / 2))


def _is_row_of_labels(text: Text, line: Line) -> bool:
    """STA STB 2 3.4 would do for a wide table's headings, but its words recur in later rows."""
    fields = _loose_fields(line)
    if not any(map(is_number, fields)) or is_comment(line):
        return False
    if is_number(fields[0]):
        return True
    later = {field for row in text.lines(50, line) for field in _loose_fields(row)[:2]}
    return any(field in later for field in fields[:2] if not is_number(field))


def _readings(text: Text, line: Line, earth: bool) -> Iterator[HeadingRow]:
    rows = [row for row in _rows_after(text, line, 6) if re.search(r"\d", row)]
    shared = row_delimiter(rows)
    for fields, delimiter in splits(line.text):
        options = [delimiter] if not rows or (delimiter and delimiter in rows[0]) else []
        for mark in dict.fromkeys([*options, shared] if rows else options):
            cells = [split(row, mark) for row in rows]
            filled = len(trimmed(fields))
            fits = any(len(trimmed(row)) <= len(fields) and filled <= len(row) for row in cells)
            width = len(trimmed(cells[0])) if cells else len(fields)
            is_quoted = line.text[0] == '"' and all(row[0] == '"' for row in rows)
            if cells and is_quoted and all(len(row) == len(fields) + 1 for row in cells):
                yield HeadingRow(line, ["", *fields], mark, True, line)  # R's names of rows
            if not fits and delimiter is None and (grouped := regrouped(fields, width, earth)):
                yield HeadingRow(line, grouped, mark, True, line)
            if fits or mark == delimiter or not options:
                # Rows need not repeat the empty fields at the end of their headings.
                least = min((len(row) for row in cells), default=len(fields))
                texts = fields if least >= len(fields) else trimmed(fields)
                yield HeadingRow(line, texts, mark, fits or not rows, line)


def _with_units(text: Text, found: HeadingRow) -> HeadingRow:
    """Take in a row of units, and pass over rulers, beneath the headings."""
    for line in text.lines(3, found.line):
        if _RULER.fullmatch(line.text):
            found = found._replace(last=line)
            continue
        plain = re.sub(r"^ *[#%!]+ *", "", line.text)
        cells = [field.strip("()[] ") for field in split(plain, found.delimiter)]
        stated = [field for field in cells if units.spelling(field)]
        if any(map(is_number, stated)) or 2 * sum(map(units.is_unit, stated)) <= len(stated):
            break
        is_short = found.delimiter is None and len(cells) < len(found.texts)
        if is_short or len(trimmed(cells)) > len(found.texts):
            if is_comment(line) and len(stated) < 2:
                break
            raise InputError(
                f"{text.name}, line {line.number}: there are {len(cells)} units for "
                f"{len(found.texts)} headings. Write - for a column that has none."
            )
        cells += [""] * len(found.texts)
        texts = [
            f"{name} ({unit})" if name and units.spelling(unit) else name
            for name, unit in zip(found.texts, cells, strict=False)
        ]
        found = found._replace(texts=texts, last=line)
    return found
