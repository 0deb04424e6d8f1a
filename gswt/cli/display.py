"""What the command prints: results on standard output, progress and warnings on standard error."""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any

from gswt.progress import Advance

_WORTH_A_LINE = 2.0  # seconds


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Stages:
    """Progress bars on a terminal, and in a log a line for each long stage. Keeps their times."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}  # each stage's own, without the stages inside it
        self._inner: list[float] = []
        self._bars: Any = None

    @contextmanager
    def __call__(self, label: str) -> Iterator[Advance]:
        start = time.perf_counter()
        self._inner.append(0.0)
        try:
            with ExitStack() as stack:
                yield self._bar(label, stack) if sys.stderr.isatty() else lambda fraction: None
        finally:
            elapsed = time.perf_counter() - start
            self.seconds[label] = self.seconds.get(label, 0) + elapsed - self._inner.pop()
            if self._inner:
                self._inner[-1] += elapsed
        if elapsed > _WORTH_A_LINE and not self._inner:
            say(f"{label}: {elapsed:.1f} s")

    def _bar(self, label: str, stack: ExitStack) -> Advance:
        from rich import progress
        from rich.console import Console

        if len(self._inner) == 1:
            columns = progress.BarColumn(), progress.TaskProgressColumn()
            self._bars = progress.Progress(
                "{task.description}",
                *columns,
                progress.TimeElapsedColumn(),
                console=Console(file=sys.stderr),
                transient=True,
                redirect_stdout=False,
            )
            stack.enter_context(self._bars)
        task = self._bars.add_task(label, total=None)
        stack.callback(self._bars.remove_task, task)
        return lambda fraction: self._bars.update(task, total=1, completed=fraction)


stages = Stages()


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(result), indent=1))


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "item"):
        return _plain(value.item())
    return value if value is None or isinstance(value, int | str) else str(value)


def print_table(rows: Any) -> None:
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


def records(fits: Iterable[Any]) -> list[dict[str, Any]]:
    return [asdict(fit) for fit in fits]


def print_grid(grid: Any, output: Any, as_json: bool) -> None:
    """What was written: the range of each field, and the grid's own figures."""
    import numpy as np

    rows = []
    for name, field in grid.items():
        known = field.to_numpy()[np.isfinite(field.to_numpy())].astype(float)
        spread = np.percentile(known, [0, 50, 100]) if len(known) else [None] * 3
        figures = dict(zip(("least", "median", "most"), spread, strict=True))
        rows.append({"field": name, **figures, "units": field.attrs.get("units")})
    about = {
        k: v for k, v in grid.attrs.items() if k not in ("Conventions", "source", "node_offset")
    }
    if as_json:
        return print_json({"output": output, **about, "fields": rows, "seconds": stages.seconds})
    print(f"Wrote {output}. {about.pop('title')}.")
    print(
        ", ".join(f"{k} {f'{v:.4g}' if isinstance(v, float) else v}" for k, v in about.items()),
        "\n",
    )
    print_table(rows)
