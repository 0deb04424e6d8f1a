"""The gswt command: its subcommands, and how errors become messages and exit codes."""

import contextlib
import gc
import logging
import os
import sys
import warnings
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gswt import progress, stopping
from gswt.cli import display, sigterm
from gswt.cli.compilation_cache import use_compilation_cache
from gswt.cli.machine import before_command, keep_freed_memory
from gswt.cli.parameters import CommandParameters
from gswt.cli.plain_line import plain_values
from gswt.cli.spelling import in_options
from gswt.errors import GswtError, GswtWarning, InputError

if TYPE_CHECKING:
    import typer

# In the order of the work. Each command is a file in gswt/cli/commands.
TASKS = {
    "Try it out": ("demo", "synth", "fetch", "doctor"),
    "Prepare measurements": ("measure", "convert", "clean"),
    "Make maps and dispersion models": ("map", "invert", "sweep"),
    "Use a model": ("info", "plot", "eval", "curve", "predict", "spectrum", "corrections"),
    "Judge a model": ("appraise", "report", "compare"),
    "Relate dispersion to depth": ("modes", "crust", "depth"),
}
COMMANDS = {name: task for task, names in TASKS.items() for name in names}


def make_app(asked: str = "") -> "typer.Typer":
    """With only the command that is asked for, if there is one: building them all takes time."""
    from gswt.cli.builder import empty_app, help_text, typer_command

    app = empty_app()
    for name in [asked] if asked in COMMANDS else COMMANDS:
        module = import_module(f"gswt.cli.commands.{name}")
        declare = app.command(name, help=help_text(module), rich_help_panel=COMMANDS[name])
        declare(typer_command(module))
    return app


def _ran_plainly(name: str = "", *words: str) -> bool:
    if name not in COMMANDS:
        return False
    parameters = CommandParameters.of(import_module(f"gswt.cli.commands.{name}"))
    if plain := plain_values(parameters, list(words)):
        parameters.run(*plain)
    return bool(plain)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        display.say(in_options(record.getMessage()))


def _show_warning(shown: set[str], message: Any, *details: Any, **more: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        display.say(f"Warning: {in_options(str(message))}")


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit code."""
    notes = _Notes()
    progress.log.addHandler(notes)
    progress.log.setLevel(logging.INFO)
    display.stages.seconds.clear()
    try:
        with warnings.catch_warnings(), progress.listening(display.stages):
            warnings.simplefilter("always", GswtWarning)
            warnings.showwarning = partial(_show_warning, set())
            before_command(*arguments)
            if not _ran_plainly(*arguments):
                make_app(*arguments[:1])(arguments, prog_name="gswt")
    except SystemExit as finished:
        return int(finished.code or 0)
    except KeyboardInterrupt:
        return 130
    except stopping.Stopped:
        display.say(sigterm.MESSAGE)
        return sigterm.EXIT_CODE
    except BrokenPipeError:  # as after | head
        return 1
    except Exception as error:
        if os.environ.get("GSWT_TRACEBACK"):
            raise
        display.say(f"Error: {_explained(error)}")
        return 2 if isinstance(error, InputError) else 1
    finally:
        progress.log.removeHandler(notes)
    return 0


def _explained(error: Exception) -> str:
    if isinstance(error, GswtError):
        return in_options(str(error))
    if isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error):
        return "The run ran out of memory. Use a coarser --basis, or fewer data."
    return (
        f"{type(error).__name__}: {error}\n"
        "This is a fault in gswt. Run again with GSWT_TRACEBACK=1, and report what it prints."
    )


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    use_compilation_cache()
    keep_freed_memory()
    sigterm.stop_on_sigterm()
    # After each product, OpenBLAS's threads would spin for 0.1 s on cores that the kernels need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Importing makes many objects and no garbage, so frequent collections only cost time.
    gc.set_threshold(400_000)
    code = run(sys.argv[1:])
    # Every file is closed by now. Skipping the interpreter's teardown saves time, and a run that
    # has lost another process cannot wait for it there.
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(code)
