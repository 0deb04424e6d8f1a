"""Compile kernels/native into one library for each width of vector, beside their Python callers.

pip does this through hatch_build.py. After editing the C++, run it yourself:

    python kernels/build_native.py            with warnings as errors
    python kernels/build_native.py FOLDER     there, with sanitizers, for scripts/check-native

Whole libraries are kept apart, so that no instruction reaches a processor that lacks it.
"""

import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SOURCES = Path(__file__).resolve().parent / "native"
PACKAGE = SOURCES.parent / "gswt_kernels" / "native"
STRICT = "-Wall", "-Wextra", "-Werror"
# Without instructions for them the wide vectors are emulated, so any machine can check them all.
SANITIZED = "-O0", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
_ALWAYS = "-std=c++17 -O2 -ftree-vectorize -fPIC -pthread -fvisibility=hidden"
# Loops over lanes join conditions with &, as a branch would keep them from vector instructions.
_QUIET = "-Wno-psabi -Wno-bitwise-instead-of-logical -Wno-bitwise-conditional-parentheses"
_ARITHMETIC = "-ffp-contract=fast -fno-math-errno -fno-trapping-math"
_X86 = {
    16: "",
    32: "-mavx2 -mfma",
    64: "-mavx2 -mfma -mavx512f -mavx512vl -mavx512bw -mavx512dq",
}


class BuildError(Exception):
    pass


def library_name(vector_bytes: int) -> str:
    return f"libgswt{vector_bytes}.so"


def build(folder: Path, flags: Sequence[str] = (), emulated: bool = False) -> list[Path]:
    """The libraries, which replace any in `folder` only once all are made."""
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    widths = _X86 if is_x86 and not emulated else dict.fromkeys(_X86 if emulated else [16], "")
    compiler = shlex.split(os.environ.get("CXX") or "c++")
    compiler += [*f"{_ALWAYS} {_QUIET} {_ARITHMETIC}".split(), *flags]
    compiler += shlex.split(os.environ.get("GSWT_CXXFLAGS", ""))
    if not (cache := os.environ.get("GSWT_BUILD_CACHE")):
        return _compiled(folder, compiler, widths)
    # CI installs the same source many times.
    key = hashlib.sha256(repr((compiler, widths)).encode())
    for file in sorted(SOURCES.iterdir()) + sorted(Path(_xla_headers(), "xla").rglob("*.h")):
        key.update(file.read_bytes())
    (kept := Path(cache, key.hexdigest())).mkdir(parents=True, exist_ok=True)
    libraries = [kept / library_name(width) for width in widths]
    if not all(library.exists() for library in libraries):
        _compiled(kept, compiler, widths)
    return [Path(shutil.copy(library, folder)) for library in libraries]


def _compiled(folder: Path, compiler: list[str], widths: dict[int, str]) -> list[Path]:
    with (
        tempfile.TemporaryDirectory(dir=folder) as scratch,
        ThreadPoolExecutor(os.cpu_count()) as pool,
    ):

        def compiled(source: Path, name: str, *more: str) -> Path:
            _run([*compiler, *more, "-c", source, "-o", Path(scratch, name)])
            return Path(scratch, name)

        # The handlers ask what the processor has, so they must run on any. The kernels are
        # compiled as one file, which is much quicker.
        asking, kernels = SOURCES / "handlers.cpp", Path(scratch, "kernels.cpp")
        sources = sorted(set(SOURCES.glob("*.cpp")) - {asking})
        kernels.write_text("".join(f'#include "{source.name}"\n' for source in sources))
        objects = [
            pool.submit(
                compiled,
                kernels,
                f"kernels{width}.o",
                "-iquote",
                str(SOURCES),
                f"-DGSWT_VECTOR_BYTES={width}",
                *instructions.split(),
            )
            for width, instructions in widths.items()
        ]
        handlers = pool.submit(compiled, asking, "handlers.o", "-O1", "-isystem", _xla_headers())
        libraries = [Path(scratch, library_name(width)) for width in widths]
        for library, own in zip(libraries, objects, strict=True):
            _run([*compiler, "-shared", handlers.result(), own.result(), "-o", library])
        return [library.replace(folder / library.name) for library in libraries]


def _xla_headers() -> str:
    if not (jaxlib := importlib.util.find_spec("jaxlib")) or not jaxlib.origin:
        raise BuildError("jaxlib, which has XLA's headers, is not installed")
    return str(Path(jaxlib.origin).parent / "include")


def _run(command: list) -> None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BuildError(f"no C++ compiler was found as '{command[0]}'") from error
    if done.returncode:
        raise BuildError(f"the compiler '{command[0]}' failed\n{done.stderr}")


if __name__ == "__main__":
    try:
        if sys.argv[1:]:
            build(Path(sys.argv[1]), SANITIZED, emulated=True)
        else:
            build(PACKAGE, STRICT)
    except BuildError as error:
        sys.exit(str(error))
