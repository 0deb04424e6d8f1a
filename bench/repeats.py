"""Run `gswt measure` on the Feidong correlations again and again. Usage: repeats.py [COUNT]

Every run must end within the limit and write the same table. Threads that deadlock do so in only
some runs, so a single one shows little.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import DATA

LIMIT_SECONDS = 120
FEIDONG = DATA / "feidong"


def measured(output: Path) -> bytes:
    command = [Path(sys.executable).with_name("gswt"), "measure", FEIDONG / "sac", "-o", output]
    command += ["--reference", FEIDONG / "reference_curve.txt"]
    command += ["--periods", "0.5:5:0.1", "--velocities", "0.5", "4"]
    try:
        run = subprocess.run(command, capture_output=True, text=True, timeout=LIMIT_SECONDS)
    except subprocess.TimeoutExpired:
        sys.exit(f"This run did not end within {LIMIT_SECONDS} s.")
    if run.returncode:
        sys.exit(run.stderr)
    return output.read_bytes()


if __name__ == "__main__":
    count, tables = int(sys.argv[1]) if sys.argv[1:] else 30, set()
    with tempfile.TemporaryDirectory() as folder:
        for number in range(1, count + 1):
            start = time.perf_counter()
            tables.add(table := measured(Path(folder, f"{number}.csv")))
            rows, seconds = table.count(b"\n") - 1, time.perf_counter() - start
            print(f"run {number}: {rows} measurements in {seconds:.1f} s", flush=True)
    if len(tables) > 1:
        sys.exit(f"The runs wrote {len(tables)} different tables.")
    print(f"All {count} runs ended, with the same table.")
