"""JDSurfG's data: DSurfTomo's blocks, with a mode in each, beneath the lists of periods.

For Rayleigh phase, Rayleigh group, Love phase and Love group in turn, a line gives the number of
modes and of each one's periods, which follow. A block starts `# lat lon mode index wave type`
(doc/UserManual.md of nqdu/JDSurfG).
"""

from collections.abc import Sequence

from gswt.errors import InputError
from gswt.io.measurements.dsurftomo import LISTS, block_widths, parse_blocks
from gswt.io.measurements.options import ReadOptions
from gswt.io.tables.delimited import stated_numbers
from gswt.io.text import MAX_TITLE_LINES, Line, Text
from gswt.measurements.raw_table import RawTable


def recognises(text: Text, options: ReadOptions) -> bool:
    return 6 in block_widths(text)


def parse(text: Text, options: ReadOptions) -> RawTable:
    lines = (n for n in text.lines(MAX_TITLE_LINES) if stated_numbers(n.text))
    last: Line | None = None

    def take(count: int | None, what: str) -> list[float]:
        nonlocal last
        numbers: list[float] = []
        while (not numbers or len(numbers) < (count or 0)) and (line := next(lines, None)):
            numbers, last = numbers + stated_numbers(line.text), line
        is_counts = all(n.is_integer() for n in numbers) and numbers[:1] == [len(numbers) - 1]
        if not (is_counts if count is None else len(numbers) == count and min(numbers) > 0):
            raise InputError(
                f"{text.name}, line {last.number if last else 1}: expected {what}, as at the top "
                "of JDSurfG's data. Correct the line, or check `format`."
            )
        return numbers

    lists: dict[tuple[int, ...], Sequence[float]] = {}
    for wave_and_kind in LISTS.values():
        counts = take(None, "the number of modes, then of each one's periods")[1:]
        for mode, count in enumerate(counts):
            lists[mode, *wave_and_kind] = take(int(count), f"{count:g} periods") if count else []
    return parse_blocks(text, last, lists, "the top of the file")
