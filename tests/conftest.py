import json
import os
from typing import NamedTuple

import jax
import pytest
from hypothesis import settings

import gswt
from gswt.cli.main import run

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
os.environ.pop("GSWT_TRACEBACK", None)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in a scratch folder. Strings are split at spaces; paths are not."""
    monkeypatch.chdir(tmp_path)

    def invoke(*parts):
        code = run([w for p in parts for w in (p.split() if isinstance(p, str) else [str(p)])])
        return Outcome(code, *capsys.readouterr())

    return invoke


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A folder with synthetic data.csv, its truth.h5, and the model.h5 inverted from it."""
    folder = tmp_path_factory.mktemp("tiny")
    data, truth = gswt.synthesize("tiny")
    model = gswt.invert(data, basis="splines:362", damping=3e4)
    for name, thing in (("data.csv", data), ("truth.h5", truth), ("model.h5", model)):
        gswt.save(thing, folder / name)
    return folder


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A folder of still smaller inputs of every kind: see small_inputs.py."""
    from small_inputs import write_inputs

    write_inputs(folder := tmp_path_factory.mktemp("small"))
    return folder


@pytest.fixture
def sketches(monkeypatch):
    """Coarse figures, which are quick to draw; and a data set of no files, so no download."""
    from matplotlib.figure import Figure

    from gswt.io.downloads import DATA_SETS

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *given, **_: save(*given, format="png", dpi=25))
    monkeypatch.setattr("gswt.plot.style.Figure", lambda figsize, layout: Figure(figsize))
    monkeypatch.setattr("gswt.plot.world._ROWS", 12)
    monkeypatch.setattr("gswt.plot.world.coastlines", list)
    monkeypatch.setattr("gswt.plot.report._picture", lambda figure, description: description)
    monkeypatch.setitem(DATA_SETS, "etl97", DATA_SETS["etl97"]._replace(sha256={}))
