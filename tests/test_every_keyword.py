"""Every keyword of every public function and method acts, is refused, or draws a warning.

A new keyword needs a value in VALUES, and its name in each call in which it acts.
"""

import inspect
import warnings
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import optax
import pandas as pd
import pytest

import gswt
from gswt.appraisal.appraisal import Appraisal
from gswt.inversion.differentiable_problem import Differentiable
from small_inputs import BASIS, CRUST

pytestmark = pytest.mark.xdist_group("small")


class Beside(NamedTuple):
    """A value that is tried beside other keywords, or with another first argument."""

    value: object
    others: dict = {}  # noqa: RUF012
    first: str | None = None


# For each keyword, a value that is not its default. "function keyword" overrides "keyword".
# @ stands for the folder of inputs.
VALUES = {
    **dict.fromkeys(["geocentric", "robust", "check", "maps", "inverse_frequency"], True),
    **dict.fromkeys(["merge", "fix_crust", "on_prem", "resume", "kernels", "map_geocentric"], True),
    "format": "seislib",
    "columns": "lon1,lat1,lon2,lat2",
    "stations": Beside("@stations.csv", first="@named.csv"),
    "sheet": "second",
    "skip_bad_rows": Beside(True, first="@bad.csv"),
    "trust_units": Beside(True, first="@radians.csv"),
    "wave": "L",
    "period": 40,
    "periods": np.array([40, 120]),
    "kind": "group",
    "overtone": 1,
    "damping": 3000,
    "overdamping": 7,
    "anisotropy": 4,
    "anisotropy_damping": 90,
    "group_damping": 30,
    "regularization": gswt.regularization.Gaussian(4000),
    "smoothing": 4000,
    "norm_damping": 5,
    "coverage_decay": Beside(0.001, {"norm_damping": 5}),
    "basis": "harmonics:4",
    "region": "@area.geojson",
    "reference": "@grid.xyz",
    "theory": "f1-boxcar",
    "bandwidth": 0.1,
    "fresnel_n": Beside(18, {"theory": "f1-boxcar"}),
    "frequency_functions": 2,
    "path_weights": False,
    "sigma_floor": 9,
    "statics": ("event", "station"),
    "fit_errors": True,
    "error_growth": Beside(1, {"fit_errors": True}),
    "station_terms": 1,
    "route_terms": 1,
    "interstation": Beside(True, {"statics": "station"}),
    "min_station_count": 1000,
    "min_event_count": 2,
    "solver": "cholesky",
    "rank": 9,
    "window": "hamming",
    "tolerance": 0.1,
    "max_iterations": 1,
    "device": "abacus",
    "memory": 0.001,
    "checkpoint": Beside("state", {"checkpoint_every": 0}),
    "checkpoint_every": Beside(0, {"checkpoint": "state"}),
    "terms": ["none", 4],
    "folds": 2,
    "keep": "cv",
    "min_distance": 5000,
    "max_distance": 9000,
    "min_wavelengths": 30,
    "antipode": 50,
    "threshold": 1.5,
    "cell": 2000,
    "set_errors": Beside(True, {"cell": 3000}),
    "samples": 8,
    "seed": 5,
    "error_scale": 3,
    "step": 45,
    "degree": 3,
    "orbit": 2,
    "term": "cos2",
    "method": "backus-gilbert",
    "tradeoff": 5,
    "width": 4000,
    "size": 9000,
    "amplitude": 5,
    "at": (-20, 60),
    "noise": 4,
    "field": "aniso2_percent",
    "synthesize size": "huge",
    "truth": "@one.h5",
    "folder": "elsewhere",
    "url": "nowhere",
    "gravity": "none",
    "spherical": True,
    "read_earth model": 2,
    "read_earth format": "mineos",
    "read_earth columns": "thickness,vp,vs,density(kg/m3)",
    "reference_period": 20,
    "crustal_maps method": "linear",
    "remove_crust method": "linear",
    "types": "@types.txt",
    "start": "prem",
    "phase_error": 2,
    "group_error": 5,
    "depth_step": 50,
    "ellipticity_error": 3,
    "parameterization": "smooth",
    "prior": {"vp_vs": 1.9},
    "ensemble": 10,
    "invert_depth data": "@both.csv",
    "model": "@one.h5",
    "optimizer": optax.sgd(0.1),
    "steps": 1,
    "time": 2000.0,
    "weight": 3.0,
    "source": (10, 10),
    "receiver": (10, 10),
    "measure stations": "@stations.xml",
    "measure reference": Beside(([18, 350], [3.7, 5.5]), {"events": "@events.xml"}),
    "measure source": "green",
    "events": "@events.xml",
    "synthetics": "@quake.sac",
    "side": "negative",
    "units": Beside("acceleration", {"events": "@events.xml"}),
    "orbits": (1, 2),
    "velocities": (3.3, 4.9),
    "alpha": 70,
    "dechirp": 0,
    "min_snr": 1e9,
    "phase_method": Beside("ftan", {"synthetics": "@quake.sac"}),
}


