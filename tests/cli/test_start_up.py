"""What keeps a small run quick: it loads little, and reads a plain command line without typer."""

import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

from gswt.cli import main
from gswt.cli.parameters import CommandParameters, flags_of
from gswt.cli.plain_line import plain_values
from gswt_kernels.native import library

HEAVY = {"pandas", "typer", "rich", "xarray", "scipy.spatial", "scipy.sparse", "scipy.interpolate"}
if library.is_used():  # JAX loads scipy.linalg for its own factorisations
    HEAVY.add("scipy")


def parameters_of(command):
    return CommandParameters.of(import_module(f"gswt.cli.commands.{command}"))


def test_a_map_of_plain_numbers_loads_no_heavy_library(tmp_path):
    random = np.random.default_rng(0)
    sources, stations = (random.uniform([-60, -180], [60, 180], (n, 2)) for n in (30, 10))
    rows = [[*source, *station, random.normal(), 1] for source in sources for station in stations]
    np.savetxt(tmp_path / "R.txt", rows, "%.3f", header="R 75 4.0\n# a remark", comments="")
    line = "map R.txt -o m.h5 --damping 1e5 --basis splines:92 --json"
    code = (
        f"import sys; from gswt.cli.main import run; assert run({line.split()}) == 0\n"
        f"assert not (loaded := {HEAVY} & set(sys.modules)), loaded"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("command", main.COMMANDS)
def test_a_plain_line_means_what_it_means_to_typer(command, monkeypatch):
    parameters, calls = parameters_of(command), []
    monkeypatch.setattr(CommandParameters, "run", lambda _, *call: calls.append(call))
    needed = ["a.h5" for _ in parameters.arguments]
    needed += [
        w for p in parameters.options if p.default is p.empty for w in (flags_of(p)[0][0], "1")
    ]
    lines = [needed, [*needed, "b.csv"], needed[1:]]
    for flags, negation in map(flags_of, parameters.options):
        for flag in filter(None, [*flags, negation]):
            lines += [[flag, *value, *needed] for value in ([], ["3"], ["2.5e-3"], ["./a b"])]
    typed = import_module("typer.main").get_command(main.make_app(command))
    for words in lines:
        if plain := plain_values(parameters, words):
            typed.main([command, *words], standalone_mode=False)
            values, given = calls.pop()
            assert plain[0] == values and set(plain[1]) == set(given), words
            assert all(type(plain[0][name]) is type(values[name]) for name in given), words


@pytest.mark.parametrize(
    "words",
    [
        "a.csv",
        "-o m.h5",
        "a.csv -o",
        "a.csv -o m.h5 --help",
        "a.csv -o m.h5 --dampin 1",
        "a.csv -o m.h5 --rank 1.5",
        "a.csv -o m.h5 --period 1_0",
        "a.csv -o m.h5 --region -10/10/0/5",
        "a.csv -o m.h5 --robust --no-robust",
        "a.csv --output=m.h5",
    ],
)
def test_any_other_line_is_left_to_typer(words):
    assert plain_values(parameters_of("map"), ["a.csv", "-o", "m.h5"])
    assert plain_values(parameters_of("map"), words.split()) is None


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (BrokenPipeError, 1)])
@pytest.mark.parametrize("output", ["-o m.h5", "--output=m.h5"])
def test_an_interrupted_run_ends_quietly_either_way(error, code, output, monkeypatch, capsys):
    def stop(*_):
        raise error(32, "")

    monkeypatch.setattr(CommandParameters, "run", stop)
    assert main.run(["map", "a.csv", *output.split()]) == code
    assert "Error" not in capsys.readouterr().err
