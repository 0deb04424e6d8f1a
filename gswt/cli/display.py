"""Progress and warnings, which go to standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from gswt.progress import Advance

_WORTH_A_LINE = 2.0  # seconds


def say(message: str) -> None:
    print(f"{message}\n", end="", file=sys.stderr, flush=True)  # whole, beside other processes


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