def appraisal(name):
    return lambda small: _appraisal(small, name)


@cache
def _appraisal(small, name):
    return gswt.appraise(small / f"{name}.h5", small / f"{name}.csv")


@cache
def problem(small):
    return gswt.differentiable(small / "rayleigh.csv", small / "rayleigh.h5")


def x(small):
    return problem(small).x


def earth(small):
    return gswt.read_earth("prem")


class Call(NamedTuple):
    function: str
    arguments: tuple  # a function among them makes its argument from the folder of inputs
    keywords: dict
    acting: str  # keywords that change the result, or make the call fail for a reason of their own
    values: dict = {}  # noqa: RUF012


FIT = {"basis": BASIS, "damping": 100}
ERRORS = "error_growth fit_errors interstation route_terms station_terms"
R70 = {"wave": "R", "period": 70}
# Without statics, so small a map is solved in one iteration.
ITERATING = {
    "tolerance": Beside(0.1, {"statics": "station"}),
    "max_iterations": Beside(1, {"statics": "station"}),
}
CALLS = {
    "read": Call(
        "read",
        ("@mixed.csv",),
        {},
        "geocentric kind overtone period periods skip_bad_rows stations trust_units wave",
    ),
    "from_table": Call(
        "from_table",
        (lambda small: pd.read_csv(small / "one.csv"),),
        {},
        "geocentric skip_bad_rows trust_units",
        {
            "skip_bad_rows": Beside(True, first=lambda small: pd.read_csv(small / "bad.csv")),
            "trust_units": Beside(True, first=lambda small: pd.read_csv(small / "radians.csv")),
        },
    ),
    "read_map": Call("read_map", ("@grid.xyz",), R70, "geocentric kind period wave"),
    "read_earth": Call("read_earth", ("@layers.txt",), {}, "on_prem spherical"),
    "fetch": Call("fetch", ("etl97",), {}, "folder"),
    "save": Call(
        "save",
        (lambda small: gswt.evaluate(small / "one.h5", 0, 0),),
        {"path": "out.xyz"},
        "field force",
        {"force": Beside(True, {"path": "notes.csv"}), "emc": True},
    ),
    "synthesize": Call("synthesize", (), {"size": "tiny"}, "noise seed truth"),
    "measure": Call(
        "measure",
        ("@quake.sac",),
        {"periods": [40, 70]},
        "alpha dechirp events min_snr min_wavelengths orbits periods phase_method reference "
        "source stations synthetics units velocities wave",
    ),
    "invert": Call(
        "invert",
        ("@rayleigh.csv",),
        FIT,
        "anisotropy anisotropy_damping basis check checkpoint checkpoint_every coverage_decay"
        " damping frequency_functions fresnel_n group_damping max_iterations norm_damping "
        "path_weights region robust sigma_floor smoothing solver statics theory tolerance "
        f"regularization {ERRORS}",
    ),
    "invert_map": Call(
        "invert_map",
        ("@one.csv",),
        FIT,
        "anisotropy basis check checkpoint checkpoint_every coverage_decay damping fresnel_n "
        "max_iterations norm_damping path_weights reference region robust sigma_floor "
        f"regularization smoothing solver statics theory tolerance {ERRORS}",
        ITERATING,
    ),
    "sweep": Call(
        "sweep",
        ("@rayleigh.csv",),
        FIT,
        "anisotropy anisotropy_damping basis coverage_decay damping folds frequency_functions"
        " fresnel_n group_damping inverse_frequency keep maps max_iterations norm_damping "
        "path_weights region regularization robust sigma_floor smoothing statics terms theory "
        + ERRORS,
    ),
    "clean": Call(
        "clean",
        ("@one.csv",),
        FIT | {"cell": 500},
        "anisotropy antipode basis cell checkpoint checkpoint_every coverage_decay damping "
        "fresnel_n max_distance max_iterations merge min_distance min_wavelengths "
        "norm_damping path_weights reference region robust set_errors sigma_floor smoothing solver "
        f"regularization statics theory threshold tolerance {ERRORS}",
        {"robust": False},
    ),
    "clean by a reference": Call(
        "clean",
        ("@one.csv",),
        {"reference": "@one.h5", "cell": 500},
        "antipode cell fresnel_n max_distance merge min_distance min_wavelengths reference "
        "set_errors theory threshold",
        {"coverage_decay": 1},
    ),
    "differentiable": Call(
        "differentiable",
        ("@one.csv",),
        FIT | {"anisotropy": 2},
        "anisotropy anisotropy_damping basis coverage_decay damping fresnel_n max_iterations "
        "model norm_damping path_weights reference region sigma_floor smoothing theory tolerance "
        "regularization",
    ),
    "differentiable of a model": Call(
        "differentiable",
        ("@rayleigh.csv",),
        {"model": "@rayleigh.h5"},
        "anisotropy_damping coverage_decay damping fresnel_n group_damping max_iterations "
        "norm_damping path_weights regularization sigma_floor smoothing theory tolerance",
    ),
    "minimize": Call(
        "minimize", (lambda small: lambda p: (p - 3.7) ** 4, 0.0), {}, "optimizer steps tolerance"
    ),
    "evaluate": Call("evaluate", ("@both.h5", 10, 20), R70, "period wave"),
    "evaluate_grid": Call("evaluate_grid", ("@both.h5", 30), R70, "geocentric period wave"),
    "predict": Call(
        "predict", ("@both.h5", "@one.csv"), {}, "fresnel_n path_weights sigma_floor theory"
    ),
    "path_dispersion": Call(
        "path_dispersion",
        ("@both.h5", (0, 0), (10, 50)),
        {"wave": "R", "periods": 70},
        "orbit periods wave",
    ),
    "global_average": Call(
        "global_average", ("@both.h5",), {"wave": "R", "periods": 70}, "periods wave"
    ),
    "expand": Call("expand", ("@both.h5",), R70 | {"degree": 5}, "degree kind period wave window"),
    "compare": Call(
        "compare",
        ("@both.h5", "@rayleigh.h5"),
        {"period": 70, "degree": 2},
        "degree kind period region",
    ),
    "compare maps": Call("compare", ("@one.h5", "@grid.nc"), {"degree": 2}, "degree region"),
    "correction_surface": Call(
        "correction_surface", ("@both.h5", (0, 0)), R70 | {"step": 30}, "kind period step wave"
    ),
    "appraise": Call("appraise", ("@one.h5", "@one.csv"), {}, "error_scale memory samples seed"),
    "report": Call(
        "report",
        ("@one.h5", "@one.csv"),
        {"path": "out.html", "step": 30},
        "error_scale force memory samples step",
        {"force": Beside(True, {"path": "notes.html"})},
    ),
    "modes": Call("modes", (earth, [100], "R"), {}, "gravity overtone"),
    "dispersion": Call("dispersion", (earth, [100], "R"), {}, "gravity kernels overtone"),
    "crustal_maps": Call(
        "crustal_maps", (CRUST, 70, "L"), {"method": "nonlinear"}, "method overtone types"
    ),
    "remove_crust": Call(
        "remove_crust", ("@one.csv", CRUST), {"method": "nonlinear"}, "method types"
    ),
    "invert_depth": Call(
        "invert_depth",
        ("@both.h5",),
        {"wave": "L", "step": 90},
        "at data depth_step ensemble fix_crust group_error kind parameterization periods "
        "phase_error prior start step wave",
        {"wave": "R", "step": 60},
    ),
    "invert_depth of a curve": Call(
        "invert_depth",
        ("@dispersion.csv",),
        {"ensemble": 20},
        "at depth_step ellipticity_error ensemble fix_crust group_error kind phase_error prior "
        "seed start wave",
        {"parameterization": "global"},
    ),
    "band": Call("Model.band", (lambda small: gswt.load(small / "rayleigh.h5"),), {}, ""),
    "fields": Call(
        "Appraisal.fields", (appraisal("rayleigh"),), {"step": 30, "period": 70}, "kind period step"
    ),
    "errors": Call(
        "Appraisal.errors", (appraisal("rayleigh"), 0, 0, "noise"), {"period": 70}, "period"
    ),
    "kernel": Call(
        "Appraisal.kernel",
        (appraisal("rayleigh"), (0, 0)),
        {"step": 30, "period": 70},
        "kind method period step term",
    ),
    "averages": Call(
        "Appraisal.averages",
        (appraisal("rayleigh"), "sola"),
        {"step": 30, "period": 70, "width": 3000},
        "period step tradeoff width",
    ),
    "recover": Call(
        "Appraisal.recover",
        (appraisal("rayleigh"), "spike"),
        {"step": 30, "period": 70, "at": (0, 0)},
        "amplitude at kind noise period size step",
    ),
    "recover a map": Call(
        "Appraisal.recover", (appraisal("one"), "@grid.xyz"), {"step": 30}, "noise step"
    ),
    "times": Call("Differentiable.times", (problem, x), {}, "receiver source"),
    "penalty": Call("Differentiable.penalty", (problem, x), {}, "anisotropy_damping group_damping"),
    "solve": Call(
        "Differentiable.solve",
        (problem,),
        {},
        "anisotropy_damping damping group_damping time weight",
    ),
    "sampler": Call("Differentiable.sampler", (problem, 0, 0), {"period": 70}, "period"),
}
RESULTS = {own.__name__: own for own in (gswt.Model, gswt.Measurements, Appraisal, Differentiable)}


