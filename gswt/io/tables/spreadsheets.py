"""Excel workbooks and Parquet files, whose libraries come with the tables extra."""

import csv
import io
import warnings
import zipfile
from importlib import import_module
from typing import Any

from gswt.deferred import pd
from gswt.errors import InputError, warn

PARQUET_MAGIC = b"PAR1"
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


def as_csv(
    stored: bytes, name: str, sheet: str | None, most_bytes: int
) -> tuple[bytes | None, str | None]:
    """A workbook's sheet, row for row, and its name; or a Parquet file. None for other content."""
    if stored.startswith(PARQUET_MAGIC) and b"\0" in stored:
        return read_parquet(io.BytesIO(stored), name).to_csv(index=False).encode(), None
    if stored.startswith(_OLD_EXCEL_MAGIC):
        raise InputError(f"{name} is an old or a locked Excel file. Save it as .xlsx or as CSV.")
    if not stored.startswith(b"PK\x03\x04") or b"xl/" not in stored:
        return None, None
    openpyxl = _library("openpyxl", f"{name} is an Excel workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(stored)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size > most_bytes:
            raise InputError(f"{name} unpacks to {size:,} bytes. Save the table as CSV.")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it lacks
            book = openpyxl.load_workbook(io.BytesIO(stored), read_only=True, data_only=True)
            sheets = {s.title: _cells(s) for s in book.worksheets if sheet in (None, s.title)}
    except InputError:
        raise
    except Exception as error:  # its parsers raise errors of many kinds
        raise InputError(f"{name} is a damaged workbook ({error}). Save it again.") from None
    rows = sheets[title := _chosen(sheets, book.sheetnames, sheet, name)]
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([*map(_as_text, row), *[""] * (width - len(row))] for row in rows)
    return text.getvalue().encode(), title


def read_parquet(file: Any, name: str) -> "pd.DataFrame":
    arrow = _library("pyarrow", f"{name} is a Parquet file")
    try:
        frame = pd.read_parquet(file, engine="pyarrow")
    except (arrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Copy it again.") from None
    return frame.reset_index() if any(frame.index.names) else frame


def _library(module: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{what}, which gswt reads with {module}. Install gswt with its [tables] extra, or "
            f"run pip install {module}; or save the table as CSV."
        ) from None


def _cells(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly, and rows would be lost
    rows = [[_shown(cell) for cell in row] for row in sheet.iter_rows()]
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    return rows


def _shown(cell: Any) -> Any:
    # A cell that shows 1.5% holds 0.015.
    is_percent = isinstance(cell.value, int | float) and "%" in (cell.number_format or "")
    is_scaled = is_percent and not any(mark in cell.number_format for mark in ('"%"', "\\%"))
    return f"{100 * cell.value:.14g}%" if is_scaled else cell.value


def _as_text(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())


def _chosen(
    sheets: dict[str, list[list[Any]]], titles: list[str], sheet: str | None, name: str
) -> str:
    listed = ", ".join(f"'{title}'" for title in titles)
    if not sheets:
        raise InputError(f"{name} has no sheet '{sheet}', only {listed}. Give one with `sheet`.")
    filled = [title for title, rows in sheets.items() if any(rows)]

    def holds_numbers(row: list[Any]) -> bool:
        return sum(isinstance(cell, int | float) for cell in row) > 1

    tables = [title for title in filled if any(map(holds_numbers, sheets[title]))] or filled
    if len(tables) > 1:
        raise InputError(
            f"{name} has several sheets: {listed}. Choose one of measurements with `sheet`; save "
            "any other table in a file of its own."
        )
    if len(filled) > 1:
        warn(f"{name}: only the sheet '{tables[0]}' holds a table of numbers, and is read.")
    return next(iter(tables or sheets))
