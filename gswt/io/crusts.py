"""CRUST2.0 (Bassin, Laske & Masters 2000) and CRUST1.0 (Laske et al. 2013)."""

from pathlib import Path

import numpy as np

from gswt.earth.crust import LAYERS, Crust, CrustColumns, filled_columns
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.io.tables.delimited import Layout, parse_table, to_number
from gswt.io.text import Line, load_text
from gswt.keywords import public

_CRUST2 = "CNtype2_key.txt", "CNtype2.txt", "CNelevatio2.txt"
_CRUST1 = "crust1.bnds", "crust1.rho", "crust1.vp", "crust1.vs"
# CRUST2.0 lists ice above water and has two sediments; the second of them is repeated, empty.
_ORDER2 = [1, 0, 2, 3, 3, 4, 5, 6]


@public
def read_crust(folder: FilePath) -> Crust:
    """CRUST2.0 or CRUST1.0, whichever a folder holds.

    Parameters
    ----------
    folder : folder name
        With the files as published: CNtype2_key.txt, CNtype2.txt and CNelevatio2.txt; or
        crust1.bnds, crust1.rho, crust1.vp and crust1.vs.

    Returns
    -------
    Crust

    Notes
    -----
    CRUST2.0 is by Bassin, Laske & Masters (2000), and CRUST1.0 by Laske et al. (2013).

    Examples
    --------
    A crust that is the same everywhere, in the files of CRUST1.0:

    >>> import gswt
    >>> from pathlib import Path
    >>> rows = dict(bnds="0 " * 8 + "-35", rho="2.8 " * 9, vp="6.3 " * 9, vs="3.6 " * 9)
    >>> for suffix, row in rows.items():
    ...     _ = Path(f"crust1.{suffix}").write_text(f"{row}\\n" * 180 * 360)
    >>> gswt.read_crust(".")
    <Crust: CRUST1.0 in cells of 1°, Moho at 35 to 35 km>
    """
    for name, step, names, read in (
        ("CRUST1.0", 1, _CRUST1, _crust1),
        ("CRUST2.0", 2, _CRUST2, _crust2),
    ):
        files = [Path(folder, file) for file in names]
        if any(file.exists() for file in files):
            depth, values = read(files)
            from_south = np.arange(len(depth)).reshape(180 // step, -1)[::-1].ravel()
            return Crust(name, step, _checked(filled_columns(depth, values), files[0])[from_south])
    raise InputError(
        f"{folder} is not a folder with a crustal model. Name the one that holds "
        f"{', '.join(_CRUST2)} (CRUST2.0), or {', '.join(_CRUST1)} (CRUST1.0)."
    )


def _checked(columns: CrustColumns, file: Path) -> CrustColumns:
    sound = (np.diff(columns.depth) >= 0).all(axis=1) & (columns.depth[:, -1] < 100)
    sound &= (columns.values[:, 1:] > 0).all(axis=(1, 2)) & (columns.values < 12).all(axis=(1, 2))
    if not sound.all():
        raise InputError(
            f"{file.parent}: cell {sound.argmin() + 1} has layers out of order, or values that are "
            "not in km, km/s and g/cm³. Copy the model's files again."
        )
    return columns


def _crust1(files: list[Path]) -> tuple[np.ndarray, np.ndarray]:
    tables = []
    for file in files:
        columns, rows, _ = parse_table(load_text(file), Layout(list("012345678")), None)
        rows.reject_unparsed()
        tables.append(np.column_stack(list(columns.values())))
        if len(tables[-1]) != 180 * 360:
            raise InputError(f"{file} has {len(tables[-1]):,} rows, not 64,800. Copy it again.")
    return -tables[0], np.stack(tables[1:], axis=-1)[:, :LAYERS]


def _numbers(file: Path, line: Line, words: list[str], count: int) -> list[float]:
    numbers = [to_number(word) for word in words[:count]]
    if len(numbers) < count or None in numbers:
        raise InputError(f"{file}, line {line.number}: expected {count} numbers. Copy it again.")
    return numbers  # type: ignore[return-value]


def _map_rows(file: Path) -> list[tuple[Line, list[str]]]:
    rows = [(line, line.text.split()[1:]) for line in load_text(file).lines(200)][1:]
    for line, words in rows:
        if len(words) != 180:
            raise InputError(f"{file}, line {line.number}: expected 180 cells. Copy it again.")
    if len(rows) != 90:
        raise InputError(f"{file} has {len(rows)} rows of cells, not 90. Copy it again.")
    return rows


def _crust2(files: list[Path]) -> tuple[np.ndarray, np.ndarray]:
    key, lines = {}, list(load_text(files[0]).lines(100_000))[5:]
    for start in range(0, len(lines) - 4, 5):
        vp, vs, density, thickness = (
            _numbers(files[0], line, line.text.split(), 7) for line in lines[start + 1 : start + 5]
        )
        key[lines[start].text.split()[0]] = np.array([thickness, density, vp, vs]).T[_ORDER2]
    cells = []
    for line, codes in _map_rows(files[1]):
        if unknown := set(codes) - set(key):
            raise InputError(
                f"{files[1]}, line {line.number}: the type {min(unknown)} is not in "
                f"{files[0].name}. Copy both files again."
            )
        cells += [key[code] for code in codes]
    table = np.array(cells)
    elevation = np.ravel([_numbers(files[2], *row, 180) for row in _map_rows(files[2])]) / 1000
    layers = table[:, :, 0]
    layers[:, 0], layers[:, 4] = np.maximum(-elevation, 0), 0
    return np.cumsum(np.column_stack([np.minimum(-elevation, 0), layers]), axis=1), table[:, :, 1:]