def function_named(name):
    owner, _, member = name.rpartition(".")
    return getattr(RESULTS.get(owner, gswt), member)


def optional_keywords(name):
    parameters = inspect.signature(function_named(name)).parameters.values()
    return [p.name for p in parameters if p.default is not p.empty]


def value_of(call, keyword):
    value = call.values.get(keyword, VALUES.get(f"{call.function} {keyword}", VALUES.get(keyword)))
    return value if isinstance(value, Beside) else Beside(value)


def essence(result):
    """What can be compared of any result. Recorded settings are left out: they prove nothing."""
    if isinstance(result, Appraisal):
        return essence([result.errors(0, 0, "noise"), result.recover("checkerboard", 30)])
    if isinstance(result, Differentiable):
        return essence([solved := result.solve(), result.times(solved)])
    if isinstance(result, gswt.Model):
        return [
            essence([p.wave, p.band, p.kinds, p.coefficients, p.reference_map, sorted(p.solve)])
            for p in result.parts
        ]
    if hasattr(result, "data_vars"):
        return essence(dict(result.variables))
    if hasattr(result, "to_dataframe"):
        result = result.to_dataframe()
    if isinstance(result, pd.DataFrame):
        return result.to_csv()
    if isinstance(result, gswt.Measurements):
        return essence(result.to_table())
    if isinstance(result, jax.tree_util.Partial):
        return essence(result.args)
    if is_dataclass(result):
        return [essence(getattr(result, f.name)) for f in fields(result) if f.name[0] != "_"]
    if isinstance(result, dict):
        return essence(list(result.items()))
    if isinstance(result, list | tuple):
        return [essence(own) for own in result]
    return np.asarray(result).tobytes() if hasattr(result, "shape") else repr(result)


