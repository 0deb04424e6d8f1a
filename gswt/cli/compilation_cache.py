"""Keeping compiled programs between runs, and replacing those that are damaged."""

import contextlib
import os
import platform
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from gswt.progress import log


def use_compilation_cache() -> None:
    """Must be called before JAX is imported."""
    sys.meta_path.insert(0, _BeforeFirstProgram)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("GSWT_CACHE", os.path.join(home, "gswt"))
    if root in ("", "off"):
        return
    # A cluster's nodes share a home folder, but not always an instruction set.
    processor = platform.machine()
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as info:
        processor += next((line for line in info if line.startswith(("flags", "Features"))), "")
    folder = Path(root, f"compiled-{zlib.crc32(processor.encode()):08x}")
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    if os.access(folder, os.W_OK):
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


class _BeforeFirstProgram:
    """Finds no module, but sees when JAX is wanted, so that `gswt --help` need not import it."""

    @staticmethod
    def find_spec(name: str, *where: Any) -> None:
        if name == "gswt.runtime":
            _remove_entries_that_fail()


@cache
def _remove_entries_that_fail() -> None:
    """JAX never writes over an entry, so it would warn of a damaged one in every run.

    It has no public hook for this. If these names go, so does the repair, and a test fails.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src import compilation_cache as entries

        entries.get_executable_and_time = _removing(
            entries.get_executable_and_time,
            "The compilation cache {} had damaged entries. They are being replaced.",
            (None, None),
        )
        entries.put_executable_and_time = _removing(
            entries.put_executable_and_time,
            "The compilation cache {} cannot be written, so the next run will compile again. "
            "Free some space there, or set GSWT_CACHE to another folder.",
            None,
        )


def _removing(access: Callable, note: str, instead: Any) -> Callable:
    import jax

    first = iter([True])

    def attempt(key: str, *arguments: Any, **more: Any) -> Any:
        try:
            return access(key, *arguments, **more)
        except Exception:  # zlib, zstd and XLA each raise their own
            folder = jax.config.values["jax_compilation_cache_dir"]
            Path(folder, f"{key}-cache").unlink(missing_ok=True)
            if next(first, False):
                log.info(note.format(folder))
            return instead

    return attempt
