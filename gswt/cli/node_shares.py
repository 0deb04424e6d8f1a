"""Sharing out GPUs and cores between the processes of a run.

It goes by what each process sees. A launcher's variables cannot tell: when SLURM binds GPUs, every
task may see a GPU 0, and each a different card.
"""

import os
import re
import socket
import sys
import zlib
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from gswt import gpu_diagnosis
from gswt.errors import InputError
from gswt.files import checksum

_REMEDY = "Start one process for each node, or one for each GPU, with as many GPUs on every node."
_OWN_OPTIONS = ("--coordinator", "--processes", "--process-id", "--memory", "--output", "-o")
_OWN_FLAGS = ("--json", "--force")
_SMALL_FILE, _MOST_WORDS = 1 << 25, 100


class Member(NamedTuple):
    """What one process sees."""

    host: str
    cores: list[int]
    gpus: list[str]  # UUIDs, in the order in which it numbers them
    asked: str = ""  # its JAX_LOCAL_DEVICE_IDS
    command: Sequence[str] = ()  # the words that must be the same in all processes


def this_member() -> Member:
    usable = not gpu_diagnosis.platforms_exclude_gpu() and gpu_diagnosis.cuda_plugins()
    driver = gpu_diagnosis.driver() if usable else None
    affinity = getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count() or 1))
    asked = os.environ.get("JAX_LOCAL_DEVICE_IDS", "")
    gpus, command = driver.gpus if driver else [], _common_words(sys.argv[1:])
    return Member(socket.gethostname(), sorted(affinity(0)), gpus, asked, command)


def _common_words(arguments: list[str]) -> list[str]:
    """A file stands for its content, as nodes may keep it in different places."""
    words, kept = (part for word in arguments for part in _parts(word)), []
    for word in words:
        if word in _OWN_OPTIONS:
            next(words, None)
        elif os.path.isfile(word) and os.path.getsize(word) < _SMALL_FILE:
            kept.append(f"a file with the checksum {checksum(word)[:8]}")
        elif os.path.isfile(word) or os.path.isdir(word):  # which `gswt.read` compares
            kept.append("a large file or a folder")
        elif word not in _OWN_FLAGS:
            kept.append(word)
    rest = zlib.crc32(os.fsencode(" ".join(kept[_MOST_WORDS:])))
    return kept[:_MOST_WORDS] + [f"more words with the checksum {rest:x}"] * bool(rest)


def _parts(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--") else [word]


def require_one_command(members: list[Member]) -> None:
    for rank, member in enumerate(members):
        for first, theirs in zip_longest(members[0].command, member.command, fillvalue="nothing"):
            if first != theirs:
                raise InputError(
                    f"Where the command of process 0 has {first}, that of process {rank} has "
                    f"{theirs}. They work on one result, so give them the same files and options. "
                    "If each has work of its own, give --processes 1."
                )


def neighbours(members: list[Member], rank: int) -> list[int]:
    """The processes on the same node, with this one."""
    return [other for other, member in enumerate(members) if member.host == members[rank].host]


def share_of_cores(members: list[Member], rank: int) -> int:
    own = set(members[rank].cores)
    rivals = sum(not own.isdisjoint(members[other].cores) for other in neighbours(members, rank))
    return max(1, len(own) // rivals)


def shares_of_gpus(members: list[Member]) -> list[list[int]]:
    """Each process's GPUs, by its own numbers. A fault is the same error in all processes."""
    shares = [_share_of_gpus(members, rank) for rank in range(len(members))]
    for rank, share in enumerate(shares):
        if len(share) != len(shares[0]):
            raise InputError(
                f"Every process needs the same number of GPUs, but process 0 on {members[0].host} "
                f"has {len(shares[0])} and process {rank} on {members[rank].host} has "
                f"{len(share)}. {_REMEDY}"
            )
    users = Counter((m.host, m.gpus[i]) for m, s in zip(members, shares, strict=True) for i in s)
    for (host, _), count in users.items():
        if count > 1:
            raise InputError(
                f"{count} processes on {host} would use the same GPU. Check CUDA_VISIBLE_DEVICES "
                f"and JAX_LOCAL_DEVICE_IDS. {_REMEDY}"
            )
    return shares


def _share_of_gpus(members: list[Member], rank: int) -> list[int]:
    host, _, gpus, asked, _ = members[rank]
    if asked and not re.fullmatch(r" *[0-9]+ *(, *[0-9]+ *)*", asked):
        raise InputError(f"JAX_LOCAL_DEVICE_IDS is '{asked}'. Set it to numbers, as in 0,1.")
    if not gpus:
        return []
    if asked:
        if max(numbers := sorted(set(map(int, asked.split(","))))) >= len(gpus):
            raise InputError(
                f"JAX_LOCAL_DEVICE_IDS is '{asked}' in process {rank}, whose GPUs are numbered "
                f"from 0 to {len(gpus) - 1}. Use those numbers, or unset it."
            )
        return numbers
    rivals = [other for other in neighbours(members, rank) if {*members[other].gpus} == {*gpus}]
    each, left = divmod(len(gpus), len(rivals))
    if left:
        raise InputError(
            f"{len(rivals)} processes on {host} cannot share {len(gpus)} GPU"
            f"{'s' * (len(gpus) > 1)} evenly. {_REMEDY} Or give --device cpu."
        )
    first = each * rivals.index(rank)
    return sorted(map(gpus.index, members[rivals[0]].gpus[first : first + each]))
