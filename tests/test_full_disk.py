"""A write that fails is a clear error, and leaves the folder as it was.

The limit on a file's size stands in for a full disk. It holds for a whole process, and the fault
that this guards against was a crash, so the writers run in a process of their own.
"""

import json
import resource
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace as Stub

import numpy as np
import pytest

import gswt
from helpers import exact_data, random_model, random_paths
from seismograms import ORIGIN

NAMES = "model.h5 table.h5 table.csv table.csv.gz grid.nc grid.csv grid.xyz grid.pix power.txt"
NAMES += " run.checkpoint figure.png figure.pdf figure.svg trace.sac"
CASES = NAMES.split()


def writers():
    from gswt.inversion.checkpoint import Checkpoint
    from gswt.io.sac import write_sac
    from gswt.plot.style import new_figure, save_figure

    def begun(name):
        checkpoint = Checkpoint(name, 0, False)
        checkpoint._may_write = True
        return checkpoint

    model = random_model([50])
    data = exact_data(model, random_paths(2000), [(50, "phase")])
    grid, figure = gswt.evaluate_grid(model, 10), new_figure(3, 3)
    figure.subplots().plot(data.time[:300])
    things = {"model": model, "table": data, "grid": grid, "power": gswt.expand(model, 8)}
    record = Stub(ends=(0, 0, 0, 9), interval=1.0, origin=ORIGIN, station="A", event="B", wave="R")
    cut = Stub(record=record, span=Stub(start=0.0))
    outcome = Stub(cut=cut, cleaned_samples=lambda: data.time)
    return {
        "trace": lambda name: write_sac(outcome, Path(name)),
        **{stem: lambda name, own=own: gswt.save(own, name) for stem, own in things.items()},
        "run": lambda name: begun(name).keep("R", np.arange(999.0)),
        "figure": lambda name: save_figure(figure, name),
    }


def outcomes(write, name):
    """The error, and whether the folder is unchanged, with the disk full at each of some sizes."""
    write(name)
    before = {file: file.read_bytes() for file in Path().iterdir()}
    size, limits = len(before[Path(name)]), resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (0, 200, size // 2, size * 9 // 10):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            write(name)
            error = "none"
        except Exception as raised:
            error = f"{type(raised).__name__}: {raised}"
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        yield error, before == {file: file.read_bytes() for file in Path().iterdir()}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("full")
    run = subprocess.run([sys.executable, __file__], cwd=folder, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    return json.loads(run.stdout)


@pytest.mark.xdist_group("full disk")
@pytest.mark.parametrize("name", CASES)
def test_the_error_names_the_file_and_the_cause(results, name):
    assert len(results[name]) == 4
    for error, unchanged in results[name]:
        assert error.startswith(f"GswtError: {name} could not be written: File too large")
        assert unchanged


if __name__ == "__main__":
    write = writers()
    print(json.dumps({n: list(outcomes(write[n.split(".")[0]], n)) for n in NAMES.split()}))
