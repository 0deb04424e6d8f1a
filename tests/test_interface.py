"""What an editor, a type checker, `help` and a notebook show of the public names."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from mypy import api as mypy

import gswt

ROOT = Path(__file__).parents[1]
NAMED = {name: getattr(gswt, name) for name in gswt.__all__}
FUNCTIONS = {name: thing for name, thing in NAMED.items() if inspect.isfunction(thing)}
PARTS = {
    f"{package}.{name}": getattr(module, name)
    for package, module in NAMED.items()
    if inspect.ismodule(module)
    for name in module.__all__
}
CALLED = FUNCTIONS | PARTS | {"Earth.from_layers": gswt.Earth.from_layers}


def section(thing, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing), re.S | re.M)
    return found[1] if found else ""


@pytest.mark.parametrize("name", CALLED)
def test_every_parameter_is_in_the_signature_typed_and_documented(name):
    parameters = inspect.signature(CALLED[name]).parameters.values()
    assert not [p for p in parameters if p.kind is p.VAR_KEYWORD or p.annotation is p.empty]
    headings = re.findall(r"^[\w*][^:\n]*", section(CALLED[name], "Parameters"), re.M)
    assert sorted(re.findall(r"\w+", " ".join(headings))) == sorted(p.name for p in parameters)
    if name in FUNCTIONS and inspect.signature(CALLED[name]).return_annotation is not None:
        assert section(CALLED[name], "Returns")


@pytest.mark.xdist_group("examples")
@pytest.mark.parametrize("name", CALLED)
def test_the_example_runs(name, tmp_path, monkeypatch, sketches):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        section(CALLED[name], "Examples"), {}, name, None, 0
    )
    assert any(name.split(".")[-1] + "(" in line.source for line in example.examples)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_results_are_exported_and_show_themselves():
    returned = {inspect.signature(function).return_annotation for function in FUNCTIONS.values()}
    results = {kind for kind in returned if getattr(kind, "__module__", "").startswith("gswt")}
    assert len(results) >= 15
    for kind in results:
        assert NAMED[kind.__name__] is kind
        assert kind.__repr__ is gswt.Model.__repr__ and hasattr(kind, "_repr_html_"), kind


def test_a_view_says_what_a_result_is_and_keeps_text_as_text(small, tmp_path):
    model, data = gswt.load(small / "one.h5"), gswt.read(small / "one.csv")
    how = {"basis": 42, "damping": 100}
    for result, words in (
        (model, "Rayleigh phase at 70 s, on 42 spherical splines"),
        (data, "240 rows"),
        (gswt.predict(model, data), "240 times"),
        (gswt.sweep(data, **how), "best damping 100"),
        (gswt.clean(data, reference=model), "rows kept"),
        (gswt.appraise(model, data), "from 240 rows"),
        (gswt.differentiable(data, **how), "x is (42, 1, 1)"),
        (gswt.compare(model, model), "correlation 1.000"),
        (gswt.expand(model, 4), "to degree 4"),
        (gswt.read_region(small / "area.geojson"), "km²"),
    ):
        assert words in repr(result) and len(repr(result)) < 200
        assert words in result._repr_html_()
    assert "<td>Rayleigh" in data._repr_html_() or "<td>R</td>" in data._repr_html_()
    (marked := tmp_path / "<b>map.nc").write_bytes((small / "grid.nc").read_bytes())
    assert "&lt;b&gt;map.nc" in gswt.read_map(marked)._repr_html_()


def test_import_is_lazy():
    code = "import gswt, sys; dir(gswt); print({'jax', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_mypy_accepts_right_calls_and_rejects_wrong_ones(tmp_path, monkeypatch):
    lines = {
        "import gswt, numpy as np": None,
        "data = gswt.read('a.csv', 'b.csv', wave='R', periods=np.arange(3))": None,
        "model = gswt.invert(data, basis=gswt.bases.Splines(1442), damping={'R': 1e5})": None,
        "gswt.invert_map('a.csv', theory=gswt.theories.Born(), anisotropy=(2, 4))": None,
        "gswt.sweep(data, damping=np.ones(3), solver=gswt.solvers.Cholesky()).table": None,
        "found: gswt.Prediction = gswt.predict('model.h5', data)": None,
        "gswt.evaluate(model, 32, [90, 91], period=50)": None,
        "gswt.invrt(data)": 'no attribute "invrt"',
        "gswt.invert(data, dampng=1)": 'keyword argument "dampng"',
        "gswt.measure('a.sac', min_sn=1)": 'keyword argument "min_sn"',
        "gswt.invert(data, solver=gswt.theories.Born())": "incompatible type",
        "gswt.appraise(model, data).fields(perod=50)": 'keyword argument "perod"',
        "gswt.clean(data).keep": 'no attribute "keep"',
    }
    (tmp_path / "use.py").write_text("\n".join(lines))
    monkeypatch.chdir(ROOT)
    report = mypy.run([str(tmp_path / "use.py")])[0]
    errors = dict(re.findall(r"use\.py:(\d+): error: (.*)", report))
    expected = {str(number): error for number, error in enumerate(lines.values(), 1) if error}
    assert errors.keys() == expected.keys(), report
    assert all(expected[number] in errors[number] for number in errors), report


def test_the_library_never_speaks_of_options():
    options = [
        f"{file.relative_to(ROOT)}:{node.lineno}"
        for file in (ROOT / "gswt").rglob("*.py")
        if "cli" not in file.relative_to(ROOT).parts and file.name != "errors.py"
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        if re.search(r"(^|\s)--([a-z]|$)", node.value)
        and node.value != "--"
        and "pip " not in node.value
    ]
    assert not options


def test_an_error_names_the_keyword_in_python_and_the_option_in_a_command(small, cli):
    with pytest.raises(gswt.InputError, match=r"Give `period`\."):
        gswt.evaluate(small / "rayleigh.h5", 0, 0)
    assert "Give --period." in cli("eval", small / "rayleigh.h5", "--grid 30 -o a.nc").err
    with pytest.raises(gswt.InputError, match="`sigma_floor=-1`"):
        gswt.invert(small / "one.csv", sigma_floor=-1)
    assert "--sigma-floor -1.0:" in cli("map", small / "one.csv", "-o m.h5 --sigma-floor -1").err
    with pytest.raises(gswt.InputError, match="`step=7`"):
        gswt.evaluate_grid(small / "one.h5", 7)
    assert "--grid 7:" in cli("eval", small / "one.h5", "--grid 7 -o a.nc").err


def test_an_error_in_a_named_file_points_to_the_reader_that_has_the_keyword(small, cli):
    Path("bare.csv").write_text("lat1,lon1,lat2,lon2,period,velocity\n0,0,9,9,20,3.5\n")
    with pytest.raises(gswt.InputError, match=r"`wave`.*`gswt\.read`"):
        gswt.invert("bare.csv")
    with pytest.raises(gswt.InputError, match=r"`gswt\.read_map`"):
        gswt.evaluate(small / "grid.xyz", 0, 0)
    for line in ("invert bare.csv -o m.h5", f"eval {small / 'grid.xyz'} --grid 30 -o a.nc"):
        assert (
            "--wave" in (said := cli(line).err)
            and "gswt.read" not in said
            and "keyword" not in said
        )
