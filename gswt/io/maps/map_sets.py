"""Maps at several periods, from files in any format, a folder, or a list of maps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gswt.errors import InputError, warn
from gswt.files import FilePath
from gswt.io.inputs import is_name
from gswt.io.maps.content import MapContent, checked_points
from gswt.io.maps.file_names import kind_in_name, period_in_name, wave_in_name
from gswt.io.maps.map_lists import listed_maps
from gswt.io.maps.netcdf import is_netcdf, read_netcdf_maps
from gswt.io.maps.pix import is_pix, read_pix
from gswt.io.maps.reading import gridded, on_grid
from gswt.io.maps.text import bare_map, with_a_value
from gswt.io.points import place_score
from gswt.io.tables.column_choice import of_places
from gswt.io.tables.headed_table import ColumnNames, HeadedTable
from gswt.io.tables.heading_rows import find_headings, find_table
from gswt.io.tables.observed_values import (
    RATIO_RANGE,
    as_ellipticity,
    asked_for,
    check_branches,
    is_ratio,
    observed_values,
    ratio_heading,
)
from gswt.io.tables.titles import check_remarks, remarks_of
from gswt.io.text import load_text
from gswt.measurements.plausibility import is_plausible
from gswt.measurements.raw_table import RawTable, RowChecker
from gswt.measurements.table import Observable
from gswt.model.gridded import GriddedMap
from gswt.progress import log

_SAME_PERIOD = 0.01


class PeriodMap(NamedTuple):
    observable: Observable
    grid: GriddedMap
    error: GriddedMap | None = None  # a standard deviation by place, in the value's unit
    percent: float | None = None  # a stated error for the whole map


@dataclass
class _FoundMap:
    file: Path
    content: MapContent
    about: dict[str, Any]  # its wave, kind, period and so on, so far


def read_map_set(
    paths: FilePath | Sequence[FilePath],
    wave: str | None = None,
    kind: str | None = None,
    periods: Any = None,
    columns: ColumnNames = None,
    geocentric: bool = False,
) -> list[PeriodMap]:
    """In the order of the files. The keywords state what a file does not, and otherwise select."""
    asked, wanted, files = asked_for(wave, kind), _checked_periods(periods), _files(paths)
    maps = [found for file in files for found in _maps_in(file, asked, columns)]
    is_selecting = wanted is not None and all("period" in found.about for found in maps)
    if wanted is not None and not is_selecting:
        _give_periods(maps, wanted)
    _complete(maps, asked)
    maps = _selected(maps, asked, wanted if is_selecting else None)
    return [_period_map(found, geocentric) for found in maps]


def _checked_periods(periods: Any) -> np.ndarray | None:
    if periods is None:
        return None
    try:
        wanted = np.asarray(periods, float).ravel()
    except (TypeError, ValueError):
        wanted = np.array([])
    if not len(wanted) or not ((wanted > 0) & np.isfinite(wanted)).all():
        raise InputError(f"`periods={periods!r}`: give positive numbers of seconds.")
    return wanted


def _files(paths: Any) -> list[Path]:
    files = []
    for path in map(Path, [paths] if is_name(paths) else paths):
        inside = sorted(path.glob("[!.]*")) if path.is_dir() else None
        files += [path] if inside is None else [file for file in inside if file.is_file()]
    if not files:
        raise InputError(f"There are no files in {paths}. Give the files of the maps.")
    return files


def _maps_in(file: Path, asked: dict[str, Any], columns: ColumnNames) -> list[_FoundMap]:
    entries = None if is_netcdf(file) else listed_maps(load_text(file))
    maps = []
    for path, listed in entries or [(file, {})]:
        kind = listed.get("kind") or asked["kind"] or kind_in_name(path)
        held = [_FoundMap(path, c, c.stated) for c in _contents(path, is_ratio(kind), columns)]
        keys = [key for key in Observable._fields if key in listed]
        meant = [
            m for m in held if all(_is_same(m.about.get(k, listed[k]), listed[k]) for k in keys)
        ]
        if not meant:
            said = ", ".join(f"{key} {listed[key]}" for key in keys)
            raise InputError(f"{file} lists {path} with {said}, which it is not. Correct the list.")
        maps += [replace(found, about=listed | found.about) for found in meant]
    return maps


def _is_same(held: Any, wanted: Any) -> bool:
    if isinstance(held, str):
        return bool(held == wanted or (is_ratio(held) and is_ratio(wanted)))
    return bool(abs(held - wanted) <= _SAME_PERIOD * wanted)


def _contents(path: Path, of_ratios: bool, columns: ColumnNames) -> Iterator[MapContent]:
    if is_netcdf(path):
        yield from read_netcdf_maps(path, of_ratios)
        return
    if is_pix(text := load_text(path)):
        yield read_pix(text, None)
        return
    if table := find_table(text, place_score, columns):
        contents, rows = _tabled(table)
    else:
        content, rows = bare_map(text, None, of_ratios)
        contents = [content]
    headings = find_headings(text, place_score)
    remarks = remarks_of(text, rows, headings.line.number if headings else 0)
    yield from (content._replace(remarks=remarks) for content in contents)


def _tabled(table: HeadedTable) -> tuple[list[MapContent], RowChecker]:
    if len(table.holding("lat", "colat")) > 1:
        raise InputError(
            f"{table.place}: these are measurements along paths. Make maps of them with "
            "`gswt.invert` first, and give the model."
        )
    if len(of_places(table, with_axes=True)) < 2:
        raise InputError(f"{table.place}: a map needs the columns lat and lon. Name them.")
    has_ratio = any(ratio_heading(heading.text) for heading in table.headings)
    found = observed_values(table if has_ratio else with_a_value(table), at_places=True)
    if not found.n_rows:
        raise InputError(f"{table.place}: no values follow the headings. Check the file.")
    check_branches(found.with_constants(period=1, overtone=0))
    lat, lon, value = checked_points(found)
    value, sigma = np.where(found.columns["usable"], value, np.nan), found.columns["sigma"]
    keys = [key for key in Observable._fields if key in found.columns]
    contents = []
    for _, rows in pd.DataFrame({key: found.columns[key] for key in keys}).groupby(
        keys, sort=False
    ):
        at, stated = rows.index, {k: v for k, v in rows.iloc[0].items() if v != ""}
        errors = sigma[at] if np.isfinite(sigma[at]).any() else None
        contents.append(
            MapContent(lat[at], lon[at], value[at], stated, reading=found.reading, sigma=errors)
        )
    return contents, found.rows


def _give_periods(maps: list[_FoundMap], periods: np.ndarray) -> None:
    files = list(dict.fromkeys(found.file for found in maps))
    silent = list(dict.fromkeys(found.file for found in maps if "period" not in found.about))
    if len(periods) not in (len(files), len(silent)):
        raise InputError(
            f"`periods` has {len(periods)} values, but {len(silent)} of the {len(files)} files "
            f"state no period. Give one for each, in this order: {_names(silent)}."
        )
    by_file = dict(zip(files if len(periods) == len(files) else silent, periods, strict=True))
    named = {file: period_in_name(file, files) for file in by_file}
    for file, period in by_file.items():
        own = [found for found in maps if found.file == file]
        if not all(_is_same(found.about.setdefault("period", period), period) for found in own):
            raise InputError(
                f"{file} states another period than {period:g} s. Give `periods` in this order: "
                f"{_names(list(by_file))}."
            )
        if file in silent and (hint := named[file]) and not _is_same(hint, period):
            cause = f"{file} is given {period:g} s, but its name suggests {hint:g} s."
            # The shell sorts 100 before 20.
            if all(n and any(_is_same(n, p) for p in periods) for n in map(named.get, silent)):
                order = _names(list(by_file))
                raise InputError(f"{cause} Leave out `periods`, or follow this order: {order}.")
            warn(cause)


def _names(files: Sequence[Path]) -> str:
    return ", ".join(file.name for file in dict.fromkeys(files))


def _complete(maps: list[_FoundMap], asked: dict[str, Any]) -> None:
    """What a file does not state comes from a keyword, from its name, or from the other maps."""
    files, from_names = [found.file for found in maps], {}
    for found in maps:
        file, about, stated = found.file, found.about, {*found.about}
        named = {"wave": wave_in_name(file), "kind": kind_in_name(file)}
        taken = []
        for key, hint in (named | {"period": period_in_name(file, files)}).items():
            if key in about:
                continue
            if given := asked.get(key):
                about[key] = given
                if hint and not _is_same(hint, given):
                    raise InputError(
                        f"{file} states no {key}, and its name suggests {hint}, not {given}. "
                        f"Leave out that file or `{key}`, or rename the file."
                    )
            elif hint:
                about[key] = hint
                taken.append(f"{hint:g} s" if key == "period" else str(hint))
        if taken:
            from_names[file] = f"{file.name} ({', '.join(taken)})"
        if "period" not in about:
            raise InputError(
                f"{file} states no period, and its name does not make it clear. Give `periods`, "
                "one for each file, or put it in the name, as in map_20s.xyz."
            )
        if is_ratio(about.get("kind")):
            about.setdefault("wave", "R")
        check_remarks(found.content.remarks, stated, about)
    if from_names:
        warn(f"Taken from the names of the files: {', '.join(from_names.values())}.")
    if silent := [found for found in maps if "wave" not in found.about]:
        waves = {m.about.get("wave") for m in maps if not is_ratio(m.about.get("kind"))} - {None}
        names = _names([found.file for found in silent])
        if len(waves) != 1:
            raise InputError(
                f"No wave is stated in {names}. Give `wave='R'` or `wave='L'`; or, to mix waves, "
                "a table that lists the maps, with the columns file, wave and period."
            )
        wave = waves.pop()
        warn(f"No wave is stated in {names}, so it is taken for {wave}, as in the other maps.")
        for found in silent:
            found.about["wave"] = wave
            check_remarks(found.content.remarks, {"kind", "period", "overtone"}, found.about)


def _selected(maps: list[_FoundMap], asked: dict[str, Any], periods: Any) -> list[_FoundMap]:
    kept = maps
    for key in filter(asked.get, asked):
        held = sorted({found.about[key] for found in kept})
        if not (kept := [found for found in kept if _is_same(found.about[key], asked[key])]):
            raise InputError(f"The maps are of {key} {', '.join(held)}. Leave out `{key}`.")
    if periods is not None:
        levels = np.unique([found.about["period"] for found in kept])
        nearest = levels[np.abs(levels - periods[:, None]).argmin(axis=1)]
        if not all(map(_is_same, nearest, periods)):
            listed = ", ".join(f"{level:g}" for level in levels)
            raise InputError(f"The maps are at {listed} s. Choose `periods` among those.")
        kept = [found for found in kept if found.about["period"] in nearest]
    if len(kept) < len(maps):
        log.info(f"Left out {len(maps) - len(kept)} maps of other waves, kinds or periods.")
    return kept


def _period_map(found: _FoundMap, geocentric: bool) -> PeriodMap:
    about: dict[str, Any] = {"kind": "phase", "overtone": 0} | found.about
    content, name = found.content, found.file
    if about["wave"] not in ("R", "L"):
        raise InputError(f"{name} is a map of {about['wave']}. Give Rayleigh or Love waves.")
    branch = {key: np.array([about[key]]) for key in Observable._fields}
    check_branches(RawTable(branch, RowChecker(str(name), np.array([1]), unit="map")))
    sigma = np.nan if content.sigma is None else content.sigma
    kind, value, sigma = as_ellipticity(about["kind"], content.velocity, sigma)
    observable = Observable(
        about["wave"], float(about["period"]), str(kind), int(about["overtone"])
    )
    place, known = f"{name} ({observable})", value[~np.isnan(value)]
    geocentric = geocentric or about.get("geocentric", False)
    bare = MapContent(content.lat, content.lon, value, {})
    if not len(known):
        raise InputError(f"{place} has no sampled value. Leave that map out.")
    if not is_ratio(observable.kind):
        grid = gridded(bare, place, geocentric)
        if not is_plausible(known, observable.period):
            raise InputError(
                f"{place}: no such wave has about {np.median(known):.3g} km/s. Check the unit, "
                "and state the period with `periods`."
            )
    elif known.min() < RATIO_RANGE[0] or known.max() > RATIO_RANGE[1]:
        raise InputError(f"{place} holds a ratio of 0 or a huge one. Write nan for no value.")
    else:
        grid = on_grid(bare, place, geocentric)
    error = None
    if content.sigma is not None:
        sigma = np.where(np.isnan(value), np.nan, sigma)
        if (sigma <= 0).any() or not np.nanmedian(sigma / value) < 1:
            raise InputError(
                f"{place}: its errors must be positive, and smaller than its values. Write nan "
                "for none, and state their unit, as in sigma(m/s) or sigma(%)."
            )
        error = replace(on_grid(bare._replace(velocity=sigma), place, geocentric), name=name.name)
    notes = [
        content.reading,
        "with errors" * bool(error),
        "no kind stated" * ("kind" not in found.about),
    ]
    log.info(f"Read {observable} from {'; '.join(filter(None, [str(name), *notes]))}.")
    return PeriodMap(observable, replace(grid, name=name.name), error, about.get("sigma"))