def outcome(call, small, first, keywords, watched=None):
    def made(value):
        if isinstance(value, str) and value.startswith("@"):
            return str(small / value[1:])
        return value(small) if inspect.isfunction(inspect.unwrap(value)) else value

    for file in Path().rglob("*"):
        file.is_dir() or file.unlink()
    for name in ("notes.csv", "notes.html"):
        Path(name).write_text("Field notes\n")
    arguments = [first, *call.arguments[1:]] if first else call.arguments
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        flag = str(watched).replace("_", "-")
        warnings.filterwarnings("error", rf".*(--{flag}\b|`{watched}[=`])", gswt.GswtWarning)
        try:
            result = function_named(call.function)(
                *map(made, arguments), **{k: made(v) for k, v in (call.keywords | keywords).items()}
            )
            files = [(str(file), file.read_bytes()) for file in Path().rglob("*") if file.is_file()]
            return "acts", essence(result), sorted(files)
        except gswt.GswtWarning:
            return ("warns",)
        except gswt.InputError as error:
            if isinstance(error, TypeError):  # no such keyword
                raise
            return "is refused", str(error)
        except gswt.SolveError:
            return ("acts",)


def verdicts(call, small):
    plain = outcome(call, small, None, {})
    assert plain[0] == "acts" and plain == outcome(call, small, None, {})
    for keyword in optional_keywords(call.function):
        value, others, first = value_of(call, keyword)
        after = outcome(call, small, first, others | {keyword: value}, keyword)
        if after[0] != "warns":
            before = outcome(call, small, first, others) if others or first else plain
            after = ["is ignored"] if after == before else after
        yield keyword, after[0]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch, float64, sketches):
    monkeypatch.chdir(tmp_path)


