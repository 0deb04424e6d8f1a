"""The processes' first meeting, at which each learns what the others have.

It comes before JAX's own, on the same port, because JAX waits in silence and aborts if a process
does not come, and because GPUs must be shared out before JAX starts.
"""

import contextlib
import json
import os
import socket
import time
from collections.abc import Callable
from typing import Any

from gswt.cli.launcher import Launch
from gswt.errors import InputError, SolveError
from gswt.progress import log

_QUIET_SECONDS = 3.0
_LONGEST_ENTRY = 1 << 16  # bytes
_REMEDY = (
    "Check that every process started, and that the address is that of process 0 and can be "
    "reached; --coordinator gives another. To run alone, give --processes 1."
)


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def is_loopback(address: str) -> bool:
    host = host_and_port(address)[0]
    return host in ("localhost", "::1") or host.startswith("127.")


def listening_address(coordinator: str) -> str | None:
    """None stands for every address of the machine."""
    if is_loopback(coordinator):
        return coordinator
    return os.environ.get("JAX_COORDINATOR_BIND_ADDRESS")


def roll_call(launch: Launch, entry: Any, seconds: float) -> list[Any]:
    """Every process's entry, in order. An entry is anything that JSON holds."""
    start, said = time.monotonic(), False

    def wait_for(whom: str) -> None:
        nonlocal said
        where = f"{whom} to join a run of {launch.size} at {launch.coordinator}"
        if (waited := time.monotonic() - start) > seconds:
            raise SolveError(f"gswt waited {seconds:g} s in vain for {where}. {_REMEDY}")
        if waited > _QUIET_SECONDS and not said:
            said = True
            alone = "To run alone, give --processes 1."
            log.info(f"Process {launch.rank} waits up to {seconds:g} s for {where}. {alone}")

    if launch.rank == 0:
        return _call(launch, entry, wait_for)
    return _answer(launch, entry, wait_for)


def _listener(coordinator: str) -> socket.socket:
    host, port = host_and_port(listening_address(coordinator) or f":{coordinator.split(':')[-1]}")
    both = host in ("", "::") and socket.has_dualstack_ipv6()
    family = socket.AF_INET6 if both or ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=both, backlog=1024)
    except OSError as error:
        raise InputError(
            f"Process 0 cannot listen at {coordinator} ({os.strerror(error.errno or 0)}). Give "
            "--coordinator HOST:PORT with a free port, or set JAX_COORDINATOR_PORT."
        ) from error


def _call(launch: Launch, entry: Any, wait_for: Callable[[str], None]) -> list[Any]:
    entries = {0: entry}
    reply: dict[str, Any] = {"error": "Process 0 stopped before all had joined."}
    callers: list[socket.socket] = []
    try:
        # It is closed before any reply, so that JAX can have the port.
        with _listener(launch.coordinator or "") as listener:
            listener.settimeout(0.1)
            while missing := [str(rank) for rank in range(launch.size) if rank not in entries]:
                listed = ", ".join(missing[:8]) + ", ..." * (len(missing) > 8)
                wait_for(f"process{'es' * (len(missing) > 1)} {listed}")
                if heard := _next_caller(listener):
                    caller, rank, count, theirs = heard
                    callers.append(caller)
                    if count != launch.size or rank in entries:
                        raise SolveError(
                            f"A process joined as number {rank} of {count}, but this run has "
                            f"{launch.size} and lacks {listed}. Give each its own --process-id "
                            "and the same --processes, and give each run its own --coordinator."
                        )
                    entries[rank] = theirs
        roll = [entries[rank] for rank in range(launch.size)]
        reply = {"roll": roll}
        return roll
    except SolveError as error:
        reply = {"error": str(error)}
        raise
    finally:
        for caller in callers:
            with caller, contextlib.suppress(OSError):
                _send(caller, reply)


def _next_caller(listener: socket.socket) -> tuple[socket.socket, int, int, Any] | None:
    """None if nobody came, or something that is not gswt."""
    strangers = contextlib.suppress(OSError, ValueError, TypeError, KeyError)
    with strangers, contextlib.ExitStack() as closing:
        caller = closing.enter_context(listener.accept()[0])
        caller.settimeout(5)
        with caller.makefile("rb") as stream:
            said = json.loads(stream.readline(_LONGEST_ENTRY))
        heard = caller, int(said["rank"]), int(said["count"]), said["entry"]
        closing.pop_all()
        return heard
    return None


def _answer(launch: Launch, entry: Any, wait_for: Callable[[str], None]) -> list[Any]:
    while True:
        try:
            link = socket.create_connection(host_and_port(launch.coordinator or ""), timeout=2)
            break
        except OSError as error:
            wait_for(f"process 0 ({error.strerror or error})")
            time.sleep(0.05)
    received, reply = b"", {}
    with link, contextlib.suppress(OSError, ValueError, TypeError):
        _send(link, {"rank": launch.rank, "count": launch.size, "entry": entry})
        link.settimeout(0.1)
        while not received.endswith(b"\n"):
            try:
                if not (more := link.recv(1 << 16)):
                    break
                received += more
            except TimeoutError:
                wait_for("the other processes")
        reply = dict(json.loads(received))
    if "roll" not in reply:
        gone = f"What listens at {launch.coordinator} is not this run's process 0, or it stopped."
        raise SolveError(reply.get("error") or f"{gone} {_REMEDY}")
    return reply["roll"]


def _send(link: socket.socket, message: Any) -> None:
    link.sendall(json.dumps(message).encode() + b"\n")
