"""The memory that a run has, on its devices and on the host. A team goes by the least."""

import contextlib
import ctypes
import math

import psutil

from gswt import host_memory, runtime, team
from gswt.errors import InputError


def _budget() -> float:
    return 1e9 * (runtime.chosen().memory or math.inf)


def _share_of_the_host() -> float:
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # or what glibc keeps of freed arrays would count as used
    return float(team.least(host_memory.available() / runtime.processes_on_this_node()))


def _free_on_gpus() -> float | None:
    stats = [] if runtime.on_cpu() else [gpu.memory_stats() for gpu in runtime.local_devices()]
    free = [min(_budget(), s["bytes_limit"]) - s["bytes_in_use"] for s in stats if s]
    return min(free, default=None)


def free_memory() -> float:
    """Bytes that one device can still take, within the budget if one was given."""
    if (free := _free_on_gpus()) is None:
        free = min(_share_of_the_host(), _budget() - psutil.Process().memory_info().rss)
        free /= len(runtime.local_devices())
    return float(team.least(free))


def on_each_device(needed: float, on_host: float) -> float:
    """With its part of what the host needs, where the two are the same memory."""
    return needed + runtime.on_cpu() * on_host / len(runtime.local_devices())


def require_memory(needed: float, what: str, remedy: str, on_host: float = 0) -> None:
    """So many bytes on each device, and so many more on the host."""
    needed, on_host = team.most([on_each_device(needed, on_host), on_host])
    limit = (
        f" Memory is held to {described}." if (described := host_memory.limit_description()) else ""
    )
    if needed > (free := free_memory()):
        given, devices = runtime.chosen().memory, len(runtime.local_devices())
        within = f" within `memory={given:g}`, after what is in use already" if given else ""
        if runtime.on_cpu() and needed * devices > _share_of_the_host():
            remedy += limit
        elif runtime.on_cpu() and given:
            enough = math.ceil(105 * (given + (needed - free) * devices / 1e9)) / 100
            remedy = f"It would fit in `memory={enough:g}`. {remedy}"
        raise _too_large(
            what, "memory" if runtime.on_cpu() else "a GPU", needed, free, within, remedy
        )
    if not runtime.on_cpu() and on_host > (free := _share_of_the_host()):
        remedy = f"Ask for more memory, or share the run between more nodes.{limit}"
        raise _too_large(what, "the host's memory", on_host, free, "", remedy)


def _too_large(
    what: str, where: str, needed: float, free: float, within: str, remedy: str
) -> InputError:
    within += " in the process that has least" * (team.size() > 1)
    return InputError(
        f"{what} would not fit in {where}: it needs about {needed / 1e9:,.2f} GB, and "
        f"{max(free, 0) / 1e9:,.2f} GB is free{within}. {remedy}"
    )
