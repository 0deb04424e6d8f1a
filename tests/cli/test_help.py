"""The help pages, and the agreement of the options with the library's keywords."""

import ast
import inspect
import math
import os
import re
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from typer.main import get_command

import gswt
from gswt.cli import main
from gswt.cli.spelling import in_options
from gswt.io.measurements.reading import FORMATS

APP = get_command(main.make_app())
each_command = pytest.mark.parametrize("name", main.COMMANDS)
COMMON = ["--output", "--wave", "--period", "--kind"]
COMMON_IN_FITS = ["--damping", "--basis", "--anisotropy", "--sigma-floor"]

# What each command hands its options to. An option belongs to the first that has its keyword.
FUNCTIONS = {
    "demo": "synthesize",
    "synth": "synthesize",
    "fetch": "fetch",
    "doctor": "invert",
    "measure": "measure",
    "convert": "read invert",
    "clean": "read clean",
    "map": "read invert_map",
    "invert": "read invert",
    "sweep": "read sweep",
    "info": "read",
    "plot": "read predict path_dispersion",
    "eval": "read appraise",
    "curve": "path_dispersion",
    "predict": "read predict appraise",
    "spectrum": "expand read_map",
    "corrections": "correction_surface read_map",
    "appraise": "read appraise Appraisal.kernel Appraisal.recover",
    "report": "read report",
    "compare": "compare",
    "modes": "modes read_earth",
    "crust": "read crustal_maps",
    "depth": "invert_depth",
}
# What a function does when it is given None.
MEANT_BY_NONE = {"device": "auto", "reference": "prem"}
# Keywords and functions that only messages to a Python caller name.
PYTHON_ONLY = {"checkpoint", "count", "steps", "terms"}
PYTHON_ONLY |= {"gswt.differentiable", "gswt.dispersion", "gswt.save", "gswt.Earth.from_layers"}


def options(name):
    return [p for p in APP.commands[name].params if p.param_type_name == "option"]


def flag(option):
    return max(option.opts, key=len)


def examples(text):
    return [line.strip() for line in text.splitlines() if re.match(r"\s+gswt ", line)]


def assert_parses(example):
    _, name, *words = shlex.split(example)
    APP.commands[name].make_context(name, words)
    assert len(example) <= 76, "it would be broken over two lines"


@each_command
def test_every_line_of_help_is_a_sentence_that_stands_alone(name):
    for parameter in APP.commands[name].params:
        assert re.fullmatch(r"[A-Z]\S* \S+ .+\.", parameter.help), parameter.name
        assert not re.search(r"(?i)likewise|^(of|or|and|another)\b", parameter.help), parameter.name
        assert getattr(parameter, "is_flag", False) or parameter.metavar.strip(), parameter.name


@each_command
def test_every_command_has_a_task_and_examples_that_parse(name):
    command = APP.commands[name]
    assert name in main.TASKS[command.rich_help_panel]
    assert {example.split()[1] for example in examples(command.help)} == {name}
    for example in examples(command.help):
        assert_parses(example)


def test_the_first_page_says_where_to_start_and_lists_every_command():
    assert examples(APP.help)[0] == "gswt demo"
    for example in examples(APP.help):
        assert_parses(example)
    files = Path(main.__file__).with_name("commands").glob("[!_]*.py")
    assert {file.stem for file in files} == set(APP.commands)


@each_command
def test_the_common_options_come_first(name):
    common = COMMON + COMMON_IN_FITS * (name in ("map", "invert", "sweep"))
    panels = {p.rich_help_panel for p in options(name) if flag(p) in common}
    assert panels == (set() if name == "doctor" else {"Options"})
    assert sum(p.rich_help_panel == "Options" for p in options(name)) <= 10


@each_command
def test_nothing_is_cut_short_at_80_columns(cli, monkeypatch, name):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 80)
    page = re.sub(r"\x1b\[[\d;]*m", "", cli(name, "--help").out)
    assert "…" not in page
    assert {f for p in options(name) for f in p.opts + p.secondary_opts} <= set(page.split())
    assert all(example in page for example in examples(APP.commands[name].help))


def test_the_help_names_every_format():
    (option,) = (p for p in options("info") if p.name == "format")
    listed = re.search(r": (.*?)\.", option.help)[1]
    assert set(re.findall(r"[\w-]+", listed)) == {"auto", "or", *FORMATS}


@each_command
def test_a_parameter_respells_to_its_flag(name):
    assert [in_options(f"`{p.name}`") for p in options(name)] == list(map(flag, options(name)))


def as_typed(value):
    if isinstance(value, tuple):
        return ",".join(map(as_typed, value)) or None
    if isinstance(value, float | int) and not isinstance(value, bool):
        return None if value == math.inf else f"{value:.12g}"
    return value


@each_command
def test_an_option_has_the_default_of_its_keyword(name):
    keywords = {}
    for path in reversed(FUNCTIONS[name].split()):
        function = gswt
        for step in path.split("."):
            function = getattr(function, step)
        keywords |= inspect.signature(function).parameters
    shared = [p for p in options(name) if p.name in keywords]
    assert shared
    for option in shared:
        if (default := keywords[option.name].default) is inspect.Parameter.empty:
            continue
        if default is None and option.default is not None:
            default = MEANT_BY_NONE[option.name]
        assert as_typed(option.default) == as_typed(default), option.name


def messages(file):
    """Each string but the docstrings, with 0 for what an f-string fills in."""
    nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
    skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            skipped.update(node.values)
            yield "".join(p.value if isinstance(p, ast.Constant) else "0" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            yield node.value


@cache
def quoted_in_the_library():
    """What stands in backquotes, less the phrases that the command line drops."""
    package = Path(gswt.__file__).parent
    files = [file for file in package.rglob("*.py") if package / "cli" not in file.parents]
    texts = (message for file in files for message in messages(file))
    texts = (re.sub(r" (in|to|with) `gswt\.read(_map|_earth)?`", "", text) for text in texts)
    return {quoted for text in texts for quoted in re.findall(r"`[a-z][^`]*`", text)}


def test_a_name_in_a_message_is_an_option_or_a_command():
    known = {f for name in APP.commands for p in options(name) for f in p.opts + p.secondary_opts}
    known |= {f"gswt {name}" for name in APP.commands}
    assert len(quoted_in_the_library()) > 40
    unknown = {
        re.split("[=`]", quoted)[1]
        for quoted in quoted_in_the_library()
        if re.match(r"(gswt )?\S+", in_options(quoted))[0] not in known
    }
    assert unknown <= PYTHON_ONLY


def python(*arguments):
    variables = os.environ | {"PYTHONIOENCODING": "utf-8", "GSWT_CACHE": "off"}
    return subprocess.run([sys.executable, *arguments], env=variables, capture_output=True)


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from gswt.cli.main import run\n"
        "assert run(['--help']) == run(['invert', '--help']) == 0\n"
        "assert not {'jax', 'numpy', 'pandas'} & set(sys.modules)"
    )
    assert python("-c", script).returncode == 0


def test_the_options_work_where_docstrings_are_stripped():
    result = python("-OO", "-m", "gswt", "map", "data.csv", "-o", "nowhere/map.h5", "--robust")
    assert result.returncode == 2 and b"does not exist" in result.stderr
