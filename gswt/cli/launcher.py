"""What the options and a launcher's variables say of this process's place in a run."""

import itertools
import os
import re
import zlib
from typing import NamedTuple

from gswt.cli.options import MachineOptions
from gswt.errors import InputError

BY_HAND = "the options"
_LOOPBACK = "127.0.0.1"
_FIRST_PORT, _PORTS = 61440, 4096  # above those that Linux hands out by itself


class Launch(NamedTuple):
    launcher: str | None = None
    size: int = 1
    rank: int = 0
    coordinator: str | None = None  # HOST:PORT of process 0
    note: str | None = None  # why a task runs alone


def find_launch(machine: MachineOptions) -> Launch:
    """Each option that is given overrides the launcher."""
    if machine.coordinator:
        _check_address(machine.coordinator, "--coordinator")
    if machine.processes == 1 and machine.process_id in (None, 0):
        return Launch()
    tasks, given = launched_tasks(), (machine.coordinator, machine.processes, machine.process_id)
    if tasks.size == 1 and given == (None, None, None):
        return tasks
    if address := machine.coordinator or os.environ.get("JAX_COORDINATOR_ADDRESS"):
        _check_address(address, "JAX_COORDINATOR_ADDRESS")
    launched = tasks.size > 1
    count = tasks.size if machine.processes is None else machine.processes
    rank = tasks.rank if machine.process_id is None else machine.process_id
    if rank not in range(count) or (not launched and (None in given[1:] or not address)):
        raise InputError(
            "A run over several processes needs --coordinator HOST:PORT, --processes N, and a "
            "--process-id from 0 to N - 1; or start it with srun or mpirun."
        )
    name = tasks.launcher if launched else BY_HAND
    return Launch(name, count, rank, address or _coordinator_of(tasks))


def launched_tasks() -> Launch:
    """By the variables alone, and without the coordinator.

    Inside a SLURM job, mpirun starts its own daemons with srun, so its variables come first.
    """
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return _tasks("Open MPI", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK")
    in_step = "SLURM_STEP_NUM_TASKS" in os.environ  # which a batch script's own shell is not
    # srun may set PMI_SIZE too, but only Hydra sets MPI_LOCALNRANKS.
    if "PMI_SIZE" in os.environ and ("MPI_LOCALNRANKS" in os.environ or not in_step):
        return _tasks("mpiexec", "PMI_SIZE", "PMI_RANK")
    if not in_step:
        return Launch()
    tasks = _tasks("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID")
    if tasks.size > 1 and tasks.rank == 0 and _is_typed_in_a_task():
        note = (
            f"This shell is the first of {tasks.size} tasks of srun --pty, and the others do not "
            "run its commands, so gswt runs alone. To use them all, start gswt with srun from "
            "salloc or a batch script."
        )
        return Launch("srun", note=note)
    return tasks


def _tasks(launcher: str, count_name: str, rank_name: str) -> Launch:
    count = _number(count_name)
    if (rank := 0 if count == 1 else _number(rank_name)) >= count:
        raise InputError(
            f"{rank_name} is {rank}, but {count_name} is only {count}. Unset them, or give "
            "--processes 1 to run alone."
        )
    return Launch(launcher, count, rank)


def _number(name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text := os.environ.get(name, "")):
        raise InputError(
            f"The launcher's variable {name} is {repr(text) if text else 'not set'}, where a "
            "number is needed. Give --processes 1 to run alone."
        )
    return int(text)


def _is_typed_in_a_task() -> bool:
    """Tasks that such a shell starts with srun inherit SLURM_PTY_PORT, but not its terminal."""
    task = os.environ.get("SLURM_TASK_PID")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    return task is None or _has_terminal()


def _has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def _coordinator_of(tasks: Launch) -> str:
    find = {"srun": _slurm_host, "Open MPI": _open_mpi_host}.get(tasks.launcher or "")
    host, run = find(tasks) if find else (None, None)
    # All processes must choose the same port, and two runs on one node should not.
    port = os.environ.get("JAX_COORDINATOR_PORT") or (
        run and _FIRST_PORT + zlib.crc32(run.encode()) % _PORTS
    )
    if not (host and port):
        raise InputError(
            f"{tasks.launcher} started {tasks.size} processes, but does not tell them where the "
            "first one is. Give --coordinator HOST:PORT, with the first one's host and a free "
            "port; or --processes 1 if each has work of its own."
        )
    _check_address(f"{host}:{port}", "With JAX_COORDINATOR_PORT, the coordinator")
    return f"{host}:{port}"


def _slurm_host(tasks: Launch) -> tuple[str | None, str | None]:
    """The host of process 0, and a name for this run."""
    hosts = slurm_hosts(os.environ.get("SLURM_STEP_NODELIST", ""))
    run = f"{os.environ.get('SLURM_JOB_ID')}.{os.environ.get('SLURM_STEP_ID')}"
    return _LOOPBACK if len(hosts) == 1 else next(iter(hosts), None), run


def _open_mpi_host(tasks: Launch) -> tuple[str | None, str | None]:
    """Process 0 is on mpirun's own host, unless that is outside the job, as after salloc."""
    uri = os.environ.get("OMPI_MCA_orte_hnp_uri", "")  # noqa: SIM112
    namespace = os.environ.get("PMIX_NAMESPACE", "")
    run = uri.partition(";")[0] or namespace
    if os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") == str(tasks.size):
        return _LOOPBACK, run
    if found := re.search(r"tcp://([^,:]+)|tcp6://\[([^,\]]+)", uri):  # up to version 4
        return found[1] or f"[{found[2]}]", run
    found = re.fullmatch(r"(?:prterun|mpirun|mpiexec)-(.+)-\d+@\d+", namespace)
    host = found[1] if found else None
    job = slurm_hosts(os.environ.get("SLURM_JOB_NODELIST", ""))
    if job and _short(host or "") not in map(_short, job):
        return job[0], run
    # Process 0 can tell at once that the guess is wrong.
    here = os.environ.get("PMIX_HOSTNAME") or os.uname().nodename
    return None if tasks.rank == 0 and _short(host or "") != _short(here) else host, run


def _short(host: str) -> str:
    return host.partition(".")[0]


def slurm_hosts(text: str) -> list[str]:
    """For example, 'a[08-09,12],b' is a08, a09, a12 and b."""
    hosts: list[str] = []
    for entry in re.findall(r"(?:\[[^\]]*\]|[^,\[])+", text):
        parts = re.split(r"\[([\d,-]+)\]", entry)
        choices = [_numbers(part) if i % 2 else [part] for i, part in enumerate(parts)]
        hosts += map("".join, itertools.product(*choices))
    return hosts


def _numbers(ranges: str) -> list[str]:
    return [
        str(number).zfill(len(first))
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", ranges)
        for number in range(int(first), int(last or first) + 1)
    ]


def _check_address(address: str, name: str) -> None:
    found = re.fullmatch(r".+:([0-9]{1,5})", address)
    if not (found and 0 < int(found[1]) < 2**16):
        raise InputError(f"{name} {address}: give HOST:PORT, with a port from 1 to 65535.")
