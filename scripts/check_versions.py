"""Check every command at both ends of the versions that pyproject.toml admits.

Usage: check_versions.py [oldest] [newest]. It needs uv, which the dev extra has.

oldest: the oldest Python, with each dependency at exactly its lower bound.
newest: the newest Python on this machine, with the newest libraries.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PROJECT = SETTINGS["project"]
# The GPU extras are JAX again, with gigabytes of drivers.
EXTRAS = sorted(set(PROJECT["optional-dependencies"]) - {"cuda", "cuda13", "gpu-compiler", "dev"})
LIMIT_SECONDS = 1800
_ASK_VERSION = (
    "import sys; assert sys.implementation.name == 'cpython' and 't' not in sys.abiflags; "
    "assert sys.version_info.releaselevel == 'final'; print(*sys.version_info[:3])"
)


def pythons() -> dict[tuple[int, ...], Path]:
    """Those that run. pyenv has a shim on the PATH for every version, and most of them refuse."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))]
    files = [file for folder in folders for file in folder.glob("python3*")]
    found = {}
    for file in [Path(sys.executable), *files]:
        if re.fullmatch(r"python(3(\.\d+)?)?", file.name) and os.access(file, os.X_OK):
            asked = subprocess.run([file, "-c", _ASK_VERSION], capture_output=True, text=True)
            if asked.returncode == 0:
                found[tuple(map(int, asked.stdout.split()))] = file
    return found


def lower_bound(requirement: str) -> str:
    if not (bound := re.search(r">=\s*([\d.]+)", requirement)):
        sys.exit(f"pyproject.toml gives no lower bound in '{requirement}'. Add one.")
    return bound[1]


def pins(requirements: list[str], file: Path) -> Path:
    names = [re.split(r"[^\w.-]", requirement)[0] for requirement in requirements]
    bounds = zip(names, map(lower_bound, requirements), strict=True)
    file.write_text("".join(f"{name}=={bound}\n" for name, bound in bounds))
    return file


def check(end: str, python: Path, scratch: Path) -> bool:
    folder, start = scratch / end, time.monotonic()
    (folder / "work").mkdir(parents=True)
    uv, own = [sys.executable, "-m", "uv", "--no-python-downloads"], folder / "env/bin/python"
    install = [*uv, "pip", "install", "--quiet", "--python", own, "--refresh-package", "gswt"]
    if end == "oldest":
        extras = [name for extra in EXTRAS for name in PROJECT["optional-dependencies"][extra]]
        building = SETTINGS["build-system"]["requires"]
        install += ["--constraints", pins(PROJECT["dependencies"] + extras, folder / "pins")]
        install += ["--build-constraints", pins(building, folder / "build-pins")]
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    variables = {name: value for name, value in os.environ.items() if name not in unwanted}
    variables |= {"OPENBLAS_NUM_THREADS": "1", "GSWT_CACHE": str(folder / "cache")}
    log = folder / "log"
    with log.open("w") as out:
        how = {"cwd": folder / "work", "env": variables, "stdout": out, "stderr": out}
        try:
            for command in (
                [*uv, "venv", "--quiet", "--python", python, folder / "env"],
                [*install, f"{ROOT}[{','.join(EXTRAS)}]"],
                [own, "-u", "-X", "faulthandler", ROOT / "scripts" / "check_commands.py"],
            ):
                subprocess.run(command, check=True, timeout=LIMIT_SECONDS, **how)
            failure = None
        except subprocess.SubprocessError as error:
            failure = error
    outcome = f"FAILED: {failure}" if failure else f"sound, in {time.monotonic() - start:.0f} s"
    print(f"== The {end} versions\n{log.read_text()}== The {end} versions: {outcome}", flush=True)
    return not failure


def main() -> None:
    found = pythons()
    least = tuple(map(int, lower_bound(PROJECT["requires-python"]).split(".")))
    oldest = min((version for version in found if version[: len(least)] == least), default=None)
    if not oldest:
        sys.exit(f"No Python {least[0]}.{least[1]} is on the PATH or in pyenv. Install it.")
    ends = {"oldest": found[oldest], "newest": found[max(found)]}
    if set(sys.argv[1:]) - set(ends):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        runs = [pool.submit(check, end, ends[end], Path(scratch)) for end in sys.argv[1:] or ends]
    sys.exit(not all(run.result() for run in runs))


if __name__ == "__main__":
    main()