def test_every_keyword_has_an_entry():
    names = [name for name in gswt.__all__ if name.islower() and callable(getattr(gswt, name))]
    for owner, result in RESULTS.items():
        methods = inspect.getmembers(result, inspect.isfunction)
        names += [f"{owner}.{name}" for name, _ in methods if name[0] != "_"]
    assert {name for name in names if optional_keywords(name)} == {
        call.function for call in CALLS.values()
    }
    for call in CALLS.values():
        assert not [k for k in optional_keywords(call.function) if value_of(call, k).value is None]


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_no_keyword_is_ignored(small, name):
    found = dict(verdicts(CALLS[name], small))
    assert [keyword for keyword, verdict in found.items() if verdict == "is ignored"] == []
    acting = {keyword for keyword, verdict in found.items() if verdict == "acts"}
    assert acting == set(CALLS[name].acting.split())


def test_the_walk_notices_an_ignored_keyword(small, monkeypatch):
    def careless(model, lat, lon, *, wave=None, period=None):
        return evaluate(model, lat, lon, wave=wave, period=70)

    evaluate = gswt.evaluate
    monkeypatch.setattr(gswt, "evaluate", careless)
    assert dict(verdicts(CALLS["evaluate"], small)) == {"wave": "acts", "period": "is ignored"}


@pytest.mark.parametrize(
    ("name", "typo", "nearest"),
    [
        ("invert", "dampng", "damping"),
        ("invert_map", "check_point", "checkpoint"),
        ("sweep", "fold", "folds"),
        ("clean", "treshold", "threshold"),
        ("clean by a reference", "treshold", "threshold"),
        ("differentiable", "teory", "theory"),
        ("report", "sample", "samples"),
        ("evaluate", "periods", "period"),
        ("kernel", "trade_off", "tradeoff"),
    ],
)
def test_a_misspelt_keyword_is_an_error_that_names_the_nearest(small, name, typo, nearest):
    with pytest.raises(gswt.InputError, match=rf"no keyword {typo}\. Did you mean {nearest}\?"):
        outcome(CALLS[name], small, None, {typo: 1})
