"""SIGTERM, which a scheduler sends some seconds before it kills a job."""

import os
import signal
import socket
import threading
import time
from typing import Any

from gswt import stopping
from gswt.cli import display

EXIT_CODE = 128 + signal.SIGTERM
MESSAGE = "Stopped by SIGTERM."
_GRACE_SECONDS = 10  # SLURM usually allows 30


def _ask_to_stop(*_: Any) -> None:
    from gswt import team

    if not stopping.asked.is_set():
        stopping.asked.set()
        if team.size() == 1:  # a team stops together, at its next message
            raise stopping.Stopped


def _watch(signals: socket.socket) -> None:
    """Python hears of a signal only between calls, and a kernel or a collective may not return."""
    while signals.recv(1)[0] != signal.SIGTERM:
        pass
    time.sleep(_GRACE_SECONDS)
    try:
        stopping.save_all()
        display.say(MESSAGE)
    finally:
        os._exit(EXIT_CODE)


def stop_on_sigterm() -> None:
    signals, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)
    signal.signal(signal.SIGTERM, _ask_to_stop)
    threading.Thread(target=_watch, args=(signals,), daemon=True).start()
