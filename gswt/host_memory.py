"""The memory that this process can still take on the host, under every limit that binds it."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_PROC = Path("/proc/self")
_UNLIMITED = 2**60  # version 1 of cgroups writes "no limit" as a number above this


class _Limit(NamedTuple):
    room: float  # bytes that are left under it
    description: str | None


def available() -> float:
    """In bytes. Other processes on the machine, or in the same job, draw on the same room."""
    return max(0.0, float(_tightest().room))


def limit_description() -> str | None:
    """The limit that decides `available`, with its remedy. None if the machine itself does."""
    return _tightest().description


def _tightest() -> _Limit:
    limits = [_Limit(psutil.virtual_memory().available, None), *_address_space()]
    for folder in _groups():
        with contextlib.suppress(OSError, ValueError):
            limits += _group_limit(folder)
    return min(limits, key=lambda limit: limit.room)


def _address_space() -> list[_Limit]:
    """JAX reserves far more addresses than it fills, so it is those that count as used."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return []
    process = psutil.Process()
    if not 0 <= (size := process.rlimit(psutil.RLIMIT_AS)[0]) < _UNLIMITED:
        return []
    description = f"the limit of {size / 1e9:,.1f} GB on address space (raise it with ulimit -v)"
    return [_Limit(size - process.memory_info().vms, description)]


def _groups() -> Iterator[Path]:
    """The folders of this process's memory cgroup, and of all those above it."""
    try:
        memberships = os.fsdecode((_PROC / "cgroup").read_bytes())
        mounts = os.fsdecode((_PROC / "mountinfo").read_bytes())
    except OSError:
        return
    for membership, mounted_as in (
        (r"^0::(.*)", r"cgroup2 "),
        (r"^\d+:[^:]*\bmemory\b[^:]*:(.*)", r"cgroup \S+ \S*\bmemory\b"),
    ):
        if not (found := re.search(membership, memberships, re.MULTILINE)):
            continue
        own = PurePosixPath(found[1])
        for mount in re.findall(rf"^(?:\S+ ){{3}}(\S+) (\S+) .* - {mounted_as}", mounts, re.M):
            root, top = map(_unescaped, mount)
            if own.is_relative_to(root) and ".." not in own.parts:
                below = own.relative_to(root)
                yield from (Path(top, level) for level in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _group_limit(folder: Path) -> list[_Limit]:
    words = (folder / "memory.stat").read_text().split()
    stat = dict(zip(words[::2], map(int, words[1::2]), strict=True))

    def number(name: str) -> int:
        text = (folder / f"memory.{name}").read_text().strip()
        return _UNLIMITED if text == "max" else int(text)

    if (folder / "memory.max").exists():
        # Past memory.high a process is not killed, but is slowed almost to a stop.
        size, used, prefix = min(number("max"), number("high")), number("current"), ""
    else:
        # The second figure has the limits of groups that a container cannot see.
        size = min(number("limit_in_bytes"), stat.get("hierarchical_memory_limit", _UNLIMITED))
        used, prefix = number("usage_in_bytes"), "total_"
    if size >= _UNLIMITED:
        return []
    reclaimable = sum(stat.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
    description = f"the cgroup limit of {size / 1e9:,.1f} GB (set by the container or the system)"
    if "SLURM_JOB_ID" in os.environ:
        description = f"the job's cgroup limit of {size / 1e9:,.1f} GB (raise SLURM's '--mem')"
    return [_Limit(size - max(0, used - reclaimable), description)]
