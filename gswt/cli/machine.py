"""Setting up JAX for the command: its compilation cache, its device, and its fellow processes.

Only the command changes JAX's global settings; the library never does.
"""

import contextlib
import ctypes
import os
import re
from collections.abc import Iterator

from gswt.cli.options import MachineOptions
from gswt.errors import InputError, SolveError

# Set for each task of srun and of Open MPI's mpirun, and not in the shell of a batch script.
_LAUNCHER_COUNTS = ("SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE")
_LOST_AFTER_SECONDS = 30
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


def _is_distributed(machine: MachineOptions) -> bool:
    given = machine.coordinator, machine.processes, machine.process_id
    if machine.processes == 1 and machine.process_id in (None, 0):
        return False
    if any(int(os.environ.get(name, 1)) > 1 for name in _LAUNCHER_COUNTS):
        return True
    if given == (None, None, None):
        return False
    if None in given or machine.process_id not in range(machine.processes or 0):
        raise InputError(
            "A run over several processes needs --coordinator HOST:PORT, --processes N, and a "
            "--process-id from 0 to N - 1; or start it with srun or mpirun."
        )
    return True


@contextlib.contextmanager
def _output_to_errors(wanted: bool) -> Iterator[None]:
    """The collectives library prints on standard output, which belongs to the results."""
    if not wanted:
        yield
        return
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)


@contextlib.contextmanager
def running_on(machine: MachineOptions) -> Iterator[bool]:
    """Gives whether this is the process that writes and prints the results."""
    import jax

    from gswt import runtime

    if machine.coordinator and not re.fullmatch(r".+:\d{1,5}", machine.coordinator):
        raise InputError(f"--coordinator {machine.coordinator}: give HOST:PORT.")
    if machine.device == "cpu":  # so that no GPU is claimed
        jax.config.update("jax_platforms", "cpu")
    if distributed := _is_distributed(machine):
        local = (machine.coordinator or "").startswith(("127.", "localhost:"))
        jax.distributed.initialize(
            machine.coordinator,
            machine.processes,
            machine.process_id,
            coordinator_bind_address=machine.coordinator if local else None,
            initialization_timeout=_JOIN_SECONDS,
            heartbeat_timeout_seconds=_LOST_AFTER_SECONDS,
        )
    try:
        with _output_to_errors(distributed), runtime.using(machine.device, machine.memory):
            yield jax.process_index() == 0
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if distributed and not isinstance(error, InputError) and _SIGNS_OF_LOSS.search(str(error)):
            raise SolveError(
                "Another process of this run was lost. See its messages, then start all of them "
                "again with --resume."
            ) from error
        raise
    if distributed:
        jax.distributed.shutdown()
