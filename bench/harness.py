"""Timing whole processes, and printing figures beside their targets."""

import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("GSWT_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
WORK = Path(os.environ.get("GSWT_BENCH_WORK", Path(__file__).resolve().parent / "work"))
SEISLIB = "seislib==1.2.1"
RELEASE = "eb6d9e7"
R0075 = DATA / "etl97" / "R0075.1.txt"


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float  # peak resident memory
    result: Any


def timed(command: list[Any], **variables: str) -> Run:
    """Run a command that prints one JSON object."""
    WORK.mkdir(exist_ok=True)
    # A user's installation has its bytecode cached.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), cwd=WORK, env=environment | variables, stdout=out, stderr=err
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = status
        out.seek(0)
        err.seek(0)
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{err.read()}")
        text = out.read()
    result = json.loads(text[text.index("{") :]) if text else None  # only process 0 prints
    return Run(seconds, usage.ru_maxrss * 1024 / 1e9, result)


def gswt(*parts: Any, cache: str = "cache", **variables: str) -> Run:
    """Strings are split at spaces; paths are not."""
    words = [word for part in parts for word in (part.split() if isinstance(part, str) else [part])]
    command = [sys.executable, "-m", "gswt", *words, "--json"]
    return timed(command, GSWT_CACHE=str(WORK / cache), **variables)


def cold_and_warm(*parts: Any, repeats: int = 1, **variables: str) -> tuple[Run, Run]:
    """With an empty compilation cache, then with a full one; the best of `repeats` for each."""
    colds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            colds.append([gswt(*parts, cache=cache, **variables) for _ in range(2)])
    cold, warm = (min(runs, key=lambda run: run.seconds) for runs in zip(*colds, strict=True))
    return cold, warm


@functools.cache
def python_with(package: str, *others: str) -> Path:
    """That of an environment of the package's own."""
    python = WORK / f"{package.partition('=')[0]}-env" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", package, *others], check=True)
    return python


def seislib_python() -> Path:
    return python_with(SEISLIB)


@functools.cache
def release() -> str:
    """The PYTHONPATH of the old release."""
    if not (folder := WORK / RELEASE).exists():
        folder.mkdir(parents=True)
        files = subprocess.run(
            ["git", "archive", RELEASE],
            cwd=Path(__file__).resolve().parents[1],
            capture_output=True,
            check=True,
        )
        subprocess.run(["tar", "x", "-C", folder], input=files.stdout, check=True)
    return f"{folder}:{folder / 'kernels'}"


def synthetic(size: str) -> Path:
    if not (file := WORK / f"{size}.h5").exists():
        gswt(f"synth --size {size} -o", file)
    return file


def verdict(name: str, value: float, least: float = 0, most: float = float("inf")) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    outcome = "met" if least <= value <= most else "MISSED"
    print(f"  {name}: {value:.3g} (target {target}: {outcome})", flush=True)


def show(name: str, run: Run, more: str = "") -> None:
    print(f"  {name:<34}{run.seconds:8.2f} s{run.gigabytes:7.2f} GB  {more}", flush=True)


def run_cases(cases: dict[str, Any]) -> None:
    """Run the cases named on the command line, or all."""
    if unknown := set(sys.argv[1:]) - set(cases):
        sys.exit(f"No case {', '.join(unknown)}. Choose from {', '.join(cases)}.")
    for name in sys.argv[1:] or cases:
        print(f"{name}: {cases[name].__doc__}", flush=True)
        cases[name]()
