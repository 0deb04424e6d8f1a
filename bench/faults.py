"""Put each fault of faults.toml into a copy of the source, and see that its test then fails.

Usage: python bench/faults.py [--texts] [NAME...]

Exits with 1 if a fault survives, if its text is not in its file exactly once, or if its test does
not pass without it. A test must fail on an assertion: a crash is not a plausible wrong number.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]


class Fault(NamedTuple):
    file: str
    right: str
    wrong: str
    test: str


def copy_of_source(folder: Path) -> Path:
    tree = folder / "gswt"
    for name in ("gswt", "kernels", "tests", "bench"):
        left_out = shutil.ignore_patterns("__pycache__", "work")
        shutil.copytree(ROOT / name, tree / name, ignore=left_out)
    shutil.copy(ROOT / "pyproject.toml", tree)
    (folder / "shared").symlink_to(ROOT.parent / "shared")  # where the tests look for real data
    return tree


def outcomes(tree: Path, tests: list[str]) -> dict[str, str]:
    """For each test: "passed", "failed" on an assertion, or else what happened."""
    report = tree.parent / "report.xml"
    report.unlink(missing_ok=True)
    variables = {"JAX_COMPILATION_CACHE_DIR": str(tree.parent / "cache")} | dict(os.environ)
    variables |= {
        "PYTHONPATH": os.pathsep.join(map(str, (tree, tree / "kernels"))),
        # Python would take old bytecode for a file that changed within the second, but not in size.
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    command = [sys.executable, "-m", "pytest", "-m", "", f"--junitxml={report}", *tests]
    run = subprocess.run(command, cwd=tree, env=variables, capture_output=True, text=True)
    last_words = (run.stderr.strip() or run.stdout.strip()).rpartition("\n")[2]
    found = dict.fromkeys(tests, f"did not run: {last_words}")
    for case in ElementTree.parse(report).iter("testcase") if report.exists() else ():
        test = f"{case.attrib['classname'].replace('.', '/')}.py::{case.attrib['name']}"
        found[test] = "passed"
        for event in case:
            message = event.get("message", "").partition("\n")[0]
            asserted = event.tag == "failure" and message.startswith(("assert", "AssertionError"))
            found[test] = "failed" if asserted else f"{event.tag}: {message}"
    return found


def outcome_with(tree: Path, fault: Fault) -> str:
    file = tree / fault.file
    source = file.read_text("utf-8")
    file.write_text(source.replace(fault.right, fault.wrong), "utf-8")
    try:
        return outcomes(tree, [fault.test])[fault.test]
    finally:
        file.write_text(source, "utf-8")


def stale_text(fault: Fault) -> str | None:
    file = ROOT / fault.file
    count = file.read_text("utf-8").count(fault.right) if file.exists() else 0
    return None if count == 1 else f"its text is in {fault.file} {count} times"


def main() -> int:
    listed = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="Faults to try; by default all.")
    parser.add_argument("--texts", action="store_true", help="Only check that each text is found.")
    given = parser.parse_args()
    if unknown := set(given.names) - set(listed):
        parser.error(f"faults.toml has no fault named {min(unknown)}")
    faults = {name: Fault(**listed[name]) for name in given.names or listed}
    problems = {name: why for name, fault in faults.items() if (why := stale_text(fault))}
    if not given.texts:
        with tempfile.TemporaryDirectory() as folder:
            tree = copy_of_source(Path(folder))
            sound = outcomes(tree, sorted({fault.test for fault in faults.values()}))
            for name, fault in faults.items():
                if name in problems:
                    continue
                if sound[fault.test] != "passed":
                    problems[name] = f"without the fault, its test gives '{sound[fault.test]}'"
                elif (outcome := outcome_with(tree, fault)) != "failed":
                    problems[name] = "it survives" if outcome == "passed" else outcome
                print(f"{name}: {problems.get(name, 'caught')}", flush=True)
    done = "found" if given.texts else "caught"
    print(f"{len(faults) - len(problems)} of {len(faults)} faults {done}.")
    for name, why in problems.items():
        print(f"  {name}: {why}")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
