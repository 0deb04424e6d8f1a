"""What the installed gswt offers and gives, as plain values.

To record a release: python tests/released/record.py > tests/released/COMMIT.json
"""

import dataclasses
import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import typer

import gswt
from gswt.cli.main import make_app

DATA = Path(__file__).with_name("times.csv")
LAT, LON = [10, -40, 65], [20, 100, -130]
MAP = {"basis": "splines:92", "damping": 300}
MAPS = {
    "plain": {},
    "anisotropic": {"anisotropy": "2,4", "anisotropy_damping": "2,8"},
    "nodes, cholesky": {"basis": "nodes:92", "solver": "cholesky", "sigma_floor": 3},
    "harmonics, svd": {"basis": "harmonics:3", "damping": 0, "solver": "svd", "rank": 12},
    "window, undamped": {"basis": "harmonics:3", "damping": 0, "window": "hamming"},
    "born": {"theory": "f3", "bandwidth": 0.1},
    "boxcar": {"theory": "f1-boxcar", "fresnel_n": 18},
    "gaussian, norm": {"smoothing": 1500, "norm_damping": 2, "coverage_decay": 0.05},
    "robust, statics": {"robust": True, "statics": "station,event", "min_event_count": 5},
}


def plain(value):
    return json.loads(json.dumps(value, default=str))


def parameters(function):
    return {
        name: [parameter.kind.name, plain(parameter.default)][: 2 - required]
        for name, parameter in inspect.signature(function).parameters.items()
        for required in [parameter.default is parameter.empty]
        if parameter.kind is not parameter.VAR_KEYWORD
    }


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return {
        name: parameters(member) if inspect.isfunction(member) else {}
        for name in sorted({*fields, *dir(kind)})
        for member in [getattr(kind, name, None)]
        if not name.startswith("_")
    }


def functions():
    named = {name: getattr(gswt, name) for name in gswt.__all__}
    return {n: parameters(f) for n, f in named.items() if inspect.isfunction(f) or n == "Earth"}


def results():
    """The members of each exported class, and of what each function returns."""
    found = {name: getattr(gswt, name) for name in ("Earth", "Measurements", "Model")}
    for name in functions():
        kind = inspect.signature(getattr(gswt, name)).return_annotation
        if getattr(kind, "__module__", "").startswith("gswt") and kind not in found.values():
            found[f"{name}()"] = kind
    found["fits"] = found["predict()"].__annotations__["fits"].__args__[0]
    return {name: members(kind) for name, kind in found.items()}


def commands():
    found = {}
    for name, command in typer.main.get_command(make_app()).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        found[name] = {f"argument {i}": [p.nargs, p.required] for i, p in enumerate(arguments)}
        for option in (p for p in command.params if p not in arguments):
            values = 0 if option.is_flag else option.nargs
            form = [values, option.required, option.multiple, plain(option.default)]
            found[name] |= dict.fromkeys(option.opts + option.secondary_opts, form)
    return found


def _values(model, **where):
    """The columns that every release has had. Later ones may only follow them."""
    table = gswt.evaluate(model, LAT, LON, **where)
    last = list(table).index("path_count") if "path_count" in table else None
    return table.iloc[:, 3:last].to_numpy().ravel()


def _map(keywords):
    data = gswt.read(DATA, period=70)
    model = gswt.invert_map(data, **MAP | keywords)
    errors = gswt.appraise(model, data).errors(LAT, LON, "noise")["phase_velocity_noise"]
    return [*_values(model), *gswt.predict(model, data).residual[:3], *errors]


def _dispersion():
    return _values(gswt.invert(gswt.read(DATA), group_damping=0.5, **MAP), period=55)


def _sweep():
    table = gswt.sweep(gswt.read(DATA, period=70), **MAP | {"damping": [30, 300]}).table
    return table[["chi2", "held_out_chi2", "roughness"]].to_numpy().ravel()


def _clean():
    cleaning = gswt.clean(gswt.read(DATA, period=70), **MAP)
    return [len(cleaning.kept), *cleaning.rejected["residual"].dropna()]


def _differentiable():
    import jax

    with jax.enable_x64(True):
        problem = gswt.differentiable(gswt.read(DATA), **MAP)
        x = problem.solve(MAP["damping"])
        return [problem.penalty(x), *_values(problem.model(x), period=55)]


RUNS = {name: lambda keywords=keywords: _map(keywords) for name, keywords in MAPS.items()} | {
    "dispersion": _dispersion,
    "sweep": _sweep,
    "clean": _clean,
    "differentiable": _differentiable,
}


def numbers(name):
    with warnings.catch_warnings(action="ignore"):
        return [float(f"{value:.8g}") for value in np.asarray(RUNS[name](), float)]


def surface():
    named = {"names": sorted(gswt.__all__), "functions": functions()}
    return named | {"results": results(), "commands": commands()}


def lines(record):
    """JSON with a line for each function, result, command and run."""

    def section(entries):
        if isinstance(entries, list):
            return json.dumps(entries)
        rows = (f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        return "{\n" + ",\n".join(rows) + "\n }"

    return "{\n" + ",\n".join(f' "{k}": {section(v)}' for k, v in record.items()) + "\n}"


if __name__ == "__main__":
    print(lines(surface() | {"numbers": {name: numbers(name) for name in RUNS}}))
