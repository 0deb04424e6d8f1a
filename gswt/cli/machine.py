"""Setting up JAX for the command: its compilation cache, its device, and its fellow processes.

Only the command changes JAX's global settings; the library never does.
"""

import contextlib
import ctypes
import logging
import os
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gswt import stopping
from gswt.cli.launcher import Launch, find_launch, launched_tasks
from gswt.cli.options import MachineOptions
from gswt.errors import GswtWarning, InputError, SolveError, warn
from gswt.gpu_diagnosis import hide_plugin_tracebacks
from gswt.progress import listening, log, silent

if TYPE_CHECKING:
    from gswt.cli.node_shares import Member

_SHARING = ("map", "invert", "sweep", "predict", "doctor")  # the commands with MachineOptions
_JOIN_SECONDS = 300
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_SIGNS_OF_LOSS = re.compile("gloo|nccl|coordination|connection", re.IGNORECASE)


def keep_freed_memory() -> None:
    """Stop glibc from giving back each slab's temporaries, only to fault them in again."""
    with contextlib.suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_ARENA_MAX, 1)


def before_command(name: str = "", *words: str) -> None:
    """Keep JAX's tracebacks from the user, and warn if a launcher only repeats the command."""
    hide_plugin_tracebacks()
    if name in _SHARING or not name.isalnum() or {"-h", "--help"} & {*words}:
        return
    with contextlib.suppress(InputError):  # such a command does not depend on the variables
        if (tasks := launched_tasks()).size > 1:
            warn(
                f"{tasks.launcher} started {tasks.size} tasks, but gswt {name} cannot share its "
                f"work, so task {tasks.rank} does all of it. Start one task, unless each has its "
                "own input and output."
            )


@contextlib.contextmanager
def _output_to_errors() -> Iterator[None]:
    """The collectives library prints on standard output, which belongs to the results."""
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)


def _is_of_one_process(record: logging.LogRecord) -> bool:
    return hasattr(record, "of_one_process")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The first process gives the notes and warnings of them all."""
    log.addFilter(_is_of_one_process)
    try:
        with warnings.catch_warnings(), listening(silent):
            warnings.simplefilter("ignore", GswtWarning)
            yield
    finally:
        log.removeFilter(_is_of_one_process)


@contextlib.contextmanager
def taking_part(
    launch: Launch, device: str, seconds: float = _JOIN_SECONDS
) -> "Iterator[list[Member]]":
    """Join the run's other processes, if it has any, and give what each of them sees."""
    import jax

    if device == "cpu":  # so that no GPU is claimed
        jax.config.update("jax_platforms", "cpu")
    if launch.note:
        log.info(launch.note)
    if launch.size == 1:
        yield []
        return
    from gswt.cli.joining import join

    members = join(launch, seconds)
    try:
        with _output_to_errors(), _quiet() if launch.rank else contextlib.nullcontext():
            yield members
    except stopping.Stopped:
        jax.distributed.shutdown()  # or the first to go would have JAX abort the others
        raise
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if not isinstance(error, InputError) and _SIGNS_OF_LOSS.search(str(error)):
            raise SolveError(
                "Another process of this run was lost. See its messages, then start all of them "
                "again with --resume."
            ) from error
        raise
    jax.distributed.shutdown()


@contextlib.contextmanager
def running_on(machine: MachineOptions) -> Iterator[bool]:
    """Gives whether this is the process that writes and prints the results."""
    from gswt import runtime

    launch = find_launch(machine)
    with (
        taking_part(launch, machine.device),
        runtime.using(machine.device, machine.memory),
        runtime.together(),
    ):
        yield launch.rank == 0
