"""What a command prints on standard output: text and tables, or one JSON object."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import gswt
from gswt.cli.display import stages


class Printout(NamedTuple):
    summary: Mapping[str, Any]  # for --json
    text: Sequence[Any]  # lines and tables; None is left out

    def show(self, as_json: bool) -> None:
        for item in [json.dumps(_plain(self.summary), indent=1)] if as_json else self.text:
            if isinstance(item, str):
                print(item)
            elif item is not None:
                _print_table(item)


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        value = value.to_dict("records")
    elif is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "item"):
        return _plain(value.item())
    return value if value is None or isinstance(value, int | str) else str(value)


def _print_table(rows: Any) -> None:
    """Records or a DataFrame as aligned text. It never wraps or cuts, so scripts can read it."""
    records = _plain(rows)
    names = list(dict.fromkeys(name for record in records for name in record))
    cells = [names] + [[_cell(name, record.get(name)) for name in names] for record in records]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def _cell(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if name in ("period", "lat", "lon") or name.endswith("damping"):
        return f"{value:g}"
    for ending, decimals in (("_deg", 1), ("_km", 1), ("effective", 0), ("_time", 2)):
        if name.endswith(ending):
            return f"{value:.{decimals}f}"
    return f"{value:.4f}" if abs(value) >= 1e-3 or value == 0 else f"{value:.2e}"


def saved_grid(grid: Any, output: Path, emc: bool = False) -> Printout:
    """Write a grid, and give the range of each field and the grid's own figures."""
    from gswt.evaluation.ranges import field_ranges, unsampled_line

    gswt.save(grid, output, emc=emc)
    rows = [row | {"units": grid[row["field"]].attrs.get("units")} for row in field_ranges(grid)]
    about = {
        k: v for k, v in grid.attrs.items() if k not in ("Conventions", "source", "node_offset")
    }
    summary = {"output": output, **about, "fields": rows, "seconds": stages.seconds}
    title = about.pop("title")
    line = ", ".join(f"{k} {f'{v:.4g}' if isinstance(v, float) else v}" for k, v in about.items())
    return Printout(summary, [f"Wrote {output}. {title}.", f"{line}\n", rows, unsampled_line(grid)])
